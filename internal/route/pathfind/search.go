package pathfind

import (
	"cmp"
	"math"
	"slices"

	"github.com/lnpatience/patience/ln"
)

// lnd's limits and defaults.
const (
	DefaultMaxHops       = 27
	DefaultTimeLockLimit = 2016
	DefaultFinalDelta    = 80
)

// Work is edges scanned, and labels made and compared. It is a count, not a time,
// so that every machine gives up at the same point.
const (
	workBudget = 20_000_000
	// Running up fees to meet an HTLC minimum is a subset-sum problem. More work
	// than this seldom settles it.
	minHTLCBudget = 1_000_000
)

// smallNetwork is the number of directions up to which one sweep is the quickest.
const smallNetwork = 200

// Query asks for the cheapest route that visits no node twice.
type Query struct {
	From, To Node
	Amount   ln.Msat
	// FeeLimit is the largest fee allowed. Zero allows only free routes.
	FeeLimit ln.Msat
	// Zero stands for lnd's default in each. TimeLockLimit includes FinalDelta.
	MaxHops, TimeLockLimit, FinalDelta int
	// Ceilings, unless nil, caps each direction as a second set of balances.
	Ceilings Balances
	// Dry, unless nil, rules out an amount between two nodes. It must rule out
	// every larger amount too.
	Dry func(from, to Node, amount ln.Msat) bool
	// DearestParallel is graph.Query.DearestParallel.
	DearestParallel bool
	// Guide, unless nil, makes the search faster and leaves the answer as it is.
	// One made for another sender or a larger amount is ignored.
	Guide *Guide
	// Watch records what Result.Holds needs.
	Watch bool
}

// rigour says which rules a sweep enforces. The others it relaxes, in ways that
// can only make a route look better.
type rigour struct {
	hops, timeLock bool
	// minHTLC is the largest minimum enforced. At tooMuch, so are erratic fees.
	minHTLC ln.Msat
	// once counts the nodes that may be visited only once.
	once uint8
	// greedy enforces every rule but keeps one label for each node, as lnd does.
	greedy bool
}

// Searcher holds the buffers of a search. The zero value is ready for use, on
// any network, by one goroutine at a time.
//
// The method is decremental state-space relaxation (Righini and Salani, 2008):
// solve a relaxed problem, and enforce only the rules that its answer breaks.
type Searcher struct {
	net      *Network
	balances Balances
	q        Query
	maxDelta int32
	rigour   rigour
	work     int // left
	spent    int
	guide    *Guide
	scout    scout

	nodes     []nodeState
	touched   []Node
	onceNodes []Node
	pocket    []Node
	labels    []label
	queue     queue
	shortages []Shortage

	// bound is the most that the sender may send on a route still of interest.
	bound ln.Msat
	best  labelID
	// firstHops, unless nil, takes the place of best: the best label for each
	// of the sender's directions that is still unanswered.
	firstHops map[Dir]labelID
	unreached int
}

// Cheapest answers q in result, and reports whether there is a route.
func (s *Searcher) Cheapest(n *Network, b Balances, q *Query, result *Result) bool {
	result.Route, result.Shortages = result.Route[:0], result.Shortages[:0]
	result.Exact, result.Work, result.watched = true, 0, q.Watch
	if !s.begin(n, b, q) {
		return false
	}
	if q.Watch && len(n.dirs) > smallNetwork && s.cutOff() {
		result.Shortages = append(result.Shortages, s.shortages...)
		return false
	}
	if s.guide = q.Guide; !s.guide.suits(n, q) {
		s.scout.survey(n, q.From, q.Amount, len(n.dirs)/scoutShare)
		s.guide = &s.scout.Guide
	}
	// A tight fee limit spares most labels, so try some near the guide's bound first.
	if least := s.guide.feesBefore(q.To); len(n.dirs) > smallNetwork {
		step := least/16 + q.Amount/million + 1
		for _, margin := range [...]ln.Msat{step, 8 * step, 32 * step} {
			if s.q.FeeLimit = least + margin; s.q.FeeLimit >= q.FeeLimit || s.settle() {
				break
			}
		}
	}
	if s.best == noLabel {
		s.q.FeeLimit = q.FeeLimit
		s.settle()
	}
	result.Exact, result.Work = !s.rigour.greedy && !q.DearestParallel, s.spent
	for _, short := range s.shortages {
		if short.least <= s.bound {
			result.Shortages = append(result.Shortages, short)
		}
	}
	if s.best != noLabel {
		result.Route = s.appendRoute(result.Route, s.best)
	}
	return s.best != noLabel
}

// settle sweeps until the best route is lawful, and reports whether there is one.
func (s *Searcher) settle() bool {
	for {
		s.sweepWithinBudget()
		if s.best == noLabel || s.lawful(s.best) {
			return s.best != noLabel
		}
	}
}

// ByFirstHop is graph.Graph.CheapestByFirstHop. It takes no Guide.
func (s *Searcher) ByFirstHop(n *Network, b Balances, q *Query) []Route {
	if !s.begin(n, b, q) {
		return nil
	}
	s.guide, s.firstHops = nil, map[Dir]labelID{}
	var open []Dir
	for _, d := range n.node(q.From).out {
		if n.dir(d).open {
			open = append(open, d)
		}
	}
	slices.SortFunc(open, n.compareChannels)
	var routes []Route
	for len(open) > 0 {
		clear(s.firstHops)
		for _, d := range open {
			s.firstHops[d] = noLabel
		}
		s.sweepWithinBudget()
		open = slices.DeleteFunc(open, func(d Dir) bool {
			id := s.firstHops[d]
			if id == noLabel {
				return true
			}
			if !s.lawful(id) {
				return false
			}
			routes = append(routes, s.appendRoute(nil, id))
			return true
		})
	}
	slices.SortFunc(routes, func(a, b Route) int {
		return cmp.Or(cmp.Compare(a.Fee(), b.Fee()), cmp.Compare(len(a), len(b)), n.compareChannels(a[0].Dir, b[0].Dir))
	})
	return routes
}

// begin prepares for q, and reports whether a route is conceivable.
func (s *Searcher) begin(n *Network, b Balances, q *Query) bool {
	s.net, s.balances, s.q, s.best, s.firstHops = n, b, *q, noLabel, nil
	s.q.MaxHops = min(cmp.Or(q.MaxHops, DefaultMaxHops), n.nodeCount()-1, math.MaxUint8)
	limit, final := cmp.Or(q.TimeLockLimit, DefaultTimeLockLimit), cmp.Or(q.FinalDelta, DefaultFinalDelta)
	if q.From == q.To || q.Amount <= 0 || q.Amount > ln.MaxAmount || q.FeeLimit < 0 ||
		q.MaxHops < 0 || final < 0 || limit < final {
		return false
	}
	s.maxDelta = int32(min(limit-final, math.MaxInt32))
	s.work, s.spent = workBudget, 0
	// A discount can swallow the difference between two labels, and then the
	// one with fewer hops must still be there to win the tie.
	s.rigour = rigour{hops: n.discounts > 0}
	for _, v := range s.onceNodes {
		s.nodes[v].onceBit = 0
	}
	s.onceNodes = s.onceNodes[:0]
	for len(s.nodes) < n.nodeCount() {
		s.nodes = append(s.nodes, nodeState{cutoff: tooMuch, first: noLabel})
	}
	return true
}

func (s *Searcher) sweepWithinBudget() {
	if s.work > 0 && s.sweep() {
		return
	}
	s.rigour = rigour{hops: true, timeLock: true, minHTLC: tooMuch, greedy: true}
	s.work = math.MaxInt
	s.sweep()
}

// lawful reports whether the route from a label at the sender obeys every rule.
// If not, later sweeps enforce the rules that it breaks.
func (s *Searcher) lawful(id labelID) bool {
	lawful := true
	if int(s.labels[id].hops) > s.q.MaxHops {
		s.rigour.hops, lawful = true, false
	}
	if s.labels[id].delta > s.maxDelta {
		s.rigour.timeLock, lawful = true, false
	}
	for l := &s.labels[id]; l.hops > 0; l = &s.labels[l.next] {
		if l.unmet > 0 {
			// Only the hop limit ends a circle that runs up fees to meet a minimum.
			s.rigour.minHTLC, s.rigour.hops, lawful = max(s.rigour.minHTLC, l.unmet), true, false
			s.work = min(s.work, minHTLCBudget)
		}
		if state := &s.nodes[l.node]; state.onRoute {
			s.visitOnce(l.node)
			lawful = false
		} else {
			state.onRoute = true
		}
	}
	for l := &s.labels[id]; l.hops > 0; l = &s.labels[l.next] {
		s.nodes[l.node].onRoute = false
	}
	return lawful
}

func (s *Searcher) visitOnce(v Node) {
	switch {
	case s.nodes[v].onceBit != 0:
	case s.rigour.once == onceLimit:
		s.work = 0
	default:
		s.rigour.once++
		s.nodes[v].onceBit = s.rigour.once
		s.onceNodes = append(s.onceNodes, v)
	}
}

func (s *Searcher) appendRoute(route Route, id labelID) Route {
	for l := &s.labels[id]; l.hops > 0; l = &s.labels[l.next] {
		route = append(route, Hop{Dir: l.dir, Delta: s.labels[l.next].delta, Amount: l.amount})
	}
	return route
}
