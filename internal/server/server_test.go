package server

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"encoding/hex"
	"encoding/json"
	"io"
	"log/slog"
	"net"
	"net/http"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/lightningnetwork/lnd/clock"
	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/types/known/emptypb"

	"github.com/lnpatience/patience/config"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/patiencerpc"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m, goleak.IgnoreCurrent()) }

var writers = []string{"Pay", "PayBatch", "CancelPayment", "CancelPayments", "EditPayment", "SendNow", "SetPaused", "SetRule", "RemoveRule", "StartTrials", "StopTrials", "Backup"}

// newServer has no backend, so a call that got past the guard would panic.
func newServer(t *testing.T, dir string) (*Server, config.Paths) {
	t.Helper()
	paths, err := config.PathsFor(dir, ln.Regtest)
	require.NoError(t, err)
	require.NoError(t, os.MkdirAll(paths.Dir, 0o700))
	server, err := New(Backend{Config: &config.Config{Paths: paths}, Clock: clock.NewDefaultClock(), Log: slog.New(slog.DiscardHandler)})
	require.NoError(t, err)
	return server, paths
}

func serve(t *testing.T) (paths config.Paths, rpc, rest string, trust *tls.Config) {
	t.Helper()
	server, paths := newServer(t, t.TempDir())
	var listeners [2]net.Listener
	for i := range listeners {
		var err error
		listeners[i], err = net.Listen("tcp", "127.0.0.1:0")
		require.NoError(t, err)
	}
	ctx, cancel := context.WithCancel(t.Context())
	done := make(chan error)
	go func() { done <- server.Serve(ctx, listeners[0], listeners[1]) }()
	t.Cleanup(func() { cancel(); require.NoError(t, <-done) })
	trust = &tls.Config{RootCAs: x509.NewCertPool()}
	require.True(t, trust.RootCAs.AppendCertsFromPEM(readFile(t, paths.TLSCert)))
	return paths, listeners[0].Addr().String(), listeners[1].Addr().String(), trust
}

func readFile(t *testing.T, path string) []byte {
	t.Helper()
	content, err := os.ReadFile(path)
	require.NoError(t, err)
	return content
}

// strangers are credentials that must open nothing: none, another daemon's, and junk.
func strangers(t *testing.T) []string {
	_, foreign := newServer(t, t.TempDir())
	return []string{"", hex.EncodeToString(readFile(t, foreign.AdminMacaroon)), "00ff", "zz"}
}

func TestEveryMethodChecksItsMacaroon(t *testing.T) {
	paths, address, _, trust := serve(t)
	conn, err := grpc.NewClient(address, grpc.WithTransportCredentials(credentials.NewTLS(trust)))
	require.NoError(t, err)
	defer conn.Close()
	call := func(method, macaroon string) codes.Code {
		ctx := t.Context()
		if macaroon != "" {
			ctx = metadata.AppendToOutgoingContext(ctx, "macaroon", macaroon)
		}
		return status.Code(conn.Invoke(ctx, method, &emptypb.Empty{}, &emptypb.Empty{}))
	}

	refused, methods := strangers(t), patiencerpc.File_patiencerpc_patience_proto.Services().Get(0).Methods()
	for i := range methods.Len() {
		name := string(methods.Get(i).Name())
		full := "/patiencerpc.Patience/" + name
		for _, macaroon := range refused {
			require.Equal(t, codes.Unauthenticated, call(full, macaroon), full)
		}
		require.Equal(t, !slices.Contains(writers, name), readOnlyMethods[full], full)
		if slices.Contains(writers, name) {
			require.Equal(t, codes.PermissionDenied, call(full, hex.EncodeToString(readFile(t, paths.ReadOnlyMacaroon))), full)
		}
	}
}

func TestEveryRouteChecksItsMacaroon(t *testing.T) {
	paths, _, address, trust := serve(t)
	client := &http.Client{Transport: &http.Transport{TLSClientConfig: trust}}
	defer client.CloseIdleConnections()
	call := func(method, path, macaroon, body string) (int, string) {
		request, err := http.NewRequestWithContext(t.Context(), strings.ToUpper(method), "https://"+address+path, strings.NewReader(body))
		require.NoError(t, err)
		if macaroon != "" {
			request.Header.Set(macaroonHeader, macaroon)
		}
		response, err := client.Do(request)
		require.NoError(t, err)
		defer response.Body.Close()
		answer, err := io.ReadAll(response.Body)
		require.NoError(t, err)
		return response.StatusCode, string(answer)
	}

	var openAPI struct {
		Paths map[string]map[string]struct{ OperationID string }
	}
	require.NoError(t, json.Unmarshal(readFile(t, "../../patiencerpc/patience.swagger.json"), &openAPI))
	refused, routes := strangers(t), 0
	for pattern, operations := range openAPI.Paths {
		path := regexp.MustCompile(`\{\w+\}`).ReplaceAllString(pattern, "1")
		for method, operation := range operations {
			routes++
			for _, macaroon := range refused {
				code, answer := call(method, path, macaroon, "")
				require.Equal(t, http.StatusUnauthorized, code, "%s %s", method, path)
				require.Contains(t, answer, `"message"`)
			}
			if slices.Contains(writers, strings.TrimPrefix(operation.OperationID, "Patience_")) {
				code, _ := call(method, path, hex.EncodeToString(readFile(t, paths.ReadOnlyMacaroon)), "{}")
				require.Equal(t, http.StatusForbidden, code, "%s %s", method, path)
			}
		}
	}
	require.Equal(t, patiencerpc.File_patiencerpc_patience_proto.Services().Get(0).Methods().Len(), routes, "every call has a route")
	for _, macaroon := range refused {
		code, _ := call("GET", "/metrics", macaroon, "")
		require.Equal(t, http.StatusUnauthorized, code)
	}

	admin := hex.EncodeToString(readFile(t, paths.AdminMacaroon))
	for body, why := range map[string]string{`{"maxfee": 1}`: "unknown field", `{"label": "` + strings.Repeat("x", maxRequestSize) + `"}`: "too large"} {
		code, answer := call("POST", "/v1/payments", admin, body)
		require.Equal(t, http.StatusBadRequest, code)
		require.Contains(t, answer, why)
	}
}

func TestCredentialsArePrivateAndLast(t *testing.T) {
	dir := t.TempDir()
	_, paths := newServer(t, dir)
	before := map[string][]byte{}
	for _, path := range []string{paths.TLSKey, paths.TLSCert, paths.AdminMacaroon, paths.ReadOnlyMacaroon, paths.MacaroonKey} {
		info, err := os.Stat(path)
		require.NoError(t, err)
		require.Equal(t, os.FileMode(0o600), info.Mode().Perm(), path)
		before[path] = readFile(t, path)
	}
	newServer(t, dir)
	for path, content := range before {
		require.Equal(t, content, readFile(t, path), path)
	}
}
