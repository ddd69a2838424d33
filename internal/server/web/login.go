package web

import (
	"encoding/hex"
	"encoding/json"
	"net/http"
	"strings"

	"google.golang.org/grpc/codes"
)

const maxLoginBytes = 16 << 10

type sessionReply struct {
	CanWrite bool `json:"can_write"`
	// Key is sent once, at login.
	Key string `json:"key,omitempty"`
}

func (h *handler) logIn(w http.ResponseWriter, r *http.Request) {
	var login struct {
		Macaroon string `json:"macaroon"`
	}
	if err := json.NewDecoder(http.MaxBytesReader(w, r.Body, maxLoginBytes)).Decode(&login); err != nil {
		refuse(w, http.StatusBadRequest, codes.InvalidArgument, `a login is {"macaroon": "HEX"}, in at most 16 KiB`)
		return
	}
	// xxd and terminals wrap long lines.
	macaroon := strings.Join(strings.Fields(login.Macaroon), "")
	if raw, err := hex.DecodeString(macaroon); err != nil || len(raw) == 0 {
		refuse(w, http.StatusBadRequest, codes.InvalidArgument, "that is not a macaroon: choose admin.macaroon or readonly.macaroon, or paste its hex")
		return
	}
	canWrite, err := h.check(r.Context(), macaroon)
	if err != nil {
		refuse(w, http.StatusUnauthorized, codes.Unauthenticated,
			"this daemon does not accept that macaroon: use one from patienced's data directory, not lnd's")
		return
	}
	h.sessions.end(h.sessions.find(r))
	s := h.sessions.start(macaroon, canWrite)
	http.SetCookie(w, cookie(r, s.id, int(sessionAge.Seconds())))
	reply(w, http.StatusOK, sessionReply{CanWrite: canWrite, Key: s.key})
}

// requireSession refuses a request that has no session, and then returns nil.
func (h *handler) requireSession(w http.ResponseWriter, r *http.Request) *session {
	s := h.sessions.find(r)
	if s == nil {
		refuse(w, http.StatusUnauthorized, codes.Unauthenticated, "not logged in")
	}
	return s
}

func (h *handler) describeSession(w http.ResponseWriter, r *http.Request) {
	if s := h.requireSession(w, r); s != nil {
		reply(w, http.StatusOK, sessionReply{CanWrite: s.canWrite})
	}
}

func (h *handler) logOut(w http.ResponseWriter, r *http.Request) {
	h.sessions.end(h.sessions.find(r))
	http.SetCookie(w, cookie(r, "", -1))
	reply(w, http.StatusOK, struct{}{})
}

func cookie(r *http.Request, value string, maxAge int) *http.Cookie {
	return &http.Cookie{
		Name: cookieName(r), Value: value, Path: "/", MaxAge: maxAge,
		HttpOnly: true, Secure: true, SameSite: http.SameSiteStrictMode,
	}
}
