package backtest

import (
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/lnpatience/patience/internal/files/fwdhistory"
	"github.com/lnpatience/patience/internal/forecast/calibration"
)

func TestPublicHistory(t *testing.T) {
	dir := os.Getenv("PATIENCE_DATA")
	if dir == "" {
		t.Skip("set PATIENCE_DATA to the directory that holds routing-node.fwdinghistory.json.gz")
	}
	history, err := fwdhistory.ReadFile(filepath.Join(dir, "routing-node.fwdinghistory.json.gz"))
	require.NoError(t, err)
	for _, horizon := range []time.Duration{time.Hour, 6 * time.Hour, day, 7 * day} {
		report, err := Run(t.Context(), history, Options{Horizon: horizon})
		require.NoError(t, err)
		for i, s := range []calibration.Score{report.Auto, report.Poisson, report.PastDays} {
			t.Logf("%v, %s: %d forecasts, skill %+.4f, calibration error %.4f",
				horizon, []string{"auto", "Poisson", "past days"}[i], s.Forecasts, *s.Skill, s.CalibrationError)
		}
		require.Greater(t, *report.Auto.Skill, max(*report.Poisson.Skill, *report.PastDays.Skill))
		if horizon != day {
			continue
		}
		t.Logf("auto's bins: %.3v", report.Auto.Bins)
		require.Len(t, report.Forecasts, 24_030)
		requireNoLookAhead(t, history, report)
		require.InDelta(t, -0.32, *report.Poisson.Skill, 0.02)
		require.InDelta(t, 0.071, report.Poisson.CalibrationError, 0.003)
		require.InDelta(t, 0.04, *report.PastDays.Skill, 0.005)
		require.InDelta(t, 0.016, report.PastDays.CalibrationError, 0.002)
		require.GreaterOrEqual(t, *report.Auto.Skill, 0.08)
		require.LessOrEqual(t, report.Auto.CalibrationError, 0.015)
	}
}
