package queue

import (
	"slices"
	"strings"
	"time"

	"github.com/lnpatience/patience/graph"
	"github.com/lnpatience/patience/internal/route"
	"github.com/lnpatience/patience/internal/store"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/lndclient"
	"github.com/lnpatience/patience/scheduler"
)

// dispatch is an attempt that this run of the daemon makes.
type dispatch struct {
	quote
	// routed means that lnd is given the quote's route, and does not search.
	routed bool
	at     time.Time
	call   call
	claim  *claim
	// set sends the parts of a routed plan. taught means that one of them failed on its way.
	set    *set
	taught bool
}

// routed reports whether lnd is given the quote's routes.
func (q *Queue) routed(e *entry, quote quote) bool {
	return quote.leg || quote.way != nil && q.routes(e) || quote.plan != nil && q.sendsParts(e)
}

// call asks lnd to pay, and waits for the outcome.
type call func(progress func(lndclient.Payment)) (lndclient.Payment, error)

// send is the only function that sends money. The intent is on disk before lnd
// hears of it, and from then on only lnd's own record ends the attempt.
func (q *Queue) send(e *entry, quote quote, decision scheduler.Decision) error {
	d := &dispatch{quote: quote, routed: q.routed(e, quote), at: q.market.now}
	if d.routed {
		if err := q.checkRoutes(e, quote.ways(), e.amount(), decision.FeeLimit); err != nil {
			return err
		}
	}
	err := q.commit(e, func(p *store.Payment) {
		p.State, p.Reason = scheduler.Sending, decision.Reason
		p.Attempts, p.FeeLimit, p.Acknowledged = p.Attempts+1, decision.FeeLimit, false
		if !quote.leg {
			leaveCoalition(p)
		}
		if t := quote.transfer; t != nil {
			p.Coins, p.FeeRate = strings.Join(t.Coins, " "), t.SatPerVbyte
		}
	})
	if err != nil {
		return err
	}
	switch transfer, onchain := pinned(e.Payment); {
	case onchain:
		d.call = q.transferCall(e.Payment, transfer)
	case d.routed && quote.plan != nil:
		d.set = q.newSet(e, q.market.now)
	case d.routed:
		request := e.routeRequest(quote.way.Route)
		d.call = func(progress func(lndclient.Payment)) (lndclient.Payment, error) {
			return q.cfg.Node.SendToRoute(q.ctx, request, progress)
		}
	default:
		d.call = q.searchCall(e, quote, decision)
	}
	d.claim = q.market.claim(e.Hash, quote, q.cfg.AttemptTimeout)
	q.follow(e, d)
	return nil
}

// checkRoutes trusts no plan: lnd checks nothing of a route that it is given.
func (q *Queue) checkRoutes(e *entry, ways []route.Way, amount, feeLimit ln.Msat) error {
	feeLimit = min(feeLimit, e.feeCap())
	unfit := errorOf(errBadRoute, "the planned route does not match its payee, amount or cap")
	for _, way := range ways {
		if len(way.Hops) == 0 {
			return errorOf(errBadRoute, "the plan has no route for it")
		}
		last := way.Hops[len(way.Hops)-1]
		arrives := last.To == e.Destination
		if e.invoice != nil && e.invoice.Blinded() {
			arrives = e.invoice.BlindedPath(way.Route) != nil
		}
		avoided := slices.ContainsFunc(way.Hops, func(hop graph.Hop) bool { return e.Avoid.Has(hop.From) })
		if !arrives || avoided || last.Amount <= 0 || way.Fee < 0 || way.Hops[0].Amount != last.Amount+way.Fee {
			return unfit
		}
		amount, feeLimit = amount-last.Amount, feeLimit-way.Fee
	}
	if amount != 0 || feeLimit < 0 {
		return unfit
	}
	return nil
}

func (e *entry) routeRequest(route graph.Route) lndclient.RouteRequest {
	request := lndclient.RouteRequest{Hash: e.Hash, Route: route}
	e.kind().route(e, &request)
	return request
}

// searchCall leaves the route to lnd, at its thriftiest.
func (q *Queue) searchCall(e *entry, quote quote, decision scheduler.Decision) call {
	request := lndclient.SendRequest{
		Invoice:  e.Invoice,
		FeeLimit: e.FeeLimit,
		Split:    decision.Split && e.splittable() && (quote.plan != nil || e.terms(q.cfg.Queue).Late(q.market.now)),
		Timeout:  min(q.cfg.AttemptTimeout, e.Deadline.Sub(q.market.now)),
		TimePref: -1,
	}
	if e.FeeLimit == quote.fee {
		request.Channels = quote.channels()
	}
	if len(request.Channels) == 0 && e.steered() {
		request.Channels = q.market.sources(e)
	}
	e.kind().delegate(&q.market, e, &request)
	return func(progress func(lndclient.Payment)) (lndclient.Payment, error) {
		return q.cfg.Node.Send(q.ctx, request, progress)
	}
}
