package web

import (
	"context"
	"encoding/json"
	"errors"
	"io/fs"
	"net/http"
	"net/http/httptest"
	"net/url"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

const admin, readOnly, foreign = "ad01", "0b02", "f003"

func check(_ context.Context, macaroon string) (bool, error) {
	if macaroon != admin && macaroon != readOnly {
		return false, errors.New("unknown macaroon")
	}
	return macaroon == admin, nil
}

// site is the handler in front of an API that guards itself as the daemon's does.
type site struct {
	t       *testing.T
	handler http.Handler
	now     time.Time
	// calls holds what reached the API.
	calls     []*http.Request
	streaming chan struct{}
}

func newSite(t *testing.T) *site {
	s := &site{t: t, now: time.Unix(1_800_000_000, 0), streaming: make(chan struct{})}
	s.handler = New(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		s.calls = append(s.calls, r)
		switch canWrite, err := check(r.Context(), r.Header.Get(macaroonHeader)); {
		case err != nil:
			w.WriteHeader(http.StatusUnauthorized)
		case r.Method != http.MethodGet && !canWrite:
			w.WriteHeader(http.StatusForbidden)
		case r.URL.Path == "/v1/events":
			close(s.streaming)
			<-r.Context().Done()
		}
	}), check, func() time.Time { return s.now })
	return s
}

type headers map[string]string

// do sends a request such as "GET /session". Later headers replace earlier ones.
func (s *site) do(route, body string, all ...headers) *httptest.ResponseRecorder {
	method, path, _ := strings.Cut(route, " ")
	r := httptest.NewRequestWithContext(s.t.Context(), method, "https://localhost:8443"+path, strings.NewReader(body))
	for _, set := range all {
		for name, value := range set {
			r.Header.Set(name, value)
		}
	}
	w := httptest.NewRecorder()
	s.handler.ServeHTTP(w, r)
	return w
}

func login(macaroon string) string { return `{"macaroon": "` + macaroon + `"}` }

// logIn returns the headers that the browser then sends.
func (s *site) logIn(macaroon string, old ...headers) headers {
	s.t.Helper()
	w := s.do("POST /session", login(macaroon), old...)
	require.Equal(s.t, http.StatusOK, w.Code, w.Body)
	var session sessionReply
	require.NoError(s.t, json.Unmarshal(w.Body.Bytes(), &session))
	cookie, _, _ := strings.Cut(w.Header().Get("Set-Cookie"), ";")
	return headers{"Cookie": cookie, keyHeader: session.Key, "Sec-Fetch-Site": "same-origin"}
}

func (s *site) loggedIn(browser headers) bool {
	return s.do("GET /v1/status", "", browser).Code == http.StatusOK
}

var privateRoutes = []string{
	"GET /session", "GET /units/amount?text=1", "GET /units/fee?text=1", "GET /units/duration?text=1h",
	"GET /v1/status", "POST /v1/payments",
}

func TestPrivateRoutesNeedAWholeSession(t *testing.T) {
	s := newSite(t)
	browser, other := s.logIn(admin), s.logIn(readOnly)
	for name, credential := range map[string]headers{
		"nothing":                  {},
		"a foreign macaroon":       {macaroonHeader: foreign},
		"another daemon's session": newSite(t).logIn(admin),
		"the cookie alone":         {"Cookie": browser["Cookie"]},
		"the key alone":            {keyHeader: browser[keyHeader]},
		"another session's key":    {"Cookie": browser["Cookie"], keyHeader: other[keyHeader]},
	} {
		for _, route := range privateRoutes {
			require.Equal(t, http.StatusUnauthorized, s.do(route, "", credential).Code, "%s with %s", route, name)
		}
	}
	for _, route := range privateRoutes {
		require.Equal(t, http.StatusOK, s.do(route, "", browser).Code, route)
	}
}

func TestLoginGivesAGuardedCookieAndHidesTheMacaroon(t *testing.T) {
	w := newSite(t).do("POST /session", login(` ad\r\n01\n`))
	require.Equal(t, http.StatusOK, w.Code)
	require.Regexp(t, `^__Host-patience8443=[A-Z2-7]{26}; Path=/; Max-Age=43200; HttpOnly; Secure; SameSite=Strict$`, w.Header().Get("Set-Cookie"))
	require.Regexp(t, `^\{"can_write":true,"key":"[A-Z2-7]{26}"\}\n$`, w.Body.String())
}

func TestBadLoginsAreRefusedWithAReason(t *testing.T) {
	for body, want := range map[string]string{
		"":    "a login is",
		"[1]": "a login is",
		login(strings.Repeat("a", maxLoginBytes)): "16 KiB",
		"{}":             "not a macaroon",
		login("hunter2"): "not a macaroon",
		login(foreign):   "does not accept",
	} {
		w := newSite(t).do("POST /session", body)
		require.Contains(t, []int{http.StatusBadRequest, http.StatusUnauthorized}, w.Code)
		require.Contains(t, w.Body.String(), want)
		require.Empty(t, w.Header().Get("Set-Cookie"))
	}
}

func TestReadOnlyLoginCallsWithItsOwnMacaroon(t *testing.T) {
	s := newSite(t)
	browser := s.logIn(readOnly)
	s.logIn(admin)
	require.JSONEq(t, `{"can_write": false}`, s.do("GET /session", "", browser).Body.String())
	require.True(t, s.loggedIn(browser))
	require.Equal(t, http.StatusForbidden, s.do("POST /v1/payments", "", browser).Code)
	for _, call := range s.calls {
		require.Equal(t, http.Header{macaroonHeader: {readOnly}, "Sec-Fetch-Site": {"same-origin"}}, call.Header)
	}
}

func TestOwnMacaroonPassesAsItIs(t *testing.T) {
	s := newSite(t)
	require.Equal(t, http.StatusOK, s.do("POST /v1/payments", "", headers{macaroonHeader: admin, "Origin": "https://app.example"}).Code)
	require.Equal(t, http.StatusUnauthorized, s.do("POST /v1/payments", "", s.logIn(admin), headers{macaroonHeader: foreign}).Code)
}

func TestCrossSiteRequestsChangeNothing(t *testing.T) {
	s := newSite(t)
	browser := s.logIn(admin)
	for _, origin := range []headers{
		{"Sec-Fetch-Site": "cross-site"},
		{"Sec-Fetch-Site": "same-site"},
		{"Sec-Fetch-Site": "", "Origin": "https://localhost:3000"},
		{"Sec-Fetch-Site": "", "Origin": "null"},
	} {
		for _, route := range []string{"POST /session", "DELETE /session", "POST /v1/payments", "POST /v1/payments/1/send"} {
			w := s.do(route, login(admin), browser, origin)
			require.Equal(t, http.StatusForbidden, w.Code, "%s from %v", route, origin)
			require.Empty(t, w.Header().Get("Set-Cookie"))
		}
	}
	require.Empty(t, s.calls)
	require.True(t, s.loggedIn(browser))
}

func TestSessionsEnd(t *testing.T) {
	s := newSite(t)
	first := s.logIn(admin)
	second := s.logIn(admin, first)
	require.False(t, s.loggedIn(first), "a new login replaces the browser's old one")

	s.now = s.now.Add(sessionAge - time.Second)
	require.True(t, s.loggedIn(second))
	s.now = s.now.Add(time.Second)
	require.False(t, s.loggedIn(second))
}

func TestLogoutEndsTheSessionAndItsStreams(t *testing.T) {
	s := newSite(t)
	browser, ended := s.logIn(admin), make(chan struct{})
	go func() {
		s.do("GET /v1/events", "", browser)
		close(ended)
	}()
	<-s.streaming
	require.Contains(t, s.do("DELETE /session", "", browser).Header().Get("Set-Cookie"), "Max-Age=0")
	<-ended
	require.False(t, s.loggedIn(browser))
}

func TestTooManyLoginsPushOutTheOldestOfTheirKind(t *testing.T) {
	s := newSite(t)
	operator, oldest, next := s.logIn(admin), s.logIn(readOnly), s.logIn(readOnly)
	for range maxSessions - 1 {
		s.logIn(readOnly)
	}
	require.False(t, s.loggedIn(oldest))
	require.True(t, s.loggedIn(next))
	require.True(t, s.loggedIn(operator))
}

func TestEveryAnswerIsGuarded(t *testing.T) {
	s := newSite(t)
	for _, credential := range []headers{{}, s.logIn(admin), {macaroonHeader: admin}} {
		for _, route := range append([]string{"GET /", "GET /static/app.js", "GET /missing", "POST /session"}, privateRoutes...) {
			header := s.do(route, "", credential).Header()
			require.Contains(t, header.Get("Content-Security-Policy"), "default-src 'none'", route)
			require.NotContains(t, header.Get("Content-Security-Policy"), "unsafe", route)
			require.Equal(t, "DENY", header.Get("X-Frame-Options"), route)
			require.Equal(t, "nosniff", header.Get("X-Content-Type-Options"), route)
			require.Equal(t, "no-store", header.Get("Cache-Control"), route)
			require.Empty(t, header.Get("Access-Control-Allow-Origin"), route)
		}
	}
}

func TestEveryFileThatThePageNamesIsServed(t *testing.T) {
	s := newSite(t)
	require.Equal(t, http.StatusNotFound, s.do("GET /static/", "").Code)
	reference := regexp.MustCompile(`(?:static|from '\.)/([\w.]+)`)
	reached := map[string]bool{"static/index.html": true}
	for todo := []string{"/"}; len(todo) > 0; todo = todo[1:] {
		w := s.do("GET "+todo[0], "")
		require.Equal(t, http.StatusOK, w.Code, todo[0])
		require.Regexp(t, `^(text/(html|css|javascript)|image/svg\+xml);`, w.Header().Get("Content-Type"), todo[0])
		for _, match := range reference.FindAllStringSubmatch(w.Body.String(), -1) {
			if name := "static/" + match[1]; !reached[name] {
				reached[name], todo = true, append(todo, "/"+name)
			}
		}
	}
	files, err := fs.Glob(embedded, "static/*")
	require.NoError(t, err)
	require.Len(t, reached, len(files), "a file is not used")
}

func TestTypedValuesAreReadAsOnTheCommandLine(t *testing.T) {
	s := newSite(t)
	browser := s.logIn(readOnly)
	for _, c := range []struct{ kind, text, want string }{
		{"amount", "500k", `{"msat":"500000000"}`},
		{"amount", "20999999.99999999999btc", `{"msat":"2099999999999999999"}`},
		{"amount", "1,500", "ambiguous"},
		{"amount", "1.500", "ambiguous"},
		{"fee", "0.1%", `{"ppm":"1000"}`},
		{"fee", "0", `{"msat":"0"}`},
		{"fee", "1.500ppm", "ambiguous"},
		{"duration", "1d12h", `{"seconds":"129600"}`},
		{"duration", "6", "needs a unit"},
		{"duration", "500ms", "too short"},
	} {
		w := s.do("GET /units/"+c.kind+"?text="+url.QueryEscape(c.text), "", browser)
		require.Contains(t, w.Body.String(), c.want, c.text)
		require.Equal(t, strings.HasPrefix(c.want, "{"), w.Code == http.StatusOK, c.text)
	}
}
