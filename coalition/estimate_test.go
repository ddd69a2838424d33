package coalition_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/lnpatience/patience/coalition"
	"github.com/lnpatience/patience/internal/lab/simulation/paper"
)

// accuracy compares searched and sampled plans with exact ones.
type accuracy struct {
	rounds, bestOrders         float64
	values, within2, within3   float64
	saving, found, missedShare float64
}

func measureAccuracy(tb testing.TB, size paper.Size, rounds, budget int) accuracy {
	tb.Helper()
	var a accuracy
	for seed := range rounds {
		g, payments := paper.Round(seeded(seed), size)
		exact := solve(tb, g, payments, coalition.Options{Budget: 2_000_000_000})
		require.True(tb, exact.Exact)
		plan, err := coalition.Estimate(tb.Context(), g, payments, coalition.Options{Budget: budget, Seed: uint64(seed)})
		require.NoError(tb, err)
		require.LessOrEqual(tb, plan.Saving, exact.Saving)
		if plan.ExactOrder {
			require.Equal(tb, exact.Order, plan.Order)
		}
		a.rounds, a.saving, a.found = a.rounds+1, a.saving+float64(exact.Saving), a.found+float64(plan.Saving)
		if plan.Saving == exact.Saving {
			a.bestOrders++
		}
		for i, o := range plan.Payments {
			want := exact.Payments[i]
			a.missedShare += float64(max(o.Share-want.Share, 0))
			if o.Shapley == 0 && want.Shapley == 0 {
				continue // would flatter the counts
			}
			miss := max(o.Shapley-want.Shapley, want.Shapley-o.Shapley)
			a.values++
			if miss <= 2*o.ShapleyError {
				a.within2++
			}
			if miss <= 3*o.ShapleyError {
				a.within3++
			}
		}
	}
	return a
}

func TestTheStatedErrorHolds(t *testing.T) {
	a := measureAccuracy(t, paper.Size{Nodes: 10, Edges: 25, Payments: 10}, 20, 2_000_000)
	require.Equal(t, a.rounds, a.bestOrders)
	require.Greater(t, a.within2/a.values, 0.88)
	require.Greater(t, a.within3/a.values, 0.96)
	require.Less(t, a.missedShare/a.saving, 0.05)
}

func BenchmarkEstimateAgainstExact(b *testing.B) {
	run := func(name string, size paper.Size, budget int) {
		b.Run(name, func(b *testing.B) {
			var a accuracy
			for b.Loop() {
				a = measureAccuracy(b, size, 8, budget)
			}
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(a.values, "values")
			b.ReportMetric(100*a.found/a.saving, "%-of-saving-found")
			b.ReportMetric(100*a.within2/a.values, "%-within-2-errors")
			b.ReportMetric(100*a.within3/a.values, "%-within-3-errors")
			b.ReportMetric(100*a.missedShare/a.saving, "%-of-saving-misplaced")
		})
	}
	usual, congested := paper.Size{Nodes: 15, Edges: 70, Payments: 15}, paper.Size{Nodes: 8, Edges: 16, Payments: 15}
	run("paper", usual, coalition.DefaultBudget)
	run("congested", congested, coalition.DefaultBudget)
	run("congested-small-budget", congested, coalition.DefaultBudget/100)
}
