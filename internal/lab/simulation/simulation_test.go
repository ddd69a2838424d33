package simulation

import (
	"context"
	"math"
	"math/rand/v2"
	"runtime"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/stat/combin"

	"github.com/lnpatience/patience/coalition"
	"github.com/lnpatience/patience/internal/lab/simulation/paper"
	"github.com/lnpatience/patience/ln"
)

func TestOrderWalkAgreesWithThePlannerRunOnEveryOrder(t *testing.T) {
	rng, gained := rand.New(rand.NewPCG(1, 1)), 0
	for range 150 {
		n := 1 + rng.IntN(5)
		g, payments := paper.Round(rng, paper.Size{Nodes: 5, Edges: 5 + rng.IntN(5), Payments: n})
		got := tryOrders(g, payments)
		var want spread
		var all []delivery
		for _, order := range combin.Permutations(n, n) {
			outcomes, err := coalition.Run(g, payments, order)
			require.NoError(t, err)
			var sent delivery
			for i, o := range outcomes {
				if !o.Onchain {
					sent = sent.plus(delivery{1, payments[i].Amount})
				}
			}
			if all = append(all, sent); slices.IsSorted(order) {
				want.fcfs = sent
			}
		}
		want.best, want.worst = slices.MaxFunc(all, delivery.compare), slices.MinFunc(all, delivery.compare)
		require.Equal(t, want, got)
		if got.best != got.fcfs {
			gained++
		}
	}
	require.Greater(t, gained, 10)
}

var smallGain = Gain{
	Axis: Edges, Sizes: []paper.Size{{Nodes: 6, Edges: 8, Payments: 4}, {Nodes: 6, Edges: 12, Payments: 4}},
	Networks: 8, Sets: 10, Funding: paper.OneSide, Seed: 1,
}

func TestGainDependsOnTheSeedAlone(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(0))
	run := func(cores int, seed uint64) *Result {
		runtime.GOMAXPROCS(cores)
		g, calls := smallGain, 0
		g.Seed = seed
		r, err := g.Run(t.Context(), func(int, int) { calls++ })
		require.NoError(t, err)
		require.Equal(t, 16, calls)
		return r
	}
	r := run(1, 1)
	require.Equal(t, r, run(4, 1))
	require.NotEqual(t, r, run(4, 2))
	require.Equal(t, []float64{8, 12}, r.X)
	require.Greater(t, r.Series[2].Values[0].Value, r.Series[0].Values[0].Value)
}

func TestCancelledGainStops(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	_, err := smallGain.Run(ctx, func(int, int) { cancel() })
	require.ErrorIs(t, err, context.Canceled)
}

func TestIntervalsCoverTheTruth(t *testing.T) {
	const trials, n = 1000, 50
	rng := rand.New(rand.NewPCG(2, 2))
	covered := map[string]float64{}
	for range trials {
		top, bottom, hits := make([]float64, n), make([]float64, n), 0.0
		for i := range n {
			bottom[i] = 5 + 10*rng.Float64()
			top[i] = 0.3*bottom[i] + rng.NormFloat64()
			if rng.Float64() < 0.3 {
				hits++
			}
		}
		ofMean := mean(bottom)
		for name, e := range map[string]Estimate{
			"ratio": ratio(top, bottom), "proportion": proportion(hits/n, n), "mean": {Low: ofMean.Low - 9.7, High: ofMean.High - 9.7},
		} {
			if e.Low <= 0.3 && 0.3 <= e.High {
				covered[name]++
			}
		}
	}
	for _, name := range []string{"ratio", "proportion", "mean"} {
		require.InDelta(t, 0.95, covered[name]/trials, 0.025, name)
	}
}

func TestWaitingShowsTheTheoremsError(t *testing.T) {
	w := Waiting{Shortfalls: []int{1, 5}, Times: []time.Duration{30 * time.Minute, time.Hour}, Paths: 50_000, Seed: 1}
	for _, run := range []func(context.Context, Progress) (*Result, error){w.Compare, w.ByShortfall, w.ByTime} {
		r, err := run(t.Context(), nil)
		require.NoError(t, err)
		for i, want := range []float64{0.377, 0.428, 0.428} {
			require.InDelta(t, want, r.Series[i].Values[0].Value, 0.006)
		}
		for i := 0; i < len(r.Series); i += 3 {
			require.InDelta(t, r.Series[i+1].Values[1].Value, r.Series[i+2].Values[1].Value, 0.008)
		}
	}
}

func TestAmountsAreLogUniform(t *testing.T) {
	rng := rand.New(rand.NewPCG(3, 3))
	for _, bounds := range [][2]ln.Msat{{1e7, 1e9}, {1000, 1900}, {1e6, ln.MaxAmount}} {
		const draws = 20_000
		least, most, below := bounds[0], bounds[1], 0.0
		for range draws {
			n := logUniform(rng, least, most)
			require.True(t, least <= n && n <= most)
			if float64(n) < math.Sqrt(float64(least)*float64(most)) {
				below++
			}
		}
		require.InDelta(t, 0.5, below/draws, 0.015)
	}
	require.Equal(t, ln.BTC, logUniform(rng, ln.BTC, ln.BTC))
}

func TestAccountKeepsFeesApartFromOnchainCosts(t *testing.T) {
	require.Equal(t, Account{FCFSFees: 14, FCFSOnchain: 2, FeeSaving: 7, OnchainSaving: 90 - 96}, AccountOf(&coalition.Plan{
		Payments: []coalition.Outcome{
			{FCFSCost: 10, Cost: 3},
			{FCFSCost: 100, FCFSOnchain: true, Cost: 10},
			{FCFSCost: 4, Cost: 100, Onchain: true},
			{FCFSCost: 100, FCFSOnchain: true, Cost: 100, Onchain: true},
		},
	}))
}

func TestRowsHaveWholeMsatAndIntervalsOnlyWhereSampled(t *testing.T) {
	r := Result{XName: "n", Series: []Series{{Name: "a_msat", Unit: Msat}, {Name: "b", Unit: Probability, Computed: true}}}
	r.add(2, Estimate{1.6, -0.2, 3e9}, computed(1.0/3))
	require.Equal(t, [][]string{{"n", "a_msat", "a_msat_low", "a_msat_high", "b"}, {"2", "2", "0", "3000000000", "0.333333"}}, r.Rows())
}
