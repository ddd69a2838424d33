package queue

import (
	"context"
	"errors"
	"slices"

	"github.com/lnpatience/patience/graph"
	"github.com/lnpatience/patience/internal/queue/book"
	"github.com/lnpatience/patience/internal/queue/intake"
	"github.com/lnpatience/patience/internal/queue/payment"
	"github.com/lnpatience/patience/internal/queue/sender"
	"github.com/lnpatience/patience/internal/queue/strategy"
	"github.com/lnpatience/patience/internal/route"
	"github.com/lnpatience/patience/internal/store"
	"github.com/lnpatience/patience/lndclient"
	"github.com/lnpatience/patience/scheduler"
)

// Offers lists the payments that the coalition holds, oldest first.
func (q *Queue) Offers(ctx context.Context) (offers []payment.Payment, err error) {
	err = q.desk.Do(ctx, func() error {
		for _, e := range q.book.Where(func(e *book.Entry) bool { return q.market.Holds(&e.Payment) && e.Parse(q.cfg.Network) == nil }) {
			// An older release may have offered it.
			if !e.HasMetadata() {
				offers = append(offers, e.Payment)
			} else if err := q.loop.release(e, intake.NoLeg); err != nil {
				return err
			}
		}
		return nil
	})
	return offers, err
}

// Release returns a waiting payment from the coalition to the ordinary queue. It
// leaves any other as it is.
func (q *Queue) Release(ctx context.Context, id store.PaymentID, why string) error {
	return q.desk.Do(ctx, func() error {
		if e := q.book.Get(id); e != nil {
			return q.loop.release(e, why)
		}
		return nil
	})
}

// RunLeg sends a payment that the coalition holds over its planned route, as soon
// as the first channel can. A failure releases it, so it runs at most once. The
// payment is returned as Sending until its HTLC has left our channel.
func (q *Queue) RunLeg(ctx context.Context, id store.PaymentID, planned graph.Route) (p store.Payment, err error) {
	err = q.desk.Do(ctx, func() error {
		e, err := q.book.Find(string(id))
		if err != nil {
			return err
		}
		if !q.market.Holds(&e.Payment) {
			err = q.loop.release(e, "its last call came before its turn")
		} else if unfit := errors.Join(e.Parse(q.cfg.Network), sender.CheckRoutes(&e.Payment, []route.Way{{Route: planned}}, e.Amount, planned.Fee)); unfit != nil {
			err = q.loop.release(e, unfit.Error())
		} else if e.HasMetadata() {
			err = q.loop.release(e, intake.NoLeg)
		} else if step := strategy.Leg(e.Payment, e.Search, q.market, planned); step.Action == strategy.Send {
			err = q.sender.Send(e, step.Order, step.Reason)
		}
		leaving := func(c lndclient.Channel) bool { return slices.Contains(c.Outgoing, e.Hash) }
		if p = e.Payment.Payment; p.State == scheduler.Paid && slices.ContainsFunc(q.market.Channels, leaving) {
			p.State = scheduler.Sending
		}
		return err
	})
	return p, err
}
