package queue

import (
	"context"
	"strings"
	"time"

	"github.com/lnpatience/patience/internal/store"
	"github.com/lnpatience/patience/scheduler"
)

// Get returns the payment whose id starts with prefix.
func (q *Queue) Get(ctx context.Context, prefix string) (Detail, error) {
	return q.withPayment(ctx, prefix, func(*entry) error { return nil })
}

// Watch is Get, with a channel that is closed when the payment's state or kind
// of reason next changes.
func (q *Queue) Watch(ctx context.Context, prefix string) (Detail, <-chan struct{}, error) {
	var changed <-chan struct{}
	detail, err := q.withPayment(ctx, prefix, func(e *entry) error {
		changed = e.nextChange()
		return nil
	})
	return detail, changed, err
}

// Cancel ends a waiting payment. Cancelling twice is no error.
func (q *Queue) Cancel(ctx context.Context, prefix string) (Detail, error) {
	// A search leaves no pause between its attempts, so it is stopped after this one.
	for giveUp := q.cfg.Clock.TickAfter(answerTime); giveUp != nil; {
		var changed <-chan struct{}
		_ = q.do(ctx, func() error {
			if e, err := q.find(strings.ToLower(strings.TrimSpace(prefix))); err == nil && e.State == scheduler.Sending {
				e.search.sendAfter, changed = q.market.now.Add(answerTime+time.Second), e.nextChange()
			}
			return nil
		})
		if changed == nil {
			break
		}
		select {
		case <-changed:
		case <-giveUp:
			giveUp = nil
		}
	}
	return q.withPayment(ctx, prefix, func(e *entry) error {
		switch e.State {
		case scheduler.Cancelled:
			return nil
		case scheduler.Waiting:
			return q.move(e, scheduler.Cancelled, scheduler.Reason{Code: scheduler.CodeCancelled, Text: "you cancelled it, and nothing was paid"})
		case scheduler.Sending:
			return errorOf(ErrConflict, "lnd is sending payment %s, which cannot be called back; if that attempt fails, cancel it then", e.ID)
		default:
			return errorOf(ErrConflict, "payment %s cannot be cancelled: it is already %s", e.ID, e.State)
		}
	})
}

// SendNow makes a payment take the best price under its cap from now on.
func (q *Queue) SendNow(ctx context.Context, prefix string) (Detail, error) {
	return q.withPayment(ctx, prefix, func(e *entry) error {
		if e.State.Final() {
			return errorOf(ErrConflict, "payment %s cannot be sent: it is already %s", e.ID, e.State)
		}
		if err := q.commit(e, func(p *store.Payment) { p.Hurried = true }); err != nil {
			return err
		}
		if e.search.hurriedAt, e.search.lookAfter = q.market.now, (time.Time{}); e.State == scheduler.Waiting {
			e.failures, e.fetch.retryAt = scheduler.Failures{}, time.Time{}
			q.review([]*entry{e})
		}
		return nil
	})
}

// List returns up to limit payments after a Seq, in the given states or in any.
func (q *Queue) List(ctx context.Context, after int64, limit int, states ...scheduler.State) ([]store.Payment, error) {
	var payments []store.Payment
	err := q.do(ctx, func() (err error) {
		payments, err = q.cfg.Store.List(after, limit, states...)
		for i, stored := range payments {
			payments[i] = q.entryOf(stored).Payment
		}
		return err
	})
	return payments, err
}

func (q *Queue) withPayment(ctx context.Context, prefix string, change func(*entry) error) (Detail, error) {
	if prefix = strings.ToLower(strings.TrimSpace(prefix)); prefix == "" {
		return Detail{}, errorOf(ErrInvalid, "give a payment's id; `patience list` shows them")
	}
	var (
		e      *entry
		detail Detail
	)
	err := q.do(ctx, func() (err error) {
		if e, err = q.find(prefix); err != nil {
			return err
		}
		if err := change(e); err != nil {
			return err
		}
		detail, err = q.detail(e)
		return err
	})
	return q.withForecasts(q.awaitPlan(ctx, detail, func() (Detail, error) { return q.detail(e) })), err
}

func (q *Queue) find(prefix string) (*entry, error) {
	switch found, err := q.cfg.Store.ByPrefix(prefix); {
	case err != nil:
		return nil, err
	case len(found) == 0:
		return nil, errorOf(ErrNotFound, "no payment has the id %.40q; `patience list` shows them", prefix)
	case len(found) > 1:
		return nil, errorOf(ErrInvalid, "several payments' ids start with %q; give more of it", prefix)
	default:
		return q.entryOf(found[0]), nil
	}
}

// entryOf prefers the live entry, whose reason is fresher than the store's.
func (q *Queue) entryOf(stored store.Payment) *entry {
	if e, ok := q.byID[stored.ID]; ok {
		return e
	}
	return &entry{Payment: stored}
}

// Pieces returns the instalments that a payment has paid.
func (q *Queue) Pieces(p store.Payment) ([]store.Piece, error) { return q.cfg.Store.Pieces(p) }
