package montecarlo

import (
	"math"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// paperExperiment has the mean 1.5 h, and passes within half an hour with the
// chance 0.4277, for which Theorem 1 gives 0.3766.
func paperExperiment() Channel {
	return Channel{
		In: Stream{2, Exponential(2e8)}, Out: Stream{1, Exponential(2e8)},
		Balance: 9e8, Amount: 1e9, Unbounded: true,
	}
}

func TestKnownAnswers(t *testing.T) {
	const halfHour = 30 * time.Minute
	exact, paper, bounded := paperExperiment(), paperExperiment(), paperExperiment()
	paper.Paper = true
	bounded.Unbounded, bounded.Capacity = false, 12e8
	for _, test := range []struct {
		channel       Channel
		chance, hours float64
	}{{exact, 0.4277, 1.5}, {paper, 0.3766, 1.5}, {bounded, 0.2994, 2.044}} {
		sample, err := Run(test.channel, 1000*time.Hour, 100_000, 1)
		require.NoError(t, err)
		require.InDelta(t, test.chance, sample.Within(halfHour), 4*sample.StandardError(halfHour))
		mean, standardError, ok := sample.MeanSeconds()
		require.True(t, ok)
		require.InDelta(t, test.hours*3600, mean, 4*standardError)
	}
}

func TestSeedRepeats(t *testing.T) {
	run := func(seed uint64) Sample {
		sample, err := Run(paperExperiment(), time.Hour, 100, seed)
		require.NoError(t, err)
		return sample
	}
	require.Equal(t, run(1), run(1))
	require.NotEqual(t, run(1), run(2))
}

func TestNoTrafficNeverPasses(t *testing.T) {
	sample, err := Run(Channel{Capacity: 2, Amount: 1}, time.Hour, 10, 1)
	require.NoError(t, err)
	require.Zero(t, sample.Within(time.Hour))
	_, _, ok := sample.MeanSeconds()
	require.False(t, ok)
}

func TestBadInputIsNamed(t *testing.T) {
	for want, c := range map[string]Channel{
		"rate is -1":      {In: Stream{PerHour: -1}},
		"rate is NaN":     {Out: Stream{PerHour: math.NaN()}},
		"no payment size": {In: Stream{1, Empirical(nil)}},
		"to the capacity": {Balance: 2, Capacity: 1},
	} {
		_, err := Run(c, time.Hour, 1, 1)
		require.ErrorContains(t, err, want)
	}
	_, err := Run(Channel{}, time.Hour, 0, 1)
	require.ErrorContains(t, err, "0 paths")
}
