package estimator_test

import (
	"math"
	"math/rand/v2"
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
