package network

import (
	"cmp"
	"fmt"
	"io"
	"math"
	"text/tabwriter"

	"gonum.org/v1/gonum/stat"

	"github.com/lnpatience/patience/ln"
)

// z95 is the half-width of a 95 % interval, in standard errors.
const z95 = 1.96

// Row is one policy's means in one world. A miss counts at the cap, and as the
// whole window.
type Row struct {
	World      Kind    `json:"world"`
	RedrawDays int     `json:"redraw_days"`
	Policy     Policy  `json:"policy"`
	Fee        float64 `json:"fee_sat"`
	// FeeMargin is half of the fee's 95 % interval.
	FeeMargin float64 `json:"fee_margin_sat"`
	Delay     float64 `json:"delay_hours"`
	HTLCs     float64 `json:"htlcs"`
	Missed    int     `json:"missed"`
	// Fees lists each payment's, in the same order for every policy; null is a miss.
	Fees []*ln.Msat `json:"fees_msat"`

	costs []float64
}

func newRow(w world, policy Policy, results []result, feeCap ln.Msat) Row {
	row, n := Row{World: w.kind, RedrawDays: int(w.redraw / day), Policy: policy}, float64(len(results))
	for _, r := range results {
		fee := new(r.fee)
		if !r.paid {
			fee, r.fee, r.delay = nil, cmp.Or(r.fee, feeCap), w.window()
			row.Missed++
		}
		row.Fees, row.costs = append(row.Fees, fee), append(row.costs, float64(r.fee)/float64(ln.Sat))
		row.Delay += r.delay.Hours() / n
		row.HTLCs += float64(r.htlcs) / n
	}
	row.Fee, row.FeeMargin = stat.Mean(row.costs, nil), margin(row.costs)
	return row
}

func margin(samples []float64) float64 {
	if len(samples) < 2 {
		return 0
	}
	return z95 * stat.StdDev(samples, nil) / math.Sqrt(float64(len(samples)))
}

// against gives r's fees as a share of other's, payment for payment, with half of
// its 95 % interval by the delta method.
func (r Row) against(other Row) (share, half float64) {
	share = r.Fee / other.Fee
	residuals := make([]float64, len(r.costs))
	for i := range residuals {
		residuals[i] = (r.costs[i] - share*other.costs[i]) / other.Fee
	}
	return share, margin(residuals)
}

// printRows writes a table of rows that share their payments, with ours against each.
func printRows(out io.Writer, rows []Row, ours Policy) error {
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	fmt.Fprintf(table, "\n%s, redraw %dd\tFEE, SAT\tHOURS\tHTLCS\tMISSED\t%s / THIS\n", rows[0].World, rows[0].RedrawDays, ours)
	for _, row := range rows {
		fmt.Fprintf(table, "%s\t%.1f ± %.1f\t%.1f\t%.1f\t%d\t", row.Policy, row.Fee, row.FeeMargin, row.Delay, row.HTLCs, row.Missed)
		for _, our := range rows {
			if our.Policy == ours && row.Policy != ours {
				share, half := our.against(row)
				fmt.Fprintf(table, "%.2f ± %.2f", share, half)
			}
		}
		fmt.Fprintln(table)
	}
	return table.Flush()
}
