package lab

import (
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/lnpatience/patience/internal/cli/console"
	"github.com/lnpatience/patience/internal/lab/replay"
	"github.com/lnpatience/patience/internal/lab/simulation"
	"github.com/lnpatience/patience/internal/units"
	"github.com/lnpatience/patience/ln"
)

type replayExperiment struct {
	History    string       `long:"history" value-name:"FILE" description:"The output of lncli fwdinghistory"`
	Part       string       `long:"part" value-name:"earlier|later" default:"later" description:"The half of the history to score"`
	Within     durationList `long:"within" value-name:"TIME,TIME" default:"1d,3d,7d" description:"The times allowed; every payout is tried with each"`
	Seeds      int          `long:"seeds" value-name:"N" default:"20" description:"Seeds to run, counting up from --seed"`
	Payouts    int          `long:"payouts" value-name:"N" default:"1000" description:"Payouts for each seed"`
	MinAmount  units.Amount `long:"min-amount" value-name:"AMOUNT" default:"100k" description:"The smallest payout"`
	MaxAmount  units.Amount `long:"max-amount" value-name:"AMOUNT" default:"2M" description:"The largest payout"`
	MaxFee     units.Fee    `long:"max-fee" value-name:"FEE" default:"0.5%" description:"Each payout's cap"`
	MinSaving  units.Amount `long:"min-saving" value-name:"AMOUNT" default:"5" description:"The daemon's --queue.minsaving"`
	Routes     int          `long:"routes" value-name:"N" default:"5" description:"Channels that lead to each payee"`
	Price      units.Fee    `long:"price" value-name:"FEE" default:"500ppm" description:"The median price of a route"`
	Spread     float64      `long:"spread" value-name:"SIGMA" default:"1" description:"Standard deviation of the logarithm of a price"`
	CheapIsDry bool         `long:"cheap-is-dry" description:"Give the lower prices to the emptier channels"`
	experimentOptions
}

func (e *replayExperiment) Run(ctx context.Context, a *console.Console) error {
	if e.History == "" {
		return console.Usagef("give --history FILE; make the file with `lncli fwdinghistory --start_time=-1y --max_events=50000 > history.json`")
	}
	r := replay.Replay{
		Part: replay.Part(e.Part), Seed: e.Seed, Seeds: e.Seeds, Payouts: e.Payouts, Within: e.Within.values,
		MinAmount: ln.Msat(e.MinAmount), MaxAmount: ln.Msat(e.MaxAmount), MaxFee: e.MaxFee, MinSaving: ln.Msat(e.MinSaving),
		Routes: e.Routes, Price: e.Price, Spread: e.Spread, CheapIsDry: e.CheapIsDry,
	}
	if err := r.Check(); err != nil {
		return console.WithCode(err, console.ExitUsage)
	}
	if err := e.checkOutputs(e.History); err != nil {
		return err
	}
	history, err := readHistory(e.History)
	if err != nil {
		return err
	}
	bar := a.NewProgress("Replaying")
	result, err := r.Run(ctx, history, bar.Update)
	bar.Clear()
	if err != nil {
		return err
	}
	if !a.JSON {
		e.printPolicies(a.Out, result)
	} else if err := a.PrintDocument(e.answer(result)); err != nil {
		return err
	}
	return e.save(result)
}

// printPolicies gives each time allowed a table, with a row for each policy.
func (e *replayExperiment) printPolicies(out *console.Printer, r *simulation.Result) {
	out.Line(r.Title)
	for x, within := range e.Within.values {
		out.Line("")
		out.Table(policyTable(r, x, within))
	}
	out.Heading(fmt.Sprintf("In brackets: 95%% confidence intervals. Seed: %d.", e.Seed))
	for _, note := range r.Notes {
		out.Line(note)
	}
}

func policyTable(r *simulation.Result, x int, within time.Duration) *console.Table {
	columns := []console.Column{console.Plain("WITHIN " + units.FormatDuration(within))}
	for _, measure := range replay.Measures {
		columns = append(columns, console.Number(strings.ToUpper(measure.Label)))
	}
	t := console.NewTable(columns...)
	for i, policy := range replay.Policies {
		row := []string{policy.Label}
		for _, s := range r.Series[i*len(replay.Measures):][:len(replay.Measures)] {
			// Misses are rare, so their share needs more digits.
			format, scale := "%.1f [%.1f, %.1f]", 1.0
			switch {
			case s.Unit == simulation.Msat:
				scale /= float64(ln.Sat)
			case s.Unit == simulation.Fraction && s.Detail:
				format, scale = "%.2f [%.2f, %.2f]", 100
			case s.Unit == simulation.Fraction:
				format, scale = "%.0f [%.0f, %.0f]", 100
			}
			v := s.Values[x]
			row = append(row, fmt.Sprintf(format, scale*v.Value, scale*v.Low, scale*v.High))
		}
		t.Add(row...)
	}
	return t
}
