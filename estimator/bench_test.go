package estimator_test

import (
	"math"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/lnpatience/patience/estimator"
	"github.com/lnpatience/patience/internal/lab/montecarlo"
	"github.com/lnpatience/patience/ln"
)

// secondsPerCall runs f as a sub-benchmark. It gives 0 if that was filtered out.
func secondsPerCall(b *testing.B, name string, f func()) (seconds float64) {
	b.Helper()
	b.Run(name, func(b *testing.B) {
		for b.Loop() {
			f()
		}
		seconds = b.Elapsed().Seconds() / float64(b.N)
	})
	return seconds
}

func reportRatio(b *testing.B, name string, ratio float64) {
	b.Helper()
	b.Run(name, func(b *testing.B) {
		b.ReportMetric(0, "ns/op")
		b.ReportMetric(ratio, "times")
	})
}

// BenchmarkBoundedAgainstMonteCarlo gives the simulation every fair advantage:
// one set of paths serves all of a case's times, a path stops at the last of
// them, and there are only as many as a standard error of 0.001 needs.
func BenchmarkBoundedAgainstMonteCarlo(b *testing.B) {
	var logSum, count float64
	for _, c := range knownCases(b) {
		if c.Model != estimator.Bounded {
			continue
		}
		traffic, q, channel := c.inputs(b)
		paths := 0
		for _, p := range c.Probability {
			paths = max(paths, int(math.Ceil(p*(1-p)/(0.001*0.001))))
		}
		solving := secondsPerCall(b, c.Name+"/solver", func() {
			wait, err := estimator.Solve(c.Model, traffic, q)
			require.NoError(b, err)
			for _, h := range c.Hours {
				wait.Within(hours(h))
			}
		})
		sampling := secondsPerCall(b, c.Name+"/simulation", func() {
			sample, err := montecarlo.Run(channel, q.Horizon, paths, 1)
			require.NoError(b, err)
			for _, h := range c.Hours {
				sample.Within(hours(h))
			}
		})
		logSum, count = logSum+math.Log(sampling/solving), count+1
	}
	reportRatio(b, "geometric mean speed-up", math.Exp(logSum/count))
}

// BenchmarkForecast fits and forecasts generated channels, half of them bursty.
func BenchmarkForecast(b *testing.B) {
	forecastAll := func(channels int) func() {
		history, questions := map[ln.ChannelID][]estimator.Flow{}, map[ln.ChannelID]estimator.Question{}
		for i := range channels {
			// The same 50 recur, so that both runs do the same kind of work.
			history[ln.ChannelID(i)], questions[ln.ChannelID(i)] = randomChannel(uint64(i % 50))
			if id := ln.ChannelID(i); i%2 == 0 {
				history[id] = burstyFlows(uint64(i%50), 1+len(history[id])/10, month)
			}
		}
		return func() {
			forecaster := estimator.Fit(history, now)
			for channel, q := range questions {
				f, err := forecaster.Forecast(channel, q)
				require.NoError(b, err)
				f.Quantile(0.5)
			}
		}
	}
	few := secondsPerCall(b, "50 channels", forecastAll(50))
	reportRatio(b, "500 against 50", secondsPerCall(b, "500 channels", forecastAll(500))/few)
}

// BenchmarkBusyChannel times a fit and a forecast of 100,000 generated flows.
func BenchmarkBusyChannel(b *testing.B) {
	history := map[ln.ChannelID][]estimator.Flow{1: poissonFlows(1, 100_000, 3*month, 0.5)}
	forecaster := estimator.Fit(history, now)
	secondsPerCall(b, "fit", func() { estimator.Fit(history, now) })
	for name, capacity := range map[string]ln.Msat{"known capacity": sat(5_000_000), "unknown capacity": 0} {
		secondsPerCall(b, name, func() {
			f, err := forecaster.Forecast(1, estimator.Question{Capacity: capacity, Amount: sat(2_000_000), Horizon: 7 * day})
			require.NoError(b, err)
			f.Quantile(0.5)
		})
	}
}
