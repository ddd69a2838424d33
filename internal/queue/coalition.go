package queue

import (
	"context"
	"errors"
	"slices"

	"github.com/lnpatience/patience/graph"
	"github.com/lnpatience/patience/internal/payee"
	"github.com/lnpatience/patience/internal/store"
	"github.com/lnpatience/patience/scheduler"
)

// Offer is a waiting payment that the coalition holds.
type Offer struct {
	store.Payment
	Invoice *payee.Invoice
}

// inCoalition reports whether only a round may send e. Whatever the round does,
// the last call takes the payment back.
func (q *Queue) inCoalition(e *entry) bool {
	return e.Coalition == store.Offered && e.State == scheduler.Waiting && q.cfg.Coalition && !e.terms(q.cfg.Queue).Late(q.market.now)
}

// Offers lists the payments that the coalition holds, oldest first.
func (q *Queue) Offers(ctx context.Context) (offers []Offer, err error) {
	err = q.do(ctx, func() error {
		for _, e := range q.entries {
			if q.inCoalition(e) && q.parse(e) == nil {
				offers = append(offers, Offer{e.Payment, e.invoice})
			}
		}
		return nil
	})
	return offers, err
}

// Release returns a waiting payment from the coalition to the ordinary queue. It
// leaves any other as it is.
func (q *Queue) Release(ctx context.Context, id store.PaymentID, why string) error {
	return q.do(ctx, func() error {
		if e := q.byID[id]; e != nil {
			return q.release(e, why)
		}
		return nil
	})
}

func (q *Queue) release(e *entry, why string) error {
	if e.Coalition != store.Offered || e.State != scheduler.Waiting {
		return nil
	}
	e.decideAt = q.market.now
	return q.commit(e, func(p *store.Payment) {
		p.Coalition, p.Reason = store.Released, scheduler.Reason{Code: scheduler.CodeReleased, Text: "back in the ordinary queue: " + why}
	})
}

func leaveCoalition(p *store.Payment) {
	if p.Coalition == store.Offered {
		p.Coalition = store.Released
	}
}

// RunLeg sends a payment that the coalition holds over its planned route, as soon
// as the first channel can. A failure releases it, so it runs at most once. The
// payment is returned as Sending until its HTLC has left our channel.
func (q *Queue) RunLeg(ctx context.Context, id store.PaymentID, route graph.Route) (payment store.Payment, err error) {
	err = q.do(ctx, func() error {
		e, err := q.find(string(id))
		if err != nil {
			return err
		}
		if q.inCoalition(e) {
			err = q.startLeg(e, route)
		} else {
			err = q.release(e, "its last call came before its turn")
		}
		payment = e.Payment
		for _, channel := range q.market.Channels {
			if slices.Contains(channel.Outgoing, e.Hash) && e.State == scheduler.Paid {
				payment.State = scheduler.Sending
			}
		}
		return err
	})
	return payment, err
}

func (q *Queue) startLeg(e *entry, route graph.Route) error {
	if err := errors.Join(q.parse(e), checkLeg(e, route)); err != nil {
		return q.release(e, err.Error())
	}
	first := part{route.Hops[0].Channel, route.Hops[0].Amount}
	if _, barred := q.barrier(e, route.Fee); barred || !q.market.Ready || q.market.availability(first) != scheduler.Open {
		return nil
	}
	return q.send(e, quote{parts: []part{first}, fee: route.Fee, route: &route}, scheduler.Decision{
		FeeLimit: route.Fee,
		Reason:   scheduler.Reason{Code: scheduler.CodeCoalitionLeg, Text: "its turn in the coalition's round has come; sending at a fee of " + route.Fee.String()},
	})
}

// checkLeg trusts no plan: lnd checks nothing of a route that it is given.
func checkLeg(e *entry, route graph.Route) error {
	if len(route.Hops) == 0 {
		return errors.New("the plan has no route for it")
	}
	last := route.Hops[len(route.Hops)-1]
	if last.To != e.Destination || last.Amount != e.Amount || route.Hops[0].Amount != e.Amount+route.Fee || route.Fee > e.MaxFee {
		return errors.New("the planned route does not match its payee, amount or cap")
	}
	return nil
}
