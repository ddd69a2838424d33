package network

import (
	"cmp"
	"fmt"
	"io"
	"math"
	"text/tabwriter"
	"time"

	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/lnpatience/patience/ln"
)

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
	// CalibrationError is that of the chances that the daemon gave to remote hops, of which there were Forecasts.
	CalibrationError *float64 `json:"calibration_error,omitempty"`
	Forecasts        int      `json:"forecasts,omitempty"`
	// CPU includes the simulated network's.
	CPU float64 `json:"cpu_seconds"`
	// Fees lists each payment's, in the same order for every policy; null is a miss.
	Fees []*ln.Msat `json:"fees_msat"`

	// costs holds the mean of each independent unit: a payment, or a stream.
	costs []float64
}

// run is what one policy made of a world's payments.
type run struct {
	Results []result
	CPU     time.Duration
}

func newRow(w world, policy Policy, run run, feeCap ln.Msat, unit int) Row {
	n := float64(len(run.Results))
	row := Row{World: w.kind, RedrawDays: int(w.redraw / day), Policy: policy, CPU: run.CPU.Seconds() / n}
	row.costs = make([]float64, len(run.Results)/unit)
	for i, r := range run.Results {
		fee := new(r.Fee)
		if !r.Paid {
			fee, r.Fee, r.Delay = nil, cmp.Or(r.Fee, feeCap), w.window()
			row.Missed++
		}
		row.Fees = append(row.Fees, fee)
		row.costs[i/unit] += float64(r.Fee) / float64(ln.Sat) / float64(unit)
		row.Delay += r.Delay.Hours() / n
		row.HTLCs += float64(r.HTLCs) / n
	}
	row.Fee, row.FeeMargin = stat.Mean(row.costs, nil), margin(row.costs)
	row.CalibrationError, row.Forecasts = calibrationError(run.Results)
	return row
}

// calibrationError pools the bins of all trials first, as if one daemon had made every forecast.
func calibrationError(results []result) (mean *float64, forecasts int) {
	excess := map[float64]float64{}
	for _, r := range results {
		for _, bin := range r.Forecasts {
			excess[bin.Low] += float64(bin.Forecasts) * (bin.MeanProbability - bin.ShareHappened)
			forecasts += bin.Forecasts
		}
	}
	if forecasts == 0 {
		return nil, 0
	}
	var sum float64
	for _, one := range excess {
		sum += math.Abs(one)
	}
	return new(sum / float64(forecasts)), forecasts
}

// margin is half of a 95 % interval. It takes Student's t, since there may be only a few streams.
func margin(samples []float64) float64 {
	if len(samples) < 2 {
		return 0
	}
	return distuv.StudentsT{Sigma: 1, Nu: float64(len(samples) - 1)}.Quantile(0.975) * stat.StdDev(samples, nil) / math.Sqrt(float64(len(samples)))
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
	title := string(rows[0].World)
	if _, moved := paces[rows[0].World]; !moved {
		title += fmt.Sprintf(", redraw %dd", rows[0].RedrawDays)
	}
	fmt.Fprintf(table, "\n%s\tFEE, SAT\tHOURS\tHTLCS\tMISSED\tCPU, S\tCALIBRATION\t%s / THIS\n", title, ours)
	for _, row := range rows {
		fmt.Fprintf(table, "%s\t%.1f ± %.1f\t%.1f\t%.1f\t%d\t%.2f\t", row.Policy, row.Fee, row.FeeMargin, row.Delay, row.HTLCs, row.Missed, row.CPU)
		if row.CalibrationError != nil {
			fmt.Fprintf(table, "%.3f", *row.CalibrationError)
		}
		fmt.Fprint(table, "\t")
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
