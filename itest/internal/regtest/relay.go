package regtest

import (
	"context"
	"errors"
	"io"
	"net"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/metadata"
	"google.golang.org/protobuf/types/known/emptypb"
)

// NewRelay starts a gRPC proxy in front of the node, and returns its address. wrap can
// watch, hold or change a call's messages.
func (n *Node) NewRelay(ctx context.Context, wrap func(method string, caller grpc.ServerStream) grpc.ServerStream) (address string, err error) {
	return n.serveCalls(ctx, func(ctx context.Context, lnd *grpc.ClientConn, method string, caller grpc.ServerStream) error {
		return relayCall(ctx, lnd, method, wrap(method, caller))
	})
}

// callHandler serves one call to a proxy. Its ctx holds the caller's macaroon.
type callHandler func(ctx context.Context, lnd *grpc.ClientConn, method string, caller grpc.ServerStream) error

// serveCalls starts a gRPC server that shows the node's certificate.
func (n *Node) serveCalls(ctx context.Context, handle callHandler) (address string, err error) {
	asServer, err := credentials.NewServerTLSFromFile(n.TLSPath(), n.keyPath())
	if err != nil {
		return "", err
	}
	asClient, err := credentials.NewClientTLSFromFile(n.TLSPath(), "")
	if err != nil {
		return "", err
	}
	lnd, err := grpc.NewClient("passthrough:///"+n.RPCAddress, grpc.WithNoProxy(), grpc.WithTransportCredentials(asClient))
	if err != nil {
		return "", err
	}
	n.network.onStop(func() { _ = lnd.Close() })
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", net.JoinHostPort(n.network.launcher.ownHost(), "0"))
	if err != nil {
		return "", err
	}
	server := grpc.NewServer(grpc.Creds(asServer), grpc.UnknownServiceHandler(func(_ any, caller grpc.ServerStream) error {
		method, _ := grpc.MethodFromServerStream(caller)
		ctx := metadata.NewOutgoingContext(caller.Context(), metadata.MD{"macaroon": metadata.ValueFromIncomingContext(caller.Context(), "macaroon")})
		return handle(ctx, lnd, method, caller)
	}))
	n.network.onStop(server.Stop)
	go func() { _ = server.Serve(listener) }()
	return listener.Addr().String(), nil
}

// relayCall serves a call with one request. An Empty keeps the fields that it
// does not know, so it can carry any message.
func relayCall(ctx context.Context, lnd *grpc.ClientConn, method string, caller grpc.ServerStream) error {
	message := new(emptypb.Empty)
	if err := caller.RecvMsg(message); err != nil {
		return err
	}
	call, err := lnd.NewStream(ctx, &grpc.StreamDesc{ServerStreams: true}, method)
	if err != nil {
		return err
	}
	for err = call.SendMsg(message); err == nil; {
		if err = call.RecvMsg(message); err == nil {
			err = caller.SendMsg(message)
		}
	}
	if errors.Is(err, io.EOF) {
		return nil
	}
	return err
}
