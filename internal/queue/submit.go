package queue

import (
	"context"
	"crypto/rand"
	"encoding/hex"
	"errors"
	"fmt"
	"time"

	"github.com/lnpatience/patience/internal/payee"
	"github.com/lnpatience/patience/internal/store"
	"github.com/lnpatience/patience/internal/units"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/lndclient"
	"github.com/lnpatience/patience/scheduler"
)

// Limits on a request.
const (
	MaxWithin   = 365 * 24 * time.Hour
	maxLabel    = 500
	maxKey      = 200
	lookupLimit = 5 * time.Second
)

// Request asks for a payment. Zero values take the defaults.
type Request struct {
	Payee             string
	Amount            ln.Msat
	Within            time.Duration
	MaxFee, TargetFee *units.Fee
	Label             string
	IdempotencyKey    string
	// Retry queues an invoice again whose payment is known to have ended unpaid.
	Retry bool
	// Coalition offers the payment to the next round.
	Coalition bool
	// DryRun changes nothing.
	DryRun bool
}

// Submit queues a payment, or returns the one that has its invoice or its key.
func (q *Queue) Submit(ctx context.Context, req Request) (Detail, error) {
	if err := req.check(); err != nil {
		return Detail{}, err
	}
	invoice, invoiceErr := payee.ParseInvoice(req.Payee, q.cfg.Network)
	if invoiceErr != nil {
		return Detail{}, errorOf(ErrInvalid, "%w", invoiceErr)
	}
	// Asked first, because the queue's goroutine never waits for lnd.
	inLnd := q.lookUp(ctx, invoice.Hash)

	var detail Detail
	err := q.do(ctx, func() error {
		old, err := q.existing(req, invoice)
		known := err == nil
		if err != nil && !errors.Is(err, ErrNotFound) {
			return err
		}
		if known && (!req.Retry || !retriable(old)) {
			detail, err = q.repeat(req, invoice, q.entryOf(old))
			return err
		}
		if known && old.Hash != invoice.Hash {
			return errorOf(ErrConflict, "that idempotency key belongs to payment %s, of another invoice; give this invoice a new key", old.ID)
		}
		if inLnd != nil {
			return inLnd
		}
		e, notices, err := q.newEntry(req, invoice)
		if err != nil {
			return err
		}
		if known {
			e.Seq, e.ID, e.Attempts, e.IdempotencyKey = old.Seq, old.ID, old.Attempts, old.IdempotencyKey
		}
		detail, err = q.admit(e, req)
		detail.Notices = notices
		return err
	})
	if err != nil {
		return Detail{}, err
	}
	return q.withForecasts(detail), nil
}

func (r Request) check() error {
	switch {
	case r.Amount < 0 || r.Amount > ln.MaxAmount:
		return errorOf(ErrInvalid, "the amount must be between 0 and %s", ln.MaxAmount)
	case r.Within < 0 || r.Within > MaxWithin:
		return errorOf(ErrInvalid, "the time allowed must be positive, and at most %s", units.FormatDuration(MaxWithin))
	case len(r.Label) > maxLabel:
		return errorOf(ErrInvalid, "the label has %d bytes; the limit is %d", len(r.Label), maxLabel)
	case len(r.IdempotencyKey) > maxKey:
		return errorOf(ErrInvalid, "the idempotency key has %d bytes; the limit is %d", len(r.IdempotencyKey), maxKey)
	}
	return nil
}

// lookUp refuses a hash that lnd has paid or is paying. If lnd cannot be asked,
// it refuses the duplicate itself when the time comes.
func (q *Queue) lookUp(ctx context.Context, hash ln.Hash) error {
	if !q.cfg.Node.View().Ready {
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, lookupLimit)
	defer cancel()
	if payment, err := q.cfg.Node.Lookup(ctx, hash); err == nil {
		switch payment.Outcome {
		case lndclient.Succeeded:
			return errorOf(ErrConflict, "this node has already paid that invoice; nothing was queued")
		case lndclient.InFlight:
			return errorOf(ErrConflict, "lnd is paying that invoice already; wait for it with `lncli trackpayment %s`", hash)
		}
	}
	return nil
}

func (q *Queue) existing(req Request, invoice *payee.Invoice) (store.Payment, error) {
	if req.IdempotencyKey != "" {
		if old, err := q.cfg.Store.ByKey(req.IdempotencyKey); !errors.Is(err, ErrNotFound) {
			return old, err
		}
	}
	return q.cfg.Store.ByHash(invoice.Hash)
}

func retriable(p store.Payment) bool {
	return p.State.Final() && p.State != scheduler.Paid && p.Reason.Code != scheduler.CodeOutcomeUnknown
}

// repeat answers a request with the payment that it repeats.
func (q *Queue) repeat(req Request, invoice *payee.Invoice, e *entry) (Detail, error) {
	if e.Hash == invoice.Hash && req.Amount != 0 && req.Amount != e.Amount {
		return Detail{}, errorOf(ErrInvalid, "that invoice is already payment %s, for %s, which conflicts with the amount of %s", e.ID, e.Amount, req.Amount)
	}
	if req.IdempotencyKey != "" && !req.DryRun {
		if err := q.cfg.Store.AddKey(req.IdempotencyKey, e.ID); err != nil {
			return Detail{}, err
		}
	}
	notice := "this invoice was submitted before; nothing new was queued, and the first terms stand"
	switch {
	case e.Payee != invoice.Text && e.Hash == invoice.Hash:
		notice = "an earlier invoice has the same payment hash; this one was NOT queued, and the payment shown is the earlier one"
	case e.Payee != invoice.Text:
		notice = "the idempotency key was used for another invoice; this one was NOT queued, and the payment shown is the earlier one"
	case retriable(e.Payment):
		notice = fmt.Sprintf("this invoice was submitted before, and is %s; add --retry to queue it again", e.State)
	}
	detail, err := q.detail(e)
	detail.Existing, detail.Notices = true, []string{notice}
	return detail, err
}

func (q *Queue) newEntry(req Request, invoice *payee.Invoice) (*entry, []string, error) {
	now := q.market.now
	if err := invoice.CheckExpiry(now); err != nil {
		return nil, nil, errorOf(ErrInvalid, "%w", err)
	}
	amount, err := invoice.AmountToPay(req.Amount)
	if err != nil {
		return nil, nil, errorOf(ErrInvalid, "%w", err)
	}
	if invoice.Destination == q.market.Info.ID {
		return nil, nil, errorOf(ErrInvalid, "that invoice is this node's own")
	}
	e := &entry{invoice: invoice, Payment: store.Payment{
		Hash: invoice.Hash, Payee: invoice.Text, Destination: invoice.Destination, Description: invoice.Description,
		Label: req.Label, IdempotencyKey: req.IdempotencyKey,
		Amount: amount, MaxFee: max(q.cfg.MaxFee.Of(amount), q.cfg.MaxFeeFloor),
		Created: now, State: scheduler.Waiting,
	}}
	if req.Coalition {
		switch e.Coalition = store.Offered; {
		case !q.cfg.Coalition:
			return nil, nil, errorOf(ErrConflict, "this node is in no coalition; leave out --coalition, or start patienced with --coalition.broker")
		case invoice.Blinded():
			return nil, nil, errorOf(ErrInvalid, "a coalition cannot plan a route to a blinded invoice; leave out --coalition")
		}
	}
	if req.MaxFee != nil {
		e.MaxFee = req.MaxFee.Of(amount)
	}
	if req.TargetFee != nil {
		if e.TargetFee = new(req.TargetFee.Of(amount)); *e.TargetFee > e.MaxFee {
			return nil, nil, errorOf(ErrInvalid, "the target fee of %s is above the cap of %s; lower it, or raise --max-fee", *e.TargetFee, e.MaxFee)
		}
	}
	e.Reason = scheduler.Reason{Code: scheduler.CodeQueued, Text: fmt.Sprintf("queued with a cap of %s", e.MaxFee)}

	var notices []string
	within := req.Within
	if within == 0 {
		within = q.cfg.Within
	}
	// An invoice that is about to expire keeps half of its time.
	life := invoice.Expires.Sub(now)
	if usable := life - min(q.cfg.ExpiryMargin, life/2); usable < within {
		notices = append(notices, fmt.Sprintf("the invoice expires in %s, so the deadline is cut from %s to %s; ask for a longer invoice to wait longer",
			units.FormatDuration(life), units.FormatDuration(within), units.FormatDuration(usable)))
		within = usable
	}
	// A deadline is a time on the wall clock, also across a suspend.
	e.Deadline = now.Add(within).Round(0)
	return e, notices, nil
}

// admit stores a new or retried payment, and reviews it at once.
func (q *Queue) admit(e *entry, req Request) (Detail, error) {
	if len(q.byID) >= q.cfg.MaxWaiting {
		return Detail{}, errorOf(ErrFull, "the queue holds its limit of %d payments; wait, or raise --queue.maxwaiting", q.cfg.MaxWaiting)
	}
	a := q.assess(e)
	e.Quote = a.openFee()
	if req.DryRun {
		e.Reason = a.decision.Reason
		return Detail{Payment: e.Payment, Options: q.describe(e, a), lastCall: e.terms(q.cfg.Queue).LastCall}, nil
	}

	var err error
	if e.ID == "" {
		e.ID = newID()
		err = q.cfg.Store.Insert(&e.Payment)
	} else if err = q.cfg.Store.Save(e.Created, e.Payment); err == nil && req.IdempotencyKey != "" {
		// The payment is queued whether or not its new key is kept.
		if err := q.cfg.Store.AddKey(req.IdempotencyKey, e.ID); err != nil {
			q.cfg.Log.Error("cannot record an idempotency key", "payment", e.ID, "error", err)
		}
	}
	if err != nil {
		return Detail{}, fmt.Errorf("nothing was queued, because the database cannot be written: %w", err)
	}
	q.add(e)
	q.cfg.Log.Info("payment queued", "payment", e.ID, "amount", e.Amount, "cap", e.MaxFee, "deadline", e.Deadline.Format(time.RFC3339))
	q.review([]*entry{e})
	return q.detail(e)
}

func newID() store.PaymentID {
	var id [8]byte
	_, _ = rand.Read(id[:])
	return store.PaymentID(hex.EncodeToString(id[:]))
}
