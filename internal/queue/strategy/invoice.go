package strategy

import (
	"cmp"
	"errors"
	"time"

	"github.com/lnpatience/patience/internal/payee"
	"github.com/lnpatience/patience/internal/queue/payment"
	"github.com/lnpatience/patience/internal/units"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/scheduler"
)

const (
	// MinInvoiceLife is what a fetched invoice must have left to be sent.
	MinInvoiceLife = 10 * time.Second
	// minOwnInvoiceLife is longer, since our own invoices are short-lived and free to replace.
	minOwnInvoiceLife = time.Minute
	maxFetchPause     = 10 * time.Minute
)

// fetching is a payment's memory of the invoices that it could not get or use.
type fetching struct {
	// rejected is the hash of one that the payee has turned down.
	rejected ln.Hash
	failures int
	retryAt  time.Time
	cause    string
	// takes is the range that the server has named, if it has refused an amount.
	takes payee.RangeError
}

func (s Search) invoices() fetching { return *cmp.Or(s.fetching, &fetching{}) }

// needsInvoice holds only for a waiting payment, which has no HTLC outstanding:
// its present invoice is unpaid, and can no longer be paid.
func (t *turn) needsInvoice() bool {
	p, minLife := &t.p, MinInvoiceLife
	if p.Is().StaysOurs {
		minLife = minOwnInvoiceLife
	}
	return p.Is().Fetches && (p.Invoice == "" || p.Bill.Amount != p.Due() || p.Hash == t.s.invoices().rejected || p.Bill.Expires.Sub(t.m.Now) < minLife)
}

// fetch asks for an invoice, unless the last failure to get one is too recent.
func (t *turn) fetch() Step {
	f, why := t.s.invoices(), scheduler.Reason{Code: scheduler.CodeFetchingInvoice, Text: "asking for an invoice"}
	if f.failures > 0 {
		why = scheduler.Reason{Code: scheduler.CodeInvoiceUnavailable, Text: "no invoice could be had: " + f.cause}
	}
	if left := f.retryAt.Sub(t.m.Now); left > 0 {
		return wait(why.Code, f.retryAt, "%s; trying again in %s", why.Text, units.FormatDuration(max(left, time.Second)))
	}
	return Step{Action: Fetch, Reason: why}
}

// AfterFetch takes in whether an invoice was had.
func (s Search) AfterFetch(p *payment.Payment, now time.Time, err error) Search {
	f := s.invoices()
	if err == nil {
		f = fetching{takes: f.takes}
	} else {
		// The pause shrinks near the deadline, so that a few more tries fit.
		pause := min(time.Second<<min(f.failures, 10), maxFetchPause, max(p.Deadline.Sub(now)/4, time.Second))
		f.failures, f.retryAt, f.cause = f.failures+1, now.Add(pause), err.Error()
		errors.As(err, &f.takes)
	}
	s.fetching = &f
	return s
}
