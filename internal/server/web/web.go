// Package web serves the dashboard: static files that call the REST API.
//
// A browser trades a macaroon for a session, and the macaroon stays here, in
// memory. The package decides nothing about permissions: it attaches the
// macaroon to the browser's calls, and the API checks it as it does any other.
package web

import (
	"context"
	"embed"
	"encoding/json"
	"io/fs"
	"net/http"
	"strings"
	"time"

	"google.golang.org/grpc/codes"
)

//go:embed static
var embedded embed.FS

const (
	macaroonHeader = "Grpc-Metadata-Macaroon"

	// Trusted Types makes the browser refuse innerHTML and its kin.
	contentPolicy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
		"base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'"
)

type handler struct {
	api      http.Handler
	check    func(ctx context.Context, macaroonHex string) (canWrite bool, err error)
	sessions *sessions
}

// New serves the dashboard, and passes /v1/ to api, adding the macaroon of a
// logged-in browser. Requests that bring their own macaroon header pass as they are.
func New(api http.Handler, check func(ctx context.Context, macaroonHex string) (canWrite bool, err error), now func() time.Time) http.Handler {
	h := &handler{api: api, check: check, sessions: newSessions(now)}

	mux := http.NewServeMux()
	mux.HandleFunc("POST /session", h.logIn)
	mux.HandleFunc("GET /session", h.describeSession)
	mux.HandleFunc("DELETE /session", h.logOut)
	mux.HandleFunc("GET /units/amount", h.reader(readAmount))
	mux.HandleFunc("GET /units/fee", h.reader(readFee))
	mux.HandleFunc("GET /units/duration", h.reader(readDuration))
	mux.HandleFunc("/v1/", h.callAsSession)
	serveFiles(mux)

	sameOrigin := http.NewCrossOriginProtection()
	sameOrigin.SetDenyHandler(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		refuse(w, http.StatusForbidden, codes.PermissionDenied, "the request came from another site: open the dashboard directly")
	}))
	browser := sameOrigin.Handler(mux)

	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		header := w.Header()
		header.Set("Content-Security-Policy", contentPolicy)
		header.Set("X-Frame-Options", "DENY")
		header.Set("X-Content-Type-Options", "nosniff")
		header.Set("Referrer-Policy", "no-referrer")
		header.Set("Cross-Origin-Opener-Policy", "same-origin")
		header.Set("Cross-Origin-Resource-Policy", "same-origin")
		header.Set("Cache-Control", "no-store")
		if strings.HasPrefix(r.URL.Path, "/v1/") && len(r.Header.Values(macaroonHeader)) > 0 {
			api.ServeHTTP(w, r)
			return
		}
		browser.ServeHTTP(w, r)
	})
}

// serveFiles gives each file its own route, so that no directory is listed.
func serveFiles(mux *http.ServeMux) {
	// The host's MIME tables are not trusted: under nosniff, a wrong type stops the page.
	types := map[string]string{"html": "text/html", "css": "text/css", "js": "text/javascript", "svg": "image/svg+xml"}
	names, _ := fs.Glob(embedded, "static/*") // It fails only on a bad pattern.
	for _, name := range names {
		route := "GET /" + name
		if name == "static/index.html" {
			route = "GET /{$}"
		}
		_, extension, _ := strings.Cut(name, ".")
		mux.HandleFunc(route, func(w http.ResponseWriter, r *http.Request) {
			w.Header().Set("Content-Type", types[extension]+"; charset=utf-8")
			http.ServeFileFS(w, r, embedded, name)
		})
	}
}

// callAsSession leaves it to the API to refuse a call that has no session.
func (h *handler) callAsSession(w http.ResponseWriter, r *http.Request) {
	s := h.sessions.find(r)
	if s == nil {
		h.api.ServeHTTP(w, r)
		return
	}
	ctx, cancel := h.sessions.bind(r.Context(), s)
	defer cancel()
	call := r.Clone(ctx)
	call.Header.Del("Cookie")
	call.Header.Del(keyHeader)
	call.Header.Set(macaroonHeader, s.macaroon)
	h.api.ServeHTTP(w, call)
}

// refuse answers in the form of the API's errors.
func refuse(w http.ResponseWriter, status int, code codes.Code, message string) {
	reply(w, status, struct {
		Code    codes.Code `json:"code"`
		Message string     `json:"message"`
	}{code, message})
}

func reply[Body any](w http.ResponseWriter, status int, body Body) {
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(body) // It fails only if the browser has gone.
}
