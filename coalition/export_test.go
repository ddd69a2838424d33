package coalition

import (
	"context"

	"github.com/lnpatience/patience/graph"
)

// Estimate plans a small round as Solve plans a large one, so that the result can
// be compared with the exact plan.
func Estimate(ctx context.Context, g *graph.Graph, payments []Payment, opts Options) (*Plan, error) {
	r := newRound(g, payments, opts)
	if err := r.prepare(ctx); err != nil {
		return nil, err
	}
	plan := r.fcfsPlan()
	return plan, r.estimate(ctx, plan, r.budget())
}

// DefaultBudget is that of a large round.
const DefaultBudget = defaultBudget
