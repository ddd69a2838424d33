package lndclient

import (
	"context"
	"errors"
	"sync"

	"github.com/lightningnetwork/lnd/lnrpc"
	"github.com/lightningnetwork/lnd/lnrpc/routerrpc"

	"github.com/lnpatience/patience/ln"
)

// begun holds every hash that lnd is paying or has paid within the history, and perhaps
// others. lnd logs an error each time that it is asked about a hash that it does not know.
type begun struct{ hashes sync.Map }

// note takes in a report. Only the stream's may be of a failure, since a page can be out of date.
func (b *begun) note(payment *lnrpc.Payment) {
	if hash := ln.Hash(decode32(payment.PaymentHash)); payment.Status == lnrpc.Payment_FAILED {
		b.hashes.Delete(hash)
	} else {
		b.hashes.Store(hash, true)
	}
}

// followBegun has a stream of its own, which no hook can hold up. lnd starts it with the payments in flight.
func (s *session) followBegun(ctx context.Context) (func() error, error) {
	s.begun.hashes.Clear()
	payments, err := s.router.TrackPayments(ctx, &routerrpc.TrackPaymentsRequest{})
	if err != nil {
		return nil, s.explain("TrackPayments", err)
	}
	return follow(s, "TrackPayments", payments.Recv, s.begun.note), nil
}

// Begun reports whether lnd is paying a hash, or has paid it in the last 90 days. Unlike
// Lookup, it leaves no error in lnd's log, but it may miss a payment that has just started.
// It suits a check that lnd repeats itself before any money moves.
func (n *Node) Begun(ctx context.Context, hash ln.Hash) (bool, error) {
	record, err := n.quietLookup(ctx, hash)
	if errors.Is(err, ErrUnknownPayment) {
		return false, nil
	}
	return err == nil && (record.Outcome == InFlight || record.Outcome == Succeeded), err
}

func (n *Node) quietLookup(ctx context.Context, hash ln.Hash) (Payment, error) {
	// The view comes first, since the hashes are complete only from then on.
	complete := !n.View().OldHistory
	if _, held := n.begun.hashes.Load(hash); complete && !held {
		return Payment{}, ErrUnknownPayment
	}
	return n.Lookup(ctx, hash)
}
