package route

import (
	"cmp"
	"slices"
	"time"

	"github.com/lnpatience/patience/graph"
	"github.com/lnpatience/patience/internal/route/pathfind"
	"github.com/lnpatience/patience/ln"
)

// outageShape gives a payee a chance of 2 % to go away within a day. It is assumed.
const outageShape = 0.1

// Risk gives what a way is expected to lose within a time, through a remote hop's
// running dry or the payee's going away. Being left without a route loses twice
// what the payer would still have added, and at least the cap.
func (k *Knowledge) Risk(g *graph.Graph, q Question, w Way) func(within time.Duration) ln.Msat {
	missed := w.Fee + max(q.Cap, 2*(q.Cap-w.Fee))
	// What replaces a hop is dearer than gossip says, and higher tolls stand in for that.
	q.HTLCPrice, q.Caution, q.Forgone = q.HTLCPrice+w.Fee/10, 0, nil
	s, ok := k.search(g, q)
	defer spareBuffers.Put(s.buffers)
	losses, drains := make([]ln.Msat, len(w.Hops)), make([]passage, len(w.Hops))
	for i := 1; i < len(w.Hops); i++ {
		link, known := linkOf(g, q.To.Hints, named(w.Route, i)), ok
		drains[i] = s.estimate(&link, w.Hops[i].Amount, q.Now).change
		for end, name := range []ln.NodeID{link.From, link.To} {
			node, inGraph := s.net.Node(name)
			s.query.Without[end], known = node, known && inGraph
		}
		// If a rebalance's last hop drains, traffic has done its job.
		if !known || link.To == Ourselves {
			continue
		}
		instead := missed
		if other, found := s.lightest(); found {
			instead = min(other.Weight(), instead)
		}
		if i == len(w.Hops)-1 {
			instead = max(instead, s.otherEntries(link, w.Fee, missed))
		}
		losses[i] = max(0, instead-w.Fee)
	}
	// Our own channel's drain is the forecaster's to foretell, so its place is free.
	if q.To.Node != Ourselves {
		losses[0], drains[0] = missed-w.Fee, passage{foundQuiet, outageShape}
	}
	return func(within time.Duration) (loss ln.Msat) {
		for i := range losses {
			if losses[i] > 0 {
				loss += ln.Msat(float64(losses[i]) * drains[i].within(within))
			}
		}
		return loss
	}
}

// otherEntries is the expected fee without a route's last link: that of the cheapest
// of the payee's other channels that works. They are few, and often the scarce part.
func (s *search) otherEntries(last pathfind.Link, fee, missed ln.Msat) ln.Msat {
	type entry struct {
		fee    ln.Msat
		chance float64
	}
	var entries []entry
	before := fee - pathfind.Asks(&pathfind.Policy{}, last.Policy, s.Amount)
	for link := range s.net.Into(s.query.To) {
		p := link.Policy
		if link.From != last.From && !p.Disabled && s.Amount <= min(link.Capacity, cmp.Or(p.MaxHTLC, ln.MaxAmount)) {
			entries = append(entries, entry{before + pathfind.Asks(&pathfind.Policy{}, p, s.Amount), s.estimate(&link, s.Amount, s.Now).chance})
		}
	}
	slices.SortFunc(entries, func(a, b entry) int { return cmp.Compare(a.fee, b.fee) })
	expected, none := 0.0, 1.0
	for _, e := range entries {
		if e.fee <= s.Cap {
			expected, none = expected+none*e.chance*float64(e.fee), none*(1-e.chance)
		}
	}
	return ln.Msat(expected + none*float64(missed))
}
