package lab

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/lnpatience/patience/estimator"
	"github.com/lnpatience/patience/internal/cli/chart"
	"github.com/lnpatience/patience/internal/cli/console"
	"github.com/lnpatience/patience/internal/units"
)

// waitLaw is the distribution of a wait.
type waitLaw interface {
	Within(d time.Duration) float64
	Quantile(p float64) (time.Duration, bool)
}

// distribution is what every answer without a daemon says.
type distribution struct {
	Within    []chanceAt `json:"within"`
	Quantiles []quantile `json:"quantiles"`
}

type chanceAt struct {
	Seconds     int64   `json:"seconds"`
	Probability float64 `json:"probability"`
}

type quantile struct {
	Probability float64 `json:"probability"`
	// Seconds is nil if the chance is not reached by the longest time asked.
	Seconds *float64 `json:"seconds"`
}

func summarize(wait waitLaw, horizons []int64) distribution {
	var d distribution
	for _, seconds := range horizons {
		d.Within = append(d.Within, chanceAt{seconds, wait.Within(time.Duration(seconds) * time.Second)})
	}
	for _, p := range []float64{0.1, 0.5, 0.9} {
		q := quantile{Probability: p}
		if t, ok := wait.Quantile(p); ok && t.Seconds() <= float64(slices.Max(horizons)) {
			q.Seconds = new(float64(t.Round(time.Millisecond).Milliseconds()) / 1000)
		}
		d.Quantiles = append(d.Quantiles, q)
	}
	return d
}

func (d distribution) addTo(fields *console.Table, q estimator.Question) {
	fields.AddField("Amount", q.Amount.String())
	balance := q.Balance.String()
	if q.Capacity > 0 {
		balance += " of " + q.Capacity.String()
	}
	switch {
	case q.Balance >= q.Amount:
		balance += ": enough already"
	case q.Capacity > 0 && q.Amount > q.Capacity:
		balance += ": the channel can never hold the amount"
	default:
		balance += ", short by " + (q.Amount - q.Balance).String()
	}
	fields.AddField("Balance", balance)
	for _, point := range d.Within {
		fields.AddField("Within "+console.Span(point.Seconds), console.Chance(point.Probability))
	}
	var parts []string
	for _, point := range d.Quantiles {
		if point.Seconds == nil {
			parts = append(parts, fmt.Sprintf("%s not within %s", console.Chance(point.Probability), units.FormatDuration(q.Horizon)))
			break
		}
		parts = append(parts, fmt.Sprintf("%s by %s", console.Chance(point.Probability), console.RoundedSpan(*point.Seconds)))
	}
	fields.AddField("Quantiles", strings.Join(parts, ", "))
}

func curveChart(wait waitLaw, q estimator.Question) chart.Chart {
	var curve chart.Series
	for _, seconds := range append([]int64{0}, console.CurveTimes(int64(q.Horizon/time.Second), 4*console.CurvePoints)...) {
		curve.Points = append(curve.Points, chart.Point{X: float64(seconds), Y: wait.Within(time.Duration(seconds) * time.Second)})
	}
	return console.WaitChart(console.ChanceTitle(int64(q.Amount)), []chart.Series{curve})
}
