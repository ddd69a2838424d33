package queue

import (
	"context"
	"errors"

	"github.com/lnpatience/patience/internal/payee"
	"github.com/lnpatience/patience/internal/store"
	"github.com/lnpatience/patience/lndclient"
)

// addressKind pays a Lightning address or an LNURL, whose server gives the invoices.
type addressKind struct{ byInvoice }

func (addressKind) traits() traits {
	return traits{needs: lndclient.Paying, splits: true, instalments: true, fetches: true, comments: true}
}

func (addressKind) fetch(ctx context.Context, q *Queue, p store.Payment) (*payee.Invoice, error) {
	to, err := payee.Parse(p.Payee, q.cfg.Network)
	if err != nil {
		return nil, err
	}
	invoice, err := q.cfg.Invoices.FetchInvoice(ctx, to.URL, p.Amount, p.Comment)
	if err != nil {
		return nil, err
	}
	// An invoice that lnd has paid before would make this payment look paid.
	if known, err := q.lndHas(ctx, invoice.Hash); err != nil {
		return nil, err
	} else if known {
		return nil, errors.New("the server returned an invoice that this node has paid already")
	}
	return invoice, nil
}

// askAmount lets the error for a missing amount name the server's. No stranger chooses it.
func (q *Queue) askAmount(ctx context.Context, s *submission) {
	if s.err != nil || s.to.Kind != payee.KindLNURL || s.Amount != 0 || s.to.Amount != 0 || s.Retry {
		return
	}
	if _, err := q.cfg.Invoices.FetchInvoice(ctx, s.to.URL, 0, ""); errors.As(err, new(payee.RangeError)) {
		s.amountErr = errorOf(ErrInvalid, "%w", err)
	}
}
