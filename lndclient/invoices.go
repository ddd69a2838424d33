package lndclient

import (
	"context"
	"time"

	"github.com/lightningnetwork/lnd/lnrpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/lnpatience/patience/ln"
)

// InvoiceState is how far one of the node's own invoices has come.
type InvoiceState int

// Every state but InvoiceOpen is final.
const (
	InvoiceOpen InvoiceState = iota
	InvoiceSettled
	// InvoiceClosed has expired, was cancelled, or is unknown to lnd.
	InvoiceClosed
)

// AddInvoice issues an invoice, with hints for private channels.
func (n *Node) AddInvoice(ctx context.Context, amount ln.Msat, memo string, life time.Duration) (string, error) {
	added, err := n.lightning.AddInvoice(ctx, &lnrpc.Invoice{
		ValueMsat: int64(amount), Memo: memo, Expiry: int64(life / time.Second), Private: true,
	})
	if err != nil {
		return "", n.explain("AddInvoice", err)
	}
	return added.PaymentRequest, nil
}

// InvoiceState looks up one of the node's own invoices.
func (n *Node) InvoiceState(ctx context.Context, hash ln.Hash) (InvoiceState, error) {
	invoice, err := n.lightning.LookupInvoice(ctx, &lnrpc.PaymentHash{RHash: hash[:]})
	switch {
	case status.Code(err) == codes.NotFound, err == nil && invoice.State == lnrpc.Invoice_CANCELED:
		return InvoiceClosed, nil
	case err != nil:
		return InvoiceOpen, n.explain("LookupInvoice", err)
	case invoice.State == lnrpc.Invoice_SETTLED:
		return InvoiceSettled, nil
	default:
		return InvoiceOpen, nil
	}
}
