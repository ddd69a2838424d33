package coalition_test

import (
	"context"
	"fmt"
	"math"
	"runtime"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/lnpatience/patience/coalition"
	"github.com/lnpatience/patience/graph"
	"github.com/lnpatience/patience/internal/lab/routebench"
	"github.com/lnpatience/patience/internal/lab/simulation/paper"
	"github.com/lnpatience/patience/ln"
)

func channel(id ln.ChannelID, from, to ln.NodeID, balance, baseFee ln.Msat) graph.Channel {
	policy := &graph.Policy{BaseFee: baseFee}
	return graph.Channel{ID: id, Node1: from, Node2: to, Balance1: balance, Policy1: policy, Policy2: policy}
}

func repeated(p coalition.Payment, n int) []coalition.Payment {
	payments := slices.Repeat([]coalition.Payment{p}, n)
	for i := range payments {
		payments[i].ID = fmt.Sprint("X", i)
	}
	return payments
}

func TestBadInputIsAClearError(t *testing.T) {
	g := build(t, []graph.Channel{channel(1, "A", "B", 10, 0)})
	good := coalition.Payment{From: "A", To: "B", Amount: 1, OnchainCost: ln.MaxAmount}
	for want, spoil := range map[string]func(p *coalition.Payment){
		`unknown node "C"`:          func(p *coalition.Payment) { p.To = "C" },
		`unknown node ""`:           func(p *coalition.Payment) { p.From = "" },
		`duplicate payment id "X0"`: func(p *coalition.Payment) { p.ID = "X0" },
		"both sender and recipient": func(p *coalition.Payment) { p.To = "A" },
		"the amount is 0 sat":       func(p *coalition.Payment) { p.Amount = 0 },
		"the amount is -":           func(p *coalition.Payment) { p.Amount = math.MinInt64 },
		"at most 2,100":             func(p *coalition.Payment) { p.Amount = ln.MaxAmount + 1 },
		"the on-chain cost is -":    func(p *coalition.Payment) { p.OnchainCost = -1 },
		"the on-chain cost is 9":    func(p *coalition.Payment) { p.OnchainCost = math.MaxInt64 },
	} {
		payments := repeated(good, 2)
		spoil(&payments[1])
		_, err := coalition.Solve(t.Context(), g, payments, coalition.Options{})
		require.ErrorContains(t, err, want)
		_, err = coalition.Run(g, payments, []int{0, 1})
		require.ErrorContains(t, err, want)
	}

	cheap := coalition.Payment{From: "A", To: "B", Amount: 1, OnchainCost: 5}
	for want, c := range map[string]struct {
		payments []coalition.Payment
		opts     coalition.Options
	}{
		"the limit is 1000":     {payments: repeated(cheap, coalition.MaxPayments+1)},
		"on-chain costs sum":    {payments: repeated(good, 5)},
		"unknown objective":     {opts: coalition.Options{Objective: "speed"}},
		"the budget is -1":      {opts: coalition.Options{Budget: -1}},
		"one or the other":      {opts: coalition.Options{Coalitions: true, OrderOnly: true}},
		"for up to 16 members":  {repeated(cheap, 17), coalition.Options{Coalitions: true}},
		"more than the budget ": {repeated(cheap, 8), coalition.Options{Coalitions: true, Budget: 10}},
	} {
		_, err := coalition.Solve(t.Context(), g, c.payments, c.opts)
		require.ErrorContains(t, err, want)
	}
	for _, order := range [][]int{nil, {0}, {0, 0}, {0, 2}, {-1, 0}} {
		_, err := coalition.Run(g, repeated(cheap, 2), order)
		require.ErrorContains(t, err, "once")
	}
	_, err := coalition.Solve(t.Context(), nil, nil, coalition.Options{})
	require.ErrorContains(t, err, "no graph")
}

func TestAnEmptyRound(t *testing.T) {
	plan := solve(t, graph.New(), nil, coalition.Options{Coalitions: true, Budget: math.MaxInt})
	require.Equal(t, &coalition.Plan{Order: []int{}, Payments: []coalition.Outcome{}, Exact: true, ExactOrder: true}, plan)
}

func TestTheLargestAmounts(t *testing.T) {
	channels := []graph.Channel{channel(1, "A", "B", ln.MaxAmount, 0)}
	for _, n := range []int{4, 12, 40} {
		// All refills arrive last, so that only one of the first half gets through.
		payments := repeated(coalition.Payment{From: "A", To: "B", Amount: ln.MaxAmount, OnchainCost: 4 * ln.MaxAmount / ln.Msat(n)}, n)
		for i := n / 2; i < n; i++ {
			payments[i].From, payments[i].To = "B", "A"
		}
		for _, objective := range []coalition.Objective{coalition.Cost, coalition.Throughput} {
			plan := solve(t, build(t, channels), payments, coalition.Options{Objective: objective, Budget: 2_000_000})
			requireSound(t, channels, payments, plan)
			require.Zero(t, plan.Cost)
			require.Equal(t, ln.Msat(n-2)*payments[0].OnchainCost, plan.Saving)
		}
	}
}

// X0 shares no channel with the others, but takes X2 ahead of X1, which it needs.
func TestAPaymentApartCanChangeAWorth(t *testing.T) {
	g := build(t, []graph.Channel{channel(1, "A", "B", 5, 0), channel(2, "C", "D", 5, 0)})
	plan := solve(t, g, []coalition.Payment{
		{ID: "X0", From: "C", To: "D", Amount: 5, OnchainCost: 60},
		{ID: "X1", From: "A", To: "B", Amount: 5, OnchainCost: 60, Outsider: true},
		{ID: "X2", From: "B", To: "A", Amount: 5, OnchainCost: 60},
	}, coalition.Options{Coalitions: true})
	require.Equal(t, coalition.Worth{Members: []int{0, 2}, Worth: -60}, plan.Coalitions[2])
	require.Equal(t, []int{0, 1, 2}, plan.Order, "a negative worth keeps FCFS")
	require.Equal(t, []ln.Msat{0, -30, 0}, []ln.Msat{plan.Saving, plan.Payments[0].Shapley, plan.Payments[0].Share})
}

// The planner ignores shortages on channels that no route has moved, which takes
// a large graph to matter.
func largeRound(payments int) ([]graph.Channel, []coalition.Payment) {
	channels := routebench.Generate(400, 3)
	splitAtRandom(channels, 4)
	return channels, paymentsOf(routebench.Queries(channels, payments))
}

// splitAtRandom takes Balance1 for the capacity, divides it, and shares it out.
func splitAtRandom(channels []graph.Channel, divisor ln.Msat) {
	rng := seeded(1)
	for i := range channels {
		c := &channels[i]
		capacity := c.Balance1 / divisor
		c.Balance2 = ln.Msat(rng.Int64N(int64(capacity) + 1))
		c.Balance1 = capacity - c.Balance2
	}
}

func paymentsOf(queries []graph.Query) []coalition.Payment {
	payments := make([]coalition.Payment, len(queries))
	for i, q := range queries {
		payments[i] = coalition.Payment{ID: fmt.Sprint("X", i), From: q.From, To: q.To, Amount: q.Amount, OnchainCost: 1000 * ln.Sat}
	}
	return payments
}

func TestThePlanIsTheSameEverywhere(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(0))
	check := func(channels []graph.Channel, payments []coalition.Payment, opts coalition.Options) *coalition.Plan {
		runtime.GOMAXPROCS(1)
		g := build(t, channels)
		want := solve(t, g, payments, opts)
		runtime.GOMAXPROCS(4)
		require.Equal(t, want, solve(t, g, payments, opts), "on more cores, or on a graph used before")

		other, rng := slices.Clone(channels), seeded(2)
		rng.Shuffle(len(other), func(i, j int) { other[i], other[j] = other[j], other[i] })
		for i, c := range other[:len(other)/2] {
			other[i] = graph.Channel{
				ID: c.ID, Node1: c.Node2, Node2: c.Node1,
				Balance1: c.Balance2, Balance2: c.Balance1, Policy1: c.Policy2, Policy2: c.Policy1,
			}
		}
		require.Equal(t, want, solve(t, build(t, other), payments, opts), "with channels set in another order")
		return want
	}
	for seed := range 40 {
		rng := seeded(seed)
		channels, payments, opts := randomRound(rng, 10, 5+seed)
		opts.Budget = oneOf(rng, 3000, 100_000)
		check(channels, payments, opts)
	}

	channels, payments := largeRound(80)
	plan := check(channels, payments, coalition.Options{Budget: 2_000_000})
	requireSound(t, channels, payments, plan)
	outcomes, err := coalition.Run(build(t, channels), payments, plan.Order)
	require.NoError(t, err)
	for i, o := range outcomes {
		require.Equal(t, o.Route, plan.Payments[i].Route)
	}
	require.Positive(t, plan.Saving)
}

func TestProgressAndCancellation(t *testing.T) {
	for _, c := range []struct {
		payments  int
		orderOnly bool
	}{{14, false}, {60, false}, {60, true}} {
		g, payments := paper.Round(seeded(1), paper.Size{Nodes: 15, Edges: 40, Payments: c.payments})
		var seen []int
		opts := coalition.Options{OrderOnly: c.orderOnly, Budget: 1_000_000, Progress: func(done, total int) {
			seen = append(seen, 100*done/total)
		}}
		solve(t, g, payments, opts)
		require.True(t, len(seen) > 2 && slices.IsSorted(seen) && seen[len(seen)-1] == 100, "%v", seen)

		ctx, cancel := context.WithCancel(t.Context())
		opts.Budget, opts.Progress = 20_000_000, func(int, int) { cancel() }
		for range 2 {
			_, err := coalition.Solve(ctx, g, payments, opts)
			require.ErrorIs(t, err, context.Canceled)
		}
	}
}
