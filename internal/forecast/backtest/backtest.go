// Package backtest scores forecasts on a history whose outcomes are known.
//
// A channel's origins are the midnights UTC, from the 31st after its first flow
// until one horizon before its last, with at least 10 flows in the 30 days
// before. At each, every model sees only earlier flows, and says whether the
// running net inflow will reach each of three shortfalls within the horizon.
package backtest

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"sort"
	"time"

	"github.com/lnpatience/patience/estimator"
	"github.com/lnpatience/patience/internal/forecast/calibration"
	"github.com/lnpatience/patience/ln"
)

const (
	day        = 24 * time.Hour
	windowDays = 30
	window     = windowDays * day
	leastFlows = 10
)

var shortfalls = [...]ln.Msat{10_000 * ln.Sat, 100_000 * ln.Sat, 500_000 * ln.Sat}

// Options adjust a Run.
type Options struct {
	// Horizon is how far each forecast looks, at most 30 days. Zero means 24 hours.
	Horizon time.Duration
	// Progress, if set, is told how many forecasts are made, after each midnight.
	Progress func(done, total int)
}

// Report is every forecast, by origin, channel and shortfall, and each model's score.
type Report struct {
	Forecasts               []Forecast
	Auto, Poisson, PastDays calibration.Score
}

// Forecast is one question, its outcome, and the chance that each model gave it.
type Forecast struct {
	Channel                 ln.ChannelID
	Origin                  time.Time
	Shortfall               ln.Msat
	Happened                bool
	Auto, Poisson, PastDays float64
}

// Run scores the models on a history whose flows are sorted by time.
func Run(ctx context.Context, history map[ln.ChannelID][]estimator.Flow, opts Options) (Report, error) {
	horizon := cmp.Or(opts.Horizon, day)
	if horizon < 0 || horizon > window {
		return Report{}, fmt.Errorf("the horizon is %v; it must be above 0 and at most %d days", horizon, windowDays)
	}
	channelsAt, total := map[time.Time][]ln.ChannelID{}, 0
	for _, channel := range slices.Sorted(maps.Keys(history)) {
		for _, origin := range origins(history[channel], horizon) {
			channelsAt[origin] = append(channelsAt[origin], channel)
			total += len(shortfalls)
		}
	}
	if total == 0 {
		return Report{}, fmt.Errorf("too little history for a backtest: a channel needs payments over at least %d days, "+
			"with %d of them in some 30 days; use a longer history", windowDays+1+(horizon+day-1)/day, leastFlows)
	}

	forecasts := make([]Forecast, 0, total)
	for _, origin := range slices.SortedFunc(maps.Keys(channelsAt), time.Time.Compare) {
		earlier := make(map[ln.ChannelID][]estimator.Flow, len(history))
		for channel, flows := range history {
			earlier[channel] = flows[:countBefore(flows, origin)]
		}
		auto := estimator.Fit(earlier, origin)
		for _, channel := range channelsAt[origin] {
			if err := ctx.Err(); err != nil {
				return Report{}, err
			}
			recent := between(earlier[channel], origin.Add(-window), origin)
			poisson, pastDays := poissonChances(recent, horizon), pastDayChances(recent, origin, horizon)
			peak := Peak(history[channel], origin, origin.Add(horizon))
			for i, shortfall := range shortfalls {
				answer, err := auto.Forecast(channel, estimator.Question{Amount: shortfall, Horizon: horizon})
				if err != nil {
					return Report{}, fmt.Errorf("channel %v on %s: %w", channel, origin.Format(time.DateOnly), err)
				}
				forecasts = append(forecasts,
					Forecast{channel, origin, shortfall, peak >= shortfall, answer.Within(horizon), poisson[i], pastDays[i]})
			}
		}
		if opts.Progress != nil {
			opts.Progress(len(forecasts), total)
		}
	}
	return score(forecasts), nil
}

func score(forecasts []Forecast) Report {
	var auto, poisson, pastDays calibration.Tally
	for _, f := range forecasts {
		auto.Add(int64(f.Shortfall), f.Auto, f.Happened)
		poisson.Add(int64(f.Shortfall), f.Poisson, f.Happened)
		pastDays.Add(int64(f.Shortfall), f.PastDays, f.Happened)
	}
	return Report{forecasts, auto.Score(), poisson.Score(), pastDays.Score()}
}

func origins(flows []estimator.Flow, horizon time.Duration) []time.Time {
	if len(flows) == 0 {
		return nil
	}
	var found []time.Time
	last := flows[len(flows)-1].Time.Add(-horizon)
	for origin := flows[0].Time.UTC().Truncate(day).Add(window + day); !origin.After(last); origin = origin.Add(day) {
		switch recent := between(flows, origin.Add(-window), origin); {
		case len(recent) >= leastFlows:
			found = append(found, origin)
		case len(recent) == 0:
			// Skip the silence, which one wrong timestamp can make centuries long.
			origin = flows[countBefore(flows, origin)].Time.UTC().Truncate(day)
		}
	}
	return found
}

// Peak gives the highest running net inflow in [from, to). It ignores refusals.
func Peak(flows []estimator.Flow, from, to time.Time) ln.Msat {
	var net, peak ln.Msat
	for _, flow := range between(flows, from, to) {
		if !flow.Refused {
			net += flow.Amount
			peak = max(peak, net)
		}
	}
	return peak
}

func between(flows []estimator.Flow, from, to time.Time) []estimator.Flow {
	flows = flows[:countBefore(flows, to)]
	return flows[countBefore(flows, from):]
}

func countBefore(flows []estimator.Flow, t time.Time) int {
	return sort.Search(len(flows), func(i int) bool { return !flows[i].Time.Before(t) })
}
