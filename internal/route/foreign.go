package route

import (
	"slices"
	"time"

	"github.com/lnpatience/patience/graph"
	"github.com/lnpatience/patience/internal/route/pathfind"
	"github.com/lnpatience/patience/ln"
)

// Foreign is the way of a route that lnd has chosen, for probing.
func (k *Knowledge) Foreign(r graph.Route, now time.Time) Way {
	w, suspects := Way{Route: r}, k.suspects(now)
	w.Doubtful = w.Pairs()
	w.NoProbe = r.TimeLock > MaxProbeLock || slices.ContainsFunc(r.Hops, func(hop graph.Hop) bool { return suspects[hop.From].shunned })
	return w
}

// CarriedSince reports whether each hop beyond our own channel has carried the route's amount for us since a time.
func (k *Knowledge) CarriedSince(r graph.Route, since time.Time) bool {
	for i := 1; i < len(r.Hops); i++ {
		if b := k.pairs[pairOf(named(r, i))]; b == nil || b.Hearsay || b.CarriedAt.Before(since) || b.Carried < r.Hops[i].Amount {
			return false
		}
	}
	return true
}

// Knows reports whether the graph has a node.
func Knows(g *graph.Graph, node ln.NodeID) bool {
	_, known := (*pathfind.Network)(g).Node(node)
	return known
}
