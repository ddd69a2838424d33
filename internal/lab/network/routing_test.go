package network

import (
	"crypto/sha256"
	"encoding/json"
	"flag"
	"fmt"
	"maps"
	"os"
	"runtime"
	"slices"
	"testing"
	"testing/synctest"
	"text/tabwriter"
	"time"

	"github.com/stretchr/testify/require"
	"golang.org/x/sync/errgroup"
	"gonum.org/v1/gonum/stat"

	"github.com/lnpatience/patience/internal/lab/routebench"
	"github.com/lnpatience/patience/internal/lab/traffic"
	"github.com/lnpatience/patience/ln"
)

var (
	nodes      = flag.Int("nodes", 20, "how many nodes forward")
	sample     = flag.Int("sample", 35, "the percentage of the graph's nodes that is kept")
	react      = flag.Bool("react", false, "whether the other nodes' balances follow from what the node does")
	days       = flag.Int("days", 30, "for how long")
	restockers = flag.String("restockers", "lndg,lndg+patience,trailing,trailing+patience,rule", "their policies, beside none")
)

// routingRow is one policy's means over the nodes, in sat.
type routingRow struct {
	Policy Policy  `json:"policy"`
	Earned float64 `json:"earned_sat"`
	Paid   float64 `json:"paid_sat"`
	Bought float64 `json:"bought_sat"`
	// Gain is Earned less Paid, above that of no rebalancing, and GainMargin is half of its 95 % interval.
	Gain       float64 `json:"gain_sat"`
	GainMargin float64 `json:"gain_margin_sat"`
	HTLCs      float64 `json:"htlcs"`
	CPU        float64 `json:"cpu_seconds"`
	// Gains lists each node's, in the same order for every policy.
	Gains []float64 `json:"gains_sat"`
}

type routingRun struct {
	Trades []trade
	CPU    time.Duration
}

// routingRows starts with NoRebalancing.
func routingRows(t *testing.T, r routers, key string, nodes, days int, policies ...Policy) (rows []routingRow) {
	start, err := cached(*cache, fmt.Sprintln(key, traffic.Version(), r.seed, nodes), func() (traffic.State, error) { return r.prepare(nodes) })
	require.NoError(t, err)
	var none []trade
	for _, policy := range append([]Policy{NoRebalancing}, policies...) {
		dir := *cache
		if b, _, _ := baselineOf(policy); b.ourSearch || policy == Rule {
			dir = ""
		}
		run, err := cached(dir, fmt.Sprintln(key, judgeVersion(), r.seed, r.react, nodes, days, policy), func() (run routingRun, err error) {
			before := cpuTime(t)
			var group errgroup.Group
			group.SetLimit(runtime.GOMAXPROCS(0))
			run.Trades = make([]trade, nodes)
			for i, self := range slices.Sorted(maps.Keys(start.Books)) {
				group.Go(func() (err error) {
					synctest.Test(t, func(t *testing.T) { run.Trades[i], err = r.run(start, self, policy, days, t.TempDir()) })
					return err
				})
			}
			err = group.Wait()
			run.CPU = cpuTime(t) - before
			return run, err
		})
		require.NoError(t, err)
		if none == nil {
			none = run.Trades
		}
		row, n, sat := routingRow{Policy: policy, CPU: run.CPU.Seconds()}, float64(nodes), func(amount ln.Msat) float64 { return float64(amount) / float64(ln.Sat) }
		for i, one := range run.Trades {
			row.Earned, row.Paid, row.Bought = row.Earned+sat(one.Sold.Fee)/n, row.Paid+sat(one.Bought.Fee)/n, row.Bought+sat(one.Bought.Amount)/n
			row.HTLCs, row.Gains = row.HTLCs+float64(one.HTLCs)/n, append(row.Gains, sat(one.Sold.Fee-one.Bought.Fee-none[i].Sold.Fee))
		}
		row.Gain, row.GainMargin = stat.Mean(row.Gains, nil), margin(row.Gains)
		fmt.Fprintf(t.Output(), "%s gains %.0f sat, with %.0f HTLCs, in %s\n", policy, row.Gain, row.HTLCs, run.CPU.Round(time.Second))
		rows = append(rows, row)
	}
	return rows
}

func TestRouting(t *testing.T) {
	if *out == "" {
		t.Skip("`make bench-routing OUT=FILE` runs it")
	}
	require.True(t, *nodes > 0 && *days > 0 && *days <= 365, "NODES must be positive, and DAYS from 1 to 365")
	for _, policy := range list[Policy](*restockers) {
		_, _, err := baselineOf(policy)
		require.NoError(t, err)
	}
	require.NoError(t, os.WriteFile(*out, []byte("[]\n"), 0o644))
	channels := readGraph(t)
	described, err := json.Marshal(channels)
	require.NoError(t, err)
	r, err := newRouters(channels, float64(*sample)/100, usualPace, *seed)
	require.NoError(t, err)
	r.react = *react
	fmt.Printf("The sample has %d nodes and %d channels.\n", len(r.nodes), len(r.channels))
	rows := routingRows(t, r, fmt.Sprintf("routing %x %d", sha256.Sum256(described), *sample), *nodes, *days, list[Policy](*restockers)...)
	document, err := json.Marshal(rows)
	require.NoError(t, err)
	require.NoError(t, os.WriteFile(*out, append(document, '\n'), 0o644))

	table, last := tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', 0), rows[len(rows)-1]
	fmt.Fprintf(table, "\nSAT FOR EACH NODE\tEARNED\tPAID\tBOUGHT\tGAIN\tHTLCS\tCPU, S\t%s - THIS\n", last.Policy)
	for _, row := range rows {
		lead := make([]float64, len(row.Gains))
		for i := range lead {
			lead[i] = last.Gains[i] - row.Gains[i]
		}
		fmt.Fprintf(table, "%s\t%.0f\t%.0f\t%.0f\t%.0f ± %.0f\t%.0f\t%.0f\t%.0f ± %.0f\n",
			row.Policy, row.Earned, row.Paid, row.Bought, row.Gain, row.GainMargin, row.HTLCs, row.CPU, stat.Mean(lead, nil), margin(lead))
	}
	require.NoError(t, table.Flush())
}

// On a small generated graph, every policy buys, and the traffic meets the balances that this leaves.
func TestRebalancesInLiveTrafficChangeTheSales(t *testing.T) {
	r, err := newRouters(routebench.Generate(150, 6), 1, traffic.Pace{Payments: 3, WarmUpDays: 4}, 1)
	require.NoError(t, err)
	rows := routingRows(t, r, "", 3, 1, Trailing, Rule)
	require.Zero(t, rows[0].Paid+rows[0].HTLCs)
	for _, row := range rows[1:] {
		require.Positive(t, row.Bought, row.Policy)
		require.Positive(t, row.Paid, row.Policy)
		require.NotEqual(t, rows[0].Earned, row.Earned, row.Policy)
	}
}
