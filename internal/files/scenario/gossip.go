package scenario

import (
	"fmt"
	"math/rand/v2"
	"slices"

	"github.com/lnpatience/patience/graph"
	"github.com/lnpatience/patience/internal/files/describegraph"
	"github.com/lnpatience/patience/ln"
)

// Balances is an assumption about where a channel's capacity lies, which gossip
// does not tell.
type Balances string

// The assumptions. Describe says what each means.
const (
	Half    Balances = "half"
	Uniform Balances = "uniform"
	OneSide Balances = "one-side"
	Full    Balances = "full"
)

// Describe words the assumption, or gives "" for an unknown one.
func (b Balances) Describe() string {
	return map[Balances]string{
		Half:    "each side holds half of a channel's capacity",
		Uniform: "each channel's capacity is split at a random point",
		OneSide: "one side, chosen at random, holds all of a channel's capacity",
		Full:    "both sides can send a channel's whole capacity",
	}[b]
}

// Check refuses an unknown assumption.
func (b Balances) Check() error {
	if b.Describe() == "" {
		return fmt.Errorf("unknown balances %.40q; use %s, %s, %s or %s", b, Half, Uniform, OneSide, Full)
	}
	return nil
}

// assume draws from the seed and the channel's id alone, so that a channel keeps
// its balances in another snapshot.
func (b Balances) assume(c *graph.Channel, seed uint64) {
	capacity, rng := c.Balance1, rand.New(rand.NewPCG(seed, uint64(c.ID)))
	switch b {
	case Full:
		return
	case Half:
		c.Balance1 = capacity / 2
	case Uniform:
		c.Balance1 = ln.Msat(rng.Int64N(int64(capacity) + 1))
	case OneSide:
		c.Balance1 = capacity * ln.Msat(rng.IntN(2))
	}
	c.Balance2 = capacity - c.Balance1
}

// ReadGraph returns the network in a describegraph file, with no payments.
func ReadGraph(path string, balances Balances, seed uint64) (*Scenario, error) {
	if err := balances.Check(); err != nil {
		return nil, err
	}
	channels, err := describegraph.ReadFile(path)
	if err != nil {
		return nil, err
	}
	s := newScenario()
	for _, c := range channels {
		balances.assume(&c, seed)
		if err := s.addChannel(c); err != nil {
			return nil, fmt.Errorf("%s: channel %v: %w", path, c.ID, err)
		}
	}
	return s, nil
}

// Nodes returns, in order of name, the nodes with at least so many channels that
// are enabled both ways. Gossip is full of nodes that have long been offline.
func (s *Scenario) Nodes(minChannels int) []ln.NodeID {
	var nodes []ln.NodeID
	for node, degree := range s.degrees {
		if degree >= minChannels {
			nodes = append(nodes, node)
		}
	}
	slices.Sort(nodes)
	return nodes
}
