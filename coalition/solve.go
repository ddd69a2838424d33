package coalition

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/lnpatience/patience/graph"
	"github.com/lnpatience/patience/ln"
)

const (
	defaultBudget = 60_000_000
	// Rounds of up to smallRound members get more, so that they stay exact on a
	// congested graph. Few use a hundredth of it.
	smallRound       = 12
	smallRoundBudget = 1_000_000_000
	// maxBudget is over a year of work, and keeps counts from overflowing.
	maxBudget = 1 << 49
)

// Run pays in the given order, which names each payment once by its index. It
// fills Cost, Onchain and Route of each outcome, in order of arrival. It applies
// none of the rules for coalitions, and leaves g as it is.
func Run(g *graph.Graph, payments []Payment, order []int) ([]Outcome, error) {
	if err := cmp.Or(validate(g, payments), validateOrder(order, len(payments))); err != nil {
		return nil, err
	}
	r := newRound(g, payments, Options{})
	routes, err := r.run(context.Background(), order)
	if err != nil {
		return nil, err
	}
	outcomes := make([]Outcome, len(payments))
	for i, route := range routes {
		outcomes[i] = r.outcome(i, route)
	}
	return outcomes, nil
}

// Solve plans a round. The payments are in order of arrival. It only reads g,
// which must not change meanwhile. If ctx ends first, it returns ctx's error.
//
// If the budget allows, up to 16 members get exact values, and up to 32 an order
// that is proved best. A searched order is never worse for them than FCFS. No
// payment is dropped for sharing no channel: it can still move the block forward.
func Solve(ctx context.Context, g *graph.Graph, payments []Payment, opts Options) (*Plan, error) {
	if err := cmp.Or(validate(g, payments), opts.validate()); err != nil {
		return nil, err
	}
	r := newRound(g, payments, opts)
	if n := len(r.members); opts.Coalitions && n > maxExact {
		return nil, fmt.Errorf("coalitions can be listed for up to %d members, and the round has %d; leave out the list", maxExact, n)
	}
	r.progress.report, r.progress.budget = opts.Progress, r.budget()
	if err := r.prepare(ctx); err != nil {
		return nil, err
	}
	plan := r.fcfsPlan()
	if len(r.members) > 0 {
		if err := r.improve(ctx, plan); err != nil {
			return nil, err
		}
	}
	if r.rough.Load() {
		plan.Exact, plan.ExactOrder = false, false
	}
	r.progress.finish()
	return plan, nil
}

func (r *round) budget() int64 {
	switch {
	case r.opts.Budget > 0:
		return min(int64(r.opts.Budget), maxBudget)
	case len(r.members) <= smallRound:
		return smallRoundBudget
	default:
		return defaultBudget
	}
}

func (r *round) fcfsPlan() *Plan {
	n := len(r.payments)
	plan := &Plan{Order: ascending(n), Payments: make([]Outcome, n), Exact: true, ExactOrder: true}
	for i, route := range r.fcfs {
		o, fcfs := r.outcome(i, route), r.outcome(i, route)
		o.FCFSCost, o.FCFSOnchain, o.FCFSRoute, o.FinalCost = fcfs.Cost, fcfs.Onchain, fcfs.Route, o.Cost
		plan.Payments[i] = o
		plan.FCFSCost += o.Cost
	}
	plan.Cost = plan.FCFSCost
	return plan
}

// improve turns the FCFS plan into the coalition's: exactly if the budget allows,
// and otherwise by search and sampling.
func (r *round) improve(ctx context.Context, plan *Plan) error {
	budget := r.budget()
	if r.opts.OrderOnly {
		block, proved := r.searchOrder(ctx, budget)
		plan.Exact, plan.ExactOrder = proved, proved
		return r.adopt(ctx, plan, block)
	}

	if n := len(r.members); n <= maxExact {
		forExact := budget / 2
		if n <= smallRound {
			forExact = budget - budget/16
		}
		if block, worths := r.exactWorths(ctx, forExact); block != nil {
			return r.adoptExact(ctx, plan, block, worths)
		}
		if r.opts.Coalitions {
			return cmp.Or(ctx.Err(), fmt.Errorf(
				"the worths of all coalitions need more than the budget of %d; raise it, or leave out the list", budget))
		}
		budget -= forExact
	}
	return r.estimate(ctx, plan, budget)
}

func (r *round) estimate(ctx context.Context, plan *Plan, budget int64) error {
	block, proved := r.searchOrder(ctx, budget/4)
	plan.Exact, plan.ExactOrder = false, proved
	if err := r.adopt(ctx, plan, block); err != nil {
		return err
	}
	t := r.sample(ctx, block, budget-budget/4)
	if err := ctx.Err(); err != nil {
		return err
	}
	r.share(plan, t.means())
	plan.Samples = int(t.samples)
	for k, i := range r.members {
		plan.Payments[i].ShapleyError = t.standardError(k)
	}
	return nil
}

// adopt puts the block into the plan, unless its members would lose by it.
func (r *round) adopt(ctx context.Context, plan *Plan, block *solution) error {
	worth := r.worth(r.members, block.score)
	if worth < 0 {
		return ctx.Err()
	}
	order, routes, err := r.runAround(ctx, block)
	if err != nil {
		return err
	}
	plan.Order, plan.Saving, plan.Cost = order, worth, 0
	for i, route := range routes {
		o, p := r.outcome(i, route), &plan.Payments[i]
		p.Cost, p.Onchain, p.Route, p.FinalCost = o.Cost, o.Onchain, o.Route, o.Cost
		plan.Cost += o.Cost
	}
	return nil
}

func (r *round) adoptExact(ctx context.Context, plan *Plan, block *solution, worths []ln.Msat) error {
	if err := r.adopt(ctx, plan, block); err != nil {
		return err
	}
	r.share(plan, shapley(worths, len(r.members)))
	if r.opts.Coalitions {
		for set := 1; set < len(worths); set++ {
			plan.Coalitions = append(plan.Coalitions, Worth{appendChosen(nil, r.members, set), worths[set]})
		}
		slices.SortFunc(plan.Coalitions, func(a, b Worth) int {
			return cmp.Or(len(a.Members)-len(b.Members), slices.Compare(a.Members, b.Members))
		})
	}
	return nil
}

func (r *round) share(plan *Plan, v values) {
	rounded, shares := v.rounded(), v.shares(plan.Saving)
	for k, i := range r.members {
		p := &plan.Payments[i]
		p.Shapley, p.Share, p.FinalCost = rounded[k], shares[k], p.FCFSCost-shares[k]
	}
}
