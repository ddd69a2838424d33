package queue

import (
	"github.com/lnpatience/patience/internal/payee"
	"github.com/lnpatience/patience/lndclient"
)

// invoiceKind pays a BOLT 11 invoice that the user has brought.
type invoiceKind struct{ byInvoice }

func (invoiceKind) traits() traits {
	return traits{needs: lndclient.Paying, splits: true, oneHash: true}
}

func (invoiceKind) setUp(q *Queue, e *entry, req Request, to *payee.Payee) error {
	if err := to.Invoice.CheckExpiry(e.Created); err != nil {
		return errorOf(ErrInvalid, "%w", err)
	}
	e.Invoice, e.Hash, e.Destination = to.Invoice.Text, to.Invoice.Hash, to.Invoice.Destination
	return q.setAmount(e, req, to)
}
