package cli

import (
	"math"
	"slices"

	"github.com/lnpatience/patience/internal/cli/chart"
)

const curvePoints = 100

// curveTimes returns up to n times, in seconds, that end at horizon. They are
// closest at the start, where a wait's curve bends most.
func curveTimes(horizon int64, n int) []int64 {
	var times []int64
	for i := 1; i <= n; i++ {
		times = append(times, max(1, horizon*int64(i*i)/int64(n*n)))
	}
	return slices.Compact(times)
}

func chanceTitle(amount int64) string {
	return "The chance that " + sat(amount) + " can be sent, by time waited"
}

// waitChart draws chances against seconds, until the curves have levelled off.
func waitChart(title string, curves []chart.Series) chart.Chart {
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
		X:      chart.Axis{Label: "Time waited", Max: end, Steps: roundSteps(int64(end)), Format: roundedSpan},
		Y:      chart.Axis{Label: "Chance", Max: 1, Steps: 5, Format: chance},
		Series: curves,
	}
}

// roundSteps divides a time into steps that are whole in the largest unit.
func roundSteps(seconds int64) int {
	for _, unit := range []int64{24 * 60 * 60, 60 * 60, 60, 1} {
		for _, steps := range []int64{4, 5, 6, 7, 3} {
			if seconds%(unit*steps) == 0 {
				return int(steps)
			}
		}
	}
	return 1
}

func roundedSpan(seconds float64) string { return span(int64(math.Round(seconds))) }

// chart draws a chart as a section, unless it is empty.
func (p *printer) chart(c chart.Chart) {
	lines := c.Text(p.width)
	if len(lines) == 0 {
		return
	}
	p.heading(lines[0])
	for _, line := range lines[1:] {
		if p.width > 0 {
			line = cut(line, p.width)
		}
		p.write(line + "\n")
	}
}
