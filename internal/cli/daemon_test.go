package cli

import (
	"bytes"
	"context"
	"crypto/tls"
	"encoding/hex"
	"io"
	"net"
	"os"
	"sync"
	"testing"
	"time"

	"github.com/lightningnetwork/lnd/cert"
	"github.com/stretchr/testify/require"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/lnpatience/patience/config"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/patiencerpc"
)

var testNow = time.Date(2027, 1, 15, 8, 0, 0, 0, time.UTC)

// daemon is a gRPC server on loopback that gives prepared answers.
type daemon struct {
	t       *testing.T
	dataDir string
	paths   config.Paths
	address string
	server  *grpc.Server
	width   int
	// keyboard is nil for a command that has no terminal.
	keyboard io.Reader
	// answers holds a proto.Message or an error for each call, and for each
	// message of a stream. A func(context.Context) error decides when it is due.
	answers chan any

	mu       sync.Mutex
	requests []proto.Message
}

func newDaemon(t *testing.T) *daemon {
	t.Helper()
	d := &daemon{t: t, dataDir: t.TempDir(), address: "127.0.0.1:0", answers: make(chan any, 100), width: 80}
	var err error
	d.paths, err = config.PathsFor(d.dataDir, ln.Regtest)
	require.NoError(t, err)
	require.NoError(t, os.Mkdir(d.paths.Dir, 0o700))
	require.NoError(t, os.WriteFile(d.paths.AdminMacaroon, []byte("admin"), 0o600))
	require.NoError(t, os.WriteFile(d.paths.ReadOnlyMacaroon, []byte("reader"), 0o600))
	d.start()
	return d
}

// start serves with a new certificate.
func (d *daemon) start() {
	certPEM, keyPEM, err := cert.GenCertPair("test", nil, nil, true, time.Hour)
	require.NoError(d.t, err)
	require.NoError(d.t, os.WriteFile(d.paths.TLSCert, certPEM, 0o600))
	pair, err := tls.X509KeyPair(certPEM, keyPEM)
	require.NoError(d.t, err)
	listener, err := new(net.ListenConfig).Listen(d.t.Context(), "tcp", d.address)
	require.NoError(d.t, err)
	d.address = listener.Addr().String()
	server := grpc.NewServer(grpc.Creds(credentials.NewServerTLSFromCert(&pair)), grpc.UnknownServiceHandler(d.handle))
	d.server = server
	go func() { _ = server.Serve(listener) }()
	d.t.Cleanup(server.Stop)
}

func (d *daemon) handle(_ any, stream grpc.ServerStream) error {
	path, _ := grpc.MethodFromServerStream(stream)
	method := path[len("/patiencerpc.Patience/"):]
	switch given, _ := hex.DecodeString(metadata.ValueFromIncomingContext(stream.Context(), "macaroon")[0]); {
	case string(given) != "admin" && string(given) != "reader":
		return status.Error(codes.Unauthenticated, "bad signature")
	case string(given) == "reader" && (method == "Pay" || method == "PayBatch" || method == "CancelPayment" || method == "SendNow"):
		return status.Error(codes.PermissionDenied, "read-only")
	}
	request := map[string]proto.Message{
		"GetStatus": &patiencerpc.GetStatusRequest{}, "Pay": &patiencerpc.PayRequest{}, "Preview": &patiencerpc.PayRequest{},
		"ListPayments": &patiencerpc.ListPaymentsRequest{}, "ForecastChannels": &patiencerpc.ForecastChannelsRequest{},
		"PayBatch": &patiencerpc.PayBatchRequest{}, "PreviewBatch": &patiencerpc.PayBatchRequest{}, "SetPaused": &patiencerpc.SetPausedRequest{},
		"EditPayment": &patiencerpc.EditPaymentRequest{}, "CancelPayments": &patiencerpc.CancelPaymentsRequest{},
	}[method]
	if request == nil {
		request = &patiencerpc.PaymentRef{}
	}
	if err := stream.RecvMsg(request); err != nil {
		return err
	}
	d.mu.Lock()
	d.requests = append(d.requests, request)
	d.mu.Unlock()
	for {
		select {
		case <-stream.Context().Done():
			return stream.Context().Err()
		case answer := <-d.answers:
			switch answer := answer.(type) {
			case error:
				return answer
			case func(context.Context) error:
				return answer(stream.Context())
			}
			payment, _ := answer.(*patiencerpc.Payment)
			more := method == "ListFlows" || method == "FollowPayment" && !isFinal(payment.GetState())
			if err := stream.SendMsg(answer); err != nil || !more {
				return err
			}
		}
	}
}

func (d *daemon) answer(answers ...any) *daemon {
	for _, answer := range answers {
		d.answers <- answer
	}
	return d
}

// hang makes a call wait for the server to stop, and tells when it has begun.
func (d *daemon) hang() <-chan struct{} {
	begun := make(chan struct{})
	d.answer(func(ctx context.Context) error {
		close(begun)
		<-ctx.Done()
		return ctx.Err()
	})
	return begun
}

func (d *daemon) requireLastRequest(want proto.Message) {
	d.t.Helper()
	d.mu.Lock()
	defer d.mu.Unlock()
	got := d.requests[len(d.requests)-1]
	require.True(d.t, proto.Equal(want, got), "want %v, got %v", want, got)
}

type result struct {
	code           int
	stdout, stderr string
}

func (d *daemon) launch(ctx context.Context, args ...string) <-chan result {
	args = append([]string{"--network", "regtest", "--datadir", d.dataDir, "--rpcserver", d.address}, args...)
	done := make(chan result, 1)
	go func() {
		var stdout, stderr bytes.Buffer
		code := Run(ctx, args, Env{Stdout: &stdout, Stderr: &stderr, Keyboard: d.keyboard, Width: d.width, Now: func() time.Time { return testNow }})
		done <- result{code, stdout.String(), stderr.String()}
	}()
	return done
}

func (d *daemon) run(args ...string) result { return <-d.launch(d.t.Context(), args...) }

// ok runs a command that must succeed, and returns its output.
func (d *daemon) ok(args ...string) string {
	d.t.Helper()
	r := d.run(args...)
	require.Empty(d.t, r.stderr)
	require.Zero(d.t, r.code)
	return r.stdout
}

func (d *daemon) fails(code int, why string, args ...string) {
	d.t.Helper()
	r := d.run(args...)
	require.Contains(d.t, r.stderr, why)
	require.NotRegexp(d.t, `rpc error|desc =|transport:|\(expected `, r.stderr)
	require.Empty(d.t, r.stdout)
	require.Equal(d.t, code, r.code, r.stderr)
}
