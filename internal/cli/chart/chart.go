// Package chart draws line charts, as text for a terminal and as SVG.
//
// Titles, labels and names may be untrusted: both forms show them as plain text.
package chart

import (
	"math"
	"slices"
	"sort"
	"strconv"
	"strings"
	"unicode"
)

// Chart is some series over common axes.
type Chart struct {
	Title  string
	X, Y   Axis
	Series []Series
}

// Axis is a linear scale.
type Axis struct {
	Label string
	// Min and Max are the range shown, which grows to hold every point. With
	// both at 0, it is that of the points.
	Min, Max float64
	// Steps is the number of equal intervals between ticks. With 0, the chart
	// chooses the ticks.
	Steps int
	// Format words a tick. With nil, it is a plain number.
	Format func(float64) string
}

// Series is a line through points in rising order of X. A point that is not
// finite is left out.
type Series struct {
	Name   string
	Points []Point
	// Marked has the SVG show each point, as suits measurements.
	Marked bool
	// Unjoined has the SVG leave out the line between marked points.
	Unjoined bool
}

// Point is a value. If High is above Low, the SVG shades a band between them.
type Point struct {
	X, Y      float64
	Low, High float64
}

func (p Point) hasBand() bool { return p.High > p.Low }

// At reads the line at x. It is NaN outside the series.
func (s Series) At(x float64) float64 {
	i := sort.Search(len(s.Points), func(i int) bool { return s.Points[i].X >= x })
	switch {
	case i < len(s.Points) && s.Points[i].X == x:
		return s.Points[i].Y
	case i == 0 || i == len(s.Points):
		return math.NaN()
	}
	a, b := s.Points[i-1], s.Points[i]
	return a.Y + (b.Y-a.Y)*(x-a.X)/(b.X-a.X)
}

// prepared returns a copy with safe text, finite points, no empty series, and
// axes that hold it all.
func (c Chart) prepared() Chart {
	var series []Series
	var xs, ys []float64
	for _, s := range c.Series {
		s.Name = plainText(s.Name)
		s.Points = slices.DeleteFunc(slices.Clone(s.Points), func(p Point) bool {
			sum := p.X + p.Y + p.Low + p.High
			return math.IsNaN(sum) || math.IsInf(sum, 0)
		})
		for _, p := range s.Points {
			xs, ys = append(xs, p.X), append(ys, p.Y)
			if p.hasBand() {
				ys = append(ys, p.Low, p.High)
			}
		}
		if len(s.Points) > 0 {
			series = append(series, s)
		}
	}
	return Chart{plainText(c.Title), c.X.holding(xs), c.Y.holding(ys), series}
}

func (a Axis) holding(values []float64) Axis {
	if a.Min != 0 || a.Max != 0 || len(values) == 0 {
		values = append(values, a.Min, a.Max)
	}
	a.Min, a.Max = slices.Min(values), slices.Max(values)
	if a.Min == a.Max {
		a.Max += max(1, math.Abs(a.Max))
	}
	a.Label = plainText(a.Label)
	if a.Format == nil {
		a.Format = func(v float64) string { return strconv.FormatFloat(v, 'g', 6, 64) }
	}
	return a
}

// at returns the value that is step of steps along the axis.
func (a Axis) at(step, steps int) float64 {
	return min(a.Max, a.Min+(a.Max-a.Min)*float64(step)/float64(steps))
}

// plainText drops controls and direction marks, which a terminal acts on and
// XML mostly forbids.
func plainText(text string) string {
	return strings.Map(func(r rune) rune {
		switch {
		case unicode.IsSpace(r):
			return ' '
		case !unicode.IsGraphic(r):
			return -1
		}
		return r
	}, text)
}
