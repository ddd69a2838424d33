package main

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/lightningnetwork/lnd/lnrpc"

	"github.com/lnpatience/patience/itest/internal/regtest"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/patiencerpc"
)

const (
	amount = 500_000 * ln.Sat
	refill = 600_000 * ln.Sat
)

// traffic is what flows over the cheap channel before the story starts, in
// sat: positive to alice, negative from her.
var traffic = []ln.Msat{
	420_000, -150_000, 80_000, -310_000, 650_000, -90_000, 35_000, -480_000, 210_000, -60_000, 120_000, -425_000,
}

// story is the demo's network, with a daemon beside alice.
type story struct {
	market *regtest.Market
	alice  *regtest.Payer
	daemon *regtest.Daemon
}

func tell(ctx context.Context, network *regtest.Network) (*story, error) {
	market, err := regtest.NewMarket(ctx, network, "alice")
	if err != nil {
		return nil, err
	}
	s := &story{market: market, alice: market.Payers[0]}
	fmt.Printf(`              ,---- bob, %d ppm -------.
    alice ---<                          >--- dave
              '---- carol, %d ppm ----'
`, regtest.CheapPolicy.PPM, regtest.DearPolicy.PPM)
	if err := s.makeHistory(ctx); err != nil {
		return nil, err
	}
	atOnce, err := s.payAtOnce(ctx)
	if err != nil {
		return nil, err
	}
	if s.daemon, err = s.alice.NewDaemon(ctx); err != nil {
		return nil, err
	}
	if err := s.daemon.Start(ctx); err != nil {
		return nil, err
	}
	heading("With Patience: alice queues another invoice for %s, and allows 6 hours", amount)
	patiently, err := s.payPatiently(ctx, "Hosting for March", func() error {
		heading("A payment of %s reaches alice through bob, and the daemon acts on it", refill)
		return s.alice.Refill(ctx, refill)
	})
	if err != nil {
		return nil, err
	}
	pastDryHop, err := s.payPastADryHop(ctx)
	if err != nil {
		return nil, err
	}
	heading("What alice's lnd recorded for the three payments of %s", amount)
	for _, row := range []struct {
		how     string
		payment *lnrpc.Payment
	}{{"at once", atOnce}, {"after her channel refilled", patiently}, {"after bob's refilled", pastDryHop}} {
		fmt.Printf("    %-27s %10s  through %s\n", row.how, ln.Msat(row.payment.FeeMsat), s.firstHops(row.payment))
	}
	return s, nil
}

func (s *story) makeHistory(ctx context.Context) error {
	heading("%d payments flow to and from alice through bob, and leave that channel dry", len(traffic))
	for _, flow := range traffic {
		from := s.market.Bob
		if flow < 0 {
			from, flow = s.alice.Node, -flow
		}
		if err := s.alice.Cheap.Move(ctx, from, flow*ln.Sat); err != nil {
			return err
		}
	}
	for _, channel := range []*regtest.Channel{s.alice.Cheap, s.alice.Dear} {
		state, err := channel.State(ctx, s.alice.Node)
		if err != nil {
			return err
		}
		fmt.Printf("    alice has %s of %s in her channel with %s\n",
			ln.Msat(state.LocalBalance)*ln.Sat, ln.Msat(state.Capacity)*ln.Sat, s.name(state.RemotePubkey))
	}
	return nil
}

func (s *story) payAtOnce(ctx context.Context) (*lnrpc.Payment, error) {
	heading("Without Patience: alice's lnd pays dave %s at once", amount)
	invoice, err := s.market.Dave.Invoice(ctx, amount)
	if err != nil {
		return nil, err
	}
	payment, err := s.alice.Pay(ctx, invoice)
	if err != nil {
		return nil, err
	}
	fmt.Printf("    paid through %s for a fee of %s\n", s.firstHops(payment), ln.Msat(payment.FeeMsat))
	return payment, s.alice.Dear.AwaitIdle(ctx)
}

func (s *story) payPastADryHop(ctx context.Context) (*lnrpc.Payment, error) {
	heading("Now alice's channel is full, but bob's channel to dave has run dry, which gossip does not show")
	exit := s.market.CheapExit
	state, err := exit.State(ctx, s.market.Bob)
	if err != nil {
		return nil, err
	}
	drained := ln.Msat(state.LocalBalance-int64(state.LocalConstraints.ChanReserveSat))*ln.Sat - amount/100
	if err := errors.Join(s.alice.Refill(ctx, refill), exit.Move(ctx, s.market.Bob, drained)); err != nil {
		return nil, err
	}
	return s.payPatiently(ctx, "Hosting for April", func() error {
		heading("Dave pays bob. The daemon cannot see that, and finds it out by looking again")
		return exit.Move(ctx, s.market.Dave, drained-exit.Capacity/50)
	})
}

// payPatiently queues an invoice, and lets something happen once it has settled down to wait.
func (s *story) payPatiently(ctx context.Context, memo string, happen func() error) (*lnrpc.Payment, error) {
	invoice, err := s.market.Dave.AddInvoice(ctx, &lnrpc.Invoice{ValueMsat: int64(amount), Memo: memo})
	if err != nil {
		return nil, err
	}
	if err := patience(ctx, "", s.daemon, "pay", invoice.Text, "--within", "6h", "--max-fee", "2000"); err != nil {
		return nil, err
	}
	queue, err := s.daemon.Client.ListPayments(ctx, &patiencerpc.ListPaymentsRequest{})
	if err != nil {
		return nil, err
	}
	id := queue.Payments[len(queue.Payments)-1].Id
	await := func(what string, done func(*patiencerpc.Payment) bool) error {
		return regtest.Await(ctx, what, func(ctx context.Context) error {
			payment, err := s.daemon.Client.GetPayment(ctx, &patiencerpc.PaymentRef{Id: id})
			if err == nil && !done(payment) {
				return errors.New(payment.Reason)
			}
			return err
		})
	}
	err = await("the daemon to wait", func(p *patiencerpc.Payment) bool {
		return p.State == patiencerpc.State_STATE_WAITING && p.OnOfferMsat != nil
	})
	if err != nil {
		return nil, err
	}
	fmt.Println()
	if err := errors.Join(patience(ctx, "", s.daemon, "list", "--state", "waiting"), happen()); err != nil {
		return nil, err
	}
	if err := await("the daemon to pay", func(p *patiencerpc.Payment) bool { return p.State == patiencerpc.State_STATE_PAID }); err != nil {
		return nil, err
	}
	if err := patience(ctx, "", s.daemon, "show", id); err != nil {
		return nil, err
	}
	payment, err := s.alice.Payment(ctx, invoice)
	if err == nil && payment.GetStatus() != lnrpc.Payment_SUCCEEDED {
		err = fmt.Errorf("the daemon says paid, but lnd has %v", payment)
	}
	return payment, err
}

// patience runs the command line, and shows it as a terminal would.
func patience(ctx context.Context, prompt string, daemon *regtest.Daemon, args ...string) error {
	const longestShown = 32
	fmt.Printf("    %s$ patience", prompt)
	for _, arg := range args {
		if len(arg) > longestShown {
			arg = arg[:longestShown] + "..."
		}
		fmt.Print(" ", arg)
	}
	fmt.Println()
	output, err := daemon.CLI(ctx, args...)
	for line := range strings.Lines(output) {
		fmt.Print("    ", line)
	}
	return err
}

func (s *story) firstHops(payment *lnrpc.Payment) string {
	var names []string
	for _, htlc := range payment.Htlcs {
		if htlc.Status == lnrpc.HTLCAttempt_SUCCEEDED {
			names = append(names, s.name(htlc.Route.Hops[0].PubKey))
		}
	}
	return strings.Join(names, " and ")
}

func (s *story) nodes() []*regtest.Node {
	return []*regtest.Node{s.alice.Node, s.market.Bob, s.market.Carol, s.market.Dave}
}

func (s *story) name(key string) string {
	for _, node := range s.nodes() {
		if string(node.ID) == key {
			return node.Name
		}
	}
	return key
}
