package coalition

import (
	"cmp"
	"context"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/lnpatience/patience/graph"
	"github.com/lnpatience/patience/internal/route/pathfind"
	"github.com/lnpatience/patience/ln"
)

// round is what all workers share. Only its progress changes once it is prepared.
type round struct {
	net      *pathfind.Network
	payments []Payment
	opts     Options
	members  []int
	queries  []pathfind.Query
	fcfs     []pathfind.Route
	// least is a lower bound on each member's cost, in any order.
	least []ln.Msat
	// hopeless marks members that have no route in any order.
	hopeless []bool
	// rough is set once a route search has run out of work.
	rough    atomic.Bool
	progress progress
}

func newRound(g *graph.Graph, payments []Payment, opts Options) *round {
	n := len(payments)
	r := &round{
		net: (*pathfind.Network)(g), payments: payments, opts: opts,
		queries: make([]pathfind.Query, n), least: make([]ln.Msat, n), hopeless: make([]bool, n),
	}
	for i, p := range payments {
		from, _ := r.net.Node(p.From)
		to, _ := r.net.Node(p.To)
		r.queries[i] = pathfind.Query{
			From: from, To: to, Amount: p.Amount, FeeLimit: p.OnchainCost,
			MaxHops: int(opts.MaxHops), FinalDelta: cmp.Or(int(p.FinalDelta), pathfind.DefaultFinalDelta),
		}
		if !p.Outsider {
			r.members = append(r.members, i)
		}
	}
	return r
}

// sharedFrom is the size of graph, in channels, from which preparing is worth
// more than one goroutine.
const sharedFrom = 1000

// prepare finds each payment's guide and lower bound, and runs FCFS.
func (r *round) prepare(ctx context.Context) error {
	fullest, workers := r.fullestBalances(), 1
	if r.net.Len() >= sharedFrom {
		workers = min(runtime.GOMAXPROCS(0), lanes)
	}
	inParallel(workers, func(worker int) {
		var searcher pathfind.Searcher
		var result pathfind.Result
		for i := worker; i < len(r.queries) && ctx.Err() == nil; i += workers {
			q := &r.queries[i]
			q.Guide = r.net.Guide(q.From, q.Amount)
			if found := searcher.Cheapest(r.net, fullest, q, &result); result.Exact {
				r.least[i], r.hopeless[i] = r.cost(i, result.Route), !found
			}
		}
	})
	var err error
	r.fcfs, err = r.run(ctx, ascending(len(r.payments)))
	return err
}

// fullestBalances bounds what each direction can hold at any time in the round.
func (r *round) fullestBalances() pathfind.Balances {
	var moved ln.Msat
	for _, p := range r.payments {
		moved = min(moved+p.Amount+p.OnchainCost, 2*ln.MaxAmount)
	}
	initial := r.net.Balances()
	fullest := initial.Clone()
	for d := range fullest {
		fullest[d] += min(moved, initial[pathfind.Dir(d).Reverse()])
	}
	return fullest
}

// run is the paper's Algorithm 1 for each payment in turn. Routes are by arrival.
func (r *round) run(ctx context.Context, order []int) ([]pathfind.Route, error) {
	routes := make([]pathfind.Route, len(r.payments))
	return routes, r.pay(ctx, r.net.Balances().Clone(), order, routes, nil)
}

// pay routes payments in order over balances, into routes. ceilings may be nil.
func (r *round) pay(
	ctx context.Context, balances pathfind.Balances, order []int, routes []pathfind.Route,
	ceilings func(payment int) pathfind.Balances,
) error {
	var searcher pathfind.Searcher
	for _, i := range order {
		if err := ctx.Err(); err != nil {
			return err
		}
		q := r.queries[i]
		if ceilings != nil {
			q.Ceilings = ceilings(i)
		}
		var result pathfind.Result
		r.search(&searcher, balances, &q, &result)
		routes[i] = result.Route
		balances.Apply(result.Route)
	}
	return ctx.Err()
}

func (r *round) search(s *pathfind.Searcher, b pathfind.Balances, q *pathfind.Query, result *pathfind.Result) {
	if s.Cheapest(r.net, b, q, result); !result.Exact {
		r.rough.Store(true)
	}
}

// runAround applies Rule 1 and the free-rider rule to the block of all members.
// It returns the order of all payments, and their routes by arrival.
func (r *round) runAround(ctx context.Context, block *solution) ([]int, []pathfind.Route, error) {
	start, all := r.members[0], ascending(len(r.payments))
	later := slices.DeleteFunc(slices.Clone(all[start:]), func(i int) bool { return !r.payments[i].Outsider })
	routes, balances := slices.Clone(r.fcfs), r.net.Balances().Clone()
	for k, i := range block.order {
		routes[i] = block.routes[k]
	}
	order := slices.Concat(all[:start], block.order)
	for _, i := range order {
		balances.Apply(routes[i])
	}
	var ceilings func(int) pathfind.Balances
	if len(later) > 0 && !r.opts.AllowFreeRiders {
		underFCFS, next := r.net.Balances().Clone(), 0
		ceilings = func(i int) pathfind.Balances {
			for ; next < i; next++ {
				underFCFS.Apply(r.fcfs[next])
			}
			return underFCFS
		}
	}
	return append(order, later...), routes, r.pay(ctx, balances, later, routes, ceilings)
}

func (r *round) cost(payment int, route pathfind.Route) ln.Msat {
	if len(route) == 0 {
		return r.payments[payment].OnchainCost
	}
	return route.Fee()
}

func (r *round) score(payment int, route pathfind.Route) score {
	s := score{cost: r.cost(payment, route) - r.least[payment]}
	if len(route) == 0 && r.opts.Objective == Throughput && !r.hopeless[payment] {
		s.missed, s.missedValue = oneMissed, uint64(r.payments[payment].Amount)
	}
	return s
}

// worth is ψ of a coalition whose block has the given score.
func (r *round) worth(coalition []int, block score) ln.Msat {
	worth := -block.cost
	for _, i := range coalition {
		worth += r.score(i, r.fcfs[i]).cost
	}
	return worth
}

// outcome fills Cost, Onchain and Route.
func (r *round) outcome(payment int, route pathfind.Route) Outcome {
	o := Outcome{Cost: r.cost(payment, route), Onchain: len(route) == 0}
	for _, hop := range route {
		channel, pair := r.net.Describe(hop.Dir)
		o.Route.Hops = append(o.Route.Hops, graph.Hop{
			Channel: channel, From: pair.From, To: pair.To,
			Amount: hop.Amount, TimeLock: uint32(hop.Delta) + uint32(r.queries[payment].FinalDelta),
		})
	}
	if !o.Onchain {
		o.Route.Fee, o.Route.TimeLock = o.Cost, o.Route.Hops[0].TimeLock
	}
	return o
}

// lanes is how many ways work is split, whatever the number of cores. Each lane
// has its own tasks, budget and memory, so the scheduler cannot change a result.
const lanes = 4

func inParallel(n int, work func(i int)) {
	var group sync.WaitGroup
	for i := 1; i < n; i++ {
		group.Go(func() { work(i) })
	}
	work(0)
	group.Wait()
}
