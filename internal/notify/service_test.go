package notify

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/lightningnetwork/lnd/clock"
	"github.com/stretchr/testify/require"
)

type transport func(*http.Request) (*http.Response, error)

func (f transport) RoundTrip(r *http.Request) (*http.Response, error) { return f(r) }

// divert takes every request until the test ends, so that none leaves this machine.
func divert(t *testing.T, to transport) {
	usual := http.DefaultTransport
	http.DefaultTransport = to
	t.Cleanup(func() { http.DefaultTransport = usual })
}

// mock is a server on loopback that stands for every host.
func mock(t *testing.T, handler http.HandlerFunc) *httptest.Server {
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	divert(t, func(r *http.Request) (*http.Response, error) {
		r = r.Clone(r.Context())
		r.URL.Scheme, r.URL.Host = "http", server.Listener.Addr().String()
		return server.Client().Transport.RoundTrip(r)
	})
	return server
}

func answering(status int, body string, header ...string) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		for i := 0; i < len(header); i += 2 {
			w.Header().Set(header[i], header[i+1])
		}
		w.WriteHeader(status)
		_, _ = io.WriteString(w, body)
	}
}

func notFound(w http.ResponseWriter, r *http.Request) {
	http.Error(w, "Cannot POST "+r.URL.String(), http.StatusNotFound)
}

func sendTo(ctx context.Context, address, text string) error {
	recipients, err := recipientsOf(address)
	if err != nil {
		return err
	}
	return recipients[0].send(ctx, clock.NewDefaultClock(), text)
}

const (
	telegramBot = "telegram://12345:secret-of-the-bot@telegram?chats="
	discordHook = "discord://secret-of-the-hook@123"
	ntfyTopic   = "ntfy://ntfy.example/secret"
	slackHook   = "slack://hook:T00000000-B00000000-secretXXXXXXXXXXXXXXXXXX@webhook"
)

var telegramTakes = answering(200, `{"ok":true,"result":{}}`)

func TestOnlyAServicesConsentCountsAsDelivery(t *testing.T) {
	for address, takes := range map[string]http.HandlerFunc{
		telegramBot + "-100": telegramTakes,
		discordHook:          answering(204, ""),
		ntfyTopic:            answering(200, `{"id":"x","event":"message"}`),
		slackHook:            answering(200, "ok"),
		"slack://xoxb:123456789012-1234567890123-secretXXXXXXXXXXXXXXXXXX@C01": answering(200, `{"ok":true}`),
		"matrix://:secret@matrix.example/?rooms=!a":                            answering(200, `{"room_id":"!a"}`),
		"gotify://LOOPBACK/Asecret12345678?disabletls=yes":                     answering(200, `{"id":1}`),
	} {
		scheme, _, _ := strings.Cut(address, ":")
		moved := func(status int) http.HandlerFunc {
			return func(w http.ResponseWriter, r *http.Request) {
				if r.URL.Path == "/moved" {
					takes(w, r)
				} else {
					http.Redirect(w, r, "/moved", status)
				}
			}
		}
		for name, c := range map[string]struct {
			answer http.HandlerFunc
			cause  string
		}{
			"taken":               {takes, "^$"},
			"moved with the post": {moved(308), "^$"},
			"moved without it":    {moved(302), "status 302"},
			"hung up":             {func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) }, "EOF|reset"},
			"bad gateway":         {answering(502, "<html><head><title>x</title></head>\n<b>Bad</b> Gateway", "Content-Type", "text/html"), "502: Bad Gateway$"},
			"silent error":        {answering(500, ""), "status 500$"},
			"error that says ok":  {answering(503, "ok"), "status 503: ok$"},
			"refused":             {answering(403, "{\"error\":\"blocked\x1b[2J\"}"), "403: .*blocked\uFFFD"},
			"unknown path":        {notFound, "404: Cannot POST /…"},
			"a proxy's own page":  {answering(200, "<html>Please sign in</html>"), "."},
		} {
			t.Run(scheme+"/"+name, func(t *testing.T) {
				address := strings.Replace(address, "LOOPBACK", mock(t, c.answer).Listener.Addr().String(), 1)
				var cause string
				if err := sendTo(t.Context(), address, "hello"); err != nil {
					cause = redact(err, address)
				}
				require.Regexp(t, c.cause, cause)
				require.NotContains(t, cause, "secret")
			})
		}
	}
}

func TestASlowServerHoldsUpNoOtherAndAnswersAreNotMixedUp(t *testing.T) {
	const topics = 20
	var arrived, senders sync.WaitGroup
	arrived.Add(topics)
	mock(t, func(w http.ResponseWriter, r *http.Request) {
		arrived.Done()
		arrived.Wait()
		w.WriteHeader(http.StatusBadRequest)
		_, _ = io.Copy(w, r.Body)
	})
	errs := make([]error, topics)
	for i := range topics {
		senders.Go(func() { errs[i] = sendTo(t.Context(), ntfyTopic, fmt.Sprint(i)) })
	}
	senders.Wait()
	for i, err := range errs {
		require.EqualError(t, err, fmt.Sprint("it answered with status 400: ", i))
	}
}

func TestEachRecipientOfAnAddressGetsItsOwn(t *testing.T) {
	const bullet = "pushbullet://o.0123456789abcdef0123456789abcdef/"
	for address, want := range map[string][]string{
		ntfyTopic + "?tags=a,b":                           {ntfyTopic + "?tags=a,b"},
		telegramBot + "-1,%20@two:7,-1,":                  {telegramBot + "-1", telegramBot + "%40two%3A7"},
		telegramBot + "1&chats=2&Channels=3":              {telegramBot + "3", telegramBot + "1", telegramBot + "2"},
		"smtp://mail.example/?from=a@x&to=b+c@x,d@x":      {"smtp://mail.example/?from=a%40x&to=b+c%40x", "smtp://mail.example/?from=a%40x&to=d%40x"},
		"matrix://me:pass@matrix.example/?rooms=one,!two": {"matrix://me:pass@matrix.example/?rooms=one", "matrix://me:pass@matrix.example/?rooms=%21two"},
		"ifttt://key/?events=a,b":                         {"ifttt://key/?events=a", "ifttt://key/?events=b"},
		bullet + "phone/#room":                            {bullet + "phone", bullet + "%23room"},
	} {
		mock(t, func(http.ResponseWriter, *http.Request) { t.Error("checking an address sent a request") })
		recipients, err := recipientsOf(address)
		require.NoError(t, err, address)
		var got []string
		for _, r := range recipients {
			got = append(got, r.address)
		}
		require.Equal(t, want, got)
	}
}

func TestALoginThatFailsIsTriedAgain(t *testing.T) {
	recipients, err := recipientsOf("matrix://me:pass@matrix.example/?rooms=!a")
	require.NoError(t, err)
	mock(t, answering(502, ""))
	require.ErrorContains(t, recipients[0].send(t.Context(), clock.NewDefaultClock(), "hello"), "502")
	mock(t, answering(200, `{"flows":[{"type":"m.login.password"}],"access_token":"abcd","room_id":"!a"}`))
	require.NoError(t, recipients[0].send(t.Context(), clock.NewDefaultClock(), "hello"))
}

func TestEveryWayToAskForAPause(t *testing.T) {
	now := time.Date(2027, 1, 15, 8, 0, 0, 0, time.UTC)
	for _, c := range []struct {
		header, date, body string
		want               time.Duration
	}{
		{header: "600", want: 10 * time.Minute},
		{header: "Fri, 15 Jan 2027 08:10:00 GMT", want: 10 * time.Minute},
		{header: "Fri, 15 Jan 2027 07:10:00 GMT", date: "Fri, 15 Jan 2027 07:00:00 GMT", want: 10 * time.Minute},
		{body: `{"ok":false,"parameters":{"retry_after":35}}`, want: 35 * time.Second},
		{header: "1", body: `{"retry_after":1.5}`, want: 1500 * time.Millisecond},
		{body: `{"retry_after_ms":2000}`, want: 2 * time.Second},
		{header: "1e30", want: maxAsked},
		{header: "-5"}, {header: "NaN"}, {header: "soon"}, {header: "Fri, 15 Jan 2027 07:10:00 GMT"}, {body: `{"retry_after":-1}`},
	} {
		require.Equal(t, c.want, askedPause(http.Header{"Retry-After": {c.header}, "Date": {c.date}}, []byte(c.body), now), c)
	}
}
