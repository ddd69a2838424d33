package coalition

import (
	"cmp"
	"context"
	"slices"

	"github.com/lnpatience/patience/graph"
	"github.com/lnpatience/patience/internal/pathfind"
	"github.com/lnpatience/patience/ln"
)

type runner struct {
	net      *pathfind.Network
	payments []Payment
	maxHops  int
	searcher pathfind.Searcher
}

func (r *runner) pay(i int, b, ceilings pathfind.Balances) (Outcome, pathfind.Route) {
	p := r.payments[i]
	from, _ := r.net.Node(p.From)
	to, _ := r.net.Node(p.To)
	final := cmp.Or(int(p.FinalDelta), pathfind.DefaultFinalDelta)
	var result pathfind.Result
	q := pathfind.Query{From: from, To: to, Amount: p.Amount, FeeLimit: p.OnchainCost, MaxHops: r.maxHops, FinalDelta: final, Ceilings: ceilings}
	if !r.searcher.Cheapest(r.net, b, &q, &result) {
		return Outcome{Cost: p.OnchainCost, Onchain: true}, nil
	}
	b.Apply(result.Route)
	o := Outcome{Cost: result.Route.Fee()}
	for _, hop := range result.Route {
		id, pair := r.net.Describe(hop.Dir)
		o.Route.Hops = append(o.Route.Hops, graph.Hop{Channel: id, From: pair.From, To: pair.To, Amount: hop.Amount, TimeLock: uint32(int(hop.Delta) + final)})
	}
	o.Route.Fee, o.Route.TimeLock = o.Cost, o.Route.Hops[0].TimeLock
	return o, result.Route
}

// Run pays in the given order, and fills Cost, Onchain and Route, by arrival.
func Run(g *graph.Graph, payments []Payment, order []int) ([]Outcome, error) {
	if err := cmp.Or(validate(g, payments), validateOrder(order, len(payments))); err != nil {
		return nil, err
	}
	r := runner{net: (*pathfind.Network)(g), payments: payments}
	b, outcomes := r.net.Balances().Clone(), make([]Outcome, len(payments))
	for _, i := range order {
		outcomes[i], _ = r.pay(i, b, nil)
	}
	return outcomes, nil
}

// Solve plans a round by trying every order. The payments are in order of arrival.
func Solve(ctx context.Context, g *graph.Graph, payments []Payment, opts Options) (*Plan, error) {
	if err := cmp.Or(validate(g, payments), opts.validate()); err != nil {
		return nil, err
	}
	r := runner{net: (*pathfind.Network)(g), payments: payments, maxHops: int(opts.MaxHops)}
	plan := &Plan{Order: ascending(len(payments)), Payments: make([]Outcome, len(payments))}
	b := r.net.Balances().Clone()
	var members []int
	var found []pathfind.Balances
	for i, p := range payments {
		found = append(found, b.Clone())
		o, _ := r.pay(i, b, nil)
		o.FCFSCost, o.FCFSOnchain, o.FCFSRoute, o.FinalCost = o.Cost, o.Onchain, o.Route, o.Cost
		plan.Payments[i] = o
		plan.FCFSCost += o.Cost
		if !p.Outsider {
			members = append(members, i)
		}
	}
	plan.Cost = plan.FCFSCost
	if len(members) == 0 || len(members) > 8 {
		return plan, nil
	}
	plan.Exact, plan.ExactOrder = true, true
	worths := make([]ln.Msat, 1<<len(members))
	var best []int
	for set := 1; set < len(worths); set++ {
		if opts.OrderOnly {
			set = len(worths) - 1
		}
		var block []int
		for k, i := range members {
			if set>>k&1 == 1 {
				block = append(block, i)
				worths[set] += plan.Payments[i].FCFSCost
			}
		}
		var least [3]ln.Msat
		best, b = nil, found[block[0]].Clone()
		var walk func(order []int, score [3]ln.Msat)
		walk = func(order []int, score [3]ln.Msat) {
			if len(order) == len(block) && (best == nil || slices.Compare(score[:], least[:]) < 0) {
				best, least = slices.Clone(order), score
			}
			for _, i := range block {
				if !slices.Contains(order, i) && ctx.Err() == nil {
					o, route := r.pay(i, b, nil)
					next := score
					if next[2] += o.Cost; o.Onchain && opts.Objective == Throughput {
						next[0]++
						next[1] += payments[i].Amount
					}
					walk(append(order, i), next)
					b.Undo(route)
				}
			}
		}
		walk(nil, [3]ln.Msat{})
		worths[set] -= least[2]
		if opts.Coalitions {
			plan.Coalitions = append(plan.Coalitions, Worth{block, worths[set]})
		}
	}
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	slices.SortFunc(plan.Coalitions, func(a, b Worth) int {
		return cmp.Or(len(a.Members)-len(b.Members), slices.Compare(a.Members, b.Members))
	})
	if worth := worths[len(worths)-1]; worth >= 0 {
		rest := slices.DeleteFunc(slices.Clone(plan.Order[members[0]:]), func(i int) bool { return !payments[i].Outsider })
		plan.Order, plan.Saving, plan.Cost = slices.Concat(plan.Order[:members[0]], best, rest), worth, 0
		b = r.net.Balances().Clone()
		for _, i := range plan.Order {
			var ceilings pathfind.Balances
			if payments[i].Outsider && !opts.AllowFreeRiders {
				ceilings = found[i]
			}
			o, _ := r.pay(i, b, ceilings)
			p := &plan.Payments[i]
			p.Cost, p.Onchain, p.Route, p.FinalCost = o.Cost, o.Onchain, o.Route, o.Cost
			plan.Cost += o.Cost
		}
	}
	if !opts.OrderOnly {
		v := shapley(worths, len(members))
		rounded, shares := v.rounded(), v.shares(plan.Saving)
		for k, i := range members {
			p := &plan.Payments[i]
			p.Shapley, p.Share, p.FinalCost = rounded[k], shares[k], p.FCFSCost-shares[k]
		}
	}
	return plan, nil
}
