package lab

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"math"
	"path/filepath"
	"slices"
	"strings"

	"github.com/lnpatience/patience/internal/cli/chart"
	"github.com/lnpatience/patience/internal/cli/console"
	"github.com/lnpatience/patience/internal/files/sheet"
	"github.com/lnpatience/patience/internal/lab/simulation"
	"github.com/lnpatience/patience/ln"
)

// Experiment is a subcommand of simulate. To add one, embed experimentOptions in a
// command, hand report a function that measures, and list it in Experiments.
type Experiment struct {
	Name, Summary string
	Command
}

// Experiments lists them all.
func Experiments() []Experiment {
	return []Experiment{
		{"nodes", "The gain from reordering, against the number of nodes", &nodesExperiment{}},
		{"density", "The gain against the number of nodes, at a fixed density", &densityExperiment{}},
		{"edges", "The gain against the number of edges", &edgesExperiment{}},
		{"payments", "The gain against the number of payments in a round", &paymentsExperiment{}},
		{"waiting", "The waiting time: the paper's formula, the exact law and a simulation", &waitingExperiment{}},
		{"shortfall", "The chance of a refill, against the shortfall", &shortfallExperiment{}},
		{"time", "The chance of a refill, against time", &timeExperiment{}},
		{"rounds", "What reordering saves on random rounds in a given graph", &roundsExperiment{}},
		{"replay", "The rule for sending against four other policies, on a forwarding history", &replayExperiment{}},
	}
}

type experimentOptions struct {
	Seed uint64 `long:"seed" value-name:"N" default:"1" description:"The same seed gives the same result"`
	CSV  string `long:"csv" value-name:"FILE" description:"Save the result as CSV"`
	Plot string `long:"plot" value-name:"FILE.svg" description:"Save a chart of the result"`
}

type measurement func(context.Context, simulation.Progress) (*simulation.Result, error)

// checker is an experiment's parameters.
type checker interface{ Check() error }

// report checks the parameters and the output paths, measures, and prints and
// saves the result. input is the file that the experiment reads, if any.
func (o experimentOptions) report(ctx context.Context, a *console.Console, parameters checker, input string, measure measurement) error {
	if err := parameters.Check(); err != nil {
		return console.WithCode(err, console.ExitUsage)
	}
	if err := o.checkOutputs(input); err != nil {
		return err
	}
	bar := a.NewProgress("Simulating")
	result, err := measure(ctx, bar.Update)
	bar.Clear()
	if err != nil {
		return err
	}
	// Printing first keeps a long run's result if saving fails.
	if a.JSON {
		err = a.PrintDocument(o.answer(result))
	} else {
		o.print(a.Out, result)
	}
	if err != nil {
		return err
	}
	return o.save(result)
}

func (o experimentOptions) checkOutputs(input string) error {
	if o.Plot != "" && !strings.EqualFold(filepath.Ext(o.Plot), ".svg") {
		return console.Usagef("--plot writes SVG; give a name that ends in .svg")
	}
	if o.Plot != "" && filepath.Clean(o.Plot) == filepath.Clean(o.CSV) {
		return console.Usagef("--csv and --plot name the same file; give each its own")
	}
	if err := console.CheckOutput("--csv", o.CSV, input); err != nil {
		return err
	}
	return console.CheckOutput("--plot", o.Plot, input)
}

func (o experimentOptions) save(r *simulation.Result) error {
	if o.CSV != "" {
		var text bytes.Buffer
		if err := sheet.Write(&text, r.Rows()); err != nil {
			return err
		}
		if err := console.SaveFile(o.CSV, text.Bytes()); err != nil {
			return err
		}
	}
	if o.Plot == "" {
		return nil
	}
	return console.SaveChart(o.Plot, resultChart(r))
}

// ExperimentAnswer is a document that --json prints.
type ExperimentAnswer struct {
	Title string                   `json:"title"`
	Seed  uint64                   `json:"seed"`
	Notes []string                 `json:"notes"`
	Rows  []map[string]json.Number `json:"rows"`
}

func (o experimentOptions) answer(r *simulation.Result) ExperimentAnswer {
	answer, rows := ExperimentAnswer{Title: r.Title, Seed: o.Seed, Notes: r.Notes}, r.Rows()
	for _, row := range rows[1:] {
		fields := map[string]json.Number{}
		for i, name := range rows[0] {
			fields[name] = json.Number(row[i])
		}
		answer.Rows = append(answer.Rows, fields)
	}
	return answer
}

func (o experimentOptions) print(out *console.Printer, r *simulation.Result) {
	out.Line(r.Title)
	out.Line("")
	out.Table(resultTable(r))
	out.Heading(fmt.Sprintf("In brackets: 95%% confidence intervals. Seed: %d.", o.Seed))
	for _, note := range r.Notes {
		out.Line(note)
	}
}

// resultTable gives the series a row each if they are too many for columns.
func resultTable(r *simulation.Result) *console.Table {
	const maxSeriesColumns = 5
	grid := [][]string{{r.XLabel}}
	for _, x := range r.X {
		grid[0] = append(grid[0], fmt.Sprintf("%.4g", x))
	}
	for _, s := range r.Series {
		row := []string{s.Label}
		for _, e := range s.Values {
			row = append(row, estimateText(s, e))
		}
		grid = append(grid, row)
	}
	first := console.Plain
	if len(r.Series) <= maxSeriesColumns || len(r.Series) <= len(r.X) {
		grid, first = transpose(grid), console.Number
	}
	columns := make([]console.Column, len(grid[0]))
	for i, title := range grid[0] {
		columns[i] = console.Number(strings.ToUpper(title))
	}
	columns[0] = first(strings.ToUpper(grid[0][0]))
	t := console.NewTable(columns...)
	for _, row := range grid[1:] {
		t.Add(row...)
	}
	return t
}

func transpose(grid [][]string) [][]string {
	turned := make([][]string, len(grid[0]))
	for _, row := range grid {
		for i, cell := range row {
			turned[i] = append(turned[i], cell)
		}
	}
	return turned
}

func estimateText(s simulation.Series, e simulation.Estimate) string {
	if s.Computed {
		return valueText(s.Unit, e.Value)
	}
	bare := func(value float64) string { return strings.TrimRight(valueText(s.Unit, value), "% sat") }
	return fmt.Sprintf("%s [%s, %s]", valueText(s.Unit, e.Value), bare(e.Low), bare(e.High))
}

func valueText(unit simulation.Unit, value float64) string {
	switch unit {
	case simulation.Fraction:
		return percent(value)
	case simulation.Msat:
		return ln.Msat(math.Round(value)).String()
	default:
		return fmt.Sprintf("%.3f", value)
	}
}

func resultChart(r *simulation.Result) chart.Chart {
	c := chart.Chart{Title: r.Title, X: chart.Axis{Label: r.XLabel}, Y: chart.Axis{Label: r.YLabel}}
	for _, s := range r.Series {
		if s.Detail {
			continue
		}
		line := chart.Series{Name: s.Label, Marked: !s.Computed || len(r.X) == 1}
		// A line through simulated points would hide the law that they test.
		line.Unjoined = !s.Computed && s.Unit == simulation.Probability
		for i, e := range s.Values {
			line.Points = append(line.Points, chart.Point{X: r.X[i], Y: e.Value, Low: e.Low, High: e.High})
			c.Y.Max = max(c.Y.Max, e.High)
		}
		c.Series = append(c.Series, line)
		c.Y.Format = tickFormat(s.Unit)
		switch s.Unit {
		case simulation.Probability:
			c.Y.Max, c.Y.Steps = 1, 5
		case simulation.Msat:
			// This keeps the ticks at whole msat where nothing is saved.
			c.Y.Max = max(c.Y.Max, float64(ln.Sat))
		}
	}
	return c
}

func tickFormat(unit simulation.Unit) func(float64) string {
	if unit == simulation.Msat {
		return func(value float64) string { return valueText(unit, value) }
	}
	return func(value float64) string { return fmt.Sprintf("%.4g%%", 100*value) }
}

// maxListed bounds the values of an experiment's parameter.
const maxListed = 100

// parseList reads values between commas, and returns them in rising order.
func parseList[T ~int | ~int64](text string, parse func(string) (T, error)) ([]T, error) {
	if strings.Count(text, ",") >= maxListed {
		return nil, fmt.Errorf("give at most %d values", maxListed)
	}
	var values []T
	for part := range strings.SplitSeq(text, ",") {
		value, err := parse(strings.TrimSpace(part))
		if err != nil {
			return nil, err
		}
		values = append(values, value)
	}
	slices.Sort(values)
	return slices.Compact(values), nil
}
