package lndclient

import (
	"bytes"
	"context"
	"slices"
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

// Received lists the channels over which one of the node's latest thousand invoices
// was paid. It uses ListInvoices, which every macaroon for the daemon allows.
func (n *Node) Received(ctx context.Context, hash ln.Hash) (channels []ln.ChannelID, err error) {
	request := &lnrpc.ListInvoiceRequest{Reversed: true, NumMaxInvoices: 50}
	for range 20 {
		page, err := n.lightning.ListInvoices(ctx, request)
		if err != nil {
			return nil, n.explain("ListInvoices", err)
		}
		if i := slices.IndexFunc(page.Invoices, func(i *lnrpc.Invoice) bool { return bytes.Equal(i.RHash, hash[:]) }); i >= 0 {
			for _, htlc := range page.Invoices[i].Htlcs {
				if c, ours := n.View().Channel(ln.ChannelID(htlc.ChanId)); ours && htlc.State == lnrpc.InvoiceHTLCState_SETTLED {
					channels = append(channels, c.ID)
				}
			}
			break
		}
		if request.IndexOffset = page.FirstIndexOffset; request.IndexOffset <= 1 {
			break
		}
	}
	return channels, nil
}
