package queue

import (
	"strings"

	"github.com/lnpatience/patience/internal/store"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/lndclient"
	"github.com/lnpatience/patience/scheduler"
)

// send is the only function that sends money. The intent is on disk before lnd
// hears of it, and from then on only lnd's own record ends the attempt.
func (q *Queue) send(e *entry, route quote, decision scheduler.Decision) error {
	err := q.commit(e, func(p *store.Payment) {
		p.State, p.Reason = scheduler.Sending, decision.Reason
		p.Attempts, p.FeeLimit, p.Acknowledged = p.Attempts+1, decision.FeeLimit, false
		if route.route == nil {
			leaveCoalition(p)
		}
		if t := route.transfer; t != nil {
			p.Coins, p.FeeRate = strings.Join(t.Coins, " "), t.SatPerVbyte
		}
	})
	if err != nil {
		return err
	}
	q.market.claim(e, route.parts, q.market.now.Add(q.cfg.AttemptTimeout))
	q.follow(e, &dispatch{q.request(e, route, decision), route})
	return nil
}

// call asks lnd to pay, and waits for the outcome.
type call func(progress func(lndclient.Payment)) (lndclient.Payment, error)

func (q *Queue) request(e *entry, route quote, decision scheduler.Decision) call {
	if transfer, onchain := pinned(e.Payment); onchain {
		return q.transferCall(e.Payment, transfer)
	}
	if route.route != nil {
		request := lndclient.RouteRequest{Hash: e.Hash, Secret: e.invoice.Secret, Metadata: e.invoice.Metadata, Route: *route.route}
		return func(progress func(lndclient.Payment)) (lndclient.Payment, error) {
			return q.cfg.Node.SendToRoute(q.ctx, request, progress)
		}
	}
	request := lndclient.SendRequest{
		Invoice:  e.Invoice,
		FeeLimit: e.FeeLimit,
		Split:    decision.Split && e.splittable(),
		Channels: route.channels(),
		Timeout:  min(q.cfg.AttemptTimeout, e.Deadline.Sub(q.market.now)),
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

// dispatch is an attempt that this run of the daemon makes.
type dispatch struct {
	call  call
	route quote
}
