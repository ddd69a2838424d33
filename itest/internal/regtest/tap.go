package regtest

import (
	"context"
	"encoding/hex"
	"sync"

	"github.com/lightningnetwork/lnd/lnrpc"
	"github.com/lightningnetwork/lnd/lnrpc/routerrpc"
	"google.golang.org/grpc"

	"github.com/lnpatience/patience/ln"
)

// Tap is given each custom message that a daemon sends, and returns those to
// send in its place. It may block, which delays the message.
type Tap func(to ln.NodeID, data []byte) [][]byte

// NewTap starts a gRPC proxy in front of the node, and returns its address. It
// passes every other call on as it is, with the caller's own macaroon.
func (n *Node) NewTap(ctx context.Context, tap Tap) (address string, err error) {
	return n.serveCalls(ctx, func(ctx context.Context, lnd *grpc.ClientConn, method string, caller grpc.ServerStream) error {
		if method == "/lnrpc.Lightning/SendCustomMessage" {
			return tap.send(ctx, lnrpc.NewLightningClient(lnd), caller)
		}
		return relayCall(ctx, lnd, method, caller)
	})
}

// IsKeysend reports whether a route carries a preimage.
func IsKeysend(route *lnrpc.Route) bool { return len(route.Hops[len(route.Hops)-1].CustomRecords) > 0 }

// IsPart reports whether a route carries less than its payment's amount.
func IsPart(route *lnrpc.Route) bool {
	last := route.Hops[len(route.Hops)-1]
	return last.MppRecord.GetTotalAmtMsat() > last.AmtToForwardMsat
}

// NewTrap starts a gRPC proxy in front of the node that swallows each call to
// SendToRouteV2 with a route that it catches, and closes sprung at the first.
func (n *Node) NewTrap(ctx context.Context, catches func(*lnrpc.Route) bool) (address string, sprung <-chan struct{}, err error) {
	caught := make(chan struct{})
	var once sync.Once
	address, err = n.serveCalls(ctx, func(ctx context.Context, lnd *grpc.ClientConn, method string, caller grpc.ServerStream) error {
		if method != "/routerrpc.Router/SendToRouteV2" {
			return relayCall(ctx, lnd, method, caller)
		}
		request := new(routerrpc.SendToRouteRequest)
		if err := caller.RecvMsg(request); err != nil {
			return err
		}
		if catches(request.Route) {
			once.Do(func() { close(caught) })
			<-ctx.Done()
			return ctx.Err()
		}
		htlc, err := routerrpc.NewRouterClient(lnd).SendToRouteV2(ctx, request)
		if err != nil {
			return err
		}
		return caller.SendMsg(htlc)
	})
	return address, caught, err
}

func (tap Tap) send(ctx context.Context, lnd lnrpc.LightningClient, caller grpc.ServerStream) error {
	request := new(lnrpc.SendCustomMessageRequest)
	if err := caller.RecvMsg(request); err != nil {
		return err
	}
	for _, data := range tap(ln.NodeID(hex.EncodeToString(request.Peer)), request.Data) {
		if _, err := lnd.SendCustomMessage(ctx, &lnrpc.SendCustomMessageRequest{Peer: request.Peer, Type: request.Type, Data: data}); err != nil {
			return err
		}
	}
	return caller.SendMsg(new(lnrpc.SendCustomMessageResponse))
}
