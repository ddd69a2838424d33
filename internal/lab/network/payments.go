package network

import (
	"context"
	"crypto/sha256"
	"time"

	"github.com/lightningnetwork/lnd/zpay32"

	"github.com/lnpatience/patience/internal/payee"
	"github.com/lnpatience/patience/internal/payee/payeetest"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/lndclient"
)

// set is the HTLCs of one hash: lnd's record of them, and what the payee holds.
type set struct {
	lndclient.Payment
	// complete is closed once Amount, which the payee holds, is the whole.
	complete chan struct{}
}

func (n *node) Send(_ context.Context, req lndclient.SendRequest, _ func(lndclient.Payment)) (lndclient.Payment, error) {
	if req.Invoice != "" {
		invoice, err := payee.ParseInvoice(req.Invoice, ln.Regtest)
		if err != nil || req.LastHop != "" {
			// lnd's search for a circle is not simulated.
			return lndclient.Payment{Outcome: lndclient.NoRoute}, err
		}
		req.Destination, req.Amount = invoice.Destination, invoice.Amount
	}
	return n.pay(req)
}

func (n *node) SendToRoute(ctx context.Context, req lndclient.RouteRequest, _ func(lndclient.Payment)) (lndclient.Payment, error) {
	f, payment := n.send(req.Route), lndclient.Payment{Outcome: lndclient.NoRoute}
	defer n.pending(req.Hash, f)()
	select {
	case <-time.After(time.Until(f.At)):
	case <-ctx.Done():
		return lndclient.Payment{}, ctx.Err()
	}
	switch {
	case f.Answer != lndclient.Settled:
	case req.Secret != payeetest.Secret && sha256.Sum256(req.Preimage[:]) != req.Hash:
		n.refuse(&f.HTLC)
	case req.Total == 0 || n.hold(ctx, req, f):
		n.settle(f, time.Now())
		payment.Outcome, payment.Fee = lndclient.Succeeded, req.Route.Fee
	default:
		f.Answer = lndclient.Incomplete
	}
	n.moves.end(f.holds, time.Now())
	n.hear(f.HTLC)
	payment.Trail = &lndclient.Trail{HTLCs: []lndclient.HTLC{f.HTLC}}
	if req.Total > 0 {
		n.withSet(req.Hash, func(s *set) {
			s.Outcome, s.Fee, s.Trail.HTLCs = payment.Outcome, s.Fee+payment.Fee, append(s.Trail.HTLCs, f.HTLC)
		})
	}
	return payment, nil
}

func (n *node) withSet(hash ln.Hash, use func(*set)) {
	n.payeesMu.Lock()
	defer n.payeesMu.Unlock()
	if n.sets[hash] == nil {
		n.sets[hash] = &set{Payment: lndclient.Payment{Trail: &lndclient.Trail{}}, complete: make(chan struct{})}
	}
	use(n.sets[hash])
}

// hold keeps a part as a payee does, and reports whether the others came.
func (n *node) hold(ctx context.Context, req lndclient.RouteRequest, f flight) bool {
	var complete chan struct{}
	n.withSet(req.Hash, func(s *set) {
		s.Amount, complete = s.Amount+delivered(f.Route), s.complete
		if s.Amount == req.Total {
			close(complete)
		}
	})
	select {
	case <-complete:
		return true
	case <-time.After(payeeHold):
	case <-ctx.Done():
	}
	n.withSet(req.Hash, func(s *set) { s.Amount -= delivered(f.Route) })
	return false
}

// Track is asked only once every HTLC of a hash has been answered.
func (n *node) Track(_ context.Context, hash ln.Hash, _ func(lndclient.Payment)) (lndclient.Payment, error) {
	n.payeesMu.Lock()
	defer n.payeesMu.Unlock()
	s := n.sets[hash]
	if delete(n.sets, hash); s == nil {
		return lndclient.Payment{}, lndclient.ErrUnknownPayment
	}
	return s.Payment, nil
}

func (n *node) Lookup(context.Context, ln.Hash) (lndclient.Payment, error) {
	return lndclient.Payment{}, lndclient.ErrUnknownPayment
}

func (n *node) Begun(context.Context, ln.Hash) (bool, error) { return false, nil }

func (n *node) Received(context.Context, ln.Hash) ([]ln.ChannelID, error) { return nil, nil }

func (n *node) AddInvoice(_ context.Context, amount ln.Msat, _ string, _ time.Duration) (string, error) {
	return n.invoice(n.self, amount)
}

// invoice outlasts any window.
func (t *topology) invoice(of ln.NodeID, amount ln.Msat) (string, error) {
	return payeetest.Invoice(t.keys[of], amount, time.Now(), append(t.routeHints(of), payeetest.Splittable, zpay32.Expiry(30*day), zpay32.CLTVExpiry(80))...)
}
