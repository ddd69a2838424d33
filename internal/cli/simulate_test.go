package cli

import (
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/lnpatience/patience/internal/cli/lab"
)

func TestEveryExperimentPrintsAndSaves(t *testing.T) {
	const few = " --networks 3 --sets 2"
	cases := map[string]struct{ flags, header string }{
		"nodes":     {"--nodes 15,13" + few, "nodes,count_vs_fcfs,count_vs_fcfs_low,"},
		"density":   {"--nodes 10,12" + few, "nodes,"},
		"edges":     {"--edges 20,30" + few, "edges,"},
		"payments":  {"--payments 2,3" + few, "payments,"},
		"waiting":   {"--within 30m,1h --paths 100", "hours,paper,exact,simulated,simulated_low,simulated_high\n0.5,0.37"},
		"shortfall": {"--shortfall 1,2 --paths 100", "shortfall_coins,paper,"},
		"time":      {"--within 30m,1h --paths 100", "hours,paper_1,exact_1,"},
		"replay":    {"--seeds 2 --payouts 20 --within 1d,2d --history " + historyFile(t, 36), "within_days,at_once_fee_msat,"},
		"rounds":    {"--payments 2,4 --min-channels 1 --graph " + smallGraph, "payments,fcfs_fees_msat,"},
	}
	d := newDaemon(t)
	for _, entry := range (&simulateCommand{}).subcommands() {
		require.Contains(t, cases, entry.name)
		dir, c := t.TempDir(), cases[entry.name]
		csv, plot := filepath.Join(dir, "out.csv"), filepath.Join(dir, "out.svg")
		args := append([]string{"simulate", entry.name}, strings.Fields(c.flags)...)
		require.Contains(t, d.ok(append(args, "--csv", csv, "--plot", plot)...), "95% confidence")
		require.True(t, strings.HasPrefix(readText(t, csv), c.header), readText(t, csv))
		require.Contains(t, readText(t, plot), "<svg")

		document := d.ok(append(args, "--json")...)
		require.Len(t, decode[lab.ExperimentAnswer](t, document).Rows, 2)
		require.Equal(t, document, d.ok(append(args, "--json")...))
	}
}

func TestRoundsFindTheFeeSavingOnAScarceChannel(t *testing.T) {
	got := decode[lab.ExperimentAnswer](t, newDaemon(t).ok("simulate", "rounds", "--graph", smallGraph, "--json",
		"--min-channels", "1", "--one-sender", "--payments", "4", "--rounds", "600", "--min-amount", "100k", "--max-amount", "400k"))
	require.Contains(t, got.Notes[0], "each side holds half")
	saved, err := got.Rows[0]["fee_saving_msat_low"].Int64()
	require.NoError(t, err)
	require.Positive(t, saved)
	require.EqualValues(t, "0", got.Rows[0]["onchain_saving_msat"])
}

func TestSimulateExplainsBadFlags(t *testing.T) {
	d := newDaemon(t)
	for args, why := range map[string]string{
		"": "give an experiment", "gain": "nodes, density", "nodes extra": "unexpected argument",
		"nodes --nodes 12": "from 11 to 66 edges", "nodes --nodes 1e3": "not a count", "nodes --networks 1": "from 2",
		"payments --payments 11": "every order is tried", "density --density NaN": "--density", "density --density 0.01": "edges",
		"waiting --paths 0": "paths is 0", "waiting --within 1": "needs a unit", "shortfall --within 1000d": "1000h",
		"waiting --plot out.png": ".svg", "waiting --csv nowhere/out.csv": "no directory", "waiting --csv a.svg --plot a.svg": "same file",
		"rounds": "--graph", "rounds --graph g --min-amount 2M": "not above the most", "rounds --graph g --payments 1001": "to 1000",
		"rounds --graph " + smallGraph + " --csv " + smallGraph: "would overwrite",
	} {
		d.fails(exitUsage, why, strings.Fields("simulate "+args)...)
	}
	d.fails(exitError, "lower --min-channels", "simulate", "rounds", "--graph", smallGraph)
}
