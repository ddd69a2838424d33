package scenario

import (
	"fmt"
	"math"

	"github.com/lnpatience/patience/coalition"
	"github.com/lnpatience/patience/graph"
	"github.com/lnpatience/patience/internal/files/textfile"
	"github.com/lnpatience/patience/ln"
)

// ReadFile reads the scenario file at path. Its channels get the ids 1, 2, … in
// the file's order.
func ReadFile(path string) (*Scenario, error) {
	text, err := textfile.ReadFile(path, MaxBytes)
	if err != nil {
		return nil, err
	}
	s, err := parse(text)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return s, nil
}

func parse(text []byte) (*Scenario, error) {
	if err := checkSyntax(text); err != nil {
		return nil, err
	}
	top := readObject(text, "onchain_cost_msat", "channels", "payments")
	top.require("channels", "payments")
	channels := top.list("channels", MaxChannels, fmt.Errorf("a scenario has at most %d channels; use --graph for more", MaxChannels))
	payments := top.list("payments", MaxPayments, errTooManyPayments)
	onchainCost := top.msat("onchain_cost_msat")
	if top.err != nil {
		return nil, top.err
	}

	s, ids := newScenario(), map[string]bool{}
	for i, entry := range channels {
		name, c, err := parseChannel(entry)
		if err == nil && ids[name] {
			err = fmt.Errorf("duplicate id %.40q; give each channel its own", name)
		}
		if err == nil {
			c.ID = ln.ChannelID(i + 1)
			err = s.addChannel(c)
		}
		if err != nil {
			return nil, fmt.Errorf("%s: %w", entryName("channel", i, name), err)
		}
		ids[name] = true
		s.channelNames = append(s.channelNames, name)
	}

	clear(ids)
	for i, entry := range payments {
		p, err := parsePayment(entry, onchainCost, top.has("onchain_cost_msat"))
		if err == nil {
			err = s.checkPayment(p, ids)
		}
		if err != nil {
			return nil, fmt.Errorf("%s: %w", entryName("payment", i, p.ID), err)
		}
		s.Payments = append(s.Payments, p)
	}
	return s, nil
}

func entryName(kind string, index int, id string) string {
	if id == "" {
		return fmt.Sprintf("%s %d", kind, index+1)
	}
	return fmt.Sprintf("%s %d (%.40q)", kind, index+1, id)
}

func parseChannel(text []byte) (string, graph.Channel, error) {
	fields := []string{"id", "node1", "node2", "balance1_msat", "balance2_msat", "policy1", "policy2"}
	o := readObject(text, fields...)
	name := o.name("id")
	o.require(fields...)
	c := graph.Channel{
		Node1: ln.NodeID(o.name("node1")), Node2: ln.NodeID(o.name("node2")),
		Balance1: o.msat("balance1_msat"), Balance2: o.msat("balance2_msat"),
		Policy1: parsePolicy(o, "policy1"), Policy2: parsePolicy(o, "policy2"),
	}
	if c.Node1 == c.Node2 {
		o.failf("both ends are %.70q; give two different nodes", c.Node1)
	}
	return name, c, o.err
}

// parsePolicy gives nil for null: that end cannot send.
func parsePolicy(channel *object, field string) *graph.Policy {
	if !channel.has(field) || string(channel.fields[field]) == "null" {
		return nil
	}
	o := readObject(channel.fields[field], "base_msat", "rate_ppm", "inbound_base_msat", "inbound_rate_ppm",
		"min_htlc_msat", "max_htlc_msat", "time_lock_delta", "disabled")
	o.require("base_msat", "rate_ppm")
	policy := &graph.Policy{
		BaseFee:        o.msat("base_msat"),
		FeePPM:         uint32(o.whole("rate_ppm", 0, math.MaxUint32)),
		InboundBaseFee: ln.Msat(o.whole("inbound_base_msat", math.MinInt32, math.MaxInt32)),
		InboundFeePPM:  int32(o.whole("inbound_rate_ppm", math.MinInt32, math.MaxInt32)),
		MinHTLC:        o.msat("min_htlc_msat"),
		MaxHTLC:        o.msat("max_htlc_msat"),
		TimeLockDelta:  uint16(o.whole("time_lock_delta", 0, math.MaxUint16)),
		Disabled:       o.flag("disabled", false),
	}
	if o.err != nil {
		channel.failf("%s: %w", field, o.err)
	}
	return policy
}

func parsePayment(text []byte, onchainCost ln.Msat, hasDefault bool) (coalition.Payment, error) {
	o := readObject(text, "id", "from", "to", "amount_msat", "joins", "onchain_cost_msat")
	id := o.name("id")
	o.require("id", "from", "to", "amount_msat")
	p := coalition.Payment{
		ID: id, From: ln.NodeID(o.name("from")), To: ln.NodeID(o.name("to")),
		Amount: o.msat("amount_msat"), OnchainCost: onchainCost, Outsider: !o.flag("joins", true),
	}
	if o.has("onchain_cost_msat") {
		p.OnchainCost = o.msat("onchain_cost_msat")
	} else if !hasDefault {
		o.failf(`"onchain_cost_msat" is missing; give it at the top of the file, or in every payment`)
	}
	return p, o.err
}
