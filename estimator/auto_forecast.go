package estimator

import (
	"cmp"
	"time"

	"github.com/lnpatience/patience/ln"
)

// Forecast is the distribution of a wait under the model auto, and the history
// that it rests on. It has no mean and no chance of never, because those depend
// on times longer than any history shows. It is safe for concurrent use, and the
// zero Forecast never ends.
type Forecast struct {
	// Events is the number of the channel's own flows used. With none, the answer
	// comes from the node's other channels; if they have none either, the balance
	// is assumed to stay put.
	Events int
	// Span is the time over which they were counted.
	Span time.Duration

	horizon      time.Duration
	over         bool
	bursty       *bursty
	steady       Wait
	steadyWeight float64
}

// Enough reports whether the channel's own history is enough to act on: ten flows
// over at least an hour, or a week, over which quiet is evidence too.
func (f Forecast) Enough() bool {
	return f.Events >= 10 && f.Span >= time.Hour || f.Span >= 7*24*time.Hour
}

// Forecast gives the wait of a channel. An amount above the capacity is not an
// error: its wait never ends. A Capacity of 0 means that capacity and balance
// are unknown, so that only the shortfall, Amount − Balance, counts.
func (f *Forecaster) Forecast(channel ln.ChannelID, q Question) (Forecast, error) {
	return f.forecast(f.channel(channel), q, nil)
}

// ForecastFrom is Forecast for each of several balances in place of the question's. Where
// the traffic is steady, that takes about as long as one.
func (f *Forecaster) ForecastFrom(channel ln.ChannelID, q Question, balances ...ln.Msat) (answers []Forecast, err error) {
	var earlier *solution
	answers = make([]Forecast, len(balances))
	for i := 0; i < len(balances) && err == nil; i++ {
		q.Balance = balances[i]
		answers[i], err = f.forecast(f.channel(channel), q, earlier)
		earlier = cmp.Or(answers[i].steady.solution, earlier)
	}
	return answers, err
}

func (f *Forecaster) forecast(c *channelFit, q Question, earlier *solution) (Forecast, error) {
	poisson := problem{Bounded, c.steady.traffic, q, quick}
	if q.Capacity == 0 {
		poisson.model = Unbounded
	}
	if err := poisson.validate(); err != nil {
		return Forecast{}, err
	}
	answer := Forecast{Events: c.events, Span: c.span, horizon: q.Horizon, over: q.Balance >= q.Amount}
	l := newLimits(q)
	if answer.over || l.shortfall > l.ceiling {
		return answer, nil
	}
	answer.bursty = newBursty(c, &f.pool, l)
	if c.steady.weight > 0 {
		// Where the solver cannot cope with the sizes, the replay answers alone.
		if wait, err := poisson.solve(earlier); err == nil {
			answer.steady, answer.steadyWeight = wait, c.steady.weight
		}
	}
	return answer, nil
}

func (f *Forecaster) channel(id ln.ChannelID) *channelFit {
	if c := f.channels[id]; c != nil {
		return c
	}
	return &channelFit{idleDays: inDays(fitWindow)}
}

// Within gives the chance that the wait is over by d. Past the horizon it
// gives the chance at the horizon, which is a lower bound.
func (f Forecast) Within(d time.Duration) float64 {
	switch {
	case d >= 0 && f.over:
		return 1
	case d <= 0 || f.bursty == nil:
		return 0
	}
	bursty := learned.chance(f.bursty.evidence(inDays(min(d, f.horizon))))
	return bursty + f.steadyWeight*(f.steady.Within(d)-bursty)
}

// Quantile gives the time by which the wait is over with chance p, or false if
// that chance is not reached by the horizon.
func (f Forecast) Quantile(p float64) (time.Duration, bool) { return quantile(f.Within, f.horizon, p) }
