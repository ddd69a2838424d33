package queue

import (
	"context"
	"encoding/hex"
	"errors"
	"strings"
	"time"

	"github.com/lnpatience/patience/internal/payee"
	"github.com/lnpatience/patience/internal/store"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/scheduler"
)

// Get returns the payment that ref names: by its id or the start of that, its hash or its invoice.
func (q *Queue) Get(ctx context.Context, ref string) (Detail, error) {
	return q.withPayment(ctx, ref, func(*entry) error { return nil })
}

// Watch is Get, with a channel that is closed when the payment's state or kind
// of reason next changes.
func (q *Queue) Watch(ctx context.Context, ref string) (Detail, <-chan struct{}, error) {
	var changed <-chan struct{}
	detail, err := q.withPayment(ctx, ref, func(e *entry) error {
		changed = e.nextChange()
		return nil
	})
	return detail, changed, err
}

// SendNow makes a payment take the best price under its cap from now on.
func (q *Queue) SendNow(ctx context.Context, ref string) (Detail, error) {
	return q.withPayment(ctx, ref, func(e *entry) error {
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

// List returns up to limit payments after a Seq.
func (q *Queue) List(ctx context.Context, after int64, limit int, filter store.Filter) ([]store.Payment, error) {
	var payments []store.Payment
	err := q.do(ctx, func() (err error) {
		payments, err = q.cfg.Store.Find(after, limit, filter)
		for i, stored := range payments {
			payments[i] = q.entryOf(stored).Payment
		}
		return err
	})
	return payments, err
}

func (q *Queue) withPayment(ctx context.Context, ref string, change func(*entry) error) (Detail, error) {
	var (
		e      *entry
		detail Detail
	)
	err := q.do(ctx, func() (err error) {
		if e, err = q.find(ref); err != nil {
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

func (q *Queue) find(ref string) (*entry, error) {
	if ref = strings.ToLower(strings.TrimSpace(ref)); ref == "" {
		return nil, errorOf(ErrInvalid, "give a payment's id; `patience list` shows them")
	}
	if hash, named := q.hashIn(ref); named {
		stored, err := q.cfg.Store.ByHash(hash)
		if errors.Is(err, ErrNotFound) {
			err = errorOf(ErrNotFound, "no payment has the hash %s; `patience list` shows them", hash)
		}
		return q.entryOf(stored), err
	}
	switch found, err := q.cfg.Store.ByPrefix(ref); {
	case err != nil:
		return nil, err
	case len(found) == 0:
		return nil, errorOf(ErrNotFound, "no payment has the id %.40q; `patience list` shows them", ref)
	case len(found) > 1:
		return nil, errorOf(ErrInvalid, "several payments' ids start with %q; give more of it", ref)
	default:
		return q.entryOf(found[0]), nil
	}
}

func (q *Queue) hashIn(ref string) (hash ln.Hash, named bool) {
	if len(ref) < 2*len(hash) {
		return hash, false
	}
	if raw, err := hex.DecodeString(ref); err == nil && len(raw) == len(hash) {
		return ln.Hash(raw), true
	}
	if to, err := payee.Parse(ref, q.cfg.Network); err == nil && to.Invoice != nil {
		return to.Invoice.Hash, true
	}
	return hash, false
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
