package queue

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/lnpatience/patience/internal/store"
	"github.com/lnpatience/patience/scheduler"
)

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
	var entries []*entry
	err = q.betweenAttempts(ctx, func() (_ []*entry, err error) {
		entries, refusals, err = q.selected(s)
		return entries, err
	}, func() error {
		waiting := slices.DeleteFunc(slices.Clone(entries), func(e *entry) bool { return e.State != scheduler.Waiting })
		err := q.commitAll(waiting, func(p *store.Payment) {
			p.State, p.Reason = scheduler.Cancelled, scheduler.Reason{Code: scheduler.CodeCancelled, Text: "you cancelled it, and nothing was paid"}
		})
		for _, e := range entries {
			if e.State == scheduler.Cancelled {
				cancelled = append(cancelled, e.Payment)
			} else {
				refusals = append(refusals, notWaiting(e, "cancelled", "cancel"))
			}
		}
		return err
	})
	return cancelled, refusals, err
}

func notWaiting(e *entry, done, do string) error {
	if e.State == scheduler.Sending {
		return errorOf(ErrConflict, "lnd is sending payment %s, which cannot be called back; if that attempt fails, %s it then", e.ID, do)
	}
	return errorOf(ErrConflict, "payment %s cannot be %s: it is already %s", e.ID, done, e.State)
}

func (q *Queue) selected(s Selection) (entries []*entry, unknown []error, err error) {
	seen := map[store.PaymentID]bool{}
	for _, ref := range s.Refs {
		if e, err := q.find(ref); err != nil {
			unknown = append(unknown, err)
		} else if !seen[e.ID] {
			entries, seen[e.ID] = append(entries, e), true
		}
	}
	for _, e := range q.entries {
		if !e.State.Final() && (s.All || s.Batch != "" && e.Batch == s.Batch) {
			entries = append(entries, e)
		}
	}
	if s.Batch != "" && len(entries) == 0 {
		var some []store.Payment
		if some, err = q.cfg.Store.Find(0, 1, store.Filter{Batch: s.Batch}); err == nil && len(some) == 0 {
			err = errorOf(ErrNotFound, "no batch has the name %.60q; `patience show ID` names the batch of a payment", s.Batch)
		}
	}
	return entries, unknown, err
}

// betweenAttempts runs change once none of the entries is being sent, or after the time
// that an HTLC takes. A search leaves no pause between its attempts, so it is held.
func (q *Queue) betweenAttempts(ctx context.Context, pick func() ([]*entry, error), change func() error) error {
	var entries []*entry
	giveUp := q.cfg.Clock.TickAfter(answerTime)
	for picked := false; ; picked = true {
		var changed <-chan struct{}
		err := q.do(ctx, func() (err error) {
			if !picked {
				if entries, err = pick(); err != nil {
					return err
				}
			}
			var hold time.Time
			if i := slices.IndexFunc(entries, func(e *entry) bool { return e.State == scheduler.Sending }); i >= 0 && giveUp != nil {
				hold, changed = q.market.now.Add(answerTime+time.Second), entries[i].nextChange()
			}
			for _, e := range entries {
				e.search.sendAfter = hold
			}
			if changed != nil {
				return nil
			}
			return change()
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
