package forecast

import (
	"math/rand/v2"
	"testing"
	"time"

	"github.com/lightningnetwork/lnd/clock"
	"github.com/stretchr/testify/require"

	"github.com/lnpatience/patience/estimator"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/lndclient"
)

var now = time.Unix(1_800_000_000, 0)

const unit = 10_000 * ln.Sat

type fixedHistory map[ln.ChannelID][]estimator.Flow

func (fixedHistory) View() lndclient.View { return lndclient.View{} }

func (h fixedHistory) ReadHistory(read func(map[ln.ChannelID][]estimator.Flow)) { read(h) }

// service has about one flow an hour on channel 1, of which inShare come in.
func service(inShare float64) *Service {
	random := rand.New(rand.NewPCG(1, 2))
	var flows []estimator.Flow
	for at := now.Add(-500 * time.Hour); at.Before(now); at = at.Add(time.Duration(random.ExpFloat64() * float64(time.Hour))) {
		flow := estimator.Flow{Time: at, Amount: -unit}
		if random.Float64() < inShare {
			flow.Amount = unit
		}
		flows = append(flows, flow)
	}
	return New(fixedHistory{1: flows}, clock.NewTestClock(now))
}

var half = lndclient.Channel{ID: 1, Spare: 50 * unit, MaxSpare: 100 * unit, MaxSendable: 100 * unit}

func TestDrainFollowsTheOutflow(t *testing.T) {
	chance := func(inShare float64, amount ln.Msat) float64 {
		f, err := service(inShare).Drain(half, amount, 48*time.Hour)
		require.NoError(t, err)
		require.True(t, f.Enough())
		return f.Within(48 * time.Hour)
	}
	require.Greater(t, chance(0.1, 40*unit), 0.9)
	require.Less(t, chance(0.9, 40*unit), 0.1)
	require.Less(t, chance(0.1, unit), chance(0.1, 40*unit))
	require.InDelta(t, 1, chance(0.9, 51*unit), 0, "it cannot send this even now")
}

func TestALongForecastAnswersForShorterTimes(t *testing.T) {
	warm := service(0.6)
	_, err := warm.Forecast(half, 53*unit, 0, 4*365*24*time.Hour)
	require.NoError(t, err)
	for _, horizon := range []time.Duration{time.Minute, time.Hour, 5 * time.Hour, 72 * time.Hour} {
		reused, err := warm.Forecast(half, 53*unit, 0, horizon)
		require.NoError(t, err)
		fresh, err := service(0.6).Forecast(half, 53*unit, 0, horizon)
		require.NoError(t, err)
		require.InDelta(t, fresh.Within(horizon), reused.Within(2*horizon), 0.01, horizon)
		_, reached := reused.Quantile(fresh.Within(horizon) + 0.02)
		require.False(t, reached)
	}
}

func TestALongQuietIsHistoryToo(t *testing.T) {
	for age, enough := range map[time.Duration]bool{6 * 24 * time.Hour: false, 7 * 24 * time.Hour: true} {
		s := New(fixedHistory{1: {{Time: now.Add(-age), Amount: -unit}}}, clock.NewTestClock(now))
		f, err := s.Forecast(half, 60*unit, 0, time.Hour)
		require.NoError(t, err)
		require.Equal(t, enough, f.Enough())
	}
}
