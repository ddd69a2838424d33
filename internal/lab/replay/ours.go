package replay

import (
	"context"
	"time"

	"github.com/lnpatience/patience/estimator"
	"github.com/lnpatience/patience/internal/forecast/question"
	"github.com/lnpatience/patience/internal/lab/simulation"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/scheduler"
)

// decided is an outcome of the daemon's rule.
type decided struct {
	outcome
	// blind is the part of the delay spent waiting for want of history.
	blind time.Duration
}

// decideAll runs the daemon's rule on every payout. It moves through time once,
// so that the payouts under review at one moment share a fit.
func decideAll(ctx context.Context, history History, payouts []*payout, progress simulation.Progress) (map[*payout]decided, error) {
	agenda := map[int64][]*payout{}
	book := func(p *payout, t time.Time) { agenda[t.Unix()] = append(agenda[t.Unix()], p) }
	now := payouts[0].arrival
	for _, p := range payouts {
		if book(p, p.arrival); p.arrival.Before(now) {
			now = p.arrival
		}
	}
	refills, drains := &outlook{history: history}, &outlook{history: question.Mirror(history)}
	results := make(map[*payout]decided, len(payouts))
	for done := 0; done < len(payouts); now = now.Add(resolution) {
		for _, p := range agenda[now.Unix()] {
			if err := ctx.Err(); err != nil {
				return nil, err
			}
			result := results[p]
			switch d := scheduler.Decide(p.terms, p.options(now, refills, drains), now); d.Action {
			case scheduler.Wait:
				next := p.nextReview(now, d.Until)
				if book(p, next); d.Reason.Code == scheduler.CodeLittleHistory {
					result.blind += next.Sub(now)
				}
				results[p] = result
				continue
			case scheduler.Send:
				result.outcome = p.paid(d.FeeLimit, now)
			case scheduler.Expire:
				result.outcome = p.missed()
			}
			results[p] = result
			if done++; progress != nil {
				progress(done, len(payouts))
			}
		}
		delete(agenda, now.Unix())
	}
	return results, nil
}

// nextReview is the first of: the time that the rule asked for, a route opening
// or closing, and the routine review.
func (p *payout) nextReview(now, until time.Time) time.Time {
	next := roundUp(now.Add(resolution), reviewEvery)
	if n := p.offersBy(now); n < len(p.offers) && p.offers[n].at.Before(next) {
		next = p.offers[n].at
	}
	if until.Before(next) {
		next = roundUp(until, resolution)
	}
	return next
}

// options is what the daemon would hand to the scheduler.
func (p *payout) options(now time.Time, refills, drains *outlook) []scheduler.Option {
	options := make([]scheduler.Option, len(p.routes))
	for i, r := range p.routes {
		c, need := question.Channel{Spare: r.balance(now), MaxSpare: r.capacity, MaxSendable: r.capacity}, p.amount+r.fee
		options[i] = scheduler.Option{Channels: []ln.ChannelID{r.id}, Fee: r.fee}
		if p.fits(r, now) {
			options[i].Drain = func(within time.Duration) (float64, bool) {
				return drains.chance(now, r.id, c.Drain(need, within))
			}
			continue
		}
		options[i].Availability, options[i].Guess = scheduler.Short, question.Guess(now.Sub(p.arrival))
		options[i].Chance = func(within time.Duration) (float64, bool) {
			return refills.chance(now, r.id, c.Refill(need, 0, within))
		}
	}
	return options
}

// outlook forecasts from the part of a history that is past.
type outlook struct {
	history History
	at      time.Time
	fit     *estimator.Forecaster
	// The scheduler reads one forecast at several times in a row, the longest first.
	channel  ln.ChannelID
	question estimator.Question
	answer   estimator.Forecast
}

func (o *outlook) chance(now time.Time, channel ln.ChannelID, q estimator.Question) (float64, bool) {
	if o.fit == nil || !now.Equal(o.at) {
		*o = outlook{history: o.history, at: now, fit: estimator.Fit(o.history, now)}
	}
	within := q.Horizon
	if q.Horizon = max(within, o.question.Horizon); channel != o.channel || q != o.question {
		q.Horizon = within
		answer, err := o.fit.Forecast(channel, q)
		if err != nil {
			// The daemon, too, takes a forecast that fails as unknown.
			return 0, false
		}
		o.channel, o.question, o.answer = channel, q, answer
	}
	return o.answer.Within(within), o.answer.Enough()
}
