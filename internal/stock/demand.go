package stock

import (
	"cmp"
	"slices"
	"sync"
	"time"

	"github.com/lnpatience/patience/estimator"
	"github.com/lnpatience/patience/internal/forecast/question"
	"github.com/lnpatience/patience/ln"
)

const (
	// shelfLife is how many weeks a sat may take to sell. The odds of a sale grow about in step with time.
	shelfLife = 104
	// A curve's first step ends at firstStep, and each next one is half as high again.
	firstStep = 50_000 * ln.Sat
	// unknownTop ends the curves of a stock whose capacity is unknown.
	unknownTop = ln.BTC
	// missedChance is the chance of running dry at which a stock counts as missed.
	missedChance = 0.25
)

// Demand holds the chance that each sat of a stock is sold. It does not depend on the level or the fee.
type Demand struct {
	// Soon is within a week, and Ever within the shelf life. Asked is Ever if the refusals had been sales too.
	Soon, Ever, Asked Curve
}

// Forecasts is the estimator, fitted to the forwards of all of a node's stocks.
type Forecasts struct {
	ids                 map[ln.NodeID]ln.ChannelID
	fill, drain, denied func() *estimator.Forecaster
}

// Fit reads the stocks' flows when it is first asked, so those must not change.
func Fit(stocks []*Stock, now time.Time) *Forecasts {
	f := &Forecasts{ids: map[ln.NodeID]ln.ChannelID{}}
	forwards, refusals := map[ln.ChannelID][]estimator.Flow{}, map[ln.ChannelID][]estimator.Flow{}
	for i, s := range stocks {
		id := ln.ChannelID(i)
		f.ids[s.Peer], forwards[id], refusals[id] = id, Since(s.Forwards, now.Add(-Memory)), slices.Clone(Since(s.Refusals, now.Add(-Memory)))
	}
	f.fill = sync.OnceValue(func() *estimator.Forecaster { return estimator.Fit(forwards, now) })
	f.drain = sync.OnceValue(func() *estimator.Forecaster { return estimator.Fit(question.Mirror(forwards), now) })
	f.denied = sync.OnceValue(func() *estimator.Forecaster {
		for id, flows := range refusals {
			for i := range flows {
				flows[i].Refused = false
			}
			refusals[id] = append(flows, forwards[id]...)
			slices.SortStableFunc(refusals[id], func(a, b estimator.Flow) int { return a.Time.Compare(b.Time) })
		}
		return estimator.Fit(question.Mirror(refusals), now)
	})
	return f
}

// top is the highest level that is forecast.
func (s *Stock) top() ln.Msat { return cmp.Or(s.Capacity, unknownTop) }

// rise forecasts a balance's getting to a level, from each of some others. It leaves room above, since
// a forward that would not fit is demand too.
func (f *Forecasts) rise(fit *estimator.Forecaster, s *Stock, to ln.Msat, from ...ln.Msat) []estimator.Forecast {
	// The only error is a level out of range, and the zero Forecast never ends.
	forecasts, _ := fit.ForecastFrom(f.ids[s.Peer], estimator.Question{Capacity: min(2*s.Capacity, ln.MaxAmount), Amount: to, Horizon: Week}, from...)
	return forecasts
}

// fall is a rise of the peer's side.
func (f *Forecasts) fall(fit *estimator.Forecaster, s *Stock, to ln.Msat, from ...ln.Msat) []estimator.Forecast {
	theirs := make([]ln.Msat, len(from))
	for i, level := range from {
		theirs[i] = s.top() - level
	}
	return f.rise(fit, s, s.top()-to, theirs...)
}

// Demand forecasts one of the stocks that f was fitted to.
func (f *Forecasts) Demand(s *Stock) (d Demand) {
	var ends, middles []ln.Msat
	for low, high := ln.Msat(0), min(firstStep, s.top()); low < s.top(); low, high = high, min(high+high/2, s.top()) {
		ends, middles = append(ends, high), append(middles, (low+high)/2)
	}
	sold, filled := f.fall(f.drain(), s, 0, middles...), make([]estimator.Forecast, len(ends))
	asked := sold
	if len(s.Refusals) > 0 {
		asked = f.fall(f.denied(), s, 0, middles...)
	}
	if s.Capacity > 0 {
		filled = f.rise(f.fill(), s, s.Capacity, middles...)
	}
	odds := func(f estimator.Forecast) float64 { return f.Within(Week) / max(1-f.Within(Week), 1e-6) }
	for i, end := range ends {
		first := func(sale estimator.Forecast) float64 {
			return odds(sale) / (odds(sale) + odds(filled[i]) + 1.0/shelfLife)
		}
		add := func(c Curve, chance float64) Curve {
			if i > 0 {
				chance = min(chance, float64(c[i-1].Rate))
			}
			return append(c, Step{end, Rate(chance)})
		}
		ever := first(sold[i])
		d = Demand{add(d.Soon, min(sold[i].Within(Week), ever)), add(d.Ever, ever), add(d.Asked, max(first(asked[i]), ever))}
	}
	return d
}

// Dry is the wait until forwards leave under a twentieth of the capacity.
func (f *Forecasts) Dry(s *Stock) estimator.Forecast {
	return f.fall(f.drain(), s, s.dryLevel(), s.Level)[0]
}

// Refilled is the wait until forwards have brought in half of the capacity.
func (f *Forecasts) Refilled(s *Stock) estimator.Forecast {
	return f.rise(f.fill(), s, s.Capacity/2, s.Level)[0]
}

// UntilMissed is how long the stock is likely to last, and at most a week.
func (f *Forecasts) UntilMissed(s *Stock) time.Duration {
	if wait, comes := f.Dry(s).Quantile(missedChance); comes {
		return wait
	}
	return Week
}
