package cli

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/lnpatience/patience/internal/cli/lab"
	"github.com/lnpatience/patience/ln"
)

const (
	scenarios   = "../files/scenario/testdata/"
	smallGraph  = scenarios + "graph.json"
	twoPayments = scenarios + "payments.csv"
)

func tempFile(t *testing.T, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "input")
	require.NoError(t, os.WriteFile(path, []byte(text), 0o600))
	return path
}

func TestPlanGivesTheKnownAnswers(t *testing.T) {
	for args, want := range map[string]struct {
		order        string
		cost, shares []ln.Msat
	}{
		"four-payments.json":                         {"X2 X1 X0 X3", []ln.Msat{320e3, 2400e3, 1200e3, 0}, []ln.Msat{5040e3, 4640e3, 400e3, 0}},
		"free-rider.json":                            {"X2 X0 X1", []ln.Msat{500e3, 10e6, 3e6}, []ln.Msat{4750e3, 0, 4750e3}},
		"free-rider.json --allow-free-riders":        {"X2 X0 X1", []ln.Msat{500e3, 0, 3e6}, []ln.Msat{4750e3, 0, 4750e3}},
		"negative-share.json":                        {"X0 X2 X1", []ln.Msat{0, 10e6, 25e3}, []ln.Msat{228837, 0, 262663}},
		"negative-share.json --objective throughput": {"X0 X1 X2", []ln.Msat{0, 516500, 10e6}, []ln.Msat{0, 0, 0}},
	} {
		got := decode[lab.PlanAnswer](t, newDaemon(t).ok(strings.Fields("plan --json "+scenarios+args)...))
		require.Equal(t, strings.Fields(want.order), got.Order, args)
		require.True(t, got.Exact)
		require.Nil(t, got.Coalitions)
		for i, p := range got.Payments {
			require.Equal(t, want.cost[i], p.Cost, args)
			require.Equal(t, want.shares[i], p.Share, args)
		}
	}
}

func TestPlanJSONHasEveryField(t *testing.T) {
	require.JSONEq(t, `{
		"order": ["X2", "X0", "X1"], "fcfs_cost_msat": 23000000, "cost_msat": 13500000, "saving_msat": 9500000,
		"fee_saving_msat": 0, "onchain_saving_msat": 9500000, "exact": true, "exact_order": true, "samples": 0,
		"payments": [
			{"id": "X0", "joins": true, "fcfs_cost_msat": 10000000, "fcfs_onchain": true, "cost_msat": 500000, "onchain": false,
			 "route": ["C", "B", "E"], "channels": ["BC", "BE"],
			 "shapley_msat": 4750000, "shapley_error_msat": 0, "share_msat": 4750000, "final_cost_msat": 5250000},
			{"id": "X1", "joins": false, "fcfs_cost_msat": 10000000, "fcfs_onchain": true, "cost_msat": 10000000, "onchain": true,
			 "route": [], "channels": [], "shapley_msat": 0, "shapley_error_msat": 0, "share_msat": 0, "final_cost_msat": 10000000},
			{"id": "X2", "joins": true, "fcfs_cost_msat": 3000000, "fcfs_onchain": false, "cost_msat": 3000000, "onchain": false,
			 "route": ["A", "B", "C"], "channels": ["AB", "BC"],
			 "shapley_msat": 4750000, "shapley_error_msat": 0, "share_msat": 4750000, "final_cost_msat": -1750000}],
		"coalitions": [{"members": ["X0"], "worth_msat": 0}, {"members": ["X2"], "worth_msat": 0}, {"members": ["X0", "X2"], "worth_msat": 9500000}]
	}`, newDaemon(t).ok("plan", scenarios+"free-rider.json", "--coalitions", "--json"))

	empty := tempFile(t, `{"channels": [], "payments": []}`)
	document := newDaemon(t).ok("plan", empty, "--coalitions", "--json")
	require.NotContains(t, document, "null")
	require.Contains(t, document, `"coalitions": []`)
}

func TestPlanTableShowsThePapersSaving(t *testing.T) {
	text := newDaemon(t).ok("plan", scenarios+"four-payments.json", "--coalitions")
	for _, want := range []string{`X0 +1 +1,000 +\*10,000 +320 +5,040 +5,040 +4,960 +D > B > E > A`, `10,080 sat \(72.00%\)`, `Exact:`, `9,680 +X0, X1\n`} {
		require.Regexp(t, want, text)
	}
}

func TestPlanOnAGraphStatesItsBalances(t *testing.T) {
	d, args := newDaemon(t), []string{"plan", "--graph", smallGraph, "--payments", twoPayments}
	// The cheap channel can send 500,000 sat, which is not enough for both.
	got := decode[lab.PlanAnswer](t, d.ok(append(args, "--json")...))
	require.Equal(t, []string{"rent", "café"}, got.Order)
	require.Equal(t, 315*ln.Sat, got.FeeSaving)
	require.Equal(t, []string{"11", "12"}, got.Payments[1].Channels)
	require.EqualValues(t, "half", got.Balances)
	require.Regexp(t, `(?s)02aaaaaa > 02bbbbbb.*each side holds half`, d.ok(args...))

	got = decode[lab.PlanAnswer](t, d.ok(append(args, "--json", "--balances", "full", "--onchain-cost", "5")...))
	require.Zero(t, got.Saving)
	require.True(t, got.Payments[0].Onchain)
	require.Equal(t, (5+45)*ln.Sat, got.Cost)

	misspelt := tempFile(t, strings.Replace(readText(t, twoPayments), "joins", "join", 1))
	require.Regexp(t, `ignored these columns of .*: join;`, d.run("plan", "--graph", smallGraph, "--payments", misspelt).stderr)
}

func TestPlanKeepsNamesInert(t *testing.T) {
	const id = "\x1b[2J\u009b\u202e\U000e0041"
	d, payments := newDaemon(t), tempFile(t, strings.Replace(readText(t, twoPayments), "rent", id, 1))
	args := []string{"plan", "--graph", smallGraph, "--payments", payments, "--coalitions"}
	document := d.ok(append(args, "--json")...)
	require.Equal(t, id, decode[lab.PlanAnswer](t, document).Order[0])
	require.False(t, strings.ContainsAny(document+d.ok(args...), "\x1b\u009b\u202e\U000e0041"))
}

func TestPlanExplainsBadInput(t *testing.T) {
	d := newDaemon(t)
	for args, why := range map[string]string{
		"": "give a SCENARIO", "--graph g": "--payments FILE", "s --graph g": "leave out", "s --balances half": "leave out",
		"s --objective fast": "cost or throughput", "--graph g --payments p --balances most": "one-side", "s --budget=-1": "--budget",
	} {
		d.fails(exitUsage, why, strings.Fields("plan "+args)...)
	}
	d.fails(exitError, "nowhere.json", "plan", "nowhere.json")
	d.fails(exitError, "row 2: unknown node", "plan", "--graph", smallGraph, "--payments", tempFile(t, "id,from,to,amount\n1,a,b,5\n"))
}
