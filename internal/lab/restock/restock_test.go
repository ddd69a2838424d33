package restock

import (
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/lnpatience/patience/internal/files/ledger"
	"github.com/lnpatience/patience/internal/stock"
	"github.com/lnpatience/patience/ln"
)

// books has channels that sell at 1, 300, 600 and 900 ppm, and offers at up to 400.
func books(count int) (rows []ledger.Row) {
	random, at := rand.New(rand.NewPCG(1, 1)), time.Unix(1700000000, 0)
	for i := range 4 {
		rows = append(rows, ledger.Row{Time: at, Kind: ledger.Open, In: strconv.Itoa(i), InMsat: 1_000_000 * ln.Sat})
	}
	for range count {
		out, amount := random.IntN(4), 100_000*ln.Sat
		at = at.Add(time.Duration(random.IntN(24)) * time.Hour)
		row := ledger.Row{Time: at, Kind: ledger.Forward, Out: strconv.Itoa(out), In: "0", OutMsat: amount, InMsat: amount + ln.Msat(100+30_000*out)}
		if random.IntN(2) == 0 {
			row.Kind, row.Out, row.In, row.InMsat = ledger.Rebalance, row.In, row.Out, amount-ln.Msat(random.IntN(40_000))
		}
		rows = append(rows, row)
	}
	return rows
}

func TestALaterRowChangesNoDecision(t *testing.T) {
	rows := books(300)
	whole, err := Run(t.Context(), rows, 1)
	require.NoError(t, err)
	require.Greater(t, whole.Rule.Net(), whole.None.Net())
	require.Less(t, len(whole.Rule.Taken), len(whole.All.Taken))
	for _, cut := range []int{50, 120, 200} {
		part, err := Run(t.Context(), rows[:cut], 1)
		require.NoError(t, err)
		require.Equal(t, slices.DeleteFunc(slices.Clone(whole.Rule.Taken), func(i int) bool { return i >= cut }), part.Rule.Taken)
	}
}

func TestTheRuleGainsOnARealNodesBooks(t *testing.T) {
	if os.Getenv("PATIENCE_DATA") == "" {
		t.Skip("PATIENCE_DATA does not name the folder with a routing node's books")
	}
	rows, err := ledger.ReadFile(filepath.Join(os.Getenv("PATIENCE_DATA"), "routing-node.ledger.csv.gz"))
	require.NoError(t, err)
	for scale, sat := range map[float64]struct{ all, least ln.Msat }{1: {19_867, 19_000}, 5: {3_824, 9_000}} {
		report, err := Run(t.Context(), rows, scale)
		require.NoError(t, err)
		require.Equal(t, 177_084*ln.Sat, stock.Whole(report.None.Net()))
		require.Equal(t, sat.all*ln.Sat, stock.Whole(report.All.Net()-report.None.Net()))
		require.GreaterOrEqual(t, report.Rule.Net()-report.None.Net(), sat.least*ln.Sat)
	}
}
