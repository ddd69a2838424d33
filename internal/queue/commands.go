package queue

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/lnpatience/patience/internal/queue/book"
	"github.com/lnpatience/patience/internal/queue/intake"
	"github.com/lnpatience/patience/internal/queue/market"
	"github.com/lnpatience/patience/internal/queue/payment"
	"github.com/lnpatience/patience/internal/store"
	"github.com/lnpatience/patience/scheduler"
)

// SendNow makes a payment take the best price under its cap from now on.
func (q *Queue) SendNow(ctx context.Context, ref string) (Detail, error) {
	return q.showAfter(ctx, ref, func(e *book.Entry) error {
		if e.State.Final() {
			return payment.Errorf(ErrConflict, "payment %s cannot be sent: it is already %s", e.ID, e.State)
		}
		if err := q.book.Commit(func(p *store.Payment) { p.Hurried = true }, e); err != nil {
			return err
		}
		e.Search = e.Search.AfterHurry(q.market.Now)
		q.loop.reviewAll(due{Entry: e})
		return nil
	})
}

// Edit changes a waiting payment's terms, and decides about it afresh.
func (q *Queue) Edit(ctx context.Context, ref string, c Change) (Detail, error) {
	if err := c.Check(); err != nil {
		return Detail{}, err
	}
	var notices []string
	err := q.betweenAttempts(ctx, func() ([]*book.Entry, error) {
		e, err := q.book.Find(ref)
		return []*book.Entry{e}, err
	}, func(entries []*book.Entry) (err error) {
		if notices, err = intake.Edit(q.book, entries[0], c); err == nil {
			q.loop.reviewAll(due{Entry: entries[0]})
			ref, q.loop.alarm.after = string(entries[0].ID), time.Time{}
		}
		return err
	})
	if err != nil {
		return Detail{}, err
	}
	detail, err := q.Get(ctx, ref)
	detail.Notices = notices
	return detail, err
}

// Selection names payments in one of three ways.
type Selection struct {
	Refs  []string
	Batch string
	All   bool
}

// Cancel ends a waiting payment. Cancelling twice is no error.
func (q *Queue) Cancel(ctx context.Context, ref string) (Detail, error) {
	cancelled, refusals, err := q.CancelAll(ctx, Selection{Refs: []string{ref}})
	if err = errors.Join(append(refusals, err)...); err != nil {
		return Detail{}, err
	}
	return q.Get(ctx, string(cancelled[0].ID))
}

// CancelAll ends those that wait, in one write, and says why not the others.
func (q *Queue) CancelAll(ctx context.Context, s Selection) (cancelled []store.Payment, refusals []error, err error) {
	return q.cancel(ctx, s, scheduler.Reason{Code: scheduler.CodeCancelled, Text: "you cancelled it, and nothing was paid"})
}

// Withdraw is Cancel for a rule's purchase. One that is being sent goes on.
func (q *Queue) Withdraw(ctx context.Context, id store.PaymentID, why string) error {
	_, _, err := q.cancel(ctx, Selection{Refs: []string{string(id)}}, scheduler.Reason{Code: scheduler.CodeWithdrawn, Text: why + ", so nothing was paid"})
	return err
}

func (q *Queue) cancel(ctx context.Context, s Selection, reason scheduler.Reason) (cancelled []store.Payment, refusals []error, err error) {
	err = q.betweenAttempts(ctx, func() (entries []*book.Entry, err error) {
		entries, refusals, err = s.in(q.book)
		return entries, err
	}, func(entries []*book.Entry) error {
		waiting := slices.DeleteFunc(slices.Clone(entries), func(e *book.Entry) bool { return e.State != scheduler.Waiting })
		err := q.book.Move(scheduler.Cancelled, reason, waiting...)
		for _, e := range entries {
			if e.State == scheduler.Cancelled {
				cancelled = append(cancelled, e.Payment.Payment)
			} else {
				refusals = append(refusals, e.NotWaiting("cancelled", "cancel"))
			}
		}
		return err
	})
	return cancelled, refusals, err
}

func (s Selection) in(b *book.Book) (entries []*book.Entry, unknown []error, err error) {
	seen := map[store.PaymentID]bool{}
	for _, ref := range s.Refs {
		if e, err := b.Find(ref); err != nil {
			unknown = append(unknown, err)
		} else if !seen[e.ID] {
			entries, seen[e.ID] = append(entries, e), true
		}
	}
	entries = append(entries, b.Where(func(e *book.Entry) bool { return s.All || s.Batch != "" && e.Batch == s.Batch })...)
	if s.Batch != "" && len(entries) == 0 {
		var some []store.Payment
		if some, err = b.Store.Find(0, 1, store.Filter{Batch: s.Batch}); err == nil && len(some) == 0 {
			err = payment.Errorf(ErrNotFound, "no batch has the name %.60q; `patience show ID` names the batch of a payment", s.Batch)
		}
	}
	return entries, unknown, err
}

// betweenAttempts runs change once none of the entries is being sent, or after the time
// that an HTLC takes. A search leaves no pause between its attempts, so they are detained.
func (q *Queue) betweenAttempts(ctx context.Context, pick func() ([]*book.Entry, error), change func([]*book.Entry) error) error {
	var entries []*book.Entry
	giveUp := q.desk.TickAfter(market.AnswerTime)
	for picked := false; ; picked = true {
		var changed <-chan struct{}
		err := q.desk.Do(ctx, func() (err error) {
			if !picked {
				if entries, err = pick(); err != nil {
					return err
				}
			}
			if i := slices.IndexFunc(entries, func(e *book.Entry) bool { return e.State == scheduler.Sending }); i >= 0 && giveUp != nil {
				changed = q.book.NextChange(entries[i])
			}
			for _, e := range entries {
				if delete(q.loop.detained, e); changed != nil && !e.State.Final() {
					q.loop.detained[e] = q.market.Now.Add(market.AnswerTime + time.Second)
				}
			}
			if changed != nil {
				return nil
			}
			return change(entries)
		})
		if changed == nil {
			return err
		}
		select {
		case <-changed:
		case <-giveUp:
			giveUp = nil
		}
	}
}
