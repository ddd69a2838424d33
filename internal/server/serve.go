package server

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"
	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/test/bufconn"

	"github.com/lnpatience/patience/internal/server/rpcjson"
	"github.com/lnpatience/patience/internal/store"
	"github.com/lnpatience/patience/patiencerpc"
)

const (
	maxRequestSize = 4 << 20
	maxHeaderSize  = 64 << 10
	headerTimeout  = 10 * time.Second
	idleTimeout    = 2 * time.Minute
)

// Server offers the API.
type Server struct {
	backend Backend
	guard   guard
	tls     *tls.Config
}

// New writes the certificate and the macaroons if they are missing.
func New(backend Backend) (_ *Server, err error) {
	s := &Server{backend: backend}
	if s.guard, err = newGuard(backend.Config.Paths); err != nil {
		return nil, fmt.Errorf("cannot set up macaroons: %w", err)
	}
	if s.tls, err = loadTLS(backend.Config, backend.Clock); err != nil {
		return nil, fmt.Errorf("cannot set up TLS: %w", err)
	}
	return s, nil
}

// Show returns the JSON of `patience show`.
func (s *Server) Show(ctx context.Context, id store.PaymentID) ([]byte, error) {
	payment, err := (&service{Backend: s.backend}).GetPayment(ctx, &patiencerpc.PaymentRef{Id: string(id)})
	if err != nil {
		return nil, err
	}
	return rpcjson.Marshal(payment)
}

// Serve answers gRPC on rpc, and HTTP on rest unless that is nil, until ctx ends.
func (s *Server) Serve(ctx context.Context, rpc, rest net.Listener) error {
	group, ctx := errgroup.WithContext(ctx)
	serve := func(server *grpc.Server, listener net.Listener) {
		group.Go(func() error { <-ctx.Done(); server.Stop(); return nil })
		group.Go(func() error { return unlessStopped(server.Serve(listener)) })
	}
	serve(s.newGRPC(grpc.Creds(credentials.NewTLS(s.tls))), rpc)
	if rest != nil {
		inMemory := bufconn.Listen(1 << 20)
		serve(s.newGRPC(), inMemory)
		group.Go(func() error { return s.serveHTTP(ctx, rest, inMemory) })
	}
	return group.Wait()
}

func (s *Server) serveHTTP(ctx context.Context, listener net.Listener, inMemory *bufconn.Listener) error {
	handler, conn, err := s.httpHandler(inMemory)
	if conn != nil {
		defer conn.Close()
	}
	if err != nil {
		return err
	}
	// Close does not wait for the connections' goroutines.
	var connections sync.WaitGroup
	defer connections.Wait()
	server := &http.Server{
		ConnState: func(_ net.Conn, state http.ConnState) {
			switch state {
			case http.StateNew:
				connections.Add(1)
			case http.StateClosed, http.StateHijacked:
				connections.Done()
			}
		},
		Handler: handler, TLSConfig: s.tls.Clone(), MaxHeaderBytes: maxHeaderSize, ReadHeaderTimeout: headerTimeout, IdleTimeout: idleTimeout,
		// Browsers fail a handshake whenever they meet our self-signed certificate.
		ErrorLog: slog.NewLogLogger(s.backend.Log.Handler(), slog.LevelDebug),
	}
	defer server.Close()
	defer context.AfterFunc(ctx, func() { _ = server.Close() })()
	return unlessStopped(server.ServeTLS(listener, "", ""))
}

func unlessStopped(err error) error {
	if errors.Is(err, http.ErrServerClosed) || errors.Is(err, grpc.ErrServerStopped) {
		return nil
	}
	return err
}

func (s *Server) newGRPC(options ...grpc.ServerOption) *grpc.Server {
	server := grpc.NewServer(append(options,
		grpc.MaxRecvMsgSize(maxRequestSize),
		grpc.WaitForHandlers(true),
		grpc.UnaryInterceptor(func(ctx context.Context, req any, info *grpc.UnaryServerInfo, handle grpc.UnaryHandler) (any, error) {
			if err := s.guard.check(ctx, info.FullMethod); err != nil {
				return nil, err
			}
			reply, err := handle(ctx, req)
			return reply, toStatus(err)
		}),
		grpc.StreamInterceptor(func(srv any, stream grpc.ServerStream, info *grpc.StreamServerInfo, handle grpc.StreamHandler) error {
			if err := s.guard.check(stream.Context(), info.FullMethod); err != nil {
				return err
			}
			return toStatus(handle(srv, stream))
		}),
	)...)
	patiencerpc.RegisterPatienceServer(server, &service{Backend: s.backend})
	return server
}
