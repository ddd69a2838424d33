package pathfind

import (
	"slices"

	"github.com/lnpatience/patience/ln"
)

// slotRounds bounds the flows that are sought for one query.
const slotRounds = 4

// Flow finds the routes of a minimum-cost flow. Only those show how many HTLCs each of
// the sender's directions takes, so one that gets too many is held to what fits, and
// the flow is sought again.
func (s *TollSearcher) Flow(n *Network, q FlowQuery) ([]Route, bool) {
	for range slotRounds {
		routes, ok := s.leastCostFlow(n, q)
		full, room, crowded := q.crowded(routes)
		if !crowded {
			return routes, ok
		}
		open := q.Open
		// A flow's ticks are rounded up.
		q.Open = func(d Dir, amount ln.Msat) bool {
			return (d != full || amount <= withFees(room+Ticks)) && open(d, amount)
		}
	}
	return nil, false
}

// crowded finds a direction with more routes than slots, and what as many of its largest as fit deliver.
func (q *FlowQuery) crowded(routes []Route) (d Dir, room ln.Msat, found bool) {
	if q.Slots == nil {
		return 0, 0, false
	}
	parts := map[Dir][]ln.Msat{}
	for _, r := range routes {
		parts[r[0].Dir] = append(parts[r[0].Dir], r[len(r)-1].Amount)
	}
	for _, r := range routes {
		d = r[0].Dir
		if slots, bounded := q.Slots(d); bounded && len(parts[d]) > slots {
			for _, part := range slices.Sorted(slices.Values(parts[d]))[len(parts[d])-max(slots, 0):] {
				room += part
			}
			return d, room, true
		}
	}
	return 0, 0, false
}
