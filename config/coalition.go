package config

import (
	"encoding/hex"
	"errors"
	"fmt"
	"regexp"
	"strings"
	"time"

	"github.com/lnpatience/patience/internal/units"
	"github.com/lnpatience/patience/ln"
)

const maxMembers = 20

var longChannelName = regexp.MustCompile(`^\s*[[:xdigit:]]{64}(:\d+)?\s*$`)

// Coalition describes the coalition that the node is in. It is the zero value
// if there is none.
type Coalition struct {
	Broker ln.NodeID
	// Members maps each member, the broker included, to its address, or to "" if
	// gossip gives that.
	Members         map[ln.NodeID]string
	Period, Timeout time.Duration
	// ShareAll, or else Share, names the channels whose balances are revealed.
	ShareAll bool
	Share    []ln.ChannelID
	// ShareNamed adds channels by their channel points or long ids.
	ShareNamed []string
	// LossLimit bounds a round's cost to this node above first come, first served.
	LossLimit ln.Msat
	// CreditLimit is the debt at which a member is left out.
	CreditLimit ln.Msat
	// A debt is carried forward while it is under MinRebate, or routing it costs
	// more than RebateFee.
	MinRebate ln.Msat
	RebateFee units.Fee
	// OutsidePercent is the part of its capacity that each side of an unshared
	// channel is taken to hold.
	OutsidePercent int
}

// Enabled reports whether the node is in a coalition.
func (c Coalition) Enabled() bool { return c.Broker != "" }

type coalitionOptions struct {
	Broker         string         `long:"broker" value-name:"PUBKEY[@HOST:PORT]" description:"The member that plans the rounds; naming one turns the coalition on"`
	Members        []string       `long:"member" value-name:"PUBKEY[@HOST:PORT]" description:"A member; may be repeated"`
	Period         units.Duration `long:"period" value-name:"TIME" default:"10m" description:"The time between rounds"`
	Timeout        units.Duration `long:"timeout" value-name:"TIME" default:"30s" description:"How long the broker waits for a member; members wait three times as long for the broker"`
	Share          []string       `long:"share" value-name:"CHANNEL" description:"A channel whose balance the members may know, or all; may be repeated"`
	LossLimit      units.Amount   `long:"losslimit" value-name:"SAT" default:"1000" description:"Refuse a plan that could cost this much more than first come, first served"`
	CreditLimit    units.Amount   `long:"creditlimit" value-name:"SAT" default:"10000" description:"Leave out a member that owes this much"`
	MinRebate      units.Amount   `long:"minrebate" value-name:"SAT" default:"100" description:"Carry a smaller debt forward"`
	RebateFee      units.Fee      `long:"rebatefee" value-name:"FEE" default:"1%" description:"Carry a debt forward while routing it costs more than this"`
	OutsideBalance int            `long:"outsidebalance" value-name:"PERCENT" default:"50" description:"As broker, take each side of an unshared channel to hold this much of its capacity"`
}

func (o *coalitionOptions) resolve() (Coalition, error) {
	if o.Broker == "" {
		if len(o.Members)+len(o.Share) > 0 {
			return Coalition{}, errors.New("coalition.member and coalition.share need coalition.broker")
		}
		return Coalition{}, nil
	}
	c := Coalition{
		Members: map[ln.NodeID]string{}, Period: time.Duration(o.Period), Timeout: time.Duration(o.Timeout),
		LossLimit: ln.Msat(o.LossLimit), CreditLimit: ln.Msat(o.CreditLimit), MinRebate: ln.Msat(o.MinRebate),
		RebateFee: o.RebateFee, OutsidePercent: o.OutsideBalance,
	}
	for i, text := range append([]string{o.Broker}, o.Members...) {
		key, address, _ := strings.Cut(strings.TrimSpace(text), "@")
		raw, err := hex.DecodeString(key)
		if err != nil || len(raw) != 33 || raw[0]&^1 != 2 {
			return c, fmt.Errorf("coalition: %.70q is not a node's public key; `lncli getinfo` shows it as identity_pubkey", key)
		}
		id := ln.NodeID(hex.EncodeToString(raw))
		if c.Members[id] == "" {
			c.Members[id] = address
		}
		if i == 0 {
			c.Broker = id
		}
	}
	for _, text := range o.Share {
		if strings.EqualFold(strings.TrimSpace(text), "all") {
			c.ShareAll = true
			continue
		}
		if longChannelName.MatchString(text) {
			c.ShareNamed = append(c.ShareNamed, text)
			continue
		}
		id, err := ln.ParseChannelID(text)
		if err != nil {
			return c, fmt.Errorf("coalition.share: %w", err)
		}
		c.Share = append(c.Share, id)
	}
	switch {
	case len(c.Members) > maxMembers:
		return c, fmt.Errorf("a coalition has at most %d members", maxMembers)
	case c.Period < time.Second || c.Period%time.Second != 0:
		return c, errors.New("coalition.period must be whole seconds, at least 1s")
	case c.Timeout < time.Second:
		return c, errors.New("coalition.timeout must be at least 1s")
	case c.OutsidePercent < 1 || c.OutsidePercent > 100:
		return c, errors.New("coalition.outsidebalance must be from 1 to 100")
	}
	return c, nil
}
