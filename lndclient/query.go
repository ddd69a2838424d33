package lndclient

import (
	"context"
	"crypto/sha256"
	"encoding/hex"

	"github.com/btcsuite/btcd/btcec/v2"
	"github.com/lightningnetwork/lnd/lnrpc"

	"github.com/lnpatience/patience/graph"
	"github.com/lnpatience/patience/ln"
)

// RouteQuery asks for the route that lnd would try first.
type RouteQuery struct {
	// To may be a made-up name, as may the nodes of Hints.
	To ln.NodeID
	// Hints holds chains of channels, each of which ends at To.
	Hints []graph.Channel
	// LastHop is set for a payment to ourselves.
	LastHop          ln.NodeID
	Amount, FeeLimit ln.Msat
	// FinalDelta is the time lock that the payee gets. The route's time locks are worked out from it, so it must not be zero.
	FinalDelta uint32
	// Shunned lists the peers that it may not leave by, and Avoid the nodes that it may not cross.
	Shunned, Avoid []ln.NodeID
}

// QueryRoute sends nothing. lnd answers by its own settings and its mission control, as it would for a payment.
func (n *Node) QueryRoute(ctx context.Context, q RouteQuery) (route graph.Route, found bool, err error) {
	self := n.View().Info.ID
	request := &lnrpc.QueryRoutesRequest{
		PubKey: hex.EncodeToString(keyOf(q.To)), AmtMsat: int64(q.Amount), FinalCltvDelta: int32(q.FinalDelta), UseMissionControl: true,
		FeeLimit: &lnrpc.FeeLimit{Limit: &lnrpc.FeeLimit_FixedMsat{FixedMsat: int64(q.FeeLimit)}},
	}
	if q.LastHop != "" {
		request.LastHopPubkey = keyOf(q.LastHop)
	}
	// lnd 0.19 takes no list of channels to leave by.
	for _, peer := range q.Shunned {
		request.IgnoredPairs = append(request.IgnoredPairs, &lnrpc.NodePair{From: keyOf(self), To: keyOf(peer)})
	}
	for _, node := range q.Avoid {
		request.IgnoredNodes = append(request.IgnoredNodes, keyOf(node))
	}
	var chain []*lnrpc.HopHint
	for _, c := range q.Hints {
		chain = append(chain, &lnrpc.HopHint{
			NodeId: hex.EncodeToString(keyOf(c.Node1)), ChanId: uint64(c.ID),
			FeeBaseMsat: uint32(c.Policy1.BaseFee), FeeProportionalMillionths: c.Policy1.FeePPM, CltvExpiryDelta: uint32(c.Policy1.TimeLockDelta),
		})
		if c.Node2 == q.To {
			request.RouteHints, chain = append(request.RouteHints, &lnrpc.RouteHint{HopHints: chain}), nil
		}
	}
	answer, err := n.lightning.QueryRoutes(ctx, request)
	switch {
	case err != nil && !says(err.Error(), "unable to find a path", "insufficient local balance", "target not found"):
		return route, false, n.explain("QueryRoutes", err)
	case len(answer.GetRoutes()) == 0 || len(answer.Routes[0].Hops) == 0:
		return route, false, nil
	}
	raw := answer.Routes[0]
	route = convertRoute(raw, self)
	height, expiry := raw.Hops[len(raw.Hops)-1].Expiry-q.FinalDelta, raw.TotalTimeLock
	for i := range route.Hops {
		route.Hops[i].TimeLock, expiry = expiry-height, raw.Hops[i].Expiry
	}
	route.TimeLock = route.Hops[0].TimeLock
	return route, true, nil
}

// keyOf gives a made-up node a key, since lnd takes nothing else.
func keyOf(node ln.NodeID) []byte {
	if key, err := hex.DecodeString(string(node)); err == nil {
		return key
	}
	seed := sha256.Sum256([]byte(node))
	_, public := btcec.PrivKeyFromBytes(seed[:])
	return public.SerializeCompressed()
}
