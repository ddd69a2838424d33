package server

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"net"
	"net/http"
	"strings"

	"github.com/grpc-ecosystem/grpc-gateway/v2/runtime"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"
	"google.golang.org/grpc/test/bufconn"
	"google.golang.org/protobuf/proto"

	"github.com/lnpatience/patience/internal/server/gateway"
	"github.com/lnpatience/patience/internal/server/rpcjson"
	"github.com/lnpatience/patience/internal/server/web"
	"github.com/lnpatience/patience/patiencerpc"
)

const macaroonHeader = "Grpc-Metadata-Macaroon"

// httpHandler serves REST, the dashboard, the metrics and the health check. REST
// goes through a gRPC server in memory, so that one guard covers both APIs.
func (s *Server) httpHandler(inMemory *bufconn.Listener) (http.Handler, *grpc.ClientConn, error) {
	conn, err := grpc.NewClient("passthrough:///patienced",
		grpc.WithContextDialer(func(ctx context.Context, _ string) (net.Conn, error) { return inMemory.DialContext(ctx) }),
		grpc.WithTransportCredentials(insecure.NewCredentials()),
		grpc.WithDefaultCallOptions(grpc.MaxCallRecvMsgSize(16*maxRequestSize)))
	if err != nil {
		return nil, nil, err
	}
	api := runtime.NewServeMux(runtime.WithMarshalerOption(runtime.MIMEWildcard, &marshaler{}), runtime.WithForwardResponseOption(openStream))
	if err := gateway.RegisterPatienceHandler(context.Background(), api, conn); err != nil {
		return nil, conn, err
	}

	mux := http.NewServeMux()
	mux.Handle("/", web.New(s.authenticated(patiencerpc.Patience_GetStatus_FullMethodName, restHandler(api)), s.guard.checkHex, s.backend.Clock.Now))
	// A stream has its status before its call is checked.
	mux.Handle("GET /v1/backup", s.authenticated(patiencerpc.Patience_Backup_FullMethodName, api))
	mux.Handle("GET /metrics", s.authenticated(patiencerpc.Patience_GetStatus_FullMethodName, metricsHandler(s.backend)))
	mux.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) {
		// It needs no macaroon, so it does not say why.
		if obstacle(s.backend.Node.View()) != "" {
			http.Error(w, "not ready", http.StatusServiceUnavailable)
			return
		}
		fmt.Fprintln(w, "ok")
	})
	return http.MaxBytesHandler(mux, maxRequestSize), conn, nil
}

// authenticated refuses a macaroon that does not allow a call, before the body is read. It also takes the
// macaroon as a bearer token, which is what Prometheus can send.
func (s *Server) authenticated(call string, next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if token, ok := strings.CutPrefix(r.Header.Get("Authorization"), "Bearer "); ok && r.Header.Get(macaroonHeader) == "" {
			r.Header.Set(macaroonHeader, strings.TrimSpace(token))
		}
		if err := s.guard.check(withMacaroon(r.Context(), r.Header.Get(macaroonHeader)), call); err != nil {
			w.Header().Set("Content-Type", "application/json")
			w.WriteHeader(runtime.HTTPStatusFromCode(status.Code(err)))
			_ = (&marshaler{}).NewEncoder(w).Encode(status.Convert(err).Proto())
			return
		}
		next.ServeHTTP(w, r)
	})
}

func withMacaroon(ctx context.Context, macaroon string) context.Context {
	return metadata.NewIncomingContext(ctx, metadata.Pairs("macaroon", macaroon))
}

func (g guard) checkHex(ctx context.Context, macaroon string) (canWrite bool, err error) {
	if err = g.check(withMacaroon(ctx, macaroon), patiencerpc.Patience_Pay_FullMethodName); status.Code(err) == codes.PermissionDenied {
		return false, nil
	}
	return err == nil, err
}

// openStream sends a stream's headers at once, which tells a client that it is
// subscribed. The gateway passes no message for that moment.
func openStream(_ context.Context, w http.ResponseWriter, message proto.Message) error {
	if message != nil {
		return nil
	}
	w.Header().Set("Content-Type", "application/json")
	return http.NewResponseController(w).Flush()
}

// restHandler lets a query spell states and kinds as the answers do.
func restHandler(api http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		query := r.URL.Query()
		for field, prefix := range map[string]string{"states": "STATE_", "kinds": "KIND_"} {
			for i, name := range query[field] {
				query[field][i] = prefix + strings.TrimPrefix(strings.ToUpper(name), prefix)
			}
		}
		r.URL.RawQuery = query.Encode()
		api.ServeHTTP(w, r)
	})
}

// marshaler reads protojson strictly, so that a misspelt cap is an error, and
// writes the same JSON as the command line, on one line.
type marshaler struct{ runtime.JSONPb }

func (m *marshaler) Marshal(value any) ([]byte, error) {
	var document []byte
	var err error
	switch v := value.(type) {
	case proto.Message:
		document, err = rpcjson.Marshal(v)
	case map[string]any:
		// A stream wraps each message as {"result": …}.
		wrapped := map[string]json.RawMessage{}
		for key, inner := range v {
			if wrapped[key], err = m.Marshal(inner); err != nil {
				return nil, err
			}
		}
		return json.Marshal(wrapped)
	default:
		return m.JSONPb.Marshal(value)
	}
	if err != nil {
		return nil, err
	}
	var line bytes.Buffer
	err = json.Compact(&line, document)
	return line.Bytes(), err
}
