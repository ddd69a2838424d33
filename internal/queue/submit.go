package queue

import (
	"cmp"
	"context"
	"crypto/rand"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/lnpatience/patience/internal/payee"
	"github.com/lnpatience/patience/internal/store"
)

const (
	// MaxBatch is the most requests that SubmitAll takes.
	MaxBatch    = 1000
	lookupLimit = 5 * time.Second
)

// Row is the answer to one request of a batch.
type Row struct {
	Detail
	Err error
}

// submission is a request on its way into the queue.
type submission struct {
	Request
	to    *payee.Payee
	batch string
	// inLnd means that lnd has paid the invoice, or is paying it.
	inLnd bool
	// amountErr is for an LNURL that was given no amount, unless it is a repeat.
	amountErr error

	entry    *entry
	existing bool
	notices  []string
	err      error
}

// Submit queues a payment, or returns the one that has its invoice or its key.
// A dry run changes nothing.
func (q *Queue) Submit(ctx context.Context, req Request, dryRun bool) (Detail, error) {
	s := q.prepare(ctx, req)
	q.askAmount(ctx, s)
	describe := func() (Detail, error) {
		detail, err := q.detail(s.entry)
		if dryRun && !s.existing {
			detail.Reason, detail.History, detail.Prices = detail.decided, nil, nil
			detail.Reason.Text = strings.Replace(detail.Reason.Text, "; sending ", "; it would be sent ", 1)
		}
		if detail.Existing, detail.Notices = s.existing, s.notices; !s.existing {
			detail.Notices = slices.Concat(s.notices, q.routeWarning(s.entry, detail.atOnce, detail.planned != nil))
		}
		return detail, err
	}
	var detail Detail
	err := q.do(ctx, func() error {
		queued, err := q.admit([]*submission{s}, dryRun)
		if err = errors.Join(s.err, err); err != nil {
			return err
		}
		if queued && !s.existing {
			q.review([]*entry{s.entry})
		}
		detail, err = describe()
		return err
	})
	detail = q.awaitPlan(ctx, detail, describe)
	q.priceFallbacks(ctx, &detail)
	return q.withForecasts(detail), err
}

// SubmitAll is Submit for a batch, which it queues whole or, if any row has an
// error, not at all. The rows have no options or history. Without a name, it gets one.
func (q *Queue) SubmitAll(ctx context.Context, name string, requests []Request, dryRun bool) (rows []Row, queued bool, err error) {
	if len(name) > maxKey {
		return nil, false, errorOf(ErrInvalid, "the batch's name has %d bytes; the limit is %d", len(name), maxKey)
	}
	if name == "" && !dryRun {
		name = q.cfg.Clock.Now().UTC().Format(time.DateOnly) + "-" + string(newID()[:6])
	}
	if len(requests) > MaxBatch {
		return nil, false, errorOf(ErrInvalid, "a batch of %d payments is over the limit of %d; split it", len(requests), MaxBatch)
	}
	batch := make([]*submission, len(requests))
	for i, req := range requests {
		batch[i] = q.prepare(ctx, req)
		batch[i].batch = name
	}
	err = q.do(ctx, func() (err error) {
		queued, err = q.admit(batch, dryRun)
		for _, s := range batch {
			row := Row{Err: s.err}
			if s.err == nil {
				row.Detail = Detail{Payment: s.entry.Payment, Existing: s.existing, Notices: s.notices}
			}
			if s.err == nil && !s.existing && s.MinPiece == 0 {
				row.Notices = append(row.Notices, q.routeWarning(s.entry, s.entry.Quote, true)...)
			}
			rows = append(rows, row)
		}
		return err
	})
	details := make([]*Detail, len(rows))
	for i := range rows {
		details[i] = &rows[i].Detail
	}
	q.priceFallbacks(ctx, details...)
	return rows, queued, err
}

// prepare does the slow checks, for which the queue's goroutine must not wait.
func (q *Queue) prepare(ctx context.Context, req Request) *submission {
	s := &submission{Request: req}
	if s.to, s.err = req.check(q.cfg.Network); s.err != nil {
		return s
	}
	s.IdempotencyKey = cmp.Or(s.IdempotencyKey, transferKey(s))
	// If lnd cannot be asked, it refuses a duplicate itself when the time comes.
	if s.to.Invoice != nil && q.cfg.Node.View().Ready {
		ctx, cancel := context.WithTimeout(ctx, lookupLimit)
		defer cancel()
		s.inLnd, _ = q.lndHas(ctx, s.to.Invoice.Hash)
	}
	return s
}

// admit resolves each submission, and stores them all in one write if none failed.
func (q *Queue) admit(batch []*submission, dryRun bool) (queued bool, err error) {
	var fresh []*submission
	seen, sound := map[string]int{}, true
	for i, s := range batch {
		if s.err == nil {
			s.err = q.resolve(s)
		}
		if s.err == nil {
			s.err = s.claimNames(seen, i)
		}
		if sound = sound && s.err == nil; s.err == nil && !s.existing {
			fresh = append(fresh, s)
		}
	}
	if len(q.byID)+len(fresh) > q.cfg.MaxWaiting && len(fresh) > 0 {
		return false, errorOf(ErrFull, "the queue would pass its limit of %d payments; wait, or raise --queue.maxwaiting", q.cfg.MaxWaiting)
	}
	for _, s := range fresh {
		s.entry.Quote = q.quickQuote(s.entry)
	}
	if q.warn(fresh); dryRun || !sound {
		return false, nil
	}

	var payments []*store.Payment
	for _, s := range fresh {
		s.entry.ID = cmp.Or(s.entry.ID, newID())
		payments = append(payments, &s.entry.Payment)
	}
	keys := map[string]store.PaymentID{}
	for _, s := range batch {
		if s.IdempotencyKey != "" {
			keys[s.IdempotencyKey] = s.entry.ID
		}
	}
	if err := q.cfg.Store.Admit(payments, keys); err != nil {
		return false, fmt.Errorf("nothing was queued, because the database cannot be written: %w", err)
	}
	for _, s := range fresh {
		e := s.entry
		q.add(e)
		q.announce(e)
		q.cfg.Log.Info("payment queued", "payment", e.ID, "amount", e.Amount, "cap", e.MaxFee, "deadline", e.Deadline.Format(time.RFC3339))
	}
	return true, nil
}

func newID() store.PaymentID {
	var id [8]byte
	_, _ = rand.Read(id[:])
	return store.PaymentID(hex.EncodeToString(id[:]))
}
