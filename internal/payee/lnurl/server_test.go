package lnurl

import (
	"crypto/sha256"
	"encoding/json"
	"encoding/pem"
	"io"
	"log"
	"maps"
	"net"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/btcsuite/btcd/btcec/v2"
	"github.com/btcsuite/btcd/chaincfg"
	"github.com/lightningnetwork/lnd/lnwire"
	"github.com/lightningnetwork/lnd/zpay32"
	"github.com/stretchr/testify/require"

	"github.com/lnpatience/patience/internal/payee"
	"github.com/lnpatience/patience/internal/payee/payeetest"
	"github.com/lnpatience/patience/ln"
)

const (
	amount   = 5000 * ln.Sat
	metadata = `[["text/plain","tea"],["text/identifier","tea@example.com"]]`
)

var now = time.Unix(1_800_000_000, 0)

// invoice is the right invoice, changed by edits.
func invoice(tb testing.TB, edits ...func(*zpay32.Invoice)) string {
	tb.Helper()
	features := lnwire.NewRawFeatureVector(lnwire.TLVOnionPayloadRequired, lnwire.PaymentAddrRequired)
	terms, err := zpay32.NewInvoice(&chaincfg.RegressionNetParams, [32]byte{7}, now, append([]func(*zpay32.Invoice){
		zpay32.Amount(lnwire.MilliSatoshi(amount)), zpay32.DescriptionHash(sha256.Sum256([]byte(metadata))),
		zpay32.PaymentAddr([32]byte{2}), zpay32.Features(lnwire.NewFeatureVector(features, lnwire.Features)),
	}, edits...)...)
	require.NoError(tb, err)
	key, _ := btcec.PrivKeyFromBytes([]byte{1})
	text, err := payeetest.Sign(key, terms)
	require.NoError(tb, err)
	return text
}

type fields map[string]any

// service is an LNURL-pay server on loopback. It answers at /pay and /callback,
// correctly but for the fields that a test overrides, and redirects at /go?to=.
type service struct {
	*httptest.Server
	mux           *http.ServeMux
	terms, answer fields
	requests      chan *http.Request
	options       Options
	comment       string
}

func serve(t *testing.T, start func(*httptest.Server)) *service {
	t.Helper()
	s := &service{mux: http.NewServeMux(), terms: fields{}, answer: fields{}, requests: make(chan *http.Request, 100)}
	s.Server = httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		s.requests <- r
		s.mux.ServeHTTP(w, r)
	}))
	s.Config.ErrorLog = log.New(io.Discard, "", 0)
	start(s.Server)
	t.Cleanup(s.Close)
	s.answerAt("/pay", &s.terms, fields{
		"tag": "payRequest", "callback": s.URL + "/callback?k=secret", "metadata": metadata, "minSendable": 1000, "maxSendable": amount,
	})
	s.answerAt("/callback", &s.answer, fields{"pr": invoice(t), "routes": []string{}})
	s.mux.HandleFunc("/go", func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Location", r.URL.Query().Get("to"))
		w.WriteHeader(http.StatusFound)
	})
	s.options = Options{Network: ln.Regtest, AllowPrivate: true, Now: func() time.Time { return now }}
	if s.TLS != nil {
		s.options.CAFile = filepath.Join(t.TempDir(), "ca.pem")
		require.NoError(t, os.WriteFile(s.options.CAFile, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: s.Certificate().Raw}), 0o600))
	}
	return s
}

func serveTLS(t *testing.T) *service   { return serve(t, (*httptest.Server).StartTLS) }
func servePlain(t *testing.T) *service { return serve(t, (*httptest.Server).Start) }

func (s *service) answerAt(path string, overrides *fields, usual fields) {
	s.mux.HandleFunc(path, func(w http.ResponseWriter, _ *http.Request) {
		body := maps.Clone(usual)
		maps.Copy(body, *overrides)
		_ = json.NewEncoder(w).Encode(body)
	})
}

func (s *service) fetch(t *testing.T, link string) (*payee.Invoice, error) {
	t.Helper()
	client, err := New(s.options)
	require.NoError(t, err)
	endpoint, err := url.Parse(link)
	require.NoError(t, err)
	return client.FetchInvoice(t.Context(), endpoint, amount, s.comment)
}

func (s *service) requireFetches(t *testing.T, link string) {
	t.Helper()
	fetched, err := s.fetch(t, link)
	require.NoError(t, err)
	require.Equal(t, amount, fetched.Amount)
}

// requireRefuses also checks that the error is fit to show.
func (s *service) requireRefuses(t *testing.T, link, why string) {
	t.Helper()
	fetched, err := s.fetch(t, link)
	require.Nil(t, fetched)
	require.ErrorContains(t, err, why)
	require.NotContains(t, err.Error(), "secret")
	require.Regexp(t, `^the payee's server [^\x00-\x1f]{10,400}$`, err.Error())
}

// via is a link that redirects to target.
func via(base, target string) string { return base + "/go?k=secret&to=" + url.QueryEscape(target) }

// socksMock joins every SOCKS5 client to s, and reports the names they ask for.
func socksMock(t *testing.T, s *service) (address string, names chan string) {
	t.Helper()
	listener, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	require.NoError(t, err)
	t.Cleanup(func() { _ = listener.Close() })
	names = make(chan string, 100)
	join := func(client net.Conn) {
		defer func() { _ = client.Close() }()
		read := func(size int) []byte {
			data := make([]byte, size)
			_, _ = io.ReadFull(client, data)
			return data
		}
		read(int(read(2)[1]))
		_, _ = client.Write([]byte{5, 0})
		names <- string(read(int(read(5)[4])))
		read(2)
		server, err := new(net.Dialer).DialContext(t.Context(), "tcp", s.Listener.Addr().String())
		if err != nil {
			_, _ = client.Write([]byte{5, 4, 0, 1, 0, 0, 0, 0, 0, 0})
			return
		}
		defer func() { _ = server.Close() }()
		_, _ = client.Write([]byte{5, 0, 0, 1, 0, 0, 0, 0, 0, 0})
		go func() { _, _ = io.Copy(server, client) }()
		_, _ = io.Copy(client, server)
	}
	go func() {
		for client, err := listener.Accept(); err == nil; client, err = listener.Accept() {
			go join(client)
		}
	}()
	return listener.Addr().String(), names
}
