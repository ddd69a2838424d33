package queue

import (
	"encoding/hex"
	"strings"
	"time"

	"github.com/lnpatience/patience/graph"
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
}

// call asks lnd to pay, and waits for the outcome.
type call func(progress func(lndclient.Payment)) (lndclient.Payment, error)

// send is the only function that sends money. The intent is on disk before lnd
// hears of it, and from then on only lnd's own record ends the attempt.
func (q *Queue) send(e *entry, quote quote, decision scheduler.Decision) error {
	d := &dispatch{quote: quote, routed: quote.leg || quote.way != nil && q.routes(e), at: q.market.now}
	if d.routed {
		if err := q.checkRoute(e, quote.way.Route, decision.FeeLimit); err != nil {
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
	d.claim = q.market.claim(e.Hash, quote, q.cfg.AttemptTimeout)
	switch transfer, onchain := pinned(e.Payment); {
	case onchain:
		d.call = q.transferCall(e.Payment, transfer)
	case d.routed:
		d.call = q.routeCall(e, quote.way.Route)
	default:
		d.call = q.searchCall(e, quote, decision)
	}
	q.follow(e, d)
	return nil
}

// checkRoute trusts no plan: lnd checks nothing of a route that it is given.
func (q *Queue) checkRoute(e *entry, route graph.Route, feeLimit ln.Msat) error {
	if len(route.Hops) == 0 {
		return errorOf(errBadRoute, "the plan has no route for it")
	}
	last := route.Hops[len(route.Hops)-1]
	arrives := last.To == e.Destination
	if e.invoice != nil && e.invoice.Blinded() {
		arrives = e.invoice.BlindedPath(route) != nil
	}
	if !arrives || last.Amount != e.Amount || route.Hops[0].Amount != e.Amount+route.Fee || route.Fee > min(feeLimit, e.MaxFee) {
		return errorOf(errBadRoute, "the planned route does not match its payee, amount or cap")
	}
	return nil
}

func (q *Queue) routeCall(e *entry, route graph.Route) call {
	request := lndclient.RouteRequest{Hash: e.Hash, Route: route}
	if e.Kind == store.Keysend {
		request.Preimage = e.Preimage
	} else {
		request.Secret, request.Metadata, request.Expires = e.invoice.Secret, e.invoice.Metadata, e.invoice.Expires
		if path := e.invoice.BlindedPath(route); path != nil {
			request.Blinded = &lndclient.BlindedPath{Point: path.FirstEphemeralBlindingPoint.SerializeCompressed()}
			for _, hop := range path.Hops {
				node := ln.NodeID(hex.EncodeToString(hop.BlindedNodePub.SerializeCompressed()))
				request.Blinded.Hops = append(request.Blinded.Hops, lndclient.BlindedHop{Node: node, Data: hop.CipherText})
			}
		}
	}
	return func(progress func(lndclient.Payment)) (lndclient.Payment, error) {
		return q.cfg.Node.SendToRoute(q.ctx, request, progress)
	}
}

// searchCall leaves the route to lnd, at its thriftiest.
func (q *Queue) searchCall(e *entry, quote quote, decision scheduler.Decision) call {
	request := lndclient.SendRequest{
		Invoice:  e.Invoice,
		FeeLimit: e.FeeLimit,
		Split:    decision.Split && e.splittable(),
		Timeout:  min(q.cfg.AttemptTimeout, e.Deadline.Sub(q.market.now)),
		TimePref: -1,
	}
	if e.FeeLimit == quote.fee {
		request.Channels = quote.channels()
	}
	switch {
	case e.Kind == store.Keysend:
		request.Destination, request.Preimage, request.Amount = e.Destination, e.Preimage, e.Amount
	case e.Kind == store.Rebalance:
		request.Channels, request.LastHop = []ln.ChannelID{e.From}, q.market.channels[e.To].Peer
	case e.invoice.Amount == 0:
		request.Amount = e.Amount
	}
	return func(progress func(lndclient.Payment)) (lndclient.Payment, error) {
		return q.cfg.Node.Send(q.ctx, request, progress)
	}
}
