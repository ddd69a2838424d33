package regtest

import (
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"math"
	"slices"
	"sync"

	"github.com/lightningnetwork/lnd/lnrpc"
	"github.com/lightningnetwork/lnd/lnrpc/routerrpc"

	"github.com/lnpatience/patience/ln"
)

// Invoice is an invoice, and the node that issued it.
type Invoice struct {
	Payee  *Node
	Text   string
	Hash   ln.Hash
	Amount ln.Msat
}

// Invoice issues a plain invoice that lasts a day.
func (n *Node) Invoice(ctx context.Context, amount ln.Msat) (Invoice, error) {
	return n.AddInvoice(ctx, &lnrpc.Invoice{ValueMsat: int64(amount)})
}

// AddInvoice issues an invoice on any terms.
func (n *Node) AddInvoice(ctx context.Context, terms *lnrpc.Invoice) (Invoice, error) {
	added, err := n.Lightning.AddInvoice(ctx, terms)
	if err != nil {
		return Invoice{}, fmt.Errorf("%s issues no invoice: %w", n.Name, err)
	}
	return Invoice{Payee: n, Text: added.PaymentRequest, Hash: ln.Hash(added.RHash), Amount: ln.Msat(terms.ValueMsat)}, nil
}

// Record is the invoice as its payee has it now.
func (i Invoice) Record(ctx context.Context) (*lnrpc.Invoice, error) {
	return i.Payee.Lightning.LookupInvoice(ctx, &lnrpc.PaymentHash{RHash: i.Hash[:]})
}

// ErrPaymentFailed means that lnd tried a payment and gave up.
var ErrPaymentFailed = errors.New("payment failed")

// Pay has lnd pay at once, at any fee. Given channels, it sends one part
// through one of them.
func (n *Node) Pay(ctx context.Context, invoice Invoice, through ...*Channel) (*lnrpc.Payment, error) {
	request := &routerrpc.SendPaymentRequest{
		PaymentRequest: invoice.Text, FeeLimitMsat: int64(invoice.Amount), TimeoutSeconds: 60, NoInflightUpdates: true,
	}
	for _, channel := range through {
		id, err := channel.graphID(ctx, n)
		if err != nil {
			return nil, err
		}
		request.OutgoingChanIds, request.MaxParts = append(request.OutgoingChanIds, id), 1
	}
	ctx, cancel := context.WithTimeout(ctx, Timeout)
	defer cancel()
	updates, err := n.Router.SendPaymentV2(ctx, request)
	if err != nil {
		return nil, err
	}
	payment, err := updates.Recv()
	if err == nil && payment.Status != lnrpc.Payment_SUCCEEDED {
		err = fmt.Errorf("%w: %s", ErrPaymentFailed, payment.FailureReason)
	}
	return payment, err
}

// graphID is the id that one end routes by, which for a zero-conf channel
// differs between the ends and changes over time.
func (c *Channel) graphID(ctx context.Context, end *Node) (uint64, error) {
	edge, err := end.Lightning.GetChanInfo(ctx, &lnrpc.ChanInfoRequest{ChanPoint: c.outpoint})
	return edge.GetChannelId(), err
}

// Payment is lnd's record of its payment of an invoice, in any state, or nil
// if it has none.
func (n *Node) Payment(ctx context.Context, invoice Invoice) (*lnrpc.Payment, error) {
	payments, err := n.Payments(ctx)
	for _, payment := range payments {
		if payment.PaymentHash == invoice.Hash.String() {
			return payment, nil
		}
	}
	return nil, err
}

// Payments is every payment that lnd has on record, oldest first.
func (n *Node) Payments(ctx context.Context) ([]*lnrpc.Payment, error) {
	list, err := n.Lightning.ListPayments(ctx, &lnrpc.ListPaymentsRequest{IncludeIncomplete: true, MaxPayments: math.MaxInt32})
	return list.GetPayments(), err
}

// IsProbe reports whether a payment's HTLC is neither a keysend nor for an invoice
// of one of the payees.
func IsProbe(ctx context.Context, p *lnrpc.Payment, payees ...*Node) bool {
	if len(p.Htlcs) == 0 {
		return false
	}
	hash, _ := hex.DecodeString(p.PaymentHash)
	hops := p.Htlcs[0].Route.Hops
	return len(hops[len(hops)-1].CustomRecords) == 0 && !slices.ContainsFunc(payees, func(payee *Node) bool {
		_, err := payee.Lightning.LookupInvoice(ctx, &lnrpc.PaymentHash{RHash: hash})
		return err == nil
	})
}

// Hold keeps the HTLCs of one invoice at a forwarding node.
type Hold struct {
	arrived, released chan struct{}
	arrive, release   sync.Once
}

// Hold makes the node keep the invoice's HTLCs instead of forwarding them.
func (n *Node) Hold(invoice Invoice) *Hold {
	hold := &Hold{arrived: make(chan struct{}), released: make(chan struct{})}
	n.holds.Store(invoice.Hash, hold)
	return hold
}

// HoldAll is Hold for every invoice.
func (n *Node) HoldAll() *Hold { return n.Hold(Invoice{}) }

// FailOnce makes the node fail the invoice's next HTLC, as if the channel to
// forward it over lacked the balance.
func (n *Node) FailOnce(invoice Invoice) { n.failures.Store(invoice.Hash, true) }

// Await waits until an HTLC is held.
func (h *Hold) Await(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, Timeout)
	defer cancel()
	select {
	case <-h.arrived:
		return nil
	case <-ctx.Done():
		return fmt.Errorf("waiting for an HTLC to hold: %w", ctx.Err())
	}
}

// Release forwards the held HTLCs, and any later ones.
func (h *Hold) Release() { h.release.Do(func() { close(h.released) }) }

// interceptForwards serves Hold and FailOnce. It runs from the node's start,
// because lnd takes only one interceptor and does not say when it is in place.
func (n *Node) interceptForwards(ctx context.Context) error {
	stream, err := n.Router.HtlcInterceptor(context.WithoutCancel(ctx))
	if err != nil {
		return err
	}
	var sending sync.Mutex
	forward := func(htlc *routerrpc.ForwardHtlcInterceptRequest) {
		value, held := n.holds.Load(ln.Hash(htlc.PaymentHash))
		if !held {
			value, held = n.holds.Load(ln.Hash{})
		}
		if held {
			hold, _ := value.(*Hold)
			hold.arrive.Do(func() { close(hold.arrived) })
			select {
			case <-hold.released:
			case <-stream.Context().Done():
			}
		}
		action := routerrpc.ResolveHoldForwardAction_RESUME
		if _, fail := n.failures.LoadAndDelete(ln.Hash(htlc.PaymentHash)); fail {
			action = routerrpc.ResolveHoldForwardAction_FAIL
		}
		sending.Lock()
		defer sending.Unlock()
		_ = stream.Send(&routerrpc.ForwardHtlcInterceptResponse{ // a failure ends Recv too
			IncomingCircuitKey: htlc.IncomingCircuitKey, Action: action,
		})
	}
	go func() {
		for htlc, err := stream.Recv(); err == nil; htlc, err = stream.Recv() {
			go forward(htlc)
		}
	}()
	return nil
}
