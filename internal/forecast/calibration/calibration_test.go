package calibration

import (
	"math"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestScore(t *testing.T) {
	var tally Tally
	tally.Add(1, 0.25, false)
	tally.Add(1, 0.25, true)
	tally.Add(2, 1, true)
	tally.Add(2, 0, true)
	require.Equal(t, Score{
		Forecasts: 4, Happened: 3, Expected: 1.5,
		Brier:            (0.0625 + 0.5625 + 1) / 4,
		CalibrationError: (1 + 0.5) / 4,
		Skill:            new(1 - 1.625/0.5),
		Bins:             []Bin{{0, 0.1, 1, 0, 1}, {0.2, 0.3, 2, 0.25, 0.5}, {0.9, 1, 1, 1, 1}},
	}, tally.Score())
}

func TestNoSkillWithoutAReference(t *testing.T) {
	var tally Tally
	require.Zero(t, tally.Score())
	tally.Add(1, math.NaN(), false)
	tally.Add(2, 7, true)
	score := tally.Score()
	require.Nil(t, score.Skill)
	require.Zero(t, score.Brier)
}
