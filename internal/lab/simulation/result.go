// Package simulation runs the paper's experiments, and random rounds on a given
// graph. Every experiment gives a Result: some series, measured at a few values
// of one parameter. A result depends on its seed, and not on the number of cores.
package simulation

import (
	"math"
	"strconv"
)

// Unit says what a series measures.
type Unit string

// The units. A Fraction of 0.05 is 5 %.
const (
	Fraction    Unit = "fraction"
	Probability Unit = "probability"
	Msat        Unit = "msat"
)

// Estimate is a value and its 95 % confidence interval.
type Estimate struct{ Value, Low, High float64 }

// Series is one quantity, at each of the result's X.
type Series struct {
	// Name is for programs, and Label for people.
	Name, Label string
	Unit        Unit
	// Computed values were not sampled, and have no interval.
	Computed bool
	// Detail is left out of a plot.
	Detail bool
	Values []Estimate
}

// Result is what an experiment measured.
type Result struct {
	Title string
	// Notes state the method and the assumptions.
	Notes []string
	// XName is for programs; the labels are for the axes of a plot.
	XName, XLabel, YLabel string
	X                     []float64
	Series                []Series
}

// Progress is told of the work done, never concurrently. It may be nil.
type Progress func(done, total int)

func (p Progress) report(done, total int) {
	if p != nil {
		p(done, total)
	}
}

// add records every series at x.
func (r *Result) add(x float64, values ...Estimate) {
	r.X = append(r.X, x)
	for i, value := range values {
		r.Series[i].Values = append(r.Series[i].Values, value)
	}
}

// Format writes a value for programs: whole msat, or six decimals.
func (u Unit) Format(value float64) string {
	scale := 1e6
	if u == Msat {
		scale = 1
	}
	// Adding zero turns a negative zero positive.
	return strconv.FormatFloat(math.Round(value*scale)/scale+0, 'f', -1, 64)
}

// Rows returns a header and one row for each X, with the ends of an interval in
// the columns NAME_low and NAME_high.
func (r *Result) Rows() [][]string {
	rows := [][]string{{r.XName}}
	for _, x := range r.X {
		rows = append(rows, []string{Fraction.Format(x)})
	}
	for _, s := range r.Series {
		rows[0] = append(rows[0], s.Name)
		if !s.Computed {
			rows[0] = append(rows[0], s.Name+"_low", s.Name+"_high")
		}
		for i, e := range s.Values {
			rows[i+1] = append(rows[i+1], s.Unit.Format(e.Value))
			if !s.Computed {
				rows[i+1] = append(rows[i+1], s.Unit.Format(e.Low), s.Unit.Format(e.High))
			}
		}
	}
	return rows
}
