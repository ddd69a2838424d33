package cli

import (
	"context"
	"path/filepath"
	"slices"
	"strings"

	"github.com/lnpatience/patience/internal/cli/chart"
	"github.com/lnpatience/patience/internal/units"
	"github.com/lnpatience/patience/ln"
)

type waitCommand struct {
	Amount   *units.Amount `long:"amount" value-name:"SAT" description:"The amount to forecast for; with PAYEE, as for pay"`
	Within   []string      `long:"within" value-name:"TIMES" description:"Times to give the chance for, such as 1h,1d; with PAYEE, one time, as for pay"`
	Plot     string        `long:"plot" value-name:"FILE.svg" description:"Save the curve"`
	Channel  string        `long:"channel" value-name:"ID" description:"Only this channel, of the node or of --history"`
	MaxFee   *units.Fee    `long:"max-fee" value-name:"FEE" description:"With PAYEE, the cap, as for pay"`
	History  string        `long:"history" value-name:"FILE" description:"Forecast from the output of lncli fwdinghistory, without a daemon"`
	At       string        `long:"at" value-name:"TIME" description:"With --history, forecast from this time, not from the last event"`
	Model    string        `long:"model" value-name:"NAME" description:"Solve paper, unbounded or bounded for the traffic given, without a daemon"`
	Balance  *units.Amount `long:"balance" value-name:"SAT" description:"With --model or --history, what the channel can send now (default: 0)"`
	Capacity *units.Amount `long:"capacity" value-name:"SAT" description:"With --model or --history, the most that it can send"`
	InRate   *rate         `long:"in-rate" value-name:"RATE" description:"With --model, how often payments flow in: 2/h, 5/d or 0"`
	OutRate  *rate         `long:"out-rate" value-name:"RATE" description:"The same for those that flow out"`
	InSize   *sizes        `long:"in-size" value-name:"SIZES" description:"With --model, their sizes: exp:MEAN, lognormal:MEDIAN,SIGMA or fixed:SIZE"`
	OutSize  *sizes        `long:"out-size" value-name:"SIZES" description:"The same for those that flow out"`
	Args     struct {
		Payee string `positional-arg-name:"PAYEE" description:"A payee as for pay, to see that payment's options"`
	} `positional-args:"true"`
}

// waitMode is where an answer comes from, by the argument that chooses it.
type waitMode string

const (
	byModel   waitMode = "--model"
	byHistory waitMode = "--history"
	byPayee   waitMode = "a PAYEE"
	byAmount  waitMode = "--amount alone"
)

// autoModel is the model that the daemon and --history use.
const autoModel = "auto"

func (c *waitCommand) run(ctx context.Context, a *app) error {
	mode, err := c.mode()
	if err != nil {
		return err
	}
	if c.Plot != "" && !strings.EqualFold(filepath.Ext(c.Plot), ".svg") {
		return usageErrorf("--plot writes SVG; give a name that ends in .svg")
	}
	if err := checkOutput("--plot", c.Plot, c.History); err != nil {
		return err
	}
	horizons, err := c.horizons(mode)
	switch {
	case err != nil:
		return err
	case mode == byModel:
		return c.forModel(a, horizons)
	case mode == byHistory:
		return c.forHistory(a, horizons)
	case mode == byPayee:
		return c.forPayee(ctx, a, horizons)
	}
	return c.forAmount(ctx, a, horizons)
}

// mode refuses the flags that the chosen mode would ignore.
func (c *waitCommand) mode() (waitMode, error) {
	c.Model = strings.ToLower(strings.TrimSpace(c.Model))
	mode := byAmount
	switch {
	case c.Model != "" && c.Model != autoModel:
		mode = byModel
	case c.History != "":
		mode = byHistory
	case c.Args.Payee != "":
		mode = byPayee
	}
	for _, flag := range []struct {
		name  string
		given bool
		modes []waitMode
	}{
		{"--history", c.History != "", []waitMode{byHistory}},
		{string(byPayee), c.Args.Payee != "", []waitMode{byPayee}},
		{"--max-fee", c.MaxFee != nil, []waitMode{byPayee}},
		{"--channel", c.Channel != "", []waitMode{byAmount, byHistory}},
		{"--at", c.At != "", []waitMode{byHistory}},
		{"--balance", c.Balance != nil, []waitMode{byModel, byHistory}},
		{"--capacity", c.Capacity != nil, []waitMode{byModel, byHistory}},
		{"--in-rate", c.InRate != nil, []waitMode{byModel}},
		{"--out-rate", c.OutRate != nil, []waitMode{byModel}},
		{"--in-size", c.InSize != nil, []waitMode{byModel}},
		{"--out-size", c.OutSize != nil, []waitMode{byModel}},
	} {
		if !flag.given || slices.Contains(flag.modes, mode) {
			continue
		}
		if flag.name == string(flag.modes[0]) {
			return "", usageErrorf("%s does not go with %s; give one of them", flag.name, mode)
		}
		var needs []string
		for _, m := range flag.modes {
			needs = append(needs, strings.Replace(string(m), string(byModel), "--model paper|unbounded|bounded", 1))
		}
		return "", usageErrorf("%s does not go with %s; it needs %s", flag.name, mode, strings.Join(needs, ", or "))
	}
	return mode, nil
}

// horizons returns the times asked for, in seconds and in the order given.
func (c *waitCommand) horizons(mode waitMode) ([]int64, error) {
	texts := splitList(c.Within)
	if len(texts) == 0 && mode != byPayee {
		texts = []string{"1h", "6h", "1d", "7d"}
	}
	var horizons []int64
	for _, text := range texts {
		d, err := units.ParseDuration(text)
		if err != nil {
			return nil, usageErrorf("--within: %w", err)
		}
		seconds, err := wholeSeconds(d)
		if err != nil {
			return nil, err
		}
		horizons = append(horizons, seconds)
	}
	return horizons, nil
}

func (c *waitCommand) channelID() (ln.ChannelID, error) {
	id, err := ln.ParseChannelID(c.Channel)
	if err != nil {
		return 0, usageErrorf("--channel: %w", err)
	}
	return id, nil
}

// present saves the chart if asked to, prints the answer, and draws the chart
// below it.
func (c *waitCommand) present(a *app, drawing chart.Chart, printAnswer func() error) error {
	if c.Plot != "" {
		if len(drawing.Series) == 0 {
			a.warn.line("patience: the plot is empty, since nothing waits on a forecast")
		}
		if err := saveChart(c.Plot, drawing); err != nil {
			return err
		}
	}
	if err := printAnswer(); err != nil || a.JSON {
		return err
	}
	a.out.chart(drawing)
	if c.Plot != "" {
		a.out.heading("Saved the curve as " + c.Plot)
	}
	return nil
}
