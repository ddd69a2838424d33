package coalition

import (
	"context"
	"math/bits"
	"slices"

	"github.com/lnpatience/patience/internal/route/pathfind"
	"github.com/lnpatience/patience/ln"
)

const (
	// maxExact is the most members for which every coalition is tried.
	maxExact = 16
	// maxProved is the most members for which the best order is tried alone.
	maxProved = 32
	// maxVisited bounds memory. Forgetting states costs only time.
	maxVisited = 3 << 19
)

// explorer walks the tree of orders depth first, in lexicographic order. It
// skips a prefix that has been reached in another order with the same routes, or
// that already scores worse than anything it could lead to must.
type explorer struct {
	*worker
	players  []int // bit k of a set stands for players[k]
	everyone uint64
	// steps[depth][k] is how player k would go after the prefix of that length.
	steps   [][]*step
	prefix  []int // of bit numbers
	visited map[fingerprint]struct{}

	// winner is the first order of everyone that scores bound, once one is found.
	winner *solution
	bound  score

	// best, unless nil, is the least score found for each set, and ceilings the
	// greatest of those among its proper supersets that hold the first player.
	best, ceilings []score
	sinceCeilings  int
	// greedy follows only the best prefix so far of each set.
	greedy bool
}

func newExplorer(w *worker, players []int) *explorer {
	e := &explorer{
		worker: w, players: players, everyone: 1<<len(players) - 1, bound: worstScore,
		steps: make([][]*step, len(players)+1), visited: map[fingerprint]struct{}{},
	}
	for depth := range e.steps {
		e.steps[depth] = make([]*step, len(players))
	}
	w.startAt(players[0])
	return e
}

// walk reports whether it finished within the budget.
func (e *explorer) walk(set uint64, sum score, print fingerprint) bool {
	if e.exhausted() {
		return false
	}
	depth := len(e.prefix)
	steps, before := e.steps[depth], e.steps[max(depth-1, 0)]
	for rest := e.everyone &^ set; rest != 0; rest &= rest - 1 {
		k := bits.TrailingZeros64(rest)
		steps[k] = e.next(e.players[k], before[k])
	}
	for rest := e.everyone &^ set; rest != 0; rest &= rest - 1 {
		k := bits.TrailingZeros64(rest)
		s := steps[k]
		set, sum, print := set|1<<k, sum.plus(s.score), print.plus(s.print)
		e.prefix = append(e.prefix[:depth], k)
		if !e.promising(set, sum) || !e.greedy && !e.firstVisit(print) {
			continue
		}
		e.apply(s)
		finished := e.walk(set, sum, print)
		if e.undo(s); !finished {
			return false
		}
	}
	e.prefix = e.prefix[:depth]
	return true
}

// promising records the prefix's score, and reports whether to go on from it.
func (e *explorer) promising(set uint64, sum score) bool {
	e.ticks += ticksPerCheck
	wins := sum.less(e.bound) || sum == e.bound && e.winner == nil
	if set == e.everyone && wins {
		e.bound, e.winner = sum, &solution{score: sum, routes: make([]pathfind.Route, len(e.prefix))}
		for depth, k := range e.prefix {
			e.winner.order = append(e.winner.order, e.players[k])
			e.winner.routes[depth] = e.steps[depth][k].Route
		}
	}
	if e.best == nil {
		return wins && set != e.everyone
	}
	improves := sum.less(e.best[set])
	if improves {
		e.best[set] = sum
	}
	if e.greedy {
		return improves && set != e.everyone
	}
	if e.sinceCeilings++; e.sinceCeilings > 64*len(e.best) {
		e.updateCeilings()
	}
	return set != e.everyone && (wins || sum.less(e.ceilings[set]))
}

func (e *explorer) firstVisit(print fingerprint) bool {
	e.ticks += ticksPerState
	if len(e.visited) == maxVisited {
		clear(e.visited)
	}
	before := len(e.visited)
	e.visited[print] = struct{}{}
	return len(e.visited) > before
}

func (e *explorer) updateCeilings() {
	e.sinceCeilings = 0
	e.ticks += int64(len(e.best) * len(e.players))
	for set := e.everyone; set > 0; set-- {
		var ceiling score
		for rest := e.everyone &^ set; rest != 0; rest &= rest - 1 {
			larger := set | rest&-rest
			if ceiling.less(e.ceilings[larger]) {
				ceiling = e.ceilings[larger]
			}
			if larger&1 == 1 && ceiling.less(e.best[larger]) {
				ceiling = e.best[larger]
			}
		}
		e.ceilings[set] = ceiling
	}
}

// everySet finds the least score of each set that holds the first player. A
// greedy pass comes first, to give the exhaustive one its bounds.
func (e *explorer) everySet() bool {
	e.best, e.ceilings = slices.Repeat([]score{worstScore}, int(e.everyone+1)), make([]score, e.everyone+1)
	e.greedy = true
	if !e.walk(0, score{}, fingerprint{}) {
		return false
	}
	e.greedy, e.winner = false, nil
	e.updateCeilings()
	return e.walk(0, score{}, fingerprint{})
}

// provedOrder returns the best order of all members, which scores bound or less,
// or nil if the budget runs out first.
func provedOrder(w *worker, bound score) *solution {
	e := newExplorer(w, w.members)
	if e.bound = bound; !e.walk(0, score{}, fingerprint{}) {
		return nil
	}
	return e.winner
}

// exactWorths returns the best order of all members and the worth of each set of
// them, by bit mask; or nil if the budget runs out first.
//
// By Rule 1, coalitions start from the same balances if their earliest member is
// the same, so each earliest member has one tree. The first is larger than the
// others together, and has a lane to itself.
func (r *round) exactWorths(ctx context.Context, budget int64) (*solution, []ln.Msat) {
	n := len(r.members)
	worths := make([]ln.Msat, 1<<n)
	var winner *solution
	var failed [2]bool
	earliest := [2][]int{{0}, ascending(n)[1:]}
	budgets := [2]int64{budget - budget/3, budget / 3}
	inParallel(2, func(lane int) {
		w := newWorker(ctx, r)
		w.allow(budgets[lane])
		var coalition []int
		for _, first := range earliest[lane] {
			e := newExplorer(w, r.members[first:])
			if failed[lane] = !e.everySet(); failed[lane] {
				return
			}
			for set := 1; set < len(e.best); set += 2 {
				coalition = appendChosen(coalition[:0], e.players, set)
				worths[set<<first] = r.worth(coalition, e.best[set])
			}
			if first == 0 {
				winner = e.winner
			}
		}
	})
	if failed[0] || failed[1] || winner == nil {
		return nil, nil
	}
	return winner, worths
}

func appendChosen(chosen, players []int, set int) []int {
	for k, player := range players {
		if set>>k&1 == 1 {
			chosen = append(chosen, player)
		}
	}
	return chosen
}
