package queue

import (
	"time"

	"github.com/lnpatience/patience/internal/forecast"
	"github.com/lnpatience/patience/internal/store"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/scheduler"
)

// assessment is a payment's options, and what to do about it. quotes[i] is behind
// options[i].
type assessment struct {
	quotes   []quote
	options  []scheduler.Option
	decision scheduler.Decision
	// errand, if set, finds out what a later decision needs.
	errand errand
}

// add returns the new option, which holds until the next add.
func (a *assessment) add(q quote, availability scheduler.Availability) *scheduler.Option {
	a.quotes = append(a.quotes, q)
	a.options = append(a.options, scheduler.Option{Channels: q.channels(), Split: len(q.parts) > 1, Fee: q.fee, Availability: availability})
	return &a.options[len(a.options)-1]
}

// openFee is what paying at once would cost, if any route is open.
func (a *assessment) openFee() *ln.Msat {
	var cheapest *ln.Msat
	for _, option := range a.options {
		if option.Availability == scheduler.Open && len(option.Channels) > 0 && (cheapest == nil || option.Fee < *cheapest) {
			cheapest = &option.Fee
		}
	}
	return cheapest
}

// assess changes nothing but e's quotes.
func (q *Queue) assess(e *entry) (a assessment) {
	m, terms := &q.market, e.terms(q.cfg.Queue)
	switch {
	case m.Ready && m.rebalanced(e):
		a.decision = scheduler.Decision{Action: scheduler.Expire,
			Reason: scheduler.Reason{Code: scheduler.CodeNotNeeded, Text: "ordinary traffic has refilled the channel, so nothing was paid"}}
		return a
	case !m.now.Before(e.Deadline):
		a.decision = scheduler.Decide(terms, nil, m.now)
		return a
	case !m.Ready:
		a.decision = e.wait(scheduler.CodeLndUnavailable, m.Reason, e.Deadline)
		return a
	}
	if err := q.price(e); err != nil {
		a.decision = e.wait(scheduler.CodeStoreError, "the stored invoice cannot be used: "+err.Error(), e.Deadline)
		return a
	}
	overLightning := e.Kind != store.Onchain && e.Coins == ""
	if overLightning {
		q.listOptions(e, &a)
	}

	switch {
	case e.Kind == store.LNURL && e.invoice == nil:
		q.awaitInvoice(e, &a)
	case q.inCoalition(e):
		a.decision = e.wait(scheduler.CodeCoalition, "the coalition holds it until a round sends or releases it", terms.LastCall)
	case overLightning:
		a.decision = scheduler.Decide(terms, a.options, m.now)
	case terms.Late(m.now):
		a.decision = e.wait(scheduler.CodeOnchain, "it can be paid only on chain", e.Deadline)
	default:
		a.decision = e.wait(scheduler.CodeOnchain, "it can be paid only on chain, at its last call", terms.LastCall)
	}
	if e.Address != "" && !q.inCoalition(e) {
		q.weighChain(e, terms, &a)
	}

	if a.decision.Action == scheduler.Send || m.paused {
		if wait, barred := q.barrier(e, a.decision.FeeLimit); barred {
			a.decision = wait
		} else if e.needsInvoice(m.now) {
			q.awaitInvoice(e, &a)
		}
	}
	return a
}

func (q *Queue) listOptions(e *entry, a *assessment) {
	m := &q.market
	if e.Kind == store.Rebalance {
		q.offerTraffic(e, a)
	}
	for _, quote := range e.quotes {
		if !e.setAside(quote.key, m.now) {
			q.addForecasts(e, quote.parts[0], a.add(quote, m.availability(quote.parts[0])))
		}
	}
	if !m.covers(e) {
		return
	}
	// lnd splits only when no single route works, so only then is a split priced.
	if fee := a.openFee(); e.splittable() && (fee == nil || *fee > e.MaxFee) {
		if split, ok := q.split(e); ok && (fee == nil || split.fee < *fee) && !e.setAside(split.key, m.now) {
			a.add(split, scheduler.Open)
		}
	}
	a.add(quote{}, scheduler.Open)
}

// addForecasts forecasts only when the scheduler asks, which it does not if the
// best route is open.
func (q *Queue) addForecasts(e *entry, p part, option *scheduler.Option) {
	option.Chance = func(within time.Duration) (float64, bool) {
		forecast, err := q.cfg.Forecasts.Forecast(q.market.channels[p.channel].Channel, p.amount, q.ahead(e, p.channel), within)
		return q.trust(forecast, err, within)
	}
	option.Drain = func(within time.Duration) (float64, bool) {
		forecast, err := q.cfg.Forecasts.Drain(q.market.channels[p.channel].Channel, p.amount, within)
		return q.trust(forecast, err, within)
	}
}

// trust reads a forecast, and says whether it is one to act on.
func (q *Queue) trust(f forecast.Forecast, err error, within time.Duration) (float64, bool) {
	if err != nil {
		q.cfg.Log.Warn("cannot forecast", "error", err)
		return 0, false
	}
	return f.Within(within), f.Enough()
}

// ahead sums what earlier payments want from the same refill.
func (q *Queue) ahead(e *entry, channel ln.ChannelID) ln.Msat {
	var sum ln.Msat
	if e.Kind == store.Rebalance && channel == e.To {
		return 0
	}
	for _, earlier := range q.entries {
		if earlier == e {
			break
		}
		if earlier.State == scheduler.Waiting && earlier.wants == channel {
			sum = min(sum+earlier.need, ln.MaxAmount)
		}
	}
	return sum
}
