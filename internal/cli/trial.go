package cli

import (
	"cmp"
	"context"
	"fmt"
	"time"

	"github.com/lnpatience/patience/internal/cli/console"
	"github.com/lnpatience/patience/internal/units"
	"github.com/lnpatience/patience/patiencerpc"
)

type trialCommand struct {
	Amount *units.Amount   `long:"amount" value-name:"SAT" description:"What to try, if PAYEE names no amount"`
	Past   *int32          `long:"past" value-name:"N" description:"Try the N dearest payments and rebalances of the last 30 days"`
	Within *units.Duration `long:"within" value-name:"TIME" description:"How long each may wait for a cheaper route (default: 1h)"`
	MaxFee *units.Fee      `long:"max-fee" value-name:"FEE" description:"The cap, for lnd and the daemon alike (default: the daemon's, or the fee that was paid)"`
	Stop   bool            `long:"stop" description:"End the trials that are queued or running"`
	Export string          `long:"export" value-name:"FILE" description:"Write the results as CSV that names no node, for sharing"`
	Args   struct {
		Payee string `positional-arg-name:"PAYEE" description:"An invoice, Lightning address, LNURL or node key; with none and no flag, the results are shown"`
	} `positional-args:"true"`
}

func (c *trialCommand) run(ctx context.Context, a *app) error {
	var answer *patiencerpc.Trials
	var err error
	starts := c.Args.Payee != "" || c.Past != nil
	switch {
	case starts && (c.Stop || c.Export != ""), c.Stop && c.Export != "":
		return console.Usagef("start trials, --stop them or --export them, one at a time")
	case starts:
		return c.start(ctx, a)
	case c.Amount != nil || c.Within != nil || c.MaxFee != nil:
		return console.Usagef("give a PAYEE to try, or --past N")
	case c.Export != "":
		return c.export(ctx, a)
	case c.Stop:
		answer, err = call(ctx, a, toSpend, (*client).StopTrials, &patiencerpc.StopTrialsRequest{})
	default:
		answer, err = call(ctx, a, toRead, (*client).ListTrials, &patiencerpc.ListTrialsRequest{})
	}
	switch {
	case err != nil:
		return err
	case a.JSON:
		return a.printJSON(answer)
	case len(answer.GetTrials()) == 0:
		a.Out.Line("No trial yet. To try your dearest recent payments, without paying anything: patience trial --past 20")
	default:
		a.printTrials(answer)
	}
	return nil
}

func (c *trialCommand) start(ctx context.Context, a *app) error {
	amount, err := console.OptionalAmount(c.Amount)
	request := &patiencerpc.StartTrialsRequest{Payee: c.Args.Payee, AmountMsat: amount}
	if c.Past != nil {
		if request.Past = *c.Past; request.Past < 1 {
			return console.Usagef("--past must be at least 1")
		}
	}
	if c.MaxFee != nil {
		request.MaxFee = &patiencerpc.StartTrialsRequest_MaxFeeMsat{MaxFeeMsat: int64(c.MaxFee.Of(0))}
		if ppm, isRate := c.MaxFee.Rate(); isRate {
			request.MaxFee = &patiencerpc.StartTrialsRequest_MaxFeePpm{MaxFeePpm: ppm}
		}
	}
	if err = cmp.Or(err, checkUTF8("PAYEE", c.Args.Payee)); err == nil && c.Within != nil {
		request.WithinSeconds, err = console.WholeSeconds(time.Duration(*c.Within))
	}
	if err != nil {
		return err
	}
	answer, err := call(ctx, a, toSpend, (*client).StartTrials, request)
	switch {
	case err != nil:
		return err
	case a.JSON:
		return a.printJSON(answer)
	}
	started := answer.GetTrials()
	a.Out.Line(fmt.Sprintf("Started %s. A trial sends only probes, pays nothing, and may wait up to %s for a cheaper route.",
		console.Count(int64(len(started)), "trial"), console.Span(started[0].GetWithinSeconds())))
	a.Out.Line("For the results so far: patience trial")
	return nil
}

func (c *trialCommand) export(ctx context.Context, a *app) error {
	if err := console.CheckOutput("--export", c.Export, ""); err != nil {
		return err
	}
	answer, err := call(ctx, a, toRead, (*client).ExportTrials, &patiencerpc.ListTrialsRequest{})
	if err == nil {
		err = console.SaveFile(c.Export, []byte(answer.GetCsv()))
	}
	switch {
	case err != nil:
		return err
	case a.JSON:
		return a.printJSON(answer)
	}
	a.Out.Line(fmt.Sprintf("Wrote the trials that have ended to %s. It names no node, channel or invoice, and its figures are rounded.", c.Export))
	return nil
}

func (a *app) printTrials(answer *patiencerpc.Trials) {
	t := console.NewTable(console.Clipped("PAYEE"), console.Number("AMOUNT"), console.Number("PAID THEN"), console.Number("LND NOW"),
		console.Number("AT ONCE"), console.Number("IN THE END"), console.Plain("STATE"))
	fee := func(msat *int64) string {
		if msat == nil {
			return console.Absent
		}
		return console.BareSat(*msat)
	}
	for _, trial := range answer.GetTrials() {
		name := console.Cut(trial.GetName(), maxAlias)
		if trial.GetKind() == "rebalance" {
			name = "refill " + name
		}
		t.Add(name, console.BareSat(trial.GetAmountMsat()), fee(trial.PaidFeeMsat), fee(trial.LndFeeMsat), fee(trial.AtOnceFeeMsat), fee(trial.FeeMsat), trial.GetState())
		t.Note(trial.GetReason())
	}
	a.Out.Table(t)
	a.Out.Heading("Fees in sat; nothing was paid. AT ONCE is what Patience found before any wait, and IN THE END what it would have paid.")
	a.Out.Line(answer.GetSummary())
}
