package lndclient

import (
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/lightningnetwork/lnd/lnrpc"
	"github.com/lightningnetwork/lnd/lnrpc/routerrpc"

	"github.com/lnpatience/patience/graph"
	"github.com/lnpatience/patience/ln"
)

// recordPoll is how often to look for lnd's record of a payment over a route,
// which that call does not report.
const recordPoll = 50 * time.Millisecond

// RouteRequest asks lnd to pay an invoice over one given route. lnd does not see
// the invoice, so the caller checks its expiry, amount and destination.
type RouteRequest struct {
	Hash     ln.Hash
	Secret   [32]byte
	Metadata []byte
	Route    graph.Route
}

// SendToRoute is Send over one route, which is tried once.
func (n *Node) SendToRoute(ctx context.Context, req RouteRequest, progress func(Payment)) (Payment, error) {
	info, err := n.lightning.GetInfo(ctx, &lnrpc.GetInfoRequest{})
	if err != nil {
		return Payment{}, n.explain("GetInfo", err)
	}
	route := lndRoute(req, info.BlockHeight)

	watchCtx, stopWatching := context.WithCancel(ctx)
	watched := make(chan struct{})
	go func() {
		defer close(watched)
		for {
			if payment, err := n.Lookup(watchCtx, req.Hash); err == nil && payment.Outcome == InFlight {
				progress(payment)
				return
			}
			if n.pause(watchCtx, recordPoll) != nil {
				return
			}
		}
	}()
	htlc, err := n.router.SendToRouteV2(ctx, &routerrpc.SendToRouteRequest{PaymentHash: req.Hash[:], Route: route})
	stopWatching()
	<-watched

	payment := Payment{Hash: req.Hash}
	switch {
	case err != nil:
		return Payment{}, n.paymentError("SendToRouteV2", err)
	case htlc.Status == lnrpc.HTLCAttempt_SUCCEEDED:
		payment.Outcome, payment.Fee = Succeeded, ln.Msat(htlc.Route.GetTotalFeesMsat())
		copy(payment.Preimage[:], htlc.Preimage)
	case htlc.Status == lnrpc.HTLCAttempt_FAILED:
		// Even a rejection may be the route's fault, so lnd gets its own try later.
		payment.Outcome, payment.Failure = NoRoute, "the planned route failed"+describeHop(htlc.Failure)
	default:
		return Payment{}, fmt.Errorf("lnd's SendToRouteV2 ended with the HTLC %s", htlc.Status)
	}
	return payment, nil
}

// lndRoute converts a route. lnd's hop says what its node passes on, which is
// what crosses the next channel.
func lndRoute(req RouteRequest, height uint32) *lnrpc.Route {
	hops := req.Route.Hops
	route := &lnrpc.Route{TotalAmtMsat: int64(hops[0].Amount), TotalTimeLock: height + hops[0].TimeLock}
	for i, hop := range hops {
		next := hops[min(i+1, len(hops)-1)]
		route.Hops = append(route.Hops, &lnrpc.Hop{
			ChanId: uint64(hop.Channel), PubKey: string(hop.To), AmtToForwardMsat: int64(next.Amount), Expiry: height + next.TimeLock,
		})
	}
	last := route.Hops[len(hops)-1]
	last.MppRecord = &lnrpc.MPPRecord{PaymentAddr: req.Secret[:], TotalAmtMsat: last.AmtToForwardMsat}
	last.Metadata = req.Metadata
	return route
}

func describeHop(failure *lnrpc.Failure) string {
	if failure == nil {
		return ""
	}
	return fmt.Sprintf(" (%s at hop %d)", strings.ToLower(strings.ReplaceAll(failure.Code.String(), "_", " ")), failure.FailureSourceIndex)
}
