package queue

import (
	"context"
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

const (
	// minInvoiceLife is what a fetched invoice must have left to be sent.
	minInvoiceLife = 10 * time.Second
	maxFetchPause  = 10 * time.Minute
)

// fetching is a payment's memory of the invoices that it could not get or use.
type fetching struct {
	// rejected means that the payee has turned down the present invoice.
	rejected bool
	failures int
	retryAt  time.Time
	cause    string
	// takes is the range that the server has named, if it has refused an amount.
	takes payee.RangeError
}

// needsInvoice holds only for a waiting payment, which has no HTLC outstanding:
// its present invoice is unpaid, and can no longer be paid.
func (e *entry) needsInvoice(now time.Time) bool {
	return e.is().fetches && (e.invoice == nil || e.Invoice == "" || e.invoice.Amount != e.amount() || e.fetch.rejected || e.invoice.Expires.Sub(now) < minInvoiceLife)
}

// awaitInvoice makes a wait for an invoice, and fetches one when it is time.
func (q *Queue) awaitInvoice(e *entry, a *assessment) {
	now := q.market.now
	a.decision = e.wait(scheduler.CodeFetchingInvoice, "asking for an invoice", e.Deadline)
	if e.fetch.failures > 0 {
		a.decision.Reason = scheduler.Reason{Code: scheduler.CodeInvoiceUnavailable, Text: "no invoice could be had: " + e.fetch.cause}
	}
	if now.Before(e.fetch.retryAt) {
		a.decision = e.wait(scheduler.CodeInvoiceUnavailable, fmt.Sprintf("%s; trying again in %s",
			a.decision.Reason.Text, units.FormatDuration(max(e.fetch.retryAt.Sub(now), time.Second))), e.fetch.retryAt)
		return
	}
	p := e.Payment
	p.Amount = e.amount()
	a.errand = func(ctx context.Context) func() {
		invoice, err := q.fetchInvoice(ctx, p)
		return func() {
			if e.Coins != "" || e.Hash != p.Hash {
				return
			}
			if err == nil {
				err = q.adopt(e, invoice, p.Amount)
			}
			if err != nil {
				// The pause shrinks near the deadline, so that a few more tries fit.
				pause := min(time.Second<<min(e.fetch.failures, 10), maxFetchPause, max(e.Deadline.Sub(q.market.now)/4, time.Second))
				e.fetch.failures, e.fetch.retryAt, e.fetch.cause = e.fetch.failures+1, q.market.now.Add(pause), err.Error()
				errors.As(err, &e.fetch.takes)
			}
		}
	}
}

func (q *Queue) fetchInvoice(ctx context.Context, p store.Payment) (*payee.Invoice, error) {
	// If the store is an old copy, lnd may have paid the invoice that this would replace.
	if p.Hash != (ln.Hash{}) {
		switch earlier, err := q.cfg.Node.Lookup(ctx, p.Hash); {
		case errors.Is(err, lndclient.ErrUnknownPayment):
		case err != nil:
			return nil, err
		case earlier.Outcome == lndclient.Succeeded || earlier.Outcome == lndclient.InFlight:
			if earlier.Outcome == lndclient.Succeeded {
				q.NotePaid(earlier)
			}
			return nil, errors.New("lnd is paying its earlier invoice")
		}
	}
	return kindOf(p.Kind).fetch(ctx, q, p)
}

// adopt stores a fetched invoice, before any attempt can use it.
func (q *Queue) adopt(e *entry, invoice *payee.Invoice, amount ln.Msat) error {
	switch _, err := q.cfg.Store.ByHash(invoice.Hash); {
	case err == nil:
		return errors.New("the server returned an invoice that it has given before")
	case !errors.Is(err, ErrNotFound):
		return err
	case invoice.Amount != amount:
		return fmt.Errorf("the invoice is for %s, not %s", invoice.Amount, amount)
	case invoice.Expires.Sub(q.market.now) < 2*minInvoiceLife:
		return errors.New("the invoice expires too soon to be paid")
	}
	err := q.commit(e, func(p *store.Payment) {
		p.Invoice, p.Hash, p.Destination = invoice.Text, invoice.Hash, invoice.Destination
		p.Action, p.Notice = string(invoice.Action), invoice.Notice
	})
	if err == nil {
		e.invoice, e.fetch = invoice, fetching{takes: e.fetch.takes}
	}
	return err
}
