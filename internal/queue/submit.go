package queue

import (
	"cmp"
	"context"
	"crypto/rand"
	"encoding/hex"
	"errors"
	"fmt"
	"time"

	"github.com/lnpatience/patience/internal/payee"
	"github.com/lnpatience/patience/internal/store"
	"github.com/lnpatience/patience/scheduler"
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
	to *payee.Payee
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
	if s.err == nil && s.to.Kind == payee.KindLNURL && s.Amount == 0 && s.to.Amount == 0 && !s.Retry {
		// No stranger chooses the amount, but the error can name the server's.
		if _, err := q.cfg.Invoices.FetchInvoice(ctx, s.to.URL, 0, ""); errors.As(err, new(payee.RangeError)) {
			s.amountErr = errorOf(ErrInvalid, "%w", err)
		}
	}
	describe := func() (Detail, error) {
		detail, err := q.detail(s.entry)
		if dryRun && !s.existing {
			detail.Reason, detail.History = q.assess(s.entry, false).decision.Reason, nil
		}
		detail.Existing, detail.Notices = s.existing, s.notices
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
	return q.withForecasts(q.awaitPlan(ctx, detail, describe)), err
}

// SubmitAll is Submit for a batch, which it queues whole or, if any row has an
// error, not at all. The rows have no options or history.
func (q *Queue) SubmitAll(ctx context.Context, requests []Request, dryRun bool) (rows []Row, queued bool, err error) {
	if len(requests) > MaxBatch {
		return nil, false, errorOf(ErrInvalid, "a batch of %d payments is over the limit of %d; split it", len(requests), MaxBatch)
	}
	batch := make([]*submission, len(requests))
	for i, req := range requests {
		batch[i] = q.prepare(ctx, req)
	}
	err = q.do(ctx, func() (err error) {
		queued, err = q.admit(batch, dryRun)
		for _, s := range batch {
			row := Row{Err: s.err}
			if s.err == nil {
				row.Detail = Detail{Payment: s.entry.Payment, Existing: s.existing, Notices: s.notices}
			}
			rows = append(rows, row)
		}
		return err
	})
	return rows, queued, err
}

// prepare does the slow checks, for which the queue's goroutine must not wait.
func (q *Queue) prepare(ctx context.Context, req Request) *submission {
	s := &submission{Request: req}
	if s.to, s.err = req.check(q.cfg.Network); s.err != nil {
		return s
	}
	if s.to.Kind == payee.KindOnchain && s.IdempotencyKey == "" {
		// An address has no hash, so the same address and amount stand in for one.
		s.IdempotencyKey = fmt.Sprintf("%s %d", s.to.Address, int64(max(s.Amount, s.to.Amount)))
	}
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
	var fresh []*entry
	seen, sound := map[string]int{}, true
	for i, s := range batch {
		if s.err == nil {
			s.err = q.resolve(s)
		}
		if s.err == nil {
			s.err = s.claimNames(seen, i)
		}
		if sound = sound && s.err == nil; s.err == nil && !s.existing {
			fresh = append(fresh, s.entry)
		}
	}
	if len(q.byID)+len(fresh) > q.cfg.MaxWaiting && len(fresh) > 0 {
		return false, errorOf(ErrFull, "the queue would pass its limit of %d payments; wait, or raise --queue.maxwaiting", q.cfg.MaxWaiting)
	}
	for _, e := range fresh {
		e.Quote = q.quickQuote(e)
	}
	if dryRun || !sound {
		return false, nil
	}

	var payments []*store.Payment
	for _, e := range fresh {
		if e.ID == "" {
			e.ID = newID()
		}
		payments = append(payments, &e.Payment)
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
	for _, e := range fresh {
		q.add(e)
		q.announce(e)
		q.cfg.Log.Info("payment queued", "payment", e.ID, "amount", e.Amount, "cap", e.MaxFee, "deadline", e.Deadline.Format(time.RFC3339))
	}
	return true, nil
}

// claimNames refuses a submission that repeats an earlier one of its batch.
func (s *submission) claimNames(seen map[string]int, index int) error {
	var names []string
	if s.to.Invoice != nil {
		names = append(names, "hash "+s.to.Invoice.Hash.String())
	}
	if s.IdempotencyKey != "" {
		names = append(names, "key "+s.IdempotencyKey)
	}
	for _, name := range names {
		if earlier, ok := seen[name]; ok {
			return errorOf(ErrInvalid, "it repeats the invoice or key of payment %d of this batch, and can be paid only once", earlier+1)
		}
		seen[name] = index
	}
	return nil
}

// resolve finds the payment that s repeats, or makes a new one.
func (q *Queue) resolve(s *submission) (err error) {
	old, err := q.existing(s)
	known := err == nil
	switch {
	case err != nil && !errors.Is(err, ErrNotFound):
		return err
	case known && (!s.Retry || !retriable(old)):
		return s.repeat(q.entryOf(old))
	case known && !samePayee(old, s.to):
		return otherPayment(old)
	case s.inLnd:
		return errorOf(ErrConflict, "this node has already paid that invoice, or lnd is paying it now; nothing was queued")
	case s.amountErr != nil:
		return s.amountErr
	}
	s.Label, s.Comment = cmp.Or(s.Label, old.Label), cmp.Or(s.Comment, old.Comment)
	if s.to.Amount == 0 {
		s.Amount = cmp.Or(s.Amount, old.Amount)
	}
	if s.entry, s.notices, err = q.newEntry(s.Request, s.to, old.Sent); err != nil {
		return err
	}
	if !known {
		return q.noteAlike(s)
	}
	e := s.entry
	e.Seq, e.ID, e.Attempts, e.IdempotencyKey = old.Seq, old.ID, old.Attempts, old.IdempotencyKey
	if e.Kind == store.Keysend {
		e.Hash, e.Preimage = old.Hash, old.Preimage
	}
	if old.Coins != "" {
		e.Amount, e.Chain, e.FeeLimit = old.Amount, old.Chain, old.FeeLimit
	}
	return e.continueFrom(old)
}

// noteAlike warns of a new payment that may be an old one under another key.
func (q *Queue) noteAlike(s *submission) error {
	const recently = 7 * day
	if s.entry.Kind == store.Rebalance || s.entry.Kind == store.Invoice && s.entry.Address == "" {
		return nil
	}
	switch old, err := q.cfg.Store.Alike(s.entry.Payment, q.market.now.Add(-recently)); {
	case errors.Is(err, ErrNotFound):
	case err != nil:
		return err
	case old.State == scheduler.Paid:
		s.notices = append(s.notices, fmt.Sprintf("payment %s already paid %s to this payee on %s, and this pays them again", old.ID, old.Amount, old.Finished.UTC().Format(time.DateOnly)))
	default:
		s.notices = append(s.notices, fmt.Sprintf("payment %s of %s to this payee is already queued, and this pays them again", old.ID, old.Amount))
	}
	return nil
}

func samePayee(p store.Payment, to *payee.Payee) bool {
	return p.Payee == to.Text || to.Invoice != nil && p.Invoice == to.Invoice.Text || p.Kind == store.Onchain && to.Kind == payee.KindOnchain && p.Address == to.Address
}

func otherPayment(p store.Payment) error {
	return errorOf(ErrConflict, "its idempotency key or payment hash belongs to payment %s, of another payee or amount; nothing was queued: give a new key, or ask for a new invoice", p.ID)
}

func (q *Queue) existing(s *submission) (store.Payment, error) {
	if s.IdempotencyKey != "" {
		if old, err := q.cfg.Store.ByKey(s.IdempotencyKey); !errors.Is(err, ErrNotFound) {
			return old, err
		}
	}
	if s.to.Invoice == nil {
		return store.Payment{}, ErrNotFound
	}
	return q.cfg.Store.ByHash(s.to.Invoice.Hash)
}

func retriable(p store.Payment) bool {
	return p.State.Final() && p.State != scheduler.Paid && p.Reason.Code != scheduler.CodeOutcomeUnknown
}

// repeat answers s with the payment that it repeats.
func (s *submission) repeat(e *entry) error {
	amount := cmp.Or(s.Amount, s.to.Amount, e.Amount)
	notice := "this was submitted before; nothing new was queued, and the first terms stand"
	switch {
	case s.to.Invoice != nil && e.Invoice == s.to.Invoice.Text && amount != e.Amount && e.MinPiece == 0:
		return errorOf(ErrInvalid, "that invoice is already payment %s, for %s, which conflicts with the amount of %s", e.ID, e.Amount, amount)
	case !samePayee(e.Payment, s.to) || amount != e.Amount:
		return otherPayment(e.Payment)
	case retriable(e.Payment):
		notice = fmt.Sprintf("this was submitted before, and is %s; add --retry to queue it again", e.State)
	case e.Kind == store.Onchain:
		notice = "this address and amount, or this key, was submitted before, and nothing new was queued; to pay again, give a new --idempotency-key"
	}
	s.entry, s.existing, s.notices = e, true, []string{notice}
	return nil
}

func newID() store.PaymentID {
	var id [8]byte
	_, _ = rand.Read(id[:])
	return store.PaymentID(hex.EncodeToString(id[:]))
}
