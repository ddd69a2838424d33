package rehearsal

import (
	"cmp"
	"context"
	"fmt"

	"github.com/lnpatience/patience/graph"
	"github.com/lnpatience/patience/internal/queue/book"
	"github.com/lnpatience/patience/internal/queue/market"
	"github.com/lnpatience/patience/internal/queue/strategy"
	"github.com/lnpatience/patience/internal/route"
	"github.com/lnpatience/patience/internal/store"
	"github.com/lnpatience/patience/internal/units"
	"github.com/lnpatience/patience/lndclient"
	"github.com/lnpatience/patience/scheduler"
)

// run is one rehearsal. It has a goroutine of its own, and goes to the desk for each step.
type run struct {
	*Stage
	ctx context.Context
	// err is why it was cut short. From then on nothing is done.
	err error

	found, told store.Findings
	report      func(store.Findings)
	woken       chan struct{}
	// spared says why the latest attempt passed over a cheaper route, if it did.
	spared string

	// These belong to the desk. lingering counts the probes that lnd may have a record of.
	e         *book.Entry
	lingering int
}

func (r *run) play() error {
	r.do(r.checkPayee)
	if r.goesOn() && r.found.LndFee == nil && r.found.LndNote == "" {
		r.priceLnd()
	}
	for r.goesOn() {
		r.step()
	}
	r.awaitCleanUp()
	if r.err == nil {
		r.report(r.found)
	}
	return r.err
}

func (r *run) goesOn() bool { return r.err == nil && !r.found.State.Final() }

func (r *run) do(call func(*market.View)) {
	if r.err = cmp.Or(r.err, r.ctx.Err()); r.err == nil {
		r.err = r.desk.Do(r.ctx, func() error { call(r.view()); return nil })
	}
}

func (r *run) end(state store.TrialState, format string, args ...any) {
	r.found.State, r.found.Reason = state, fmt.Sprintf(format, args...)
}

// checkPayee ends a trial that no probe could answer.
func (r *run) checkPayee(m *market.View) {
	target, _ := m.Target(&r.e.Payment)
	public := len(target.Hints) > 0
	m.Gossip.ReadGraph(func(g *graph.Graph) { public = public || route.Knows(g, target.Node) })
	switch {
	case r.e.Blinded():
		r.end(store.TrialUntested, "the payee is behind blinded paths, where a probe cannot tell whether it has arrived")
	case !public:
		r.end(store.TrialUntested, "the payee is private, or has closed its channels: the graph does not have it, and no invoice gives a route hint")
	}
}

// step takes the one that the payment would.
func (r *run) step() {
	var step strategy.Step
	var plan func() strategy.Plans
	r.do(func(m *market.View) {
		step = strategy.Next(r.e.Payment, r.e.Search, m)
		r.note(step)
		switch step.Action {
		case strategy.Plan:
			plan = strategy.PlanWork(r.e.Payment, r.e.Search, m)
		case strategy.Send:
			r.spared = step.Board.Spared(step.Order.Fee)
		case strategy.Probe:
			for _, offer := range step.Probes {
				r.scout(offer)
			}
		}
		r.sleepUntil(step)
	})
	switch {
	case r.err != nil:
	case step.Action == strategy.End:
		r.expire(step)
	case step.Action == strategy.Send:
		r.attempt(step.Order)
	case step.Action == strategy.Plan:
		plans := plan()
		r.do(func(m *market.View) { r.e.Search = r.e.Search.AfterPlans(plans, m.Now) })
	default:
		r.sleep()
	}
}

// note keeps of a step what the loop and the book would.
func (r *run) note(step strategy.Step) {
	e := r.e
	e.Outlook, e.Search, e.Arrival, e.OnOffer = step.Outlook, step.Search, step.Arrival, cmp.Or(e.OnOffer, step.OnOffer)
	if step.Action != strategy.Send && step.Action != strategy.End {
		e.Reason, r.found.Reason = step.Reason, step.Reason.Text
	}
	if e.Waited && !r.found.Waited {
		if _, seen := step.Board.Price(); !seen.IsZero() {
			r.found.AtOnce = e.AtOnce
		}
		r.found.Waited = true
	}
}

func (r *run) expire(step strategy.Step) {
	switch {
	case step.Reason.Code == scheduler.CodeNotNeeded:
		r.end(store.TrialUntested, "ordinary traffic refilled the channel meanwhile, so nothing would have been paid")
	case step.State != scheduler.Expired:
		r.end(store.TrialUntested, "%s", step.Reason.Text)
	case r.found.HTLCs == 0 && r.e.Reason.Code != scheduler.CodeOverCap, r.e.Reason.Code == scheduler.CodePaused,
		r.e.Reason.Code == scheduler.CodeThrottled, r.e.Reason.Code == scheduler.CodeLndUnavailable:
		r.end(store.TrialUntested, "%s", r.found.Reason)
	default:
		r.end(store.TrialNoRoute, "no route under the cap of %s worked in time: %s", units.Rounded(r.e.MaxFee), r.found.Reason)
	}
}

// attempt stands for sending an order.
func (r *run) attempt(order strategy.Order) {
	var routes []graph.Route
	var result answer
	sent := r.desk.Now()
	if order.Routed {
		for _, way := range order.Ways() {
			routes = append(routes, way.Route)
		}
		result = r.try(order.Ways())
	} else {
		routes, result = r.searchAsLnd(order.FeeLimit, sent.Add(r.market.AttemptTimeout))
	}
	switch result.outcome {
	case arrived:
		if r.found.Fee, r.found.Parts = strategy.FeeOf(routes), len(routes); !r.found.Waited {
			r.found.AtOnce = r.found.Fee
		}
		r.end(store.TrialDone, "%s", r.spared)
	case unprobeable:
		r.end(store.TrialUntested, "the payment would have been tried at %s, but %s", units.Rounded(order.FeeLimit), result.cause)
	case failed:
		r.do(func(m *market.View) {
			e := r.e
			e.Attempts, e.FeeLimit = e.Attempts+1, order.FeeLimit
			e.Search, e.Reason = e.Search.AfterMiss(&e.Payment, m, strategy.Miss{
				Order: order, SentAt: sent, Answered: true, Result: lndclient.Payment{Outcome: lndclient.NoRoute}, Taught: result.taught, Cause: result.cause,
			})
		})
	case later:
	}
}

// sleepUntil runs at the desk, so that no change slips in between a step and its sleep.
func (r *run) sleepUntil(step strategy.Step) {
	r.asleep[r] = append(step.Marks, market.At(step.Until, market.Timed))
}

func (r *run) sleep() {
	if r.err == nil && r.found != r.told {
		r.told = r.found
		r.report(r.found)
	}
	select {
	case <-r.woken:
	case <-r.ctx.Done():
	}
}

func (r *run) wake() {
	select {
	case r.woken <- struct{}{}:
	default:
	}
}

// awaitCleanUp lets a trial end with lnd's list of payments as it was, unless a probe is stuck.
func (r *run) awaitCleanUp() {
	for limit := r.desk.TickAfter(market.AnswerTime); r.err == nil; {
		var clean bool
		if r.do(func(*market.View) { clean = r.lingering == 0 }); clean {
			return
		}
		select {
		case <-r.woken:
		case <-limit:
			return
		}
	}
}
