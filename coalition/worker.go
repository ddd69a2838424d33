package coalition

import (
	"cmp"
	"context"
	"slices"

	"github.com/lnpatience/patience/internal/route/pathfind"
)

// The budget counts in units of about 100 ns. These are the prices in ticks.
const (
	ticksPerUnit    = 32
	ticksPerCheck   = 4 // of a known route, and one more for each shortage
	ticksPerMove    = 4 // of a route's balances
	ticksPerState   = 48
	ticksPerSearch  = 256
	ticksPerEdge    = 3 // a unit of pathfind's work
	ticksPerRefresh = 8
	ticksPerReport  = 1 << 20
)

// What a worker remembers for each payment.
const (
	knownSteps     = 48
	knownShortages = 1 << 14
)

// step is one way that a payment can go, with the conditions on balances under
// which it does.
type step struct {
	// Result's Shortages are only those on channels that some route has moved.
	pathfind.Result
	// dormant has the other shortages, by direction. They need no check.
	dormant []pathfind.Shortage
	// seen is how much of worker.moved has been compared with dormant.
	seen  int
	score score
	// Steps whose prints have equal sums make the same payments, for the same
	// score, and leave the same balances.
	print fingerprint
}

// worker routes payments over balances of its own, and searches only when no
// route that it knows is provably still the cheapest.
type worker struct {
	*round
	ctx      context.Context
	balances pathfind.Balances
	// start is how many payments have run under FCFS, below any block.
	start int

	searcher pathfind.Searcher
	result   pathfind.Result
	known    [][]*step // by payment, most recently used first
	moved    []pathfind.Dir
	hasMoved []bool

	ticks, reported, limit int64
	cancelled              bool
	// quiet leaves it to the caller to report progress.
	quiet bool
}

func newWorker(ctx context.Context, r *round) *worker {
	w := &worker{
		round: r, ctx: ctx, balances: r.net.Balances().Clone(),
		known: make([][]*step, len(r.payments)), hasMoved: make([]bool, len(r.net.Balances())),
	}
	for _, route := range r.fcfs {
		w.noteMoved(route)
	}
	return w
}

// allow sets the work that may be done from now on.
func (w *worker) allow(units int64) { w.limit = w.ticks + units*ticksPerUnit }

func (w *worker) spent() int64 { return w.ticks / ticksPerUnit }

func (w *worker) exhausted() bool { return w.stopped() || w.ticks >= w.limit }

// stopped reports that the context has ended, and so that no result matters.
func (w *worker) stopped() bool {
	if w.ticks-w.reported >= ticksPerReport {
		if !w.quiet {
			w.progress.add((w.ticks - w.reported) / ticksPerUnit)
		}
		w.reported, w.cancelled = w.ticks, w.ctx.Err() != nil
	}
	return w.cancelled
}

// startAt gives the balances that a payment finds under FCFS. No step may be applied.
func (w *worker) startAt(payment int) {
	for ; w.start < payment; w.start++ {
		w.balances.Apply(w.fcfs[w.start])
	}
	for ; w.start > payment; w.start-- {
		w.balances.Undo(w.fcfs[w.start-1])
	}
}

func (w *worker) apply(s *step) {
	w.ticks += ticksPerMove
	w.balances.Apply(s.Route)
}

func (w *worker) undo(s *step) {
	w.ticks += ticksPerMove
	w.balances.Undo(s.Route)
}

// next is how a payment goes under the present balances. likely may be nil.
func (w *worker) next(payment int, likely *step) *step {
	if likely != nil && (w.hopeless[payment] || w.holds(likely)) {
		return likely
	}
	known := w.known[payment]
	for k, s := range known {
		if s != likely && w.holds(s) {
			copy(known[1:], known[:k])
			known[0] = s
			return s
		}
	}
	s := w.find(payment)
	keep, shortages := 0, len(s.dormant)
	for ; keep < min(len(known), knownSteps-1); keep++ {
		if shortages += len(known[keep].dormant); shortages > knownShortages && keep > 0 {
			break
		}
	}
	clear(known[keep:])
	w.known[payment] = slices.Insert(known[:keep], 0, s)
	return s
}

func (w *worker) holds(s *step) bool {
	if s.seen < len(w.moved) {
		w.wake(s)
	}
	w.ticks += ticksPerCheck + int64(len(s.Shortages))
	return s.Holds(w.balances, nil)
}

func byDir(s pathfind.Shortage, d pathfind.Dir) int { return cmp.Compare(s.Dir, d) }

// wake starts to check the shortages on channels that have newly moved.
func (w *worker) wake(s *step) {
	fresh := w.moved[s.seen:]
	s.seen = len(w.moved)
	if len(s.dormant) > ticksPerRefresh*len(fresh) {
		w.ticks += ticksPerRefresh * int64(len(fresh))
		if !slices.ContainsFunc(fresh, func(d pathfind.Dir) bool {
			_, found := slices.BinarySearchFunc(s.dormant, d, byDir)
			return found
		}) {
			return
		}
	}
	w.ticks += int64(len(s.dormant))
	s.dormant = slices.DeleteFunc(s.dormant, func(short pathfind.Shortage) bool {
		if w.hasMoved[short.Dir] {
			s.Shortages = append(s.Shortages, short)
		}
		return w.hasMoved[short.Dir]
	})
}

func (w *worker) find(payment int) *step {
	s := new(step)
	if !w.hopeless[payment] && !w.stopped() {
		q := w.queries[payment]
		q.Watch = true
		w.search(&w.searcher, w.balances, &q, &w.result)
		w.ticks += ticksPerSearch + ticksPerEdge*int64(w.result.Work)
		w.noteMoved(w.result.Route)
		s.Result = w.result
		s.Route, s.Shortages = slices.Clone(s.Route), nil
		for _, short := range w.result.Shortages {
			if w.hasMoved[short.Dir] {
				s.Shortages = append(s.Shortages, short)
			} else {
				s.dormant = append(s.dormant, short)
			}
		}
		slices.SortFunc(s.dormant, func(a, b pathfind.Shortage) int { return byDir(a, b.Dir) })
	}
	s.seen, s.score = len(w.moved), w.score(payment, s.Route)
	s.print = fingerprintOf(uint64(payment)).plus(fingerprintOf(s.score.missed, s.score.missedValue, uint64(s.score.cost)))
	for _, hop := range s.Route {
		s.print = s.print.plus(fingerprintOf(uint64(hop.Dir), uint64(hop.Amount)))
	}
	return s
}

func (w *worker) noteMoved(route pathfind.Route) {
	for _, hop := range route {
		if d := hop.Dir; !w.hasMoved[d] {
			w.hasMoved[d], w.hasMoved[d.Reverse()] = true, true
			w.moved = append(w.moved, d, d.Reverse())
		}
	}
}

// solution is an order for the block of all members, with its routes in that order.
type solution struct {
	order  []int
	routes []pathfind.Route
	score  score
}
