package server

import (
	"encoding/hex"
	"net"
	"os"
	"testing"

	"github.com/lightningnetwork/lnd/clock"
	"github.com/stretchr/testify/require"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/types/known/emptypb"

	"github.com/lnpatience/patience/config"
	"github.com/lnpatience/patience/ln"
)

func newServer(t *testing.T) (*grpc.Server, config.Paths) {
	t.Helper()
	paths, err := config.PathsFor(t.TempDir(), ln.Regtest)
	require.NoError(t, err)
	require.NoError(t, os.MkdirAll(paths.Dir, 0o700))
	server, err := New(Backend{Config: &config.Config{Paths: paths}, Clock: clock.NewDefaultClock()})
	require.NoError(t, err)
	t.Cleanup(server.Stop)
	return server, paths
}

// The server has no backend, so a call that got past the guard would panic.
func TestEveryMethodChecksItsMacaroon(t *testing.T) {
	server, paths := newServer(t)
	_, foreign := newServer(t)
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	go func() { _ = server.Serve(listener) }()
	trust, err := credentials.NewClientTLSFromFile(paths.TLSCert, "")
	require.NoError(t, err)
	conn, err := grpc.NewClient(listener.Addr().String(), grpc.WithTransportCredentials(trust))
	require.NoError(t, err)
	defer conn.Close()

	call := func(method, macaroonPath string) codes.Code {
		ctx := t.Context()
		if macaroonPath != "" {
			raw, err := os.ReadFile(macaroonPath)
			require.NoError(t, err)
			ctx = metadata.AppendToOutgoingContext(ctx, "macaroon", hex.EncodeToString(raw))
		}
		return status.Code(conn.Invoke(ctx, method, &emptypb.Empty{}, &emptypb.Empty{}))
	}
	var writers []string
	for name, service := range server.GetServiceInfo() {
		for _, method := range service.Methods {
			full := "/" + name + "/" + method.Name
			for _, macaroon := range []string{"", foreign.AdminMacaroon, paths.TLSCert} {
				require.Equal(t, codes.Unauthenticated, call(full, macaroon), full)
			}
			if !readOnlyMethods[full] {
				require.Equal(t, codes.PermissionDenied, call(full, paths.ReadOnlyMacaroon), full)
				writers = append(writers, method.Name)
			}
		}
	}
	require.ElementsMatch(t, []string{"Pay", "CancelPayment", "SendNow", "PayBatch", "SetPaused"}, writers)
}

func TestCredentialsArePrivateAndLast(t *testing.T) {
	_, paths := newServer(t)
	files := []string{paths.TLSKey, paths.TLSCert, paths.AdminMacaroon, paths.ReadOnlyMacaroon, paths.MacaroonKey}
	before := map[string][]byte{}
	for _, path := range files {
		info, err := os.Stat(path)
		require.NoError(t, err)
		require.Equal(t, os.FileMode(0o600), info.Mode().Perm(), path)
		before[path], err = os.ReadFile(path)
		require.NoError(t, err)
	}
	_, err := New(Backend{Config: &config.Config{Paths: paths}, Clock: clock.NewDefaultClock()})
	require.NoError(t, err)
	for _, path := range files {
		after, err := os.ReadFile(path)
		require.NoError(t, err)
		require.Equal(t, before[path], after, path)
	}
}
