// Package scenario reads what the planner works on: channels with balances, and
// payments in order of arrival. They come from a scenario file, or from a
// describegraph file and a CSV file. docs/reference/lab.md gives the formats.
package scenario

import (
	"errors"
	"fmt"
	"strings"

	"github.com/lnpatience/patience/coalition"
	"github.com/lnpatience/patience/graph"
	"github.com/lnpatience/patience/ln"
)

// Larger input is refused.
const (
	// MaxBytes bounds a scenario file, after unpacking.
	MaxBytes = 64 << 20
	// MaxChannels bounds the channels of a scenario file.
	MaxChannels = 200_000
	// MaxPayments bounds a round.
	MaxPayments = coalition.MaxPayments
	// MaxNameBytes bounds ids and node names.
	MaxNameBytes = 128
)

// Scenario is a network and a round of payments.
type Scenario struct {
	Graph    *graph.Graph
	Payments []coalition.Payment

	// channelNames are a scenario file's own ids, for channels 1, 2, ….
	channelNames []string
	// degrees has every node, and counts its channels that work both ways.
	degrees map[ln.NodeID]int
}

func newScenario() *Scenario {
	return &Scenario{Graph: graph.New(), degrees: map[ln.NodeID]int{}}
}

// ChannelName returns the id that the input gave a channel.
func (s *Scenario) ChannelName(id ln.ChannelID) string {
	if id >= 1 && id <= ln.ChannelID(len(s.channelNames)) {
		return s.channelNames[id-1]
	}
	return id.String()
}

func (s *Scenario) addChannel(c graph.Channel) error {
	if err := s.Graph.Set(c); err != nil {
		return err
	}
	working := 0
	if c.Policy1 != nil && c.Policy2 != nil && !c.Policy1.Disabled && !c.Policy2.Disabled {
		working = 1
	}
	s.degrees[c.Node1] += working
	s.degrees[c.Node2] += working
	return nil
}

func (s *Scenario) knows(node ln.NodeID) bool {
	_, known := s.degrees[node]
	return known
}

var errTooManyPayments = fmt.Errorf("a round has at most %d payments; split it into several", MaxPayments)

// checkPayment says what is wrong with p, given the ids before it, and adds its id.
func (s *Scenario) checkPayment(p coalition.Payment, ids map[string]bool) error {
	for _, node := range []ln.NodeID{p.From, p.To} {
		if !s.knows(node) {
			return fmt.Errorf("unknown node %.70q: no channel has it; check the spelling", node)
		}
	}
	switch {
	case ids[p.ID]:
		return fmt.Errorf("duplicate id %.40q; give each payment its own", p.ID)
	case p.From == p.To:
		return fmt.Errorf("the payment is from %.70q to itself; give two different nodes", p.From)
	case p.Amount == 0:
		return errors.New("the amount is 0; give at least 1 msat")
	}
	ids[p.ID] = true
	return nil
}

func checkName(field, name string) error {
	switch {
	case strings.TrimSpace(name) == "":
		return fmt.Errorf("%s is empty; give it a value", field)
	case len(name) > MaxNameBytes:
		return fmt.Errorf("%s is over %d bytes; shorten it", field, MaxNameBytes)
	}
	return nil
}
