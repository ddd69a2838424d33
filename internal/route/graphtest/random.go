// Package graphtest makes small random graphs for tests, and routes over them by
// trying every path. It shares no arithmetic with the search that it checks.
package graphtest

import (
	"math"
	"math/rand/v2"

	"github.com/lnpatience/patience/graph"
	"github.com/lnpatience/patience/ln"
)

// Case is a graph's channels and a payment over them.
type Case struct {
	Channels []graph.Channel
	Query    graph.Query
}

// Graph holds the case's channels.
func (c *Case) Graph() (*graph.Graph, error) {
	g := graph.New()
	for _, channel := range c.Channels {
		if err := g.Set(channel); err != nil {
			return nil, err
		}
	}
	return g, nil
}

// generator draws from few values, so that ties and limits are often met exactly.
type generator struct {
	*rand.Rand
	nodes                                int
	amount                               ln.Msat
	inbound, minimums, maximums, extreme bool
}

func oneOf[T any](g *generator, values ...T) T { return values[g.IntN(len(values))] }

// Random makes a case of up to 8 nodes, from A to B, with every limit set. Each
// of inbound fees, HTLC limits and the extremes of gossip is in some cases only.
func Random(rng *rand.Rand) Case {
	g := &generator{
		Rand: rng, nodes: 3 + rng.IntN(6),
		inbound: rng.IntN(2) == 0, minimums: rng.IntN(3) == 0, maximums: rng.IntN(3) == 0, extreme: rng.IntN(8) == 0,
	}
	g.amount = oneOf[ln.Msat](g, 1, 10, 100, 1000)
	if g.extreme {
		g.amount = oneOf(g, 1, 1000, ln.BTC, 100*ln.BTC, ln.MaxAmount/5000, ln.MaxAmount/2, ln.MaxAmount)
	}
	c := Case{Query: graph.Query{
		From: "A", To: "B", Amount: g.amount,
		FeeLimit:      oneOf(g, ln.MaxAmount, ln.MaxAmount, ln.MaxAmount, math.MaxInt64, 1+g.amount/10, 3),
		MaxHops:       oneOf[uint8](g, 27, 27, 27, 4, 3),
		TimeLockLimit: oneOf[uint32](g, 2016, 2016, 200, 120),
		FinalDelta:    40,
	}}
	for _, id := range rng.Perm(g.nodes + rng.IntN(2*g.nodes)) {
		if channel := g.channel(ln.ChannelID(id)); !direct(channel) || rng.IntN(8) == 0 {
			c.Channels = append(c.Channels, channel)
		}
	}
	return c
}

func direct(c graph.Channel) bool { return max(c.Node1, c.Node2) == "B" }

func (g *generator) channel(id ln.ChannelID) graph.Channel {
	ends := g.Perm(g.nodes)
	balance := func() ln.Msat {
		return min(oneOf(g, 0, g.nearAmount(), 2*g.amount, 4*g.amount+50, ln.MaxAmount, ln.MaxAmount), ln.MaxAmount)
	}
	name := func(i int) ln.NodeID { return ln.NodeID("ABCDEFGH"[i : i+1]) }
	return graph.Channel{
		ID: id, Node1: name(ends[0]), Node2: name(ends[1]),
		Balance1: balance(), Balance2: balance(), Policy1: g.policy(), Policy2: g.policy(),
	}
}

func (g *generator) nearAmount() ln.Msat { return g.amount + ln.Msat(g.IntN(8)) }

func (g *generator) policy() *graph.Policy {
	if g.IntN(16) == 0 {
		return nil
	}
	p := &graph.Policy{
		BaseFee:       oneOf[ln.Msat](g, 0, 0, 1, 1, 2, 3, 20),
		FeePPM:        oneOf[uint32](g, 0, 0, 0, 1000, 10_000, 333_333),
		TimeLockDelta: oneOf[uint16](g, 0, 40, 40, 80, 144),
		Disabled:      g.IntN(16) == 0,
	}
	if g.inbound && g.IntN(2) == 0 {
		p.InboundBaseFee = oneOf[ln.Msat](g, 0, -1, -3, -20, 2, 30)
		p.InboundFeePPM = oneOf[int32](g, 0, 0, -1000, -250_000, -900_000, 10_000)
	}
	if g.minimums && g.IntN(3) == 0 {
		p.MinHTLC = g.nearAmount()
	}
	if g.maximums && g.IntN(3) == 0 {
		p.MaxHTLC = g.nearAmount()
	}
	if g.extreme && g.IntN(2) == 0 {
		p.BaseFee = oneOf[ln.Msat](g, 0, math.MaxUint32)
		p.FeePPM = oneOf[uint32](g, 0, 1_000_000, math.MaxUint32)
		p.InboundBaseFee = oneOf[ln.Msat](g, 0, math.MinInt32, math.MaxInt32)
		p.InboundFeePPM = oneOf[int32](g, 0, -1_000_000, -1_500_000, math.MinInt32, math.MaxInt32)
		p.TimeLockDelta = oneOf[uint16](g, 0, 0, 40, math.MaxUint16)
		p.MinHTLC = oneOf[ln.Msat](g, 0, 0, 0, 1<<32, math.MaxInt64)
		p.MaxHTLC = oneOf[ln.Msat](g, 0, math.MaxInt64)
	}
	return p
}
