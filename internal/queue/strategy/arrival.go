package strategy

import (
	"slices"
	"time"

	"github.com/lnpatience/patience/graph"
	"github.com/lnpatience/patience/internal/queue/market"
	"github.com/lnpatience/patience/internal/queue/payment"
	"github.com/lnpatience/patience/internal/route"
	"github.com/lnpatience/patience/internal/store"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/scheduler"
)

// A payment's arrival lasts until it first waits, but for no longer than longestArrival. lnd is asked for its price at most maxAsks times in that.
const longestArrival, maxAsks = 10 * time.Minute, 20

// lndsChoice is how lnd would have paid. No HTLC is spent on checking that, but if our own
// search finds its route closed, lnd is asked again, as it would have searched again itself.
type lndsChoice struct {
	routes []graph.Route
	at     time.Time
	asks   int
}

// AfterLndsChoice takes in the routes that lnd named at a time, or none.
func (s Search) AfterLndsChoice(routes []graph.Route, at time.Time) Search {
	choice := &lndsChoice{routes, at.Round(0), 1}
	if s.lnds != nil {
		choice.asks += s.lnds.asks
	}
	s.lnds = choice
	return s
}

func (c *lndsChoice) closed(m *market.View) bool {
	return slices.ContainsFunc(c.routes, func(r graph.Route) bool { return m.Known.FailedSince(r, c.at) })
}

// WantsLndsChoice reports whether the work of a Plan step includes asking lnd how it would pay.
func WantsLndsChoice(p payment.Payment, s Search, m *market.View) bool {
	return newTurn(p, s, m, route.Next).wantsLndsChoice()
}

func (t *turn) wantsLndsChoice() bool {
	// lnd answers one payment at a time, and the books must not cost any of them its deadline.
	leisure := 4*t.m.Now.Sub(t.p.Created) < t.p.Deadline.Sub(t.p.Created) && !t.urgent()
	// A probe of ours holds balance that lnd would have had.
	if !t.m.CanQuery || !t.arriving() || !leisure || t.s.probes > 0 {
		return false
	}
	if t.s.lnds != nil {
		return t.s.lnds.asks < maxAsks && t.s.lnds.closed(t.m)
	}
	_, known := t.m.Target(&t.p)
	return known
}

func (t *turn) arriving() bool {
	return !t.p.Waited && t.p.Sent == 0 && t.m.Now.Sub(t.p.Created) < longestArrival
}

// arrival is the payment's prices on arrival, as they stand after a step.
func (t *turn) arrival(step Step) store.Arrival {
	a := t.p.Arrival
	if !t.arriving() {
		a.Waited = true
		return a
	}
	if c := t.s.lnds; c != nil {
		a.LndFee, a.LndChecked = FeeOf(c.routes), len(c.routes) == 1 && !c.closed(t.m) && (t.m.Known.CarriedSince(c.routes[0], c.at) || takes(step, c.routes[0]))
	} else if t.p.Is().ChainOnly && t.s.chain != nil {
		a.LndFee, a.Waited = t.s.ChainFee(&t.p), true
	}
	if price, _ := t.board.Price(); len(t.board.Offers) > 0 {
		if a.AtOnce, a.OneRoute = nil, nil; price != market.NoPrice {
			a.AtOnce = new(payment.Share(price, t.p.Amount, t.p.Due()))
		}
		if t.p.Due() < t.p.Amount {
			a.OneRoute = a.LndFee
		} else if t.board.Plan != nil && step.Order.Way == nil {
			a.OneRoute = new(singleFee(t.board.Best))
		}
		rests := t.s.Phase == Waiting && t.s.probes == 0 && step.Reason.Code != scheduler.CodeBusy
		a.Waited = step.Action == Wait && (rests || step.Reason.Code == scheduler.CodeCoalition)
	}
	return a
}

// takes reports whether a step pays over r. If that fails, a later step corrects the books.
func takes(step Step, r graph.Route) bool {
	sameChannel := func(a, b graph.Hop) bool { return a.Channel == b.Channel && a.Amount == b.Amount }
	return step.Order.Routed && step.Order.Way != nil && slices.EqualFunc(step.Order.Way.Hops, r.Hops, sameChannel)
}

// FeeOf sums the fees of a payment's parts. It is nil if there are none.
func FeeOf(routes []graph.Route) *ln.Msat {
	if len(routes) == 0 {
		return nil
	}
	var fee ln.Msat
	for _, r := range routes {
		fee += r.Fee
	}
	return &fee
}
