package estimator_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lnpatience/patience/estimator"
	"github.com/lnpatience/patience/ln"
)

const month = 30 * 24 * time.Hour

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

func TestForecastAgreesWithResampledHistory(t *testing.T) {
	var worst float64
	for seed := *firstSeed; seed < *firstSeed+uint64(*caseCount/3); seed++ {
		flows, q := randomChannel(seed)
		in, out := []string{}, []string{}
		for _, flow := range flows {
			if flow.Amount > 0 {
				in = append(in, fmt.Sprint(int64(flow.Amount/ln.Sat)))
			} else {
				out = append(out, fmt.Sprint(int64(-flow.Amount/ln.Sat)))
			}
		}
		if len(in) == 0 || len(out) == 0 {
			continue
		}
		h := q.Horizon.Hours()
		c := waitCase{
			Model: estimator.Bounded, Hours: []float64{h / 10, h / 3, h},
			Capacity: int64(q.Capacity / ln.Sat), Balance: int64(q.Balance / ln.Sat), Amount: int64(q.Amount / ln.Sat),
			InRate: float64(len(in)) / month.Hours(), InSize: "empirical:" + strings.Join(in, ","),
			OutRate: float64(len(out)) / month.Hours(), OutSize: "empirical:" + strings.Join(out, ","),
		}
		worst = max(worst, holdAgainstSimulation(t, c, forecast(t, flows, q).Wait, 0.015))
	}
	t.Logf("largest difference beyond sampling error %.5f", worst)
}

func TestFitReadsOnlyItsWindow(t *testing.T) {
	flows := []estimator.Flow{
		{Time: now.Add(-2 * month), Amount: -sat(500)},
		{Time: now.Add(-time.Hour), Amount: sat(900)},
		{Time: now.Add(-time.Minute), Amount: math.MinInt64},
		{Time: now, Amount: sat(700)},
		{Time: now.Add(time.Second), Amount: sat(800)},
	}
	before := slices.Clone(flows)
	f := forecast(t, flows, estimator.Question{Capacity: sat(1000), Amount: sat(600), Horizon: month})
	require.Equal(t, before, flows)
	require.Equal(t, 2, f.Events)
	require.Equal(t, month, f.Span)
	require.InDelta(t, 1-math.Exp(-2), f.Within(month), 1e-6)
}

func TestYoungChannel(t *testing.T) {
	q := estimator.Question{Capacity: sat(1000), Amount: sat(600), Horizon: month}
	for _, age := range []time.Duration{0, 5 * time.Second, time.Hour} {
		f := forecast(t, []estimator.Flow{{Time: now.Add(-age), Amount: sat(700)}}, q)
		require.Equal(t, age, f.Span)
		require.InDelta(t, 1-1/math.E, f.Within(max(age, time.Minute)), 1e-6)
	}
}

func TestRefusedOutflowCompetesForTheRefill(t *testing.T) {
	q := estimator.Question{Capacity: sat(1000), Amount: sat(200), Horizon: month}
	flows := []estimator.Flow{{Time: now.Add(-time.Hour), Amount: sat(100)}}
	require.InDelta(t, 2*3600, forecast(t, flows, q).MeanSeconds(), 1e-6)
	flows = append(flows, estimator.Flow{Time: now, Amount: -sat(100), Refused: true})
	require.InDelta(t, 3*3600, forecast(t, flows, q).MeanSeconds(), 1e-6)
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
