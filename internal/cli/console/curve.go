package console

import (
	"math"
	"slices"

	"github.com/lnpatience/patience/internal/cli/chart"
)

const CurvePoints = 100

// CurveTimes returns up to n times, in seconds, that end at horizon. They are
// closest at the start, where a wait's curve bends most.
func CurveTimes(horizon int64, n int) []int64 {
	var times []int64
	for i := 1; i <= n; i++ {
		times = append(times, max(1, horizon*int64(i*i)/int64(n*n)))
	}
	return slices.Compact(times)
}

func ChanceTitle(amount int64) string {
	return "The chance that " + Sat(amount) + " can be sent, by time waited"
}

// WaitChart draws chances against seconds, until the curves have levelled off.
func WaitChart(title string, curves []chart.Series) chart.Chart {
	const minute, hour, day = 60, 60 * 60, 24 * 60 * 60
	end := 0.0
	for _, curve := range curves {
		end = max(end, curve.Points[len(curve.Points)-1].X)
	}
	for _, early := range []float64{minute, 5 * minute, 20 * minute, hour, 3 * hour, 6 * hour, 12 * hour, day, 2 * day, 4 * day, 7 * day, 30 * day, 120 * day} {
		rising := func(curve chart.Series) bool { return !(curve.At(early) > 0.99*curve.Points[len(curve.Points)-1].Y) }
		if early < end && !slices.ContainsFunc(curves, rising) {
			end = early
			for i, curve := range curves {
				before := slices.IndexFunc(curve.Points, func(p chart.Point) bool { return p.X >= end })
				curves[i].Points = append(curve.Points[:before:before], chart.Point{X: end, Y: curve.At(end)})
			}
		}
	}
	return chart.Chart{
		Title:  title,
		X:      chart.Axis{Label: "Time waited", Max: end, Steps: RoundSteps(int64(end)), Format: RoundedSpan},
		Y:      chart.Axis{Label: "Chance", Max: 1, Steps: 5, Format: Chance},
		Series: curves,
	}
}

// RoundSteps divides a time into steps that are whole in the largest unit.
func RoundSteps(seconds int64) int {
	for _, unit := range []int64{24 * 60 * 60, 60 * 60, 60, 1} {
		for _, steps := range []int64{4, 5, 6, 7, 3} {
			if seconds%(unit*steps) == 0 {
				return int(steps)
			}
		}
	}
	return 1
}

func RoundedSpan(seconds float64) string { return Span(int64(math.Round(seconds))) }

// Chart draws a chart as a section, unless it is empty.
func (p *Printer) Chart(c chart.Chart) {
	lines := c.Text(p.Width)
	if len(lines) == 0 {
		return
	}
	p.Heading(lines[0])
	for _, line := range lines[1:] {
		if p.Width > 0 {
			line = Cut(line, p.Width)
		}
		p.Write(line + "\n")
	}
}

// Present saves the chart if asked to, prints the answer, and draws the chart
// below it.
func (a *Console) Present(plot string, drawing chart.Chart, printAnswer func() error) error {
	if plot != "" {
		if len(drawing.Series) == 0 {
			a.Warn.Line("patience: the plot is empty, since nothing waits on a forecast")
		}
		if err := SaveChart(plot, drawing); err != nil {
			return err
		}
	}
	if err := printAnswer(); err != nil || a.JSON {
		return err
	}
	a.Out.Chart(drawing)
	if plot != "" {
		a.Out.Heading("Saved the curve as " + plot)
	}
	return nil
}
