package pathfind

import (
	"cmp"
	"slices"

	"github.com/lnpatience/patience/ln"
)

// routes takes a flow apart into HTLCs, the largest first.
func (f *flow) routes() (routes []Route, ok bool) {
	for v, arcs := range f.out {
		f.out[v] = nil
		for _, a := range arcs {
			f.out[v] = append(f.out[v], f.spread(a)...)
		}
	}
	// The ticks were rounded up.
	excess := f.tick*Ticks - f.Amount
	for left := Ticks; left > 0; {
		path, ticks := f.takePath()
		amount, largest := f.tick*ln.Msat(ticks)-excess, ln.MaxAmount
		for _, a := range path {
			largest = min(largest, f.largestHTLC(a))
		}
		// A path is used more than once if its HTLC maximum calls for that.
		for htlcs := (withFees(amount) + largest - 1) / largest; htlcs > 0; htlcs-- {
			route, ok := f.price(path, amount/htlcs)
			if !ok {
				return nil, false
			}
			routes, amount = append(routes, route), amount-amount/htlcs
		}
		left, excess = left-ticks, 0
	}
	return routes, true
}

// takePath follows the fullest arcs to the recipient, and takes off them what they
// all carry. It drops any circle that it meets.
func (f *flow) takePath() (path []*arc, ticks int) {
	byTicks := func(a, b *arc) int { return cmp.Compare(a.ticks, b.ticks) }
	take := func(arcs []*arc) int {
		least := slices.MinFunc(arcs, byTicks).ticks
		for _, a := range arcs {
			a.ticks -= least
		}
		return least
	}
	for v := f.From; v != f.To; {
		next := slices.MaxFunc(f.out[v], byTicks)
		path, v = append(path, next), next.to
		if i := slices.IndexFunc(path, func(a *arc) bool { return a.edges[0].from == v }); i >= 0 {
			take(path[i:])
			path = path[:i]
		}
	}
	return path, take(path)
}

func (f *flow) largestHTLC(a *arc) (largest ln.Msat) {
	for i := range a.edges {
		e := &a.edges[i]
		if e.from == f.From {
			return e.maxHTLC
		}
		if a.lane != nil && a.lane != e {
			continue
		}
		if verdict := f.Judge(f.net.terrain(e, a.to), f.tick); !verdict.Closed && !e.disabled {
			largest = max(largest, min(e.maxHTLC, e.under(verdict.Policy).maxHTLC))
		}
	}
	return max(largest, f.tick)
}

// price works back from the recipient, as a search for one route does.
func (f *flow) price(path []*arc, amount ln.Msat) (Route, bool) {
	f.q.Amount, f.q.FeeLimit = amount, ln.MaxAmount
	f.steps = append(f.steps[:0], step{label: label{node: f.To, amount: amount, gross: amount}})
	for _, a := range slices.Backward(path[1:]) {
		open, _ := f.cross(a.edges, labelID(len(f.steps)-1))
		// It pays what the dearest asks all the same, since a node may forward over any of them.
		if a.lane != nil {
			open.dir = a.lane.dir
		}
		if f.steps = append(f.steps, open); open.hops == 0 {
			f.overlong = f.steps[len(f.steps)-2].delta+int32(a.edges[0].delta) > f.q.MaxDelta
			return nil, false
		}
	}
	own := &path[0].edges[0]
	priced, ok := f.finish(own, labelID(len(f.steps)-1))
	return priced.Route, ok && amount > 0 && priced.Route[0].Amount <= own.maxHTLC
}
