package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"strconv"
	"time"

	"github.com/lnpatience/patience/estimator"
	"github.com/lnpatience/patience/internal/forecast/backtest"
	"github.com/lnpatience/patience/internal/forecast/calibration"
	"github.com/lnpatience/patience/internal/units"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/patiencerpc"
)

type backtestCommand struct {
	History   string         `long:"history" value-name:"FILE" description:"The output of lncli fwdinghistory; without it, the daemon's history"`
	Forecasts string         `long:"forecasts" value-name:"OUT.csv" description:"Save every forecast of the model auto"`
	Horizon   units.Duration `long:"horizon" value-name:"TIME" default:"24h" description:"How far each forecast looks, such as 1h, 6h, 24h or 7d"`
}

const maxBacktestHorizon = 30 * 24 * time.Hour

func (c *backtestCommand) run(ctx context.Context, a *app) error {
	horizon := time.Duration(c.Horizon)
	if horizon < time.Second || horizon > maxBacktestHorizon {
		return usageErrorf("--horizon must be from 1s to %s", units.FormatDuration(maxBacktestHorizon))
	}
	if err := checkOutput("--forecasts", c.Forecasts, c.History); err != nil {
		return err
	}
	history, err := c.history(ctx, a)
	if err != nil {
		return err
	}
	bar := a.newProgress("Forecasting")
	report, err := backtest.Run(ctx, history, backtest.Options{Horizon: horizon, Progress: bar.update})
	bar.clear()
	if errors.Is(err, context.Canceled) {
		return errors.New("interrupted")
	}
	if err != nil {
		return err
	}
	if c.Forecasts != "" {
		if err := saveFile(c.Forecasts, forecastsCSV(report.Forecasts)); err != nil {
			return err
		}
	}
	answer := newBacktestAnswer(report, horizon)
	if a.JSON {
		return a.printDocument(answer)
	}
	a.printBacktest(answer)
	if c.Forecasts != "" {
		a.out.heading("Saved the forecasts as " + c.Forecasts)
	}
	return nil
}

func (c *backtestCommand) history(ctx context.Context, a *app) (flowHistory, error) {
	if c.History != "" {
		return readHistory(c.History)
	}
	history, err := a.daemonHistory(ctx)
	if err != nil {
		return nil, fmt.Errorf("%w; --history FILE needs no daemon", err)
	}
	return history, nil
}

func (a *app) daemonHistory(ctx context.Context) (flowHistory, error) {
	c, err := a.connect(toRead)
	if err != nil {
		return nil, err
	}
	defer c.Close()
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	stream, err := c.ListFlows(ctx, &patiencerpc.ListFlowsRequest{})
	if err != nil {
		return nil, c.explain(ctx, err)
	}
	history := flowHistory{}
	for {
		channel, err := stream.Recv()
		if errors.Is(err, io.EOF) {
			return history, nil
		}
		if err != nil {
			return nil, c.explain(ctx, err)
		}
		id, err := ln.ParseChannelID(channel.GetChannelId())
		if err != nil {
			return nil, fmt.Errorf("patienced sent a bad history: %w", err)
		}
		for _, flow := range channel.GetFlows() {
			history[id] = append(history[id], estimator.Flow{
				Time: time.Unix(0, flow.GetTimeUnixNs()).UTC(), Amount: ln.Msat(flow.GetAmountMsat()), Refused: flow.GetRefused(),
			})
		}
	}
}

// forecastsCSV holds only numbers, so nothing needs quoting.
func forecastsCSV(forecasts []backtest.Forecast) []byte {
	text := []byte("channel,origin_unix,shortfall_sat,probability\n")
	for _, f := range forecasts {
		text = fmt.Appendf(text, "%v,%d,%d,%s\n", f.Channel, f.Origin.Unix(), f.Shortfall/ln.Sat, strconv.FormatFloat(f.Auto, 'f', -1, 64))
	}
	return text
}

type backtestAnswer struct {
	HorizonSeconds int64        `json:"horizon_seconds"`
	Forecasts      int          `json:"forecasts"`
	Happened       int          `json:"happened"`
	Channels       int          `json:"channels"`
	FirstOrigin    int64        `json:"first_origin_unix"`
	LastOrigin     int64        `json:"last_origin_unix"`
	Models         []modelScore `json:"models"`
}

// modelScore and bin have the field names of the API's ForecastRecord.
type modelScore struct {
	Model            string   `json:"model"`
	Expected         float64  `json:"expected"`
	Brier            float64  `json:"brier"`
	Skill            *float64 `json:"brier_skill"`
	CalibrationError float64  `json:"calibration_error"`
	Bins             []bin    `json:"bins"`
}

type bin struct {
	Low             float64 `json:"low"`
	High            float64 `json:"high"`
	Forecasts       int     `json:"forecasts"`
	MeanProbability float64 `json:"mean_probability"`
	ShareHappened   float64 `json:"share_happened"`
}

func newBacktestAnswer(report backtest.Report, horizon time.Duration) backtestAnswer {
	score := func(model string, s calibration.Score) modelScore {
		bins := make([]bin, len(s.Bins))
		for i, b := range s.Bins {
			bins[i] = bin(b)
		}
		return modelScore{model, s.Expected, s.Brier, s.Skill, s.CalibrationError, bins}
	}
	answer := backtestAnswer{
		HorizonSeconds: int64(horizon / time.Second), Forecasts: len(report.Forecasts), Happened: report.Auto.Happened,
		Models: []modelScore{score(autoModel, report.Auto), score("poisson", report.Poisson), score("past_days", report.PastDays)},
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

func (a *app) printBacktest(answer backtestAnswer) {
	date := func(unix int64) string { return time.Unix(unix, 0).UTC().Format(time.DateOnly) }
	a.out.line(fmt.Sprintf("%s of a refill within %s, on %s, from %s to %s; %d came true.",
		count(int64(answer.Forecasts), "forecast"), span(answer.HorizonSeconds), count(int64(answer.Channels), "channel"),
		date(answer.FirstOrigin), date(answer.LastOrigin), answer.Happened))
	a.out.line("")
	t := newTable(column{"MODEL", plain}, column{"EXPECTED", number}, column{"BRIER", number},
		column{"BRIER SKILL", number}, column{"CALIBRATION ERROR", number})
	for _, m := range answer.Models {
		t.add(m.Model, fmt.Sprintf("%.0f", m.Expected), fmt.Sprintf("%.4f", m.Brier), skill(m.Skill), fmt.Sprintf("%.4f", m.CalibrationError))
	}
	a.out.table(t)
	a.out.line("Skill above 0 beats knowing the overall hit rate; an error of 0 is perfect.")
	for _, m := range answer.Models {
		a.printReliability("Reliability of "+m.Model+":", m.Bins)
	}
}

func skill(value *float64) string {
	if value == nil {
		return absent
	}
	return fmt.Sprintf("%+.3f", *value)
}

func (a *app) printReliability(heading string, bins []bin) {
	t := newTable(column{"CHANCE", number}, column{"FORECASTS", number}, column{"SAID", number}, column{"HAPPENED", number})
	for _, b := range bins {
		t.add(fmt.Sprintf("%.0f-%.0f%%", 100*b.Low, 100*b.High), strconv.Itoa(b.Forecasts),
			fmt.Sprintf("%.1f%%", 100*b.MeanProbability), fmt.Sprintf("%.1f%%", 100*b.ShareHappened))
	}
	a.out.heading(heading)
	a.out.table(t)
}
