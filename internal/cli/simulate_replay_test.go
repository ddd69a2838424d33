package cli

import (
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/lnpatience/patience/internal/cli/lab"
)

func TestReplayPrintsAndSaves(t *testing.T) {
	d, dir := newDaemon(t), t.TempDir()
	csv, plot := filepath.Join(dir, "out.csv"), filepath.Join(dir, "out.svg")
	args := []string{"simulate", "replay", "--history", historyFile(t, 36), "--seeds", "2", "--payouts", "20", "--within", "1d,2d"}
	require.Regexp(t, `(?s)WITHIN 1d.*Pay at once.*Retry loop.*Always wait.*Patience.*Hindsight.*WITHIN 2d.*95% confidence.*Assumed prices`,
		d.ok(append(args, "--csv", csv, "--plot", plot)...))
	require.True(t, strings.HasPrefix(readText(t, csv), "within_days,at_once_fee_msat,"))
	require.Contains(t, readText(t, plot), "Retry loop")

	document := d.ok(append(args, "--json")...)
	rows := decode[lab.ExperimentAnswer](t, document).Rows
	require.Len(t, rows, 2)
	require.EqualValues(t, "2", rows[1]["within_days"])
	require.Equal(t, document, d.ok(append(args, "--json")...))
}

func TestReplayExplainsBadFlags(t *testing.T) {
	d, history := newDaemon(t), historyFile(t, 4)
	d.fails(exitUsage, "--history", "simulate", "replay")
	for flags, why := range map[string]string{
		"--part all": "earlier or later", "--seeds 1": "at least 2", "--payouts 9999999": "lower one", "--within 5m": "from 1h",
		"--min-amount 3M": "not above the most", "--routes 0": "from 1 to", "--spread NaN": "spread", "--csv " + history: "would overwrite",
	} {
		d.fails(exitUsage, why, strings.Fields("simulate replay --history "+history+" "+flags)...)
	}
	d.fails(exitError, "shorter --within", "simulate", "replay", "--history", history)
}
