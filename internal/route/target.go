package route

import (
	"github.com/lnpatience/patience/graph"
	"github.com/lnpatience/patience/internal/route/pathfind"
	"github.com/lnpatience/patience/ln"
)

// BlockPadding is what lnd adds to the last time lock, in case blocks arrive
// while a payment is under way.
const BlockPadding = 3

// Ourselves stands for this node at the end of a route, which cannot visit a
// node twice. No key is spelt so.
const Ourselves ln.NodeID = "ourselves"

// Target is where a payment's routes end.
type Target struct {
	Node  ln.NodeID
	Hints []graph.Channel
	// FinalDelta is the time lock that the payee asks for. With blinded paths it is
	// zero, since theirs include it and its padding.
	FinalDelta uint16
	// Payload is how much of the onion the payee's own data takes.
	Payload int
}

// Keysend is the target of a payment without an invoice.
func Keysend(node ln.NodeID) Target {
	return Target{Node: node, FinalDelta: pathfind.DefaultFinalDelta}
}

// Circle is the target of a payment that returns over one of our channels, which
// the graph may know by any of its ids.
func Circle(g *graph.Graph, peer ln.NodeID, ids []ln.ChannelID) Target {
	t := Target{Node: Ourselves, FinalDelta: pathfind.DefaultFinalDelta}
	for _, id := range ids {
		if c, known := g.Channel(id); known {
			if c.Node1 != peer {
				c.Policy1 = c.Policy2
			}
			t.Hints = []graph.Channel{{ID: id, Node1: peer, Node2: Ourselves, Balance1: ln.MaxAmount, Policy1: c.Policy1}}
		}
	}
	return t
}

// named gives a route's hop as the search knows it.
func named(r graph.Route, i int) graph.Hop {
	hop := r.Hops[i]
	if hop.To == r.Hops[0].From {
		hop.To = Ourselves
	}
	return hop
}

func (t Target) finalTimeLock() uint32 {
	if t.FinalDelta == 0 {
		return 0
	}
	return uint32(t.FinalDelta) + BlockPadding
}

// maxHops keeps a route within the onion. lnd would refuse a longer one only after
// it has recorded the payment, and then never end it.
func (t Target) maxHops() int32 {
	const onion, perHop, lastHop = 1300, 61, 150
	return int32((onion - lastHop - t.Payload) / perHop)
}

func (t Target) over(g *graph.Graph) *pathfind.Network {
	hints := make([]pathfind.Channel, len(t.Hints))
	for i, c := range t.Hints {
		hints[i] = pathfind.Channel{ID: c.ID, Ends: [2]pathfind.End{
			{Node: c.Node1, Balance: c.Balance1, Policy: (*pathfind.Policy)(c.Policy1)}, {Node: c.Node2},
		}}
	}
	return (*pathfind.Network)(g).WithHints(hints)
}

func pairOf(hop graph.Hop) ln.Pair { return ln.Pair{From: hop.From, To: hop.To} }
