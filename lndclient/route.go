package lndclient

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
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

// RouteRequest asks lnd to pay over one given route. lnd does not see the invoice,
// so the caller checks its amount and destination.
type RouteRequest struct {
	Hash   ln.Hash
	Secret [32]byte
	// Metadata is passed to lnd, which as of 0.21 leaves it out of the onion.
	Metadata []byte
	Route    graph.Route
	// Total, unless zero, makes it one part of that amount. lnd then adds it to any
	// payment of the hash that is in flight, and leaves that in flight if the part
	// fails: see Abandon. A keysend and a blinded path cannot have parts.
	Total ln.Msat
	// Preimage, unless zero, makes it a keysend, which has no Secret.
	Preimage ln.Preimage
	// Blinded, unless nil, takes the place of the hops after its introduction node.
	Blinded *BlindedPath
	// Expires, unless zero, is the time from which it must not be sent.
	Expires time.Time
}

// BlindedPath is one of an invoice's blinded paths.
type BlindedPath struct {
	Point []byte
	// Hops starts with the introduction node, under its real key.
	Hops []BlindedHop
}

// BlindedHop is a node of a BlindedPath.
type BlindedHop struct {
	Node ln.NodeID
	Data []byte
}

// SendToRoute is Send over one route, which is tried once. Every failure is
// NoRoute, since even a rejection may be the route's fault: see the Trail.
func (n *Node) SendToRoute(ctx context.Context, req RouteRequest, progress func(Payment)) (Payment, error) {
	info, err := n.lightning.GetInfo(ctx, &lnrpc.GetInfoRequest{})
	if err != nil {
		return Payment{}, n.explain("GetInfo", err)
	}
	if req.Total == 0 {
		// lnd would add the HTLC to a payment in flight, as another part.
		if begun, err := n.Begun(ctx, req.Hash); err != nil || begun {
			return Payment{}, cmp.Or(err, ErrAlreadyKnown)
		}
	}
	if !req.Expires.IsZero() && !n.cfg.Clock.Now().Before(req.Expires) {
		return Payment{}, errors.New("the invoice expired before lnd could be asked")
	}
	route := lndRoute(req, info.BlockHeight)
	n.View().nameWayBack(route)

	watchCtx, stopWatching := context.WithCancel(ctx)
	watched := make(chan struct{})
	go func() {
		defer close(watched)
		for {
			if payment, err := n.quietLookup(watchCtx, req.Hash); err == nil && payment.Outcome == InFlight {
				progress(payment)
				return
			}
			if n.pause(watchCtx, recordPoll) != nil {
				return
			}
		}
	}()
	htlc, err := n.router.SendToRouteV2(ctx, &routerrpc.SendToRouteRequest{PaymentHash: req.Hash[:], Route: route, SkipTempErr: req.Total > 0})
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
		payment.Outcome, payment.Failure = NoRoute, "the planned route failed"+describeHop(htlc.Failure)
		payment.BlocksLeft = blocksLeft(htlc)
	default:
		return Payment{}, fmt.Errorf("lnd's SendToRouteV2 ended with the HTLC %s", htlc.Status)
	}
	payment.Trail = &Trail{[]HTLC{convertHTLC(htlc, req.Route)}}
	return payment, nil
}

// Abandon has lnd fail a payment that is Idle. lnd has no call for that, so it gets
// a part of 1 msat over a channel that cannot exist, which never leaves the node.
func (n *Node) Abandon(ctx context.Context, hash ln.Hash) error {
	const inTheGenesisBlock = 1
	nowhere := graph.Route{Hops: []graph.Hop{{Channel: inTheGenesisBlock, To: n.View().Info.ID, Amount: 1, TimeLock: 1}}}
	_, err := n.router.SendToRouteV2(ctx, &routerrpc.SendToRouteRequest{PaymentHash: hash[:], Route: lndRoute(RouteRequest{Route: nowhere}, 0)})
	if err != nil {
		return n.paymentError("SendToRouteV2", err)
	}
	return nil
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
	switch {
	case req.Blinded != nil:
		route.Hops = req.Blinded.replace(route.Hops, hops, height)
	case req.Preimage != ln.Preimage{}:
		last.CustomRecords = map[uint64][]byte{keysendRecord: req.Preimage[:]}
	default:
		last.MppRecord = &lnrpc.MPPRecord{PaymentAddr: req.Secret[:], TotalAmtMsat: cmp.Or(int64(req.Total), last.AmtToForwardMsat)}
		last.Metadata = req.Metadata
	}
	return route
}

// nameWayBack gives a hop into one of our own channels the id that its peer forwards by.
// The peer would fail any other, and mission control would then shun that peer.
func (v View) nameWayBack(route *lnrpc.Route) {
	for _, hop := range route.Hops[1:] {
		if channel, ours := v.Channel(ln.ChannelID(hop.ChanId)); ours && hop.PubKey == string(v.Info.ID) {
			hop.ChanId = uint64(channel.inbound)
		}
	}
}

// replace ends hops with the path. Only its last node is told the amount and time lock.
func (p *BlindedPath) replace(hops []*lnrpc.Hop, planned []graph.Hop, height uint32) []*lnrpc.Hop {
	i := max(0, slices.IndexFunc(planned, func(hop graph.Hop) bool { return hop.To == p.Hops[0].Node }))
	hops = append(hops[:i], &lnrpc.Hop{ChanId: hops[i].ChanId, PubKey: hops[i].PubKey, BlindingPoint: p.Point, EncryptedData: p.Hops[0].Data})
	for _, hop := range p.Hops[1:] {
		hops = append(hops, &lnrpc.Hop{PubKey: string(hop.Node), EncryptedData: hop.Data})
	}
	last, end := hops[len(hops)-1], planned[len(planned)-1]
	if len(p.Hops) == 1 {
		// The payee is the introduction node, and gets the path's whole time lock.
		end.TimeLock = planned[i].TimeLock
	}
	last.AmtToForwardMsat, last.TotalAmtMsat, last.Expiry = int64(end.Amount), uint64(end.Amount), height+end.TimeLock
	return hops
}

func describeHop(failure *lnrpc.Failure) string {
	if failure == nil {
		return ""
	}
	return fmt.Sprintf(" (%s at hop %d)", strings.ToLower(strings.ReplaceAll(failure.Code.String(), "_", " ")), failure.FailureSourceIndex)
}
