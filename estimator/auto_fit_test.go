package estimator_test

import (
	"math"
	"math/rand/v2"
	"runtime"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lnpatience/patience/estimator"
	"github.com/lnpatience/patience/ln"
)

const (
	day   = 24 * time.Hour
	month = 30 * day
)

var now = time.Date(2026, 3, 1, 0, 0, 0, 0, time.UTC)

// randomChannel gives a month of heavy-tailed flows, some of a round size.
func randomChannel(seed uint64) ([]estimator.Flow, estimator.Question) {
	r := rand.New(rand.NewPCG(seed, 2))
	flows := make([]estimator.Flow, int(logUniform(r, 5, 5000)))
	median, inShare := logUniform(r, 1000, 100_000), 0.3+0.4*r.Float64()
	for i := range flows {
		size := sat(1 + int64(median*math.Exp(1.8*r.NormFloat64())))
		if r.IntN(5) == 0 {
			size = sat(50_000)
		}
		if r.Float64() > inShare {
			size = -size
		}
		flows[i] = estimator.Flow{Time: now.Add((month - time.Second) / time.Duration(len(flows)) * time.Duration(i-len(flows))), Amount: size}
	}
	capacity := logUniform(r, 500_000, 20_000_000)
	amount := capacity * logUniform(r, 0.01, 0.9)
	return flows, estimator.Question{
		Capacity: sat(int64(capacity)), Amount: sat(int64(amount)), Balance: sat(int64(amount * r.Float64())),
		Horizon: hours(logUniform(r, 1, 168)),
	}
}

func forecast(t *testing.T, flows []estimator.Flow, q estimator.Question) estimator.Forecast {
	t.Helper()
	f, err := estimator.Fit(map[ln.ChannelID][]estimator.Flow{1: flows}, now).Forecast(1, q)
	require.NoError(t, err)
	return f
}

func TestForecastWithoutHistoryOrRoom(t *testing.T) {
	flows, q := randomChannel(1)
	unknown := forecast(t, nil, q)
	require.Zero(t, unknown.Events)
	require.Zero(t, unknown.Within(q.Horizon))
	q.Amount = q.Capacity + 1
	require.Zero(t, forecast(t, flows, q).Within(q.Horizon))
}

func TestConcurrentForecastsAgree(t *testing.T) {
	flows, q := randomChannel(2)
	forecaster := estimator.Fit(map[ln.ChannelID][]estimator.Flow{1: flows}, now)
	want := forecast(t, flows, q).Within(q.Horizon)
	var group sync.WaitGroup
	for range 8 {
		group.Go(func() {
			f, err := forecaster.Forecast(1, q)
			assert.NoError(t, err)
			assert.InDelta(t, want, f.Within(q.Horizon), 1e-12)
		})
	}
	group.Wait()
}

func TestFitReadsOnlyItsWindow(t *testing.T) {
	flows := []estimator.Flow{
		{Time: now.Add(-4 * month), Amount: -sat(500)},
		{Time: now.Add(-time.Hour), Amount: sat(900)},
		{Time: now.Add(-time.Minute), Amount: math.MinInt64},
		{Time: now, Amount: sat(700)},
		{Time: now.Add(time.Second), Amount: sat(800)},
	}
	before, q := slices.Clone(flows), estimator.Question{Capacity: sat(1000), Amount: sat(600), Horizon: month}
	f := forecast(t, flows, q)
	require.Equal(t, before, flows)
	require.Equal(t, 2, f.Events)
	require.Equal(t, 3*month, f.Span)
	flows[0].Amount = sat(999)
	require.Equal(t, f, forecast(t, slices.Delete(flows[:4], 2, 3), q))
}

func TestBadQuestionsAreErrors(t *testing.T) {
	for want, q := range map[string]estimator.Question{
		"above the capacity":   {Capacity: 1, Balance: 2, Amount: 3},
		"the amount is":        {Amount: -1},
		"must not be negative": {Amount: 1, Horizon: -1},
	} {
		_, err := estimator.Fit(nil, now).Forecast(1, q)
		require.ErrorContains(t, err, want)
	}
}

func TestSilentChannelGetsThePooledAnswer(t *testing.T) {
	q := estimator.Question{Amount: sat(20_000), Horizon: day}
	chance := func(others []estimator.Flow) float64 {
		f, err := estimator.Fit(map[ln.ChannelID][]estimator.Flow{1: others}, now).Forecast(2, q)
		require.NoError(t, err)
		require.Zero(t, f.Events)
		return f.Within(day)
	}
	quiet, busy := chance(poissonFlows(1, 10, month, 0.5)), chance(poissonFlows(1, 20_000, month, 0.5))
	require.Positive(t, quiet)
	require.Greater(t, busy, 2*quiet)
	require.Less(t, busy, 0.1)
}

func TestMemoryIsBounded(t *testing.T) {
	flows := poissonFlows(1, 400_000, 3*month, 0.5)
	for i := range flows {
		flows[i].Refused = flows[i].Amount < 0 && i%2 == 0
	}
	live := func() int64 {
		var stats runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&stats)
		return int64(stats.HeapAlloc)
	}
	before := live()
	fit := estimator.Fit(map[ln.ChannelID][]estimator.Flow{1: flows}, now)
	require.Less(t, live()-before, int64(200_000))
	runtime.KeepAlive(fit)
	runtime.KeepAlive(flows)
}
