package lab

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"time"

	"github.com/lnpatience/patience/internal/cli/console"
	"github.com/lnpatience/patience/internal/forecast/backtest"
	"github.com/lnpatience/patience/internal/forecast/calibration"
	"github.com/lnpatience/patience/internal/units"
	"github.com/lnpatience/patience/ln"
)

// Backtest scores forecasts against a history, or the rule for rebalancing against a node's books.
type Backtest struct {
	History   string         `long:"history" value-name:"FILE" description:"The output of lncli fwdinghistory; without it, the daemon's history"`
	Forecasts string         `long:"forecasts" value-name:"OUT.csv" description:"Save every forecast of the model auto"`
	Horizon   units.Duration `long:"horizon" value-name:"TIME" default:"24h" description:"How far each forecast looks, such as 1h, 6h, 24h or 7d"`
	LedgerOptions
}

const maxBacktestHorizon = 30 * 24 * time.Hour

// Run uses fromDaemon unless it is given a file.
func (c *Backtest) Run(ctx context.Context, a *console.Console, fromDaemon func(context.Context) (History, error)) error {
	switch {
	case c.Ledger != "" && (c.History != "" || c.Forecasts != ""):
		return console.Usagef("--ledger scores the rule for rebalancing, and --history and --forecasts are for forecasts; give one or the other")
	case c.Ledger != "":
		return c.run(ctx, a)
	case c.LedgerOptions != LedgerOptions{}:
		return console.Usagef("--price-scale and --decisions need --ledger")
	}
	horizon := time.Duration(c.Horizon)
	if horizon < time.Second || horizon > maxBacktestHorizon {
		return console.Usagef("--horizon must be from 1s to %s", units.FormatDuration(maxBacktestHorizon))
	}
	if err := console.CheckOutput("--forecasts", c.Forecasts, c.History); err != nil {
		return err
	}
	history, err := c.history(ctx, fromDaemon)
	if err != nil {
		return err
	}
	bar := a.NewProgress("Forecasting")
	report, err := backtest.Run(ctx, history, backtest.Options{Horizon: horizon, Progress: bar.Update})
	bar.Clear()
	if errors.Is(err, context.Canceled) {
		return errors.New("interrupted")
	}
	if err != nil {
		return err
	}
	if c.Forecasts != "" {
		if err := console.SaveFile(c.Forecasts, forecastsCSV(report.Forecasts)); err != nil {
			return err
		}
	}
	answer := newBacktestAnswer(report, horizon)
	if a.JSON {
		return a.PrintDocument(answer)
	}
	printBacktest(a, answer)
	if c.Forecasts != "" {
		a.Out.Heading("Saved the forecasts as " + c.Forecasts)
	}
	return nil
}

func (c *Backtest) history(ctx context.Context, fromDaemon func(context.Context) (History, error)) (History, error) {
	if c.History != "" {
		return readHistory(c.History)
	}
	history, err := fromDaemon(ctx)
	if err != nil {
		return nil, fmt.Errorf("%w; --history FILE needs no daemon", err)
	}
	return history, nil
}

// forecastsCSV holds only numbers, so nothing needs quoting.
func forecastsCSV(forecasts []backtest.Forecast) []byte {
	text := []byte("channel,origin_unix,shortfall_sat,probability\n")
	for _, f := range forecasts {
		text = fmt.Appendf(text, "%v,%d,%d,%s\n", f.Channel, f.Origin.Unix(), f.Shortfall/ln.Sat, strconv.FormatFloat(f.Auto, 'f', -1, 64))
	}
	return text
}

// BacktestAnswer is a document that --json prints.
type BacktestAnswer struct {
	HorizonSeconds int64        `json:"horizon_seconds"`
	Forecasts      int          `json:"forecasts"`
	Happened       int          `json:"happened"`
	Channels       int          `json:"channels"`
	FirstOrigin    int64        `json:"first_origin_unix"`
	LastOrigin     int64        `json:"last_origin_unix"`
	Models         []modelScore `json:"models"`
}

// modelScore has the field names of the API's ForecastRecord.
type modelScore struct {
	Model            string        `json:"model"`
	Expected         float64       `json:"expected"`
	Brier            float64       `json:"brier"`
	Skill            *float64      `json:"brier_skill"`
	CalibrationError float64       `json:"calibration_error"`
	Bins             []console.Bin `json:"bins"`
}

func newBacktestAnswer(report backtest.Report, horizon time.Duration) BacktestAnswer {
	score := func(model string, s calibration.Score) modelScore {
		bins := make([]console.Bin, len(s.Bins))
		for i, b := range s.Bins {
			bins[i] = console.Bin(b)
		}
		return modelScore{model, s.Expected, s.Brier, s.Skill, s.CalibrationError, bins}
	}
	answer := BacktestAnswer{
		HorizonSeconds: int64(horizon / time.Second), Forecasts: len(report.Forecasts), Happened: report.Auto.Happened,
		Models: []modelScore{score(AutoModel, report.Auto), score("poisson", report.Poisson), score("past_days", report.PastDays)},
	}
	channels := map[ln.ChannelID]bool{}
	for i, f := range report.Forecasts {
		if i == 0 {
			answer.FirstOrigin = f.Origin.Unix()
		}
		channels[f.Channel], answer.LastOrigin = true, f.Origin.Unix()
	}
	answer.Channels = len(channels)
	return answer
}

func printBacktest(a *console.Console, answer BacktestAnswer) {
	date := func(unix int64) string { return time.Unix(unix, 0).UTC().Format(time.DateOnly) }
	a.Out.Line(fmt.Sprintf("%s of a refill within %s, on %s, from %s to %s; %d came true.",
		console.Count(int64(answer.Forecasts), "forecast"), console.Span(answer.HorizonSeconds), console.Count(int64(answer.Channels), "channel"),
		date(answer.FirstOrigin), date(answer.LastOrigin), answer.Happened))
	a.Out.Line("")
	t := console.NewTable(console.Plain("MODEL"), console.Number("EXPECTED"), console.Number("BRIER"),
		console.Number("BRIER SKILL"), console.Number("CALIBRATION ERROR"))
	for _, m := range answer.Models {
		t.Add(m.Model, fmt.Sprintf("%.0f", m.Expected), fmt.Sprintf("%.4f", m.Brier), console.Skill(m.Skill), fmt.Sprintf("%.4f", m.CalibrationError))
	}
	a.Out.Table(t)
	a.Out.Line("Skill above 0 beats knowing the overall hit rate; an error of 0 is perfect.")
	for _, m := range answer.Models {
		a.PrintReliability("Reliability of "+m.Model+":", m.Bins)
	}
}
