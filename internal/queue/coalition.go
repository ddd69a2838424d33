package queue

import (
	"context"
	"errors"
	"slices"

	"github.com/lnpatience/patience/graph"
	"github.com/lnpatience/patience/internal/payee"
	"github.com/lnpatience/patience/internal/route"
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
func (q *Queue) RunLeg(ctx context.Context, id store.PaymentID, planned graph.Route) (payment store.Payment, err error) {
	err = q.do(ctx, func() error {
		e, err := q.find(string(id))
		if err != nil {
			return err
		}
		if q.inCoalition(e) {
			err = q.startLeg(e, planned)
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

func (q *Queue) startLeg(e *entry, planned graph.Route) error {
	if err := errors.Join(q.parse(e), q.checkRoutes(e, []route.Way{{Route: planned}}, e.Amount, planned.Fee)); err != nil {
		return q.release(e, err.Error())
	}
	first := part{channel: planned.Hops[0].Channel, amount: planned.Hops[0].Amount}
	if _, barred := q.barrier(e, planned.Fee); barred || !q.market.Ready || q.market.availability(first) != scheduler.Open {
		return nil
	}
	return q.send(e, quote{parts: []part{first}, fee: planned.Fee, way: &route.Way{Route: planned}, leg: true}, scheduler.Decision{
		FeeLimit: planned.Fee,
		Reason:   scheduler.Reason{Code: scheduler.CodeCoalitionLeg, Text: "its turn in the coalition's round has come; sending at a fee of " + planned.Fee.String()},
	})
}
