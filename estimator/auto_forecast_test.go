package estimator_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lnpatience/patience/estimator"
	"github.com/lnpatience/patience/ln"
)

func sortByTime(flows []estimator.Flow) []estimator.Flow {
	slices.SortStableFunc(flows, func(a, b estimator.Flow) int { return a.Time.Compare(b.Time) })
	return flows
}

// poissonFlows have exponential sizes with a mean of 50,000 sat.
func poissonFlows(seed uint64, n int, span time.Duration, inShare float64) []estimator.Flow {
	r := rand.New(rand.NewPCG(seed, 3))
	flows := make([]estimator.Flow, n)
	for i := range flows {
		flows[i] = estimator.Flow{Time: now.Add(-time.Duration(r.Int64N(int64(span)))), Amount: sat(1 + int64(50_000*r.ExpFloat64()))}
		if r.Float64() > inShare {
			flows[i].Amount *= -1
		}
	}
	return sortByTime(flows)
}

// burstyFlows come ten at a time, each burst mostly in one direction.
func burstyFlows(seed uint64, bursts int, span time.Duration) (flows []estimator.Flow) {
	r := rand.New(rand.NewPCG(seed, 4))
	for range bursts {
		ago := time.Duration(r.Int64N(int64(span)))
		for _, flow := range poissonFlows(r.Uint64(), 10, span/time.Duration(100*bursts), 0.2+0.6*float64(r.IntN(2))) {
			flow.Time = flow.Time.Add(-ago)
			flows = append(flows, flow)
		}
	}
	return sortByTime(flows)
}

// A chance may rise a little with the shortfall, through the coarse mesh of its
// Poisson part: by at most 0.0011 with -cases 900 -seed 3001.
func TestForecastIsOneDistribution(t *testing.T) {
	times := []time.Duration{0, time.Second, time.Minute, 20 * time.Minute, 3 * time.Hour, day, 5 * day, 2 * month}
	var worst float64
	for seed := *firstSeed; seed < *firstSeed+uint64(*caseCount); seed++ {
		r := rand.New(rand.NewPCG(seed, 5))
		span, n := hours(logUniform(r, 0.005, 3000)), int(logUniform(r, 1, 3000))
		flows := burstyFlows(seed, 1+n/10, span)
		if seed%3 == 0 {
			flows = poissonFlows(seed, n, span, r.Float64())
		}
		for i := range flows {
			flows[i].Refused = flows[i].Amount < 0 && r.IntN(4) == 0
		}
		q := estimator.Question{Horizon: 2 * month}
		if seed%2 == 0 {
			q.Capacity = sat(int64(logUniform(r, 1e4, 1e9)))
			q.Balance = ln.Msat(r.Int64N(int64(q.Capacity)))
		}
		fit := estimator.Fit(map[ln.ChannelID][]estimator.Flow{1: flows}, now)
		lowest := slices.Repeat([]float64{1}, len(times))
		for shortfall := ln.Sat; shortfall < 100*ln.BTC; shortfall *= 2 {
			q.Amount = q.Balance + shortfall
			f, err := fit.Forecast(1, q)
			require.NoError(t, err)
			// Only the Poisson part has a numerical error.
			weight, _ := f.Steady()
			earlier := 0.0
			for i, d := range times {
				p := f.Within(d)
				require.True(t, p >= earlier-1e-9 && p <= 1, "seed %d, %v, %v: %v after %v", seed, shortfall, d, p, earlier)
				assert.LessOrEqual(t, p, lowest[i]+1e-12+0.005*weight, "seed %d, %v, %v", seed, shortfall, d)
				worst = max(worst, p-lowest[i])
				earlier, lowest[i] = p, min(p, lowest[i])
			}
			if median, reached := f.Quantile(0.5); reached {
				require.InDelta(t, 0.5, f.Within(median), 1e-3)
			}
		}
	}
	t.Logf("largest rise with the shortfall %.2g", worst)
}

func TestDensePoissonTrafficGetsTheBoundedAnswer(t *testing.T) {
	sizes := estimator.Exponential(sat(50_000))
	var worst float64
	for seed, inShare := range []float64{0.3, 0.45, 0.5, 0.5, 0.55, 0.7, 1} {
		const perHour = 40
		flows := poissonFlows(uint64(seed), perHour*30*24, month, inShare)
		for _, balance := range []int64{0, 300_000, 580_000} {
			q := estimator.Question{Capacity: sat(1_000_000), Balance: sat(balance), Amount: sat(600_000), Horizon: day}
			want, err := estimator.Solve(estimator.Bounded, estimator.Traffic{
				In:  estimator.Stream{PerHour: perHour * inShare, Sizes: sizes},
				Out: estimator.Stream{PerHour: perHour * (1 - inShare), Sizes: sizes},
			}, q)
			require.NoError(t, err)
			got := forecast(t, flows, q)
			for _, d := range []time.Duration{time.Minute, 15 * time.Minute, time.Hour, 6 * time.Hour, day} {
				worst = max(worst, math.Abs(got.Within(d)-want.Within(d)))
			}
		}
	}
	t.Logf("largest difference %.3f", worst)
	require.Less(t, worst, 0.03)
}

func TestForecastFollowsAChangeOfRate(t *testing.T) {
	q := estimator.Question{Amount: sat(200_000), Horizon: day}
	background := poissonFlows(1, 20, 2*month, 0.5)
	chance := func(ago time.Duration) float64 {
		busy := poissonFlows(2, 300, 5*day, 0.6)
		for i := range busy {
			busy[i].Time = busy[i].Time.Add(-ago)
		}
		return forecast(t, sortByTime(append(busy, background...)), q).Within(day)
	}
	require.Greater(t, chance(0), 3*chance(20*day))
	require.Greater(t, chance(20*day), chance(50*day))
}

func TestFloorAndCeilingMatter(t *testing.T) {
	for _, flows := range [][]estimator.Flow{burstyFlows(1, 40, month), poissonFlows(1, 400, month, 0.5)} {
		chance := func(capacity, balance int64) float64 {
			q := estimator.Question{Capacity: sat(capacity), Balance: sat(balance), Amount: sat(balance + 150_000), Horizon: 3 * day}
			return forecast(t, flows, q).Within(q.Horizon)
		}
		unknown := chance(0, 0)
		require.InDelta(t, unknown, chance(0, 70_000), 1e-9)
		require.InDelta(t, unknown, chance(2e9, 1e9), 0.005)
		require.Greater(t, chance(2e9, 0), unknown+0.02, "an empty channel cannot lose more")
		require.Less(t, chance(1e9+152_000, 1e9), unknown-0.02, "few inflows fit under the ceiling")
		require.Zero(t, chance(149_999, 0))
	}
}

func TestRefusalsCompeteForTheRefill(t *testing.T) {
	q := estimator.Question{Capacity: sat(1_000_000), Amount: sat(300_000), Horizon: 3 * day}
	bursts := slices.DeleteFunc(burstyFlows(1, 30, month), func(f estimator.Flow) bool { return f.Amount < 0 })
	for _, inflows := range [][]estimator.Flow{bursts, poissonFlows(1, 150, month, 1)} {
		chance := func(refusals int, size ln.Msat) float64 {
			flows := poissonFlows(2, refusals, month, 0)
			for i := range flows {
				flows[i].Amount, flows[i].Refused = -size, true
			}
			return forecast(t, sortByTime(append(flows, inflows...)), q).Within(q.Horizon)
		}
		alone := chance(0, 0)
		require.Less(t, chance(300, sat(50_000)), alone-0.01)
		require.Less(t, chance(20_000, sat(50_000)), chance(300, sat(50_000)))
		require.InDelta(t, alone, chance(20_000, sat(900_000)), 0.02, "these never fit before the payment does")
	}
}

func TestSecondsOfHistory(t *testing.T) {
	q := estimator.Question{Capacity: sat(5_000_000), Amount: sat(300_000), Horizon: time.Hour}
	for seed := range uint64(10) {
		filling := forecast(t, poissonFlows(seed, 30, 20*time.Second, 1), q)
		require.Equal(t, 30, filling.Events)
		require.Greater(t, filling.Within(time.Minute), 0.5)
		require.Less(t, filling.Within(time.Second/10), 0.1)
		draining := forecast(t, poissonFlows(seed, 30, 20*time.Second, 0), q)
		require.Less(t, draining.Within(time.Hour), 0.05)
		t.Log(filling.Steady())
	}
	single := forecast(t, []estimator.Flow{{Time: now, Amount: sat(400_000)}}, q).Within(time.Hour)
	require.True(t, single > 0 && single < 0.5, "one flow gives %v", single)
}

func TestQuietHoursSlowTheWait(t *testing.T) {
	mornings := slices.DeleteFunc(burstyFlows(1, 400, 2*month), func(f estimator.Flow) bool { return f.Time.Hour() >= 12 })
	q := estimator.Question{Amount: sat(100_000), Horizon: day}
	f := forecast(t, mornings, q) // at midnight
	require.Greater(t, f.Within(12*time.Hour), 0.8*f.Within(day))
	evenings := slices.DeleteFunc(burstyFlows(1, 400, 2*month), func(f estimator.Flow) bool { return f.Time.Hour() < 12 })
	f = forecast(t, evenings, q)
	require.Less(t, f.Within(12*time.Hour), 0.6*f.Within(day))
}

func TestSeveralBalancesAtOnceAgreeWithOneAtATime(t *testing.T) {
	fit := estimator.Fit(map[ln.ChannelID][]estimator.Flow{1: poissonFlows(1, 300, 30*24*time.Hour, 0.5)}, now)
	q := estimator.Question{Capacity: 2_000_000 * ln.Sat, Amount: 1_500_000 * ln.Sat, Horizon: 72 * time.Hour}
	balances := []ln.Msat{1_800_000 * ln.Sat, 1_400_000 * ln.Sat, 700_000 * ln.Sat, 0}
	all, err := fit.ForecastFrom(1, q, balances...)
	require.NoError(t, err)
	for i, balance := range balances {
		q.Balance = balance
		one, err := fit.Forecast(1, q)
		require.NoError(t, err)
		require.InDelta(t, one.Within(q.Horizon), all[i].Within(q.Horizon), 0.01)
	}
	_, err = fit.ForecastFrom(1, q, 0, -1)
	require.ErrorContains(t, err, "the balance is")
}
