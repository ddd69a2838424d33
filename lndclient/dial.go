package lndclient

import (
	"cmp"
	"context"
	"crypto/x509"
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

	"github.com/lnpatience/patience/internal/files/credential"
)

const (
	// The graph arrives as one message.
	maxMessageSize = 400 << 20
	callTimeout    = 3 * time.Minute
)

func dial(cfg Config) (*grpc.ClientConn, error) {
	conn, err := grpc.NewClient("passthrough:///"+cfg.Host,
		grpc.WithTransportCredentials(freshTLS{credentials.NewTLS(nil), cfg}),
		grpc.WithPerRPCCredentials(freshMacaroon{cfg}),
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

// freshTLS reads the certificate at each handshake, because lnd replaces it
// when it expires.
type freshTLS struct {
	credentials.TransportCredentials
	cfg Config
}

func (f freshTLS) ClientHandshake(ctx context.Context, authority string, conn net.Conn) (net.Conn, credentials.AuthInfo, error) {
	roots, err := f.cfg.pinned()
	if err != nil {
		return nil, nil, fmt.Errorf("cannot read lnd's certificate (--lnd.tlspath): %w", err)
	}
	return credentials.NewClientTLSFromCert(roots, "").ClientHandshake(ctx, authority, conn)
}

func (f freshTLS) Clone() credentials.TransportCredentials { return f }

// pinned returns the only certificates to trust, or nil for the system's authorities.
func (c Config) pinned() (*x509.CertPool, error) {
	if c.Cert != "" {
		return credential.Certificates([]byte(c.Cert))
	}
	saved, err := os.ReadFile(c.TLSPath)
	switch {
	case c.PublicCA && errors.Is(err, fs.ErrNotExist):
		return nil, nil
	case err != nil:
		return nil, err
	}
	roots, err := credential.Certificates(saved)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", c.TLSPath, err)
	}
	return roots, nil
}

// macaroonFile is read at each call: it does not exist until lnd has a wallet,
// and the operator may bake a new one.
type macaroonFile string

func (m macaroonFile) read() ([]byte, error) {
	raw, err := os.ReadFile(string(m))
	if err == nil && len(raw) == 0 {
		err = &fs.PathError{Op: "read", Path: string(m), Err: fs.ErrNotExist}
	}
	return raw, err
}

var errNoMacaroon = errors.New("is not one of lnd's macaroons, in binary, hex or base64")

func (c Config) macaroonName() string {
	return cmp.Or(c.MacaroonPath, "the macaroon in the options")
}

// readMacaroon returns the binary form.
func (c Config) readMacaroon() (raw []byte, err error) {
	if raw = []byte(c.Macaroon); c.Macaroon == "" {
		if raw, err = macaroonFile(c.MacaroonPath).read(); err != nil {
			return nil, err
		}
	}
	if raw, err = credential.Macaroon(raw); err != nil {
		return nil, fmt.Errorf("%s %w", c.macaroonName(), errNoMacaroon)
	}
	return raw, nil
}

type freshMacaroon struct{ cfg Config }

// GetRequestMetadata leaves it to lnd to miss a macaroon, since it may need none.
func (f freshMacaroon) GetRequestMetadata(context.Context, ...string) (map[string]string, error) {
	switch raw, err := f.cfg.readMacaroon(); {
	case errors.Is(err, fs.ErrNotExist), errors.Is(err, errNoMacaroon):
		return map[string]string{}, nil
	case err != nil:
		return nil, fmt.Errorf("cannot read lnd's macaroon (--lnd.macaroonpath): %w", err)
	default:
		return map[string]string{"macaroon": hex.EncodeToString(raw)}, nil
	}
}

func (freshMacaroon) RequireTransportSecurity() bool { return true }
