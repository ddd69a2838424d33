package queue

import (
	"context"

	"github.com/lnpatience/patience/internal/queue/book"
	"github.com/lnpatience/patience/internal/queue/intake"
	"github.com/lnpatience/patience/internal/store"
)

// NewID returns a random id for a trial.
func NewID() store.PaymentID { return intake.NewID() }

// Imagine checks the request of a trial, and gives the payment that it stands for. Nothing is stored.
func (q *Queue) Imagine(ctx context.Context, req Request) (store.Payment, error) {
	e, err := q.imagine(ctx, req)
	if err != nil {
		return store.Payment{}, err
	}
	return e.Payment.Payment, nil
}

func (q *Queue) imagine(ctx context.Context, req Request) (e *book.Entry, err error) {
	err = q.desk.Do(ctx, func() (err error) {
		e, err = intake.Imagine(q.book, req)
		return err
	})
	return e, err
}

// Rehearse searches and waits for a trial as for a payment, with probes only. It calls report
// with each change, and last with a final state, unless it returns an error.
func (q *Queue) Rehearse(ctx context.Context, req Request, t store.Trial, report func(store.Findings)) error {
	e, err := q.imagine(ctx, req)
	if err != nil {
		return err
	}
	e.ID, e.Created = t.ID, t.Started
	return q.loop.stage.Run(ctx, e, t.Findings, report)
}
