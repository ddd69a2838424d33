package pathfind

import (
	"cmp"
	"slices"

	"github.com/lnpatience/patience/ln"
)

// lanes lists those of an arc's channels that could each carry a step, the largest first.
// It is empty unless there are several, all with a known capacity.
func (f *flow) lanes(a *arc) (lanes []*edge) {
	if len(a.edges) == 1 {
		return nil
	}
	step := f.tick * ln.Msat(f.Step)
	for i := range a.edges {
		e := &a.edges[i]
		terrain := f.net.terrain(e, a.to)
		if terrain.Capacity == 0 {
			return nil
		}
		verdict := f.Judge(terrain, withFees(step))
		if terms := e.under(verdict.Policy); !e.disabled && !verdict.Closed && step >= terms.minHTLC && withFees(step) <= min(terms.maxHTLC, f.net.balance(e.dir)) {
			lanes = append(lanes, e)
		}
	}
	if len(lanes) < 2 {
		return nil
	}
	slices.SortStableFunc(lanes, func(a, b *edge) int { return cmp.Compare(b.capacity, a.capacity) })
	return lanes
}

// pooled gives the capacity of lanes together, and how much of that whole steps can fill.
func (f *flow) pooled(lanes []*edge) (capacity float32, room ln.Msat) {
	step := withFees(f.tick*ln.Msat(f.Step)) + 1
	for _, e := range lanes {
		capacity, room = capacity+e.capacity, room+f.net.balance(e.dir)/step*step
	}
	return capacity, room
}

// spread shares an arc's steps among its lanes, each of which becomes an arc. It fills one
// after another to half, since a smaller share is hardly surer, and then all alike.
func (f *flow) spread(a *arc) []*arc {
	var arcs []*arc
	for _, lane := range f.lanes(a) {
		arcs = append(arcs, &arc{edges: a.edges, to: a.to, lane: lane})
	}
	if arcs == nil {
		return []*arc{a}
	}
	filled := func(a *arc) float64 {
		return max(float64(f.tick)*float64(a.ticks+f.Step)/float64(a.lane.capacity), 0.5)
	}
	for range a.ticks / f.Step {
		slices.MinFunc(arcs, func(a, b *arc) int { return cmp.Compare(filled(a), filled(b)) }).ticks += f.Step
	}
	return arcs
}
