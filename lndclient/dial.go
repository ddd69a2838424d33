package lndclient

import (
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/keepalive"
)

const (
	// The graph arrives as one message.
	maxMessageSize = 400 << 20
	callTimeout    = 3 * time.Minute
)

func dial(cfg Config) (*grpc.ClientConn, error) {
	conn, err := grpc.NewClient("passthrough:///"+cfg.Host,
		grpc.WithTransportCredentials(certFile{credentials.NewTLS(nil), cfg.TLSPath}),
		grpc.WithPerRPCCredentials(macaroonFile(cfg.MacaroonPath)),
		grpc.WithDefaultCallOptions(grpc.MaxCallRecvMsgSize(maxMessageSize)),
		grpc.WithKeepaliveParams(keepalive.ClientParameters{Time: 30 * time.Second, Timeout: 20 * time.Second}),
		grpc.WithUnaryInterceptor(limitCallTime),
		grpc.WithNoProxy(),
	)
	if err != nil {
		return nil, fmt.Errorf("--lnd.host %q: %w", cfg.Host, err)
	}
	return conn, nil
}

func limitCallTime(ctx context.Context, method string, req, reply any, conn *grpc.ClientConn,
	invoke grpc.UnaryInvoker, opts ...grpc.CallOption) error {
	// A payment over a route takes as long as its HTLC is held.
	if method != sendToRoute.method {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, callTimeout)
		defer cancel()
	}
	return invoke(ctx, method, req, reply, conn, opts...)
}

// certFile reads the certificate at each handshake, because lnd replaces it
// when it expires.
type certFile struct {
	credentials.TransportCredentials
	path string
}

func (c certFile) ClientHandshake(ctx context.Context, authority string, conn net.Conn) (net.Conn, credentials.AuthInfo, error) {
	current, err := credentials.NewClientTLSFromFile(c.path, "")
	if err != nil {
		return nil, nil, fmt.Errorf("cannot read lnd's certificate (--lnd.tlspath): %w", err)
	}
	return current.ClientHandshake(ctx, authority, conn)
}

func (c certFile) Clone() credentials.TransportCredentials { return c }

// macaroonFile is read at each call: it does not exist until lnd has a wallet,
// and the operator may bake a new one.
type macaroonFile string

func (m macaroonFile) read() ([]byte, error) {
	raw, err := os.ReadFile(string(m))
	if err == nil && len(raw) == 0 {
		err = fs.ErrNotExist
	}
	return raw, err
}

// GetRequestMetadata leaves it to lnd to miss a macaroon, since it may need none.
func (m macaroonFile) GetRequestMetadata(context.Context, ...string) (map[string]string, error) {
	switch raw, err := m.read(); {
	case errors.Is(err, fs.ErrNotExist):
		return map[string]string{}, nil
	case err != nil:
		return nil, fmt.Errorf("cannot read lnd's macaroon (--lnd.macaroonpath): %w", err)
	default:
		return map[string]string{"macaroon": hex.EncodeToString(raw)}, nil
	}
}

func (macaroonFile) RequireTransportSecurity() bool { return true }
