package lab

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/lnpatience/patience/estimator"
	"github.com/lnpatience/patience/internal/cli/console"
	"github.com/lnpatience/patience/internal/units"
	"github.com/lnpatience/patience/ln"
)

// Wait is the flags of `patience wait` that a forecast without a daemon reads.
type Wait struct {
	Amount   *units.Amount `long:"amount" value-name:"SAT" description:"The amount to forecast for; with PAYEE, as for pay"`
	Plot     string        `long:"plot" value-name:"FILE.svg" description:"Save the curve"`
	Channel  string        `long:"channel" value-name:"ID" description:"Only this channel, of the node or of --history"`
	History  string        `long:"history" value-name:"FILE" description:"Forecast from the output of lncli fwdinghistory, without a daemon"`
	At       string        `long:"at" value-name:"TIME" description:"With --history, forecast from this time, not from the last event"`
	Model    string        `long:"model" value-name:"NAME" description:"Solve paper, unbounded or bounded for the traffic given, without a daemon"`
	Balance  *units.Amount `long:"balance" value-name:"SAT" description:"With --model or --history, what the channel can send now (default: 0)"`
	Capacity *units.Amount `long:"capacity" value-name:"SAT" description:"With --model or --history, the most that it can send"`
	InRate   *rate         `long:"in-rate" value-name:"RATE" description:"With --model, how often payments flow in: 2/h, 5/d or 0"`
	OutRate  *rate         `long:"out-rate" value-name:"RATE" description:"The same for those that flow out"`
	InSize   *sizes        `long:"in-size" value-name:"SIZES" description:"With --model, their sizes: exp:MEAN, lognormal:MEDIAN,SIGMA or fixed:SIZE"`
	OutSize  *sizes        `long:"out-size" value-name:"SIZES" description:"The same for those that flow out"`
}

// AutoModel is the model that the daemon and --history use.
const AutoModel = "auto"

func (c *Wait) channelID() (ln.ChannelID, error) {
	id, err := ln.ParseChannelID(c.Channel)
	if err != nil {
		return 0, console.Usagef("--channel: %w", err)
	}
	return id, nil
}

// question returns what is asked of a model or of a history.
func (c *Wait) question(mode string, horizons []int64) (estimator.Question, error) {
	amount, err := console.OptionalAmount(c.Amount)
	q := estimator.Question{Amount: ln.Msat(amount), Horizon: time.Duration(slices.Max(horizons)) * time.Second}
	if c.Balance != nil {
		q.Balance = ln.Msat(*c.Balance)
	}
	if c.Capacity != nil {
		q.Capacity = ln.Msat(*c.Capacity)
	}
	switch {
	case err != nil:
		return q, err
	case amount == 0:
		return q, console.Usagef("%s needs --amount, the amount to wait for", mode)
	case c.Capacity != nil && q.Capacity == 0:
		return q, console.Usagef("--capacity must be above zero")
	case c.Capacity != nil && q.Balance > q.Capacity:
		return q, console.Usagef("the balance, %v, is above the capacity, %v; lower --balance or raise --capacity", q.Balance, q.Capacity)
	}
	return q, nil
}

// ModelAnswer is a document that --json prints.
type ModelAnswer struct {
	Model estimator.Model `json:"model"`
	distribution
	MeanSeconds *float64 `json:"mean_seconds"`
	Never       float64  `json:"never_probability"`
}

// ForModel solves for the traffic given.
func (c *Wait) ForModel(a *console.Console, horizons []int64) error {
	model := estimator.Model(c.Model)
	switch {
	case model != estimator.Paper && model != estimator.Unbounded && model != estimator.Bounded:
		return console.Usagef("unknown model %.40q; choose paper, unbounded or bounded, or auto with --history", model)
	case model == estimator.Bounded && c.Capacity == nil:
		return console.Usagef("--model bounded needs --capacity; for a balance without limits, use --model unbounded")
	}
	q, err := c.question("--model", horizons)
	if err != nil {
		return err
	}
	var traffic estimator.Traffic
	if traffic.In, err = stream("in", c.InRate, c.InSize); err != nil {
		return err
	}
	if traffic.Out, err = stream("out", c.OutRate, c.OutSize); err != nil {
		return err
	}
	wait, err := estimator.Solve(model, traffic, q)
	if err != nil {
		return console.WithCode(err, console.ExitUsage)
	}

	answer := ModelAnswer{Model: model, distribution: summarize(wait, horizons), Never: wait.Never()}
	if mean := wait.MeanSeconds(); !math.IsInf(mean, 1) {
		answer.MeanSeconds = &mean
	}
	return a.Present(c.Plot, curveChart(wait, q), func() error {
		if a.JSON {
			return a.PrintDocument(answer)
		}
		fields := console.NewFields()
		fields.AddField("Model", c.Model)
		if model != estimator.Bounded && q.Capacity > 0 {
			q.Capacity = 0
			fields.AddField("Note", "this model ignores the capacity")
		}
		answer.addTo(fields, q)
		fields.AddField("Mean wait", meanWait(answer.MeanSeconds))
		fields.AddField("Never", console.Chance(answer.Never))
		a.Out.Table(fields)
		return nil
	})
}

func meanWait(seconds *float64) string {
	const year = 365.25 * 24 * 60 * 60
	switch {
	case seconds == nil:
		return "infinite"
	case *seconds > 10*year:
		return fmt.Sprintf("%.3g years", *seconds/year)
	}
	return console.RoundedSpan(*seconds)
}

// HistoryAnswer is a document that --json prints.
type HistoryAnswer struct {
	Model   string `json:"model"`
	Channel string `json:"channel_id"`
	At      int64  `json:"at_unix"`
	distribution
	Events  int   `json:"history_events"`
	Seconds int64 `json:"history_seconds"`
	Enough  bool  `json:"enough_history"`
}

// ForHistory forecasts from a file.
func (c *Wait) ForHistory(a *console.Console, horizons []int64) error {
	q, err := c.question("--history", horizons)
	if err != nil {
		return err
	}
	history, err := readHistory(c.History)
	if err != nil {
		return err
	}
	id, err := c.pickChannel(history)
	if err != nil {
		return err
	}
	at, why, err := c.origin(history)
	if err != nil {
		return err
	}
	if first := history[id][0].Time; at.Before(first) {
		return console.Usagef("channel %v has no history before %s; give a later --at", id, utcTime(first))
	}
	wait, err := estimator.Fit(history, at).Forecast(id, q)
	if err != nil {
		return err
	}

	answer := HistoryAnswer{
		Model: AutoModel, Channel: id.String(), At: at.Unix(), distribution: summarize(wait, horizons),
		Events: wait.Events, Seconds: int64(wait.Span / time.Second), Enough: wait.Enough(),
	}
	return a.Present(c.Plot, curveChart(wait, q), func() error {
		if a.JSON {
			return a.PrintDocument(answer)
		}
		basis := fmt.Sprintf("%s in %s", console.Count(int64(answer.Events), "flow"), console.Span(answer.Seconds))
		if answer.Events == 0 {
			basis = "no recent flows"
		}
		if !answer.Enough {
			basis += ": too little history to rely on"
		}
		fields := console.NewFields()
		fields.AddField("Model", AutoModel)
		fields.AddField("Channel", answer.Channel)
		fields.AddField("Forecast from", utcTime(at)+why)
		fields.AddField("Rests on", basis)
		answer.addTo(fields, q)
		a.Out.Table(fields)
		return nil
	})
}

func (c *Wait) pickChannel(history History) (ln.ChannelID, error) {
	problem := "--history needs --channel"
	if c.Channel != "" {
		id, err := c.channelID()
		if err != nil || len(history[id]) > 0 {
			return id, err
		}
		problem = fmt.Sprintf("channel %v is not in %s", id, c.History)
	}
	ids := slices.SortedFunc(maps.Keys(history), func(a, b ln.ChannelID) int {
		return cmp.Or(cmp.Compare(len(history[b]), len(history[a])), cmp.Compare(a, b))
	})
	var busiest []string
	for _, id := range ids[:min(len(ids), 5)] {
		busiest = append(busiest, fmt.Sprintf("%v (%s)", id, console.Count(int64(len(history[id])), "flow")))
	}
	return 0, console.Usagef("%s; the busiest of the file's %s: %s", problem, console.Count(int64(len(ids)), "channel"), strings.Join(busiest, ", "))
}

// origin returns the time to forecast from, and a remark on it.
func (c *Wait) origin(history History) (at time.Time, remark string, err error) {
	var last time.Time
	for _, flows := range history {
		if t := flows[len(flows)-1].Time; t.After(last) {
			last = t
		}
	}
	if c.At == "" {
		return last, ", the file's last event", nil
	}
	if at, err = parseTime(c.At); at.Sub(last) >= time.Second {
		remark = fmt.Sprintf("; the %s since the file's last event count as silence", units.FormatDuration(at.Sub(last)))
	}
	return at, remark, err
}

// parseTime reads Unix seconds or an ISO 8601 time, in UTC unless it has an offset.
func parseTime(text string) (time.Time, error) {
	text = strings.TrimSpace(text)
	// A shorter number is more likely a date without its hyphens.
	if unix, err := strconv.ParseUint(text, 10, 33); err == nil && len(text) == 10 {
		return time.Unix(int64(unix), 0), nil
	}
	iso := strings.Replace(strings.TrimSuffix(strings.ToUpper(text), " UTC"), " ", "T", 1)
	for _, layout := range []string{time.RFC3339, "2006-01-02T15:04Z07:00", "2006-01-02T15:04:05", "2006-01-02T15:04", time.DateOnly} {
		if t, err := time.Parse(layout, iso); err == nil {
			return t, nil
		}
	}
	return time.Time{}, console.Usagef("--at: %.40q is not a time; write 2026-03-01, 2026-03-01T14:30:00Z or Unix seconds", text)
}

func utcTime(t time.Time) string { return t.UTC().Format(time.DateTime) + " UTC" }
