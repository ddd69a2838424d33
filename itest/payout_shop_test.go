package itest

import (
	"crypto/sha256"
	"encoding/json"
	"encoding/pem"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"sync"

	"github.com/btcsuite/btcd/btcutil/bech32"
	"github.com/lightningnetwork/lnd/lnrpc"

	"github.com/lnpatience/patience/itest/internal/regtest"
	"github.com/lnpatience/patience/ln"
)

const shopMetadata = `[["text/plain","tea"]]`

// fault is a way for a shop to misbehave.
type fault string

const (
	healthy     fault = ""
	down        fault = "down"
	slow        fault = "slow"
	wrongAmount fault = "wrong amount"
	// careless signs another description than it gave.
	careless fault = "careless"
	// stale hands out invoices that dave rejects, having been paid for them.
	stale fault = "stale"
	// ours hands out the payer's own invoices.
	ours fault = "ours"
)

// shop is dave's LNURL-pay server, on loopback.
type shop struct {
	*httptest.Server
	caFile string

	mu     sync.Mutex
	fault  fault
	issued []regtest.Invoice
}

func openShop(f *fixture) *shop {
	f.t.Helper()
	s := &shop{caFile: filepath.Join(f.t.TempDir(), "ca.pem")}
	mux := http.NewServeMux()
	mux.HandleFunc("/.well-known/lnurlp/dave", func(w http.ResponseWriter, r *http.Request) {
		switch s.current() {
		case down:
			panic(http.ErrAbortHandler)
		case slow:
			<-r.Context().Done()
		default:
			_ = json.NewEncoder(w).Encode(map[string]any{
				"tag": "payRequest", "callback": "https://" + r.Host + "/invoice?token=secret",
				"minSendable": ln.Sat, "maxSendable": ln.BTC, "metadata": shopMetadata, "commentAllowed": 20,
			})
		}
	})
	mux.HandleFunc("/invoice", func(w http.ResponseWriter, r *http.Request) {
		value, _ := strconv.ParseInt(r.FormValue("amount"), 10, 64)
		if s.current() == wrongAmount {
			value *= 2
		}
		hash := sha256.Sum256([]byte(shopMetadata))
		if s.current() == careless {
			hash[0]++
		}
		issuer := f.Dave
		if s.current() == ours {
			issuer = f.payer.Node
		}
		invoice, err := issuer.AddInvoice(r.Context(), &lnrpc.Invoice{ValueMsat: value, DescriptionHash: hash[:]})
		if err == nil && s.current() == stale {
			_, err = f.Carol.Pay(r.Context(), invoice, f.DearExit)
		}
		if err != nil {
			http.Error(w, err.Error(), http.StatusInternalServerError)
			return
		}
		s.mu.Lock()
		s.issued = append(s.issued, invoice)
		s.mu.Unlock()
		_ = json.NewEncoder(w).Encode(map[string]any{
			"pr": invoice.Text, "successAction": map[string]string{"tag": "message", "message": "Thanks for " + r.FormValue("comment")},
		})
	})
	s.Server = httptest.NewTLSServer(mux)
	f.t.Cleanup(s.Close)
	f.must(os.WriteFile(s.caFile, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: s.Certificate().Raw}), 0o600))
	return s
}

func (s *shop) address() string { return "dave@" + s.Listener.Addr().String() }

func (s *shop) lnurl() string {
	text, _ := bech32.EncodeFromBase256("lnurl", []byte(s.URL+"/.well-known/lnurlp/dave"))
	return text
}

func (s *shop) become(fault fault) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.fault = fault
}

func (s *shop) current() fault {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.fault
}

func (s *shop) invoices() []regtest.Invoice {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Clone(s.issued)
}
