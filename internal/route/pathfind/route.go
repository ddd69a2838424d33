package pathfind

import (
	"slices"

	"github.com/lnpatience/patience/ln"
)

// Hop is one channel of a route.
type Hop struct {
	Dir Dir
	// Delta is the sum of the time-lock deltas of the nodes after this channel.
	Delta int32
	// Amount crosses the channel: the payment and all later fees.
	Amount ln.Msat
}

// Route lists hops from the sender to the recipient. An empty one moves nothing.
type Route []Hop

// Fee is what the sender pays beyond the amount delivered.
func (r Route) Fee() ln.Msat {
	if len(r) == 0 {
		return 0
	}
	return r[0].Amount - r[len(r)-1].Amount
}

// Balances holds what each Dir can send.
type Balances []ln.Msat

// Clone returns a copy for one goroutine to change.
func (b Balances) Clone() Balances { return slices.Clone(b) }

// Apply moves the balances as paying along r does. The route must fit.
func (b Balances) Apply(r Route) {
	for _, hop := range r {
		b[hop.Dir] -= hop.Amount
		b[hop.Dir.Reverse()] += hop.Amount
	}
}

// Undo reverses Apply. Routes may be undone in any order.
func (b Balances) Undo(r Route) {
	for _, hop := range r {
		b[hop.Dir] += hop.Amount
		b[hop.Dir.Reverse()] -= hop.Amount
	}
}

func (b Balances) allow(d Dir, amount ln.Msat, ceilings Balances) bool {
	return amount <= b[d] && (ceilings == nil || amount <= ceilings[d])
}

// Shortage is a direction that a search turned down only for its balance or
// ceiling, and which might give a better route if it could send Amount.
type Shortage struct {
	Dir    Dir
	Amount ln.Msat
	least  ln.Msat // no route through it has the sender send less
}

// Result is the answer to a Query. A search reuses its slices.
type Result struct {
	// Route is empty if none was found.
	Route Route
	// Shortages is filled if Query.Watch is set. A direction may appear twice.
	Shortages []Shortage
	// Exact says that no better route exists. It is false after the search ran
	// out of work, and under Query.DearestParallel.
	Exact bool
	// Work counts the search's steps. With a Guide, it does not depend on the
	// order in which channels were set.
	Work    int
	watched bool
}

// Clone returns a copy that later searches leave alone.
func (r *Result) Clone() Result {
	c := *r
	c.Route, c.Shortages = slices.Clone(r.Route), slices.Clone(r.Shortages)
	return c
}

// Holds reports that the same query has the same answer, ties and "no route"
// included, under other balances and ceilings (nil for none) of the same
// capacities. False means that only a new search can tell; that is always the
// answer without Query.Watch.
func (r *Result) Holds(b, ceilings Balances) bool {
	if !r.watched || !r.Exact {
		return false
	}
	for _, hop := range r.Route {
		if !b.allow(hop.Dir, hop.Amount, ceilings) {
			return false
		}
	}
	for _, short := range r.Shortages {
		if b.allow(short.Dir, short.Amount, ceilings) {
			return false
		}
	}
	return true
}
