package campaign

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync/atomic"
	"time"

	"github.com/lightningnetwork/lnd/lnrpc"

	"github.com/lnpatience/patience/itest/internal/regtest"
	"github.com/lnpatience/patience/ln"
)

// patient has an hour and an ample cap.
func (s scene) patient(ctx context.Context, k kind) (*order, error) {
	o := s.newOrder(k)
	o.lowCap, o.cancelAfter = false, 0
	o.request.WithinSeconds, o.request.MaxFee, o.request.TargetFee = 3600, feeLimit(ampleCap), nil
	return o, s.address(ctx, o)
}

// killBeforeRoute kills the daemon with an attempt on disk that lnd never hears of.
func (s scene) killBeforeRoute(ctx context.Context) error {
	return s.killAtTrap(ctx, keysendKind, regtest.IsKeysend)
}

// killBetweenParts lets one part through, and no more.
func (s scene) killBetweenParts(ctx context.Context) error {
	var parts atomic.Int32
	return s.killAtTrap(ctx, splitKind, func(route *lnrpc.Route) bool { return regtest.IsPart(route) && parts.Add(1) > 1 })
}

func (s scene) killAtTrap(ctx context.Context, k kind, catches func(*lnrpc.Route) bool) error {
	address, sprung, err := s.alice.NewTrap(ctx, catches)
	if err != nil {
		return err
	}
	s.daemon.Kill()
	s.daemon.LndAddress = address
	if err := s.daemon.Start(ctx); err != nil {
		return err
	}
	o, err := s.patient(ctx, k)
	if err != nil {
		return err
	}
	o.request.TargetFee = feeLimit(ampleCap)
	s.submit(ctx, []*order{o}, 0)
	select {
	case <-sprung:
	case <-time.After(regtest.Timeout):
		return fmt.Errorf("the daemon did not send %s", o)
	}
	s.daemon.LndAddress = s.alice.RPCAddress
	return s.killDaemon(ctx)
}

// killDuringProbe queues more for bob than his channel holds, and than the route
// through carol has ever carried, so that the daemon probes that route. A payment to
// dave would not wait while an invoice's failure has closed bob's hop to him.
func (s scene) killDuringProbe(ctx context.Context) error {
	hold := s.carol.HoldAll()
	defer hold.Release()
	o, err := s.patient(ctx, keysendKind)
	if err != nil {
		return err
	}
	o.request.Payee = string(s.bob.ID)
	o.amount += ln.BTC/5 + ln.Msat(len(s.orders))*amountRange*ln.Sat/4
	o.request.AmountMsat, o.request.MaxFee, o.cancelAfter = int64(o.amount), feeLimit(o.amount/100), time.Nanosecond
	if err := s.queue(ctx, o); err != nil {
		return err
	}
	// If another payment's probe is held there first, this one sends none.
	err = regtest.Await(ctx, "a probe in flight", func(ctx context.Context) error {
		payments, err := s.alice.Payments(ctx)
		if err == nil && !slices.ContainsFunc(payments, func(p *lnrpc.Payment) bool {
			return p.Status == lnrpc.Payment_IN_FLIGHT && regtest.IsProbe(ctx, p, s.dave, s.alice.Node)
		}) {
			return errors.New("lnd has none")
		}
		return err
	})
	if err != nil {
		return err
	}
	if err := s.killDaemon(ctx); err != nil {
		return err
	}
	s.submit(ctx, []*order{o}, 0)
	return nil
}

// leftProbes lists the probes that have ended, and that lnd still has a record of.
func (c *campaign) leftProbes(ctx context.Context) (hashes []string, err error) {
	payments, err := c.alice.Payments(ctx)
	for _, p := range payments {
		if p.Status == lnrpc.Payment_FAILED && regtest.IsProbe(ctx, p, c.dave, c.alice.Node) {
			hashes = append(hashes, p.PaymentHash)
		}
	}
	return hashes, err
}
