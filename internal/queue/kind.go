package queue

import (
	"context"
	"encoding/hex"
	"errors"

	"github.com/lnpatience/patience/internal/payee"
	"github.com/lnpatience/patience/internal/route"
	"github.com/lnpatience/patience/internal/store"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/lndclient"
)

// kind is all that differs between an invoice, an address, a keysend, a rebalance and
// a transfer. Each has a file of its own, and the rest of the queue asks only this.
type kind interface {
	traits() traits
	// setUp fills in what a new payment gets from its payee.
	setUp(q *Queue, e *entry, req Request, to *payee.Payee) error
	// target is where its routes end, if that is known yet.
	target(q *Queue, e *entry) (route.Target, bool)
	// fetch gets an invoice, beside the queue's goroutine.
	fetch(ctx context.Context, q *Queue, p store.Payment) (*payee.Invoice, error)
	// route completes a request over our own route, and delegate one for lnd's search.
	route(e *entry, request *lndclient.RouteRequest)
	delegate(m *market, e *entry, request *lndclient.SendRequest)
}

type traits struct {
	// needs is what lnd's macaroon must allow.
	needs lndclient.Feature
	// chainOnly means that it has no way over Lightning.
	chainOnly           bool
	splits, instalments bool
	// fetches means that it gets its invoices by itself, and comments that it can send one.
	fetches, comments bool
	// ownPreimage means that we choose its hash.
	ownPreimage bool
	// oneHash means that its payee's text pays only once, whatever the key.
	oneHash bool
	// staysOurs means that the amount comes back, and only the fee is spent.
	staysOurs bool
}

func (e *entry) kind() kind { return kindOf(e.Kind) }

func (e *entry) is() traits { return e.kind().traits() }

func kindOf(name store.Kind) kind {
	switch name {
	case store.LNURL:
		return addressKind{}
	case store.Keysend:
		return keysendKind{}
	case store.Rebalance:
		return rebalanceKind{}
	case store.Onchain:
		return transferKind{}
	default:
		return invoiceKind{}
	}
}

// byInvoice is how a kind pays unless it says otherwise.
type byInvoice struct{}

func (byInvoice) setUp(q *Queue, e *entry, req Request, to *payee.Payee) error {
	return q.setAmount(e, req, to)
}

func (byInvoice) target(_ *Queue, e *entry) (t route.Target, known bool) {
	if e.invoice == nil {
		return t, false
	}
	t.Node, t.Hints = e.invoice.Target()
	t.FinalDelta, t.Payload = e.invoice.FinalDelta, e.invoice.Payload()
	return t, true
}

func (byInvoice) fetch(context.Context, *Queue, store.Payment) (*payee.Invoice, error) {
	return nil, errors.New("this kind of payment fetches no invoice")
}

func (byInvoice) route(e *entry, request *lndclient.RouteRequest) {
	request.Secret, request.Metadata, request.Expires = e.invoice.Secret, e.invoice.Metadata, e.invoice.Expires
	if path := e.invoice.BlindedPath(request.Route); path != nil {
		request.Blinded = &lndclient.BlindedPath{Point: path.FirstEphemeralBlindingPoint.SerializeCompressed()}
		for _, hop := range path.Hops {
			node := ln.NodeID(hex.EncodeToString(hop.BlindedNodePub.SerializeCompressed()))
			request.Blinded.Hops = append(request.Blinded.Hops, lndclient.BlindedHop{Node: node, Data: hop.CipherText})
		}
	}
}

func (byInvoice) delegate(_ *market, e *entry, request *lndclient.SendRequest) {
	if e.invoice.Amount == 0 {
		request.Amount = e.Amount
	}
}
