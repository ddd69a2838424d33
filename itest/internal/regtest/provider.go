package regtest

import (
	"context"

	"github.com/lightningnetwork/lnd/lnrpc/routerrpc"

	"github.com/lnpatience/patience/ln"
)

// ForwardOnly makes the node, from its next start, fail every hash that it does not know,
// as some wallets' providers do. lnd takes one interceptor, so Hold and FailOnce stop working.
func (n *Node) ForwardOnly(knows func(ln.Hash) bool) { n.knows = knows }

func (n *Node) screenForwards(ctx context.Context) error {
	stream, err := n.Router.HtlcInterceptor(context.WithoutCancel(ctx))
	if err != nil {
		return err
	}
	go func() {
		for htlc, err := stream.Recv(); err == nil; htlc, err = stream.Recv() {
			verdict := &routerrpc.ForwardHtlcInterceptResponse{IncomingCircuitKey: htlc.IncomingCircuitKey, Action: routerrpc.ResolveHoldForwardAction_FAIL}
			if n.knows(ln.Hash(htlc.PaymentHash)) {
				verdict.Action = routerrpc.ResolveHoldForwardAction_RESUME
			}
			_ = stream.Send(verdict) // a failure ends Recv too
		}
	}()
	return nil
}
