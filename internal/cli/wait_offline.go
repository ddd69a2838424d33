package cli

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
	"github.com/lnpatience/patience/internal/cli/chart"
	"github.com/lnpatience/patience/internal/units"
	"github.com/lnpatience/patience/ln"
)

// question returns what is asked of a model or of a history.
func (c *waitCommand) question(mode waitMode, horizons []int64) (estimator.Question, error) {
	amount, err := optionalAmount(c.Amount)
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
		return q, usageErrorf("%s needs --amount, the amount to wait for", mode)
	case c.Capacity != nil && q.Capacity == 0:
		return q, usageErrorf("--capacity must be above zero")
	case c.Capacity != nil && q.Balance > q.Capacity:
		return q, usageErrorf("the balance, %v, is above the capacity, %v; lower --balance or raise --capacity", q.Balance, q.Capacity)
	}
	return q, nil
}

type modelAnswer struct {
	Model estimator.Model `json:"model"`
	distribution
	MeanSeconds *float64 `json:"mean_seconds"`
	Never       float64  `json:"never_probability"`
}

func (c *waitCommand) forModel(a *app, horizons []int64) error {
	model := estimator.Model(c.Model)
	switch {
	case model != estimator.Paper && model != estimator.Unbounded && model != estimator.Bounded:
		return usageErrorf("unknown model %.40q; choose paper, unbounded or bounded, or auto with --history", model)
	case model == estimator.Bounded && c.Capacity == nil:
		return usageErrorf("--model bounded needs --capacity; for a balance without limits, use --model unbounded")
	}
	q, err := c.question(byModel, horizons)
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
		return codedError{err, exitUsage}
	}

	answer := modelAnswer{Model: model, distribution: summarize(wait, horizons), Never: wait.Never()}
	if mean := wait.MeanSeconds(); !math.IsInf(mean, 1) {
		answer.MeanSeconds = &mean
	}
	return c.present(a, curveChart(wait, q), func() error {
		if a.JSON {
			return a.printDocument(answer)
		}
		fields := newFields()
		fields.addField("Model", c.Model)
		if model != estimator.Bounded && q.Capacity > 0 {
			q.Capacity = 0
			fields.addField("Note", "this model ignores the capacity")
		}
		answer.addTo(fields, q)
		fields.addField("Mean wait", meanWait(answer.MeanSeconds))
		fields.addField("Never", chance(answer.Never))
		a.out.table(fields)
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
	return roundedSpan(*seconds)
}

type historyAnswer struct {
	Model   string `json:"model"`
	Channel string `json:"channel_id"`
	At      int64  `json:"at_unix"`
	distribution
	Events  int   `json:"history_events"`
	Seconds int64 `json:"history_seconds"`
	Enough  bool  `json:"enough_history"`
}

func (c *waitCommand) forHistory(a *app, horizons []int64) error {
	q, err := c.question(byHistory, horizons)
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
		return usageErrorf("channel %v has no history before %s; give a later --at", id, utcTime(first))
	}
	wait, err := estimator.Fit(history, at).Forecast(id, q)
	if err != nil {
		return err
	}

	answer := historyAnswer{
		Model: autoModel, Channel: id.String(), At: at.Unix(), distribution: summarize(wait, horizons),
		Events: wait.Events, Seconds: int64(wait.Span / time.Second), Enough: wait.Enough(),
	}
	return c.present(a, curveChart(wait, q), func() error {
		if a.JSON {
			return a.printDocument(answer)
		}
		basis := fmt.Sprintf("%s in %s", count(int64(answer.Events), "flow"), span(answer.Seconds))
		if answer.Events == 0 {
			basis = "no recent flows"
		}
		if !answer.Enough {
			basis += ": too little history to rely on"
		}
		fields := newFields()
		fields.addField("Model", autoModel)
		fields.addField("Channel", answer.Channel)
		fields.addField("Forecast from", utcTime(at)+why)
		fields.addField("Rests on", basis)
		answer.addTo(fields, q)
		a.out.table(fields)
		return nil
	})
}

func (c *waitCommand) pickChannel(history flowHistory) (ln.ChannelID, error) {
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
		busiest = append(busiest, fmt.Sprintf("%v (%s)", id, count(int64(len(history[id])), "flow")))
	}
	return 0, usageErrorf("%s; the busiest of the file's %s: %s", problem, count(int64(len(ids)), "channel"), strings.Join(busiest, ", "))
}

// origin returns the time to forecast from, and a remark on it.
func (c *waitCommand) origin(history flowHistory) (at time.Time, remark string, err error) {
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
	return time.Time{}, usageErrorf("--at: %.40q is not a time; write 2026-03-01, 2026-03-01T14:30:00Z or Unix seconds", text)
}

func utcTime(t time.Time) string { return t.UTC().Format(time.DateTime) + " UTC" }

// waitLaw is the distribution of a wait.
type waitLaw interface {
	Within(d time.Duration) float64
	Quantile(p float64) (time.Duration, bool)
}

// distribution is what every answer without a daemon says.
type distribution struct {
	Within    []chanceAt `json:"within"`
	Quantiles []quantile `json:"quantiles"`
}

type chanceAt struct {
	Seconds     int64   `json:"seconds"`
	Probability float64 `json:"probability"`
}

type quantile struct {
	Probability float64 `json:"probability"`
	// Seconds is nil if the chance is not reached by the longest time asked.
	Seconds *float64 `json:"seconds"`
}

func summarize(wait waitLaw, horizons []int64) distribution {
	var d distribution
	for _, seconds := range horizons {
		d.Within = append(d.Within, chanceAt{seconds, wait.Within(time.Duration(seconds) * time.Second)})
	}
	for _, p := range []float64{0.1, 0.5, 0.9} {
		q := quantile{Probability: p}
		if t, ok := wait.Quantile(p); ok && t.Seconds() <= float64(slices.Max(horizons)) {
			q.Seconds = new(float64(t.Round(time.Millisecond).Milliseconds()) / 1000)
		}
		d.Quantiles = append(d.Quantiles, q)
	}
	return d
}

func (d distribution) addTo(fields *table, q estimator.Question) {
	fields.addField("Amount", q.Amount.String())
	balance := q.Balance.String()
	if q.Capacity > 0 {
		balance += " of " + q.Capacity.String()
	}
	switch {
	case q.Balance >= q.Amount:
		balance += ": enough already"
	case q.Capacity > 0 && q.Amount > q.Capacity:
		balance += ": the channel can never hold the amount"
	default:
		balance += ", short by " + (q.Amount - q.Balance).String()
	}
	fields.addField("Balance", balance)
	for _, point := range d.Within {
		fields.addField("Within "+span(point.Seconds), chance(point.Probability))
	}
	var parts []string
	for _, point := range d.Quantiles {
		if point.Seconds == nil {
			parts = append(parts, fmt.Sprintf("%s not within %s", chance(point.Probability), units.FormatDuration(q.Horizon)))
			break
		}
		parts = append(parts, fmt.Sprintf("%s by %s", chance(point.Probability), roundedSpan(*point.Seconds)))
	}
	fields.addField("Quantiles", strings.Join(parts, ", "))
}

func curveChart(wait waitLaw, q estimator.Question) chart.Chart {
	var curve chart.Series
	for _, seconds := range append([]int64{0}, curveTimes(int64(q.Horizon/time.Second), 4*curvePoints)...) {
		curve.Points = append(curve.Points, chart.Point{X: float64(seconds), Y: wait.Within(time.Duration(seconds) * time.Second)})
	}
	return waitChart(chanceTitle(int64(q.Amount)), []chart.Series{curve})
}
