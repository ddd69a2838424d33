package campaign

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/lightningnetwork/lnd/lnrpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/lnpatience/patience/itest/internal/regtest"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/patiencerpc"
)

type kind string

const (
	invoiceKind   kind = "invoice"
	addressKind   kind = "Lightning address"
	keysendKind   kind = "keysend"
	rebalanceKind kind = "rebalance"
	onchainKind   kind = "on chain"
	fallbackKind  kind = "invoice with fallback"
	// These two are larger than any HTLC that dave's hubs forward.
	splitKind       kind = "invoice in parts"
	instalmentsKind kind = "instalments"
	// batchKind is not a payment, but a call with several.
	batchKind kind = "batch"
)

var paymentKinds = []kind{invoiceKind, addressKind, keysendKind, rebalanceKind, onchainKind, fallbackKind, splitKind, instalmentsKind}

const (
	// Through carol, some amounts cost more than on chain and some less.
	leastAmount, amountRange = 20_000 * ln.Sat, 80_000
	ampleCap                 = 30_000 * ln.Sat
	largestHTLC              = 120_000 * ln.Sat
	// refillMark tells refills from orders, whose amounts are whole sat.
	refillMark ln.Msat = 1
)

// order is one payment that a user wants. No two have the same amount, so the
// audit can tell whose money arrived without asking the daemon.
type order struct {
	kind          kind
	amount        ln.Msat
	request       *patiencerpc.PayRequest
	pilot, lowCap bool
	batched       bool
	cancelAfter   time.Duration
	// dropped means that a fault took its transaction away.
	dropped bool

	// What the daemon answered: an id or a refusal, and whether it confirmed a cancel.
	id, refusal string
	cancelled   bool
}

func (o *order) String() string {
	return fmt.Sprintf("%s (%s of %s)", o.request.IdempotencyKey, o.kind, o.amount)
}

func (o *order) maxFee() ln.Msat { return ln.Msat(o.request.MaxFee.GetMsat()) }

func feeLimit(fee ln.Msat) *patiencerpc.FeeLimit {
	return &patiencerpc.FeeLimit{Limit: &patiencerpc.FeeLimit_Msat{Msat: int64(fee)}}
}

// nextKind deals from a shuffled deck, so that even a short campaign has every kind.
func (c *campaign) nextKind() kind {
	if len(c.kinds) == 0 {
		c.kinds = append(slices.Clone(paymentKinds), addressKind, keysendKind, batchKind)
		c.rng.Shuffle(len(c.kinds), func(i, j int) { c.kinds[i], c.kinds[j] = c.kinds[j], c.kinds[i] })
	}
	next := c.kinds[0]
	c.kinds = c.kinds[1:]
	return next
}

// newOrder draws an amount and terms.
func (c *campaign) newOrder(k kind) *order {
	o := &order{kind: k}
	for o.amount == 0 || slices.ContainsFunc(c.orders, func(other *order) bool { return other.amount == o.amount }) {
		o.amount = leastAmount + ln.Msat(c.rng.IntN(amountRange))*ln.Sat
		if k == splitKind || k == instalmentsKind {
			o.amount += largestHTLC
		}
	}
	o.request = &patiencerpc.PayRequest{
		IdempotencyKey: fmt.Sprintf("order-%d", len(c.orders)+1), AmountMsat: int64(o.amount),
		WithinSeconds: 6 + c.rng.Int64N(10), MaxFee: feeLimit(ampleCap),
	}
	if c.rng.IntN(4) == 0 {
		o.request.WithinSeconds = 3600
	}
	switch dearFee := o.amount * ln.Msat(regtest.DearPolicy.PPM) / 1e6; c.rng.IntN(10) {
	case 0:
		o.request.MaxFee, o.lowCap = feeLimit(ln.Sat), true
	case 1:
		o.request.MaxFee, o.lowCap = feeLimit(dearFee-1), true
	case 2, 3, 4:
		o.request.TargetFee = feeLimit(ampleCap)
	}
	if c.rng.IntN(10) == 0 {
		o.cancelAfter = time.Duration(1+c.rng.IntN(300)) * time.Millisecond
	}
	c.orders = append(c.orders, o)
	return o
}

// newCall prepares the orders of one call to the daemon.
func (s scene) newCall(ctx context.Context) ([]*order, error) {
	kinds := []kind{s.nextKind()}
	if kinds[0] == batchKind {
		kinds = []kind{invoiceKind, addressKind, keysendKind, onchainKind}
	}
	var call []*order
	for _, k := range kinds {
		o := s.newOrder(k)
		o.batched = len(kinds) > 1
		if err := s.address(ctx, o); err != nil {
			return nil, err
		}
		call = append(call, o)
	}
	return call, nil
}

// address fills in whom an order pays. Some invoices are held at the hubs, and
// some fail there once.
func (s scene) address(ctx context.Context, o *order) error {
	switch o.kind {
	case addressKind:
		o.request.Payee = s.lightningAddress
	case keysendKind:
		o.request.Payee = string(s.dave.ID)
	case instalmentsKind:
		o.request.Payee, o.request.MinInstalmentMsat = []string{s.lightningAddress, string(s.dave.ID)}[s.campaign.rng.IntN(2)], int64(leastAmount)
	case rebalanceKind:
		o.request.Rebalance = &patiencerpc.Rebalance{FromChannelId: s.alice.Dear.ID.String(), ToChannelId: s.alice.Cheap.ID.String()}
	case invoiceKind, fallbackKind, splitKind:
		invoice, err := s.invoiceFor(ctx, o)
		if err != nil {
			return err
		}
		switch s.campaign.rng.IntN(4) {
		case 0:
			s.hold(invoice)
		case 1:
			s.bob.FailOnce(invoice)
		}
	}
	if o.kind == onchainKind || o.kind == fallbackKind {
		wallet, err := s.dave.Lightning.NewAddress(ctx, &lnrpc.NewAddressRequest{})
		if err != nil {
			return err
		}
		uri := fmt.Sprintf("bitcoin:%s?amount=0.%08d", wallet.Address, int64(o.amount/ln.Sat))
		if o.kind == fallbackKind {
			uri += "&lightning=" + o.request.Payee
		}
		o.request.Payee, o.request.FallbackOnchain = uri, true
	}
	return nil
}

func (c *campaign) invoiceFor(ctx context.Context, o *order) (regtest.Invoice, error) {
	invoice, err := c.dave.AddInvoice(ctx, &lnrpc.Invoice{ValueMsat: int64(o.amount), Expiry: 14 * 24 * 3600})
	o.request.Payee = invoice.Text
	return invoice, err
}

// submit makes a call in the background, as a careful script would: again and
// again with the same keys until it has an answer. It then repeats the call once
// more, as if that answer had been lost.
func (c *campaign) submit(ctx context.Context, call []*order, delay time.Duration) {
	c.submitters.Go(func() error {
		time.Sleep(delay)
		for range 2 {
			err := c.insist(ctx, func(ctx context.Context, client patiencerpc.PatienceClient) error { return pay(ctx, client, call) })
			if status.Code(err) == codes.InvalidArgument && call[0].kind == rebalanceKind && call[0].id == "" {
				// Its channel has closed meanwhile.
				call[0].refusal = err.Error()
				return nil
			}
			if err != nil {
				return fmt.Errorf("submitting %s: %w", call, err)
			}
		}
		for _, o := range call {
			if o.cancelAfter == 0 {
				continue
			}
			time.Sleep(o.cancelAfter)
			err := c.insist(ctx, func(ctx context.Context, client patiencerpc.PatienceClient) error {
				_, err := client.CancelPayment(ctx, &patiencerpc.PaymentRef{Id: o.id})
				return err
			})
			if o.cancelled = err == nil; err != nil && status.Code(err) != codes.FailedPrecondition {
				return fmt.Errorf("cancelling %s: %w", o, err)
			}
		}
		return nil
	})
}

// queue submits an order, and returns once the daemon has it.
func (c *campaign) queue(ctx context.Context, o *order) error {
	return c.insist(ctx, func(ctx context.Context, client patiencerpc.PatienceClient) error {
		return pay(ctx, client, []*order{o})
	})
}

// await waits until an order has one of some reason codes.
func (c *campaign) await(ctx context.Context, o *order, reasons ...string) (p *patiencerpc.Payment, err error) {
	err = regtest.Await(ctx, fmt.Sprintf("%s to be %s", o, reasons), func(ctx context.Context) (err error) {
		if p, err = c.daemon.Client.GetPayment(ctx, &patiencerpc.PaymentRef{Id: o.id}); err == nil && !slices.Contains(reasons, p.ReasonCode) {
			return fmt.Errorf("it is %s (%s)", p.State, p.Reason)
		}
		return err
	})
	return p, err
}

func pay(ctx context.Context, client patiencerpc.PatienceClient, call []*order) error {
	if len(call) == 1 {
		payment, err := client.Pay(ctx, call[0].request)
		if status.Code(err) == codes.FailedPrecondition {
			// A rebalance is refused while lnd is away.
			return status.Error(codes.Unavailable, err.Error())
		}
		if err != nil {
			return err
		}
		return call[0].accept(payment)
	}
	batch := &patiencerpc.PayBatchRequest{}
	for _, o := range call {
		batch.Payments = append(batch.Payments, o.request)
	}
	answer, err := client.PayBatch(ctx, batch)
	if err != nil {
		return err
	}
	if !answer.Queued {
		return status.Errorf(codes.Aborted, "the batch was refused: %v", answer.Rows)
	}
	for i, row := range answer.Rows {
		err = errors.Join(err, call[i].accept(row.Payment))
	}
	return err
}

func (o *order) accept(payment *patiencerpc.Payment) error {
	if o.id != "" && o.id != payment.Id {
		return status.Errorf(codes.Aborted, "%s was accepted as %s, and again as %s", o, o.id, payment.Id)
	}
	o.id = payment.Id
	return nil
}

// transient tells an error that a fault explains from the daemon's answer.
func transient(err error) bool {
	return slices.Contains([]codes.Code{codes.Unavailable, codes.Internal, codes.Unknown}, status.Code(err))
}

// insist repeats a call until it is answered, each time on a new connection.
func (c *campaign) insist(ctx context.Context, call func(context.Context, patiencerpc.PatienceClient) error) (answer error) {
	err := regtest.Await(ctx, "the daemon to answer", func(ctx context.Context) error {
		client, hangUp, err := c.daemon.Dial("admin.macaroon")
		if err != nil {
			return err
		}
		defer hangUp()
		if answer = call(ctx, client); !transient(answer) {
			return nil
		}
		c.resubmissions.Add(1)
		if strings.Contains(answer.Error(), "database cannot be written") {
			c.diskRefusals.Add(1)
		}
		return answer
	})
	if err != nil {
		return errors.New(err.Error()) // without the last call's status code
	}
	return answer
}
