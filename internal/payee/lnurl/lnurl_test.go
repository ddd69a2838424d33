package lnurl

import (
	"compress/gzip"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"
	"unicode/utf8"

	"github.com/btcsuite/btcd/chaincfg"
	"github.com/lightningnetwork/lnd/zpay32"
	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"

	"github.com/lnpatience/patience/internal/payee"
	"github.com/lnpatience/patience/ln"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func TestBothSteps(t *testing.T) {
	s := serveTLS(t)
	s.terms["callback"] = s.URL + "/callback?z=a%2fb&amount=1&a=c+d#top"
	fetched, err := s.fetch(t, s.URL+"/pay?id=7")
	require.NoError(t, err)
	require.Equal(t, invoice(t), fetched.Text)
	require.Empty(t, fetched.Notice)
	require.Equal(t, "/pay?id=7", (<-s.requests).RequestURI)
	require.Equal(t, "/callback?z=a%2fb&a=c+d&amount=5000000", (<-s.requests).RequestURI)
	require.Empty(t, s.requests)
}

func TestWhatServersMayVary(t *testing.T) {
	s := serveTLS(t)
	for _, terms := range []fields{
		{"minSendable": amount}, {"minSendable": "1000"}, {"minSendable": json.Number("1000.0")}, {"maxSendable": 1e21},
		{"status": "OK", "commentAllowed": 10}, {"callback": s.URL + "/callback"},
		{"minSendable": nil, "maxSendable": nil}, {"minSendable": 0.5}, {"metadata": "tea"}, {"metadata": []string{}}, {"commentAllowed": false},
	} {
		s.terms = terms
		s.requireFetches(t, s.URL+"/pay")
	}
	s.answer["pr"] = strings.ToUpper(invoice(t, zpay32.Description("tea"), func(i *zpay32.Invoice) { i.DescriptionHash = nil }))
	s.requireFetches(t, s.URL+"/pay")
}

func TestCommentsNoticesAndActions(t *testing.T) {
	s := serveTLS(t)
	s.answer = fields{"status": "ERROR", "reason": "Comment is required"}
	s.terms["commentAllowed"] = "7"
	s.requireRefuses(t, s.URL+"/pay", "--comment sends one")
	s.comment = "for théa"
	s.requireRefuses(t, s.URL+"/pay", "a comment of at most 7 characters")

	s.terms["commentAllowed"] = 8
	s.answer = fields{"pr": invoice(t, zpay32.DescriptionHash([32]byte{1})), "successAction": fields{"tag": "message", "message": "Thanks"}}
	fetched, err := s.fetch(t, s.URL+"/pay")
	require.NoError(t, err)
	require.Contains(t, fetched.Notice, "description hash")
	require.Equal(t, "Thanks", fetched.Action.Text(ln.Preimage{}))
	for len(s.requests) > 1 {
		<-s.requests
	}
	require.Equal(t, "/callback?k=secret&comment=for%20th%C3%A9a&amount=5000000", (<-s.requests).RequestURI)
}

func TestBadTermsAskForNoInvoice(t *testing.T) {
	s := serveTLS(t)
	for _, c := range []struct {
		terms fields
		why   string
	}{
		{fields{"status": "ERROR", "reason": "no such\n\x1b user"}, `refused: "no such   user"`},
		{fields{"status": "error", "reason": strings.Repeat("a", 9000)}, `a…"`},
		{fields{"status": "ERROR", "tag": 7}, "no reason given"},
		{fields{"tag": nil}, "did not answer with an LNURL-pay request"},
		{fields{"tag": "withdrawRequest"}, "does not take payments"},
		{fields{"minSendable": amount + 1, "maxSendable": 2 * amount}, "at least 5,000.001 sat"},
		{fields{"maxSendable": amount - 1}, "at most 4,999.999 sat"},
		{fields{"minSendable": amount + 1}, "no valid range"},
		{fields{"minSendable": -1}, "no valid range"},
		{fields{"maxSendable": json.Number("1e999999999")}, "no valid range"},
		{fields{"callback": 7}, "JSON format"},
		{fields{"tag": nil, "detail": "Pay link does not exist."}, `refused: "Pay link does not exist."`},
		{fields{"tag": nil, "detail": []fields{{"msg": "field required"}}}, "field required"},
		{fields{"tag": nil, "error": true, "message": "no such user"}, `refused: "no such user"`},
		{fields{"minSendable": 21_000, "maxSendable": 21_000}, "takes exactly 21 sat; give --amount 21000msat"},
		{fields{"callback": "/callback?secret"}, "callback"},
		{fields{"callback": s.URL + "/%zz?secret"}, "callback"},
		{fields{"callback": strings.Replace(s.URL, "https", "ftp", 1)}, "not a plain HTTPS one"},
		{fields{"callback": strings.Replace(s.URL, "//", "//a:secret@", 1)}, "not a plain HTTPS one"},
	} {
		s.terms = c.terms
		s.requireRefuses(t, s.URL+"/pay?secret", c.why)
		require.Equal(t, "/pay", (<-s.requests).URL.Path)
		require.Empty(t, s.requests)
	}
}

func TestBadInvoices(t *testing.T) {
	s := serveTLS(t)
	for text, why := range map[string]string{
		"":                "returned no invoice",
		"tea@example.com": "is a Lightning address",
		invoice(t)[:99]:   "checksum",

		invoice(t, zpay32.Amount(5_000_001)):                                          "wrong amount: 5,000.001 sat, not 5,000 sat",
		invoice(t, zpay32.Amount(4_999_999)):                                          "wrong amount",
		invoice(t, func(i *zpay32.Invoice) { i.MilliSat = nil }):                      "without an amount",
		invoice(t, func(i *zpay32.Invoice) { i.Net = &chaincfg.MainNetParams }):       "is for mainnet",
		invoice(t, func(i *zpay32.Invoice) { i.Timestamp = now.Add(-2 * time.Hour) }): "expired 1h ago",
	} {
		s.answer = fields{"pr": text}
		s.requireRefuses(t, s.URL+"/pay", why)
		_, err := s.fetch(t, s.URL+"/pay")
		require.Equal(t, why == "is for mainnet", errors.As(err, new(payee.UnpayableError)), "whether the next invoice would be no better")
	}
	s.answer = fields{"status": "ERROR", "reason": "wallet is full"}
	s.requireRefuses(t, s.URL+"/pay", "wallet is full")
}

func TestBrokenServers(t *testing.T) {
	s := serveTLS(t)
	for why, handler := range map[string]http.HandlerFunc{
		"HTTP status 404 Not Found": http.NotFound,
		"JSON format":               func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, "<html>") },
		"closed the connection":     func(w http.ResponseWriter, _ *http.Request) { w.Header().Set("Content-Length", "9") },
		`refused: "busy"`: func(w http.ResponseWriter, _ *http.Request) {
			http.Error(w, `{"status":"ERROR","reason":"busy"}`, http.StatusServiceUnavailable)
		},
		"valid HTTPS answer": func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Padding", strings.Repeat("a", 2*maxHeaders))
		},
		"more than 512 KiB": func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Content-Encoding", "gzip")
			for endless, err := gzip.NewWriter(w), error(nil); err == nil; err = endless.Flush() {
				_, _ = endless.Write(make([]byte, 1<<16))
			}
		},
	} {
		path := fmt.Sprintf("/%x", why)
		s.mux.Handle(path, handler)
		s.requireRefuses(t, s.URL+path+"?secret", why)
	}
	s.options.CAFile = ""
	s.requireRefuses(t, s.URL+"/pay?secret", "certificate that cannot be trusted")
	s.Close()
	s.requireRefuses(t, s.URL+"/pay?secret", "could not be reached")
}

func TestOnlyAWordOnThePayeeIsARefusal(t *testing.T) {
	s := servePlain(t)
	for status, refused := range map[int]bool{200: true, 400: true, 404: true, 403: false, 429: false, 500: false, 503: false} {
		for name, body := range map[string]string{"error": `{"status":"ERROR","reason":"no"}`, "page": "<html>"} {
			path := fmt.Sprint("/", name, status)
			s.mux.HandleFunc(path, func(w http.ResponseWriter, _ *http.Request) { http.Error(w, body, status) })
			_, err := s.fetch(t, s.URL+path)
			require.Equal(t, refused, errors.As(err, new(payee.RefusedError)), path)
		}
	}
	client, err := New(s.options)
	require.NoError(t, err)
	require.ErrorAs(t, client.explain(t.Context(), &net.DNSError{IsNotFound: true}), new(payee.RefusedError))
	require.NotErrorAs(t, client.explain(t.Context(), &net.DNSError{IsTemporary: true}), new(payee.RefusedError))
}

func TestSlowServers(t *testing.T) {
	s := servePlain(t)
	s.mux.HandleFunc("/silent", func(_ http.ResponseWriter, r *http.Request) { <-r.Context().Done() })
	s.mux.HandleFunc("/unfinished", func(w http.ResponseWriter, r *http.Request) {
		_, _ = io.WriteString(w, "{")
		_ = http.NewResponseController(w).Flush()
		<-r.Context().Done()
	})
	client, err := New(s.options)
	require.NoError(t, err)
	endpoint, err := url.Parse(s.URL + "/silent")
	require.NoError(t, err)
	ctx, cancel := context.WithCancel(t.Context())
	go func() {
		<-s.requests
		cancel()
	}()
	_, err = client.FetchInvoice(ctx, endpoint, amount, "")
	require.ErrorIs(t, err, context.Canceled)

	s.options.Timeout = 100 * time.Millisecond
	s.terms["callback"] = s.URL + "/silent?secret"
	for _, path := range []string{"/silent", "/unfinished", "/pay"} {
		s.requireRefuses(t, s.URL+path+"?secret", "did not answer within 100ms")
	}
}

func TestRedirects(t *testing.T) {
	s := serveTLS(t)
	link := s.URL + "/pay"
	for range maxRedirects {
		link = via(s.URL, link)
	}
	s.requireFetches(t, link)
	for len(s.requests) > 0 {
		require.Empty(t, (<-s.requests).Referer())
	}
	s.requireRefuses(t, via(s.URL, link), "redirected more than 3 times")
	s.requireRefuses(t, via(s.URL, strings.Replace(link, "https", "ftp", 1)), "not a plain HTTPS one")
	s.requireRefuses(t, via(s.URL, "/%zz?secret"), "valid HTTPS answer")
}

func TestBadOptions(t *testing.T) {
	empty := filepath.Join(t.TempDir(), "empty.pem")
	require.NoError(t, os.WriteFile(empty, nil, 0o600))
	for why, options := range map[string]Options{
		"negative":             {Timeout: -1},
		"not a host and port":  {Proxy: "socks5://localhost:9050"},
		"holds no certificate": {CAFile: empty},
		"cannot read":          {CAFile: empty + ".missing"},
	} {
		_, err := New(options)
		require.ErrorContains(t, err, why)
	}
}

// FuzzReply runs both steps' checks on a body, without a network.
func FuzzReply(f *testing.F) {
	good, err := json.Marshal(reply{
		Tag: "payRequest", Callback: "https://example.com/a?b=c&amount=1", MinSendable: "1", MaxSendable: "1e9",
		Metadata: []byte(metadata), Invoice: invoice(f),
	})
	require.NoError(f, err)
	f.Add(good)
	f.Add([]byte(`{"status":"ERROR","reason":"a\nb"}`))
	client, err := New(Options{Network: ln.Regtest, Now: func() time.Time { return now }})
	require.NoError(f, err)
	f.Fuzz(func(t *testing.T, body []byte) {
		passed := func(err error) bool {
			if err != nil {
				require.Less(t, len(err.Error()), 1000)
				require.NotContains(t, err.Error(), "\n")
			}
			return err == nil
		}
		r, err := parseReply(body, http.StatusOK)
		if !passed(err) {
			return
		}
		require.True(t, utf8.ValidString(payee.NewAction(r.Action).Text(ln.Preimage{})))
		if callback, err := callbackFor(r, amount, ""); passed(err) {
			require.True(t, strings.HasSuffix(callback.RawQuery, "amount=5000000"))
			passed(client.checkURL(callback))
		}
		if fetched, err := client.checkInvoice(r.Invoice, textOf(r.Metadata), amount); passed(err) {
			require.Equal(t, amount, fetched.Amount)
		}
	})
}
