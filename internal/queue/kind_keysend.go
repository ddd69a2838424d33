package queue

import (
	"crypto/rand"
	"crypto/sha256"

	"github.com/lnpatience/patience/internal/payee"
	"github.com/lnpatience/patience/internal/route"
	"github.com/lnpatience/patience/internal/store"
	"github.com/lnpatience/patience/lndclient"
)

// keysendKind pays a node's key, with a preimage of our own.
type keysendKind struct{ byInvoice }

func (keysendKind) traits() traits {
	return traits{needs: lndclient.Paying, instalments: true, ownPreimage: true}
}

func (keysendKind) setUp(q *Queue, e *entry, req Request, to *payee.Payee) error {
	newPreimage(&e.Payment)
	e.Destination = to.Node
	return q.setAmount(e, req, to)
}

func (keysendKind) target(_ *Queue, e *entry) (route.Target, bool) {
	return route.Keysend(e.Destination), true
}

func (keysendKind) route(e *entry, request *lndclient.RouteRequest) { request.Preimage = e.Preimage }

func (keysendKind) delegate(_ *market, e *entry, request *lndclient.SendRequest) {
	request.Destination, request.Preimage, request.Amount = e.Destination, e.Preimage, e.amount()
}

// newPreimage is stored with a keysend, so that every attempt has one hash.
func newPreimage(p *store.Payment) {
	_, _ = rand.Read(p.Preimage[:])
	p.Hash = sha256.Sum256(p.Preimage[:])
}
