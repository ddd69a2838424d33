package coalition_test

import (
	"flag"
	"fmt"
	"math/big"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/lnpatience/patience/coalition"
	"github.com/lnpatience/patience/graph"
	"github.com/lnpatience/patience/internal/route/graphtest"
	"github.com/lnpatience/patience/ln"
)

var rounds = flag.Int("rounds", 600, "random rounds to compare with brute force")

func seeded(seed int) *rand.Rand { return rand.New(rand.NewPCG(uint64(seed), 4)) }

func oneOf[T any](rng *rand.Rand, values ...T) T { return values[rng.IntN(len(values))] }

func build(tb testing.TB, channels []graph.Channel) *graph.Graph {
	tb.Helper()
	g, err := (&graphtest.Case{Channels: channels}).Graph()
	require.NoError(tb, err)
	return g
}

func solve(tb testing.TB, g *graph.Graph, payments []coalition.Payment, opts coalition.Options) *coalition.Plan {
	tb.Helper()
	plan, err := coalition.Solve(tb.Context(), g, payments, opts)
	require.NoError(tb, err)
	return plan
}

// randomRound draws from few values, so that ties and limits are often met exactly.
func randomRound(rng *rand.Rand, nodes, payments int) ([]graph.Channel, []coalition.Payment, coalition.Options) {
	unit := oneOf(rng, 1, 10, 1000, 1000, ln.MaxAmount/16)
	inbound, limits, free, outsiders := rng.IntN(3) == 0, rng.IntN(5) == 0, rng.IntN(8) == 0, rng.IntN(2) == 0
	units := func(most int) ln.Msat { return unit * ln.Msat(rng.IntN(most+1)) }
	policy := func() *graph.Policy {
		p := &graph.Policy{TimeLockDelta: 40}
		if !free {
			p.BaseFee, p.FeePPM = oneOf(rng, 0, 0, 1, unit/2), oneOf[uint32](rng, 0, 10_000, 100_000, 250_000)
		}
		if inbound && rng.IntN(2) == 0 {
			p.InboundBaseFee, p.InboundFeePPM = oneOf[ln.Msat](rng, 0, -1, -300, 2), oneOf[int32](rng, 0, -50_000, 20_000)
		}
		if limits && rng.IntN(3) == 0 {
			p.MinHTLC, p.MaxHTLC, p.Disabled = units(2), units(6), rng.IntN(4) == 0
		}
		return p
	}
	name := func(i int) ln.NodeID { return ln.NodeID(fmt.Sprint("n", i)) }
	var channels []graph.Channel
	for k, id := range rng.Perm(nodes - 1 + rng.IntN(nodes)) {
		ends := rng.Perm(nodes)
		if k < nodes-1 {
			ends = []int{k + 1, rng.IntN(k + 1)}
		}
		channels = append(channels, graph.Channel{
			ID: ln.ChannelID(id), Node1: name(ends[0]), Node2: name(ends[1]),
			Balance1: units(8), Balance2: units(8), Policy1: policy(), Policy2: policy(),
		})
	}
	var round []coalition.Payment
	for i := range payments {
		ends := rng.Perm(nodes)
		p := coalition.Payment{
			From: name(ends[0]), To: name(ends[1]), Amount: unit + units(4), FinalDelta: oneOf[uint16](rng, 80, 80, 80, 1950),
			OnchainCost: min(oneOf(rng, 0, unit/2, unit, 5*unit, 5*unit, 10*unit), 4*ln.MaxAmount/ln.Msat(max(payments, 4))),
		}
		if i > 0 && rng.IntN(5) == 0 {
			p = round[rng.IntN(i)]
		}
		p.ID, p.Outsider = fmt.Sprint("X", i), outsiders && rng.IntN(3) == 0
		round = append(round, p)
	}
	return channels, round, coalition.Options{
		Objective: oneOf(rng, "", coalition.Cost, coalition.Throughput), AllowFreeRiders: rng.IntN(3) == 0,
		MaxHops: oneOf[uint8](rng, 27, 27, 27, 2), Seed: rng.Uint64(),
	}
}

func rat(m ln.Msat) *big.Rat { return big.NewRat(int64(m), 1) }

func requireRounded(t *testing.T, want *big.Rat, got ln.Msat) {
	t.Helper()
	miss := new(big.Rat).Sub(want, rat(got))
	require.Negative(t, miss.Abs(miss).Cmp(rat(1)), "%d is not %v, rounded", got, want)
}

func TestAgreesWithBruteForce(t *testing.T) {
	met := map[string]int{}
	for seed := range *rounds {
		rng := seeded(seed)
		channels, payments, opts := randomRound(rng, 3+rng.IntN(3), 1+rng.IntN(6))
		ok := t.Run(fmt.Sprint(seed), func(t *testing.T) {
			g, ref := build(t, channels), solveLiterally(channels, payments, opts)
			order, outcomes := ref.plan()

			opts.OrderOnly = true
			bare := solve(t, g, payments, opts)
			require.True(t, bare.Exact && bare.ExactOrder)
			require.Equal(t, order, bare.Order)
			require.Equal(t, outcomes, bare.Payments)

			opts.OrderOnly, opts.Coalitions = false, true
			plan := solve(t, g, payments, opts)
			require.True(t, plan.Exact && plan.ExactOrder)
			require.Equal(t, order, plan.Order)
			require.Equal(t, max(ref.worths[len(ref.worths)-1], 0), plan.Saving)
			for i, o := range plan.Payments {
				o.Shapley, o.Share, o.FinalCost = 0, 0, o.Cost
				require.Equal(t, outcomes[i], o)
			}
			require.Len(t, plan.Coalitions, len(ref.worths)-1)
			for set := 1; set < len(ref.worths); set++ {
				require.Contains(t, plan.Coalitions, coalition.Worth{Members: subset(ref.members, set), Worth: ref.worths[set]})
			}
			requireSound(t, channels, payments, plan)
			requireFair(t, ref, plan, met)
		})
		require.True(t, ok)
	}
	for _, kind := range []string{"a saving", "a negative worth", "a negative value", "symmetric members"} {
		require.Greater(t, met[kind], *rounds/200, "too few rounds with %s", kind)
	}
}

// requireFair checks the plan's Shapley values and shares, and counts what it met.
func requireFair(t *testing.T, ref *reference, plan *coalition.Plan, met map[string]int) {
	t.Helper()
	players, worth := indexes(len(ref.members)), ref.worths[len(ref.worths)-1]
	values, positive := shapleyAmong(ref.worths, players), new(big.Rat)
	var sum ln.Msat
	for k, i := range ref.members {
		requireRounded(t, values[k], plan.Payments[i].Shapley)
		require.Zero(t, plan.Payments[i].ShapleyError)
		sum += plan.Payments[i].Shapley
		if values[k].Sign() > 0 {
			positive.Add(positive, values[k])
		} else if values[k].Sign() < 0 {
			met["a negative value"]++
		}
	}
	require.Equal(t, worth, sum, "efficiency")
	for k, i := range ref.members {
		share := new(big.Rat)
		if worth > 0 && values[k].Sign() > 0 {
			share.Mul(values[k], rat(worth)).Quo(share, positive)
		}
		requireRounded(t, share, plan.Payments[i].Share)
	}
	if worth > 0 {
		met["a saving"]++
	} else if worth < 0 {
		met["a negative worth"]++
	}

	without := make([]map[int]*big.Rat, len(players))
	for k := range players {
		without[k] = shapleyAmong(ref.worths, slices.Delete(slices.Clone(players), k, k+1))
	}
	for a, i := range ref.members {
		for b, j := range ref.members[:a] {
			// Two roundings may together miss by anything under 2 msat.
			gap := new(big.Rat).Sub(rat(plan.Payments[i].Shapley), rat(plan.Payments[j].Shapley))
			miss := new(big.Rat).Sub(without[b][a], without[a][b])
			require.Negative(t, miss.Sub(miss, gap).Abs(miss).Cmp(rat(2)), "balanced contributions")
			if symmetric(ref.worths, a, b) && values[a].Sign() != 0 {
				met["symmetric members"]++
				require.Contains(t, []ln.Msat{0, 1}, plan.Payments[j].Shapley-plan.Payments[i].Shapley, "symmetry")
				require.Contains(t, []ln.Msat{0, 1}, plan.Payments[j].Share-plan.Payments[i].Share, "symmetry")
			}
		}
	}
}

func symmetric(worths []ln.Msat, a, b int) bool {
	for set := range worths {
		if set&(1<<a|1<<b) == 0 && worths[set|1<<a] != worths[set|1<<b] {
			return false
		}
	}
	return true
}

// requireSound checks what every plan with shares promises, exact or not.
func requireSound(tb testing.TB, channels []graph.Channel, payments []coalition.Payment, plan *coalition.Plan) {
	tb.Helper()
	require.Equal(tb, indexes(len(payments)), append([]int{}, slices.Sorted(slices.Values(plan.Order))...))
	var fcfs, cost, saved, shares ln.Msat
	for _, i := range plan.Order {
		o := plan.Payments[i]
		channels = afterRoute(channels, o.Route)
		require.False(tb, slices.ContainsFunc(channels, func(c graph.Channel) bool { return min(c.Balance1, c.Balance2) < 0 }))
		fcfs, cost, shares = fcfs+o.FCFSCost, cost+o.Cost, shares+o.Share
		if payments[i].Outsider {
			require.Equal(tb, []ln.Msat{0, 0, o.Cost}, []ln.Msat{o.Shapley, o.Share, o.FinalCost})
			continue
		}
		saved += o.FCFSCost - o.Cost
		require.Equal(tb, o.FCFSCost-o.Share, o.FinalCost)
		require.LessOrEqual(tb, o.FinalCost, o.FCFSCost)
	}
	require.Equal(tb, []ln.Msat{fcfs, cost, saved, saved}, []ln.Msat{plan.FCFSCost, plan.Cost, plan.Saving, shares})
}

// A searched plan may miss the best order, but its routes must be Algorithm 1's.
func TestSearchedPlansAreSound(t *testing.T) {
	sampled := 0
	for seed := range *rounds / 4 {
		rng := seeded(seed)
		channels, payments, opts := randomRound(rng, 3+rng.IntN(4), 2+rng.IntN(30))
		opts.Budget = oneOf(rng, 1, 300, 5000, 100_000)
		plan := solve(t, build(t, channels), payments, opts)
		requireSound(t, channels, payments, plan)
		require.Equal(t, plan.Exact, plan.Samples == 0)
		sampled += min(plan.Samples, 1)
		ref := reference{payments: payments, opts: opts}
		for _, i := range plan.Order {
			if !payments[i].Outsider || opts.AllowFreeRiders {
				o, _ := ref.pay(i, channels, nil)
				require.Equal(t, o.Route, plan.Payments[i].Route, "seed %d, payment %d", seed, i)
			}
			channels = afterRoute(channels, plan.Payments[i].Route)
		}
	}
	require.Greater(t, sampled, *rounds/8)
}
