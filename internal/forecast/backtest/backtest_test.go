package backtest

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/lnpatience/patience/estimator"
	"github.com/lnpatience/patience/ln"
)

var start = time.Date(2025, 1, 1, 0, 0, 0, 0, time.UTC)

// burstyNode gives channels whose bursts grow more frequent with their id.
func burstyNode(channels, days int, burstsPerDay float64) map[ln.ChannelID][]estimator.Flow {
	r := rand.New(rand.NewPCG(1, 1))
	history := map[ln.ChannelID][]estimator.Flow{}
	for id := range ln.ChannelID(channels) {
		for at := start; at.Before(start.Add(time.Duration(days) * day)); {
			at = at.Add(time.Duration(r.ExpFloat64() * float64(day) / burstsPerDay / float64(1+id)))
			sign := ln.Msat(2*r.IntN(2) - 1)
			for range 1 + r.IntN(8) {
				at = at.Add(time.Duration(r.IntN(60)) * time.Second)
				history[id] = append(history[id], estimator.Flow{Time: at, Amount: sign * ln.Msat(2e7*math.Exp(1.3*r.NormFloat64()))})
			}
		}
	}
	return history
}

// requireNoLookAhead cuts the history at some origins. A flow long after the cut
// keeps each channel's origins in the protocol.
func requireNoLookAhead(t *testing.T, history map[ln.ChannelID][]estimator.Flow, whole Report) {
	t.Helper()
	for _, part := range []int{100, 10} {
		origin := whole.Forecasts[len(whole.Forecasts)/part].Origin
		cut := map[ln.ChannelID][]estimator.Flow{}
		for id, flows := range history {
			cut[id] = append(slices.Clone(flows[:countBefore(flows, origin)]), estimator.Flow{Time: origin.Add(day), Amount: 1})
		}
		report, err := Run(t.Context(), cut, Options{})
		require.NoError(t, err)
		for _, want := range whole.Forecasts {
			if want.Origin.Equal(origin) {
				want.Happened = false
				require.True(t, slices.Contains(report.Forecasts, want), "%+v changed", want)
			}
		}
	}
}

func TestNoLookAhead(t *testing.T) {
	history := burstyNode(4, 100, 0.3)
	var done, total int
	report, err := Run(t.Context(), history, Options{Progress: func(d, n int) { done, total = d, n }})
	require.NoError(t, err)
	require.Len(t, report.Forecasts, done)
	require.Equal(t, total, done)
	requireNoLookAhead(t, history, report)
}

// The constants come from a quiet node, so this checks that they carry over.
func TestAutoBeatsPoissonOnABusyBurstyNode(t *testing.T) {
	history := burstyNode(8, 150, 1)
	for _, horizon := range []time.Duration{time.Hour, day, 7 * day} {
		report, err := Run(t.Context(), history, Options{Horizon: horizon})
		require.NoError(t, err)
		t.Logf("%v: calibration error %.3f, Poisson's %.3f; skill %+.3f, Poisson's %+.3f", horizon,
			report.Auto.CalibrationError, report.Poisson.CalibrationError, *report.Auto.Skill, *report.Poisson.Skill)
		require.Less(t, report.Auto.Brier, report.Poisson.Brier)
	}
}

func TestOrigins(t *testing.T) {
	var flows []estimator.Flow
	for i := range 34 {
		flows = append(flows, estimator.Flow{Time: start.Add(time.Duration(i)*day + time.Hour), Amount: 1})
	}
	want := []time.Time{start.Add(31 * day), start.Add(32 * day)}
	require.Equal(t, want, origins(flows, day))
	require.Len(t, origins(flows, time.Hour), 3)
	require.Empty(t, origins(flows, 7*day))
	stray := append([]estimator.Flow{{Time: time.Unix(0, 0), Amount: 1}}, flows...)
	require.Equal(t, start.Add(10*day), origins(stray, day)[0])
}

func TestPeak(t *testing.T) {
	flows := []estimator.Flow{
		{Time: start.Add(-1), Amount: 100},
		{Time: start, Amount: -2},
		{Time: start.Add(1), Amount: -50, Refused: true},
		{Time: start.Add(2), Amount: 9},
		{Time: start.Add(3), Amount: -5},
		{Time: start.Add(4), Amount: 100},
	}
	require.Equal(t, ln.Msat(7), Peak(flows, start, start.Add(4)))
	require.Zero(t, Peak(flows, start, start.Add(2)))
	require.Zero(t, Peak(flows, start.Add(4), start))
}

func TestRunSaysWhyItCannot(t *testing.T) {
	_, err := Run(t.Context(), burstyNode(2, 20, 2), Options{})
	require.ErrorContains(t, err, "at least 32 days")
	_, err = Run(t.Context(), nil, Options{Horizon: 31 * day})
	require.ErrorContains(t, err, "at most 30 days")
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	_, err = Run(ctx, burstyNode(2, 50, 2), Options{})
	require.ErrorIs(t, err, context.Canceled)
}
