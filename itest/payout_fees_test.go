package itest

import (
	"encoding/hex"
	"fmt"
	"net/http"
	"net/http/httptest"
	"sync/atomic"
	"testing"

	"github.com/btcsuite/btcd/blockchain"
	"github.com/btcsuite/btcd/btcutil"
	"github.com/stretchr/testify/require"
)

// feeMarket makes the payer's lnd take its estimate and the mempool's minimum, in sat
// for 1,000 vbytes, from the values returned.
func (f *payouts) feeMarket() (estimate, minimum *atomic.Int64) {
	estimate, minimum = new(atomic.Int64), new(atomic.Int64)
	estimate.Store(1000)
	minimum.Store(1000)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		fmt.Fprintf(w, `{"fee_by_block_target": {"2": %d}, "min_relay_feerate": %d}`, estimate.Load(), minimum.Load())
	}))
	f.t.Cleanup(server.Close)
	f.daemon.Kill()
	f.restartLnd("--fee.url=" + server.URL)
	f.must(f.daemon.Start(f.ctx))
	return estimate, minimum
}

func (f *payouts) requireRate(address string, least float64) {
	f.t.Helper()
	tx := f.transactions(f.payer.Node, address)[0]
	raw, err := hex.DecodeString(tx.RawTxHex)
	f.must(err)
	parsed, err := btcutil.NewTxFromBytes(raw)
	f.must(err)
	vbytes := float64(blockchain.GetTransactionWeight(parsed)) / blockchain.WitnessScaleFactor
	require.GreaterOrEqual(f.t, float64(tx.TotalFees)/vbytes, least)
}

func TestATransferKeepsUpWithTheFeeMarket(t *testing.T) {
	f := startPayouts(t, setup{alone: true})
	estimate, minimum := f.feeMarket()

	estimate.Store(1990)
	address := f.newAddress()
	id := f.payTo(address, amount, onchain...)
	f.run("send-now", id)
	f.awaitPaidOnChain(id, address, amount)
	f.requireRate(address, 1.99)
	require.Contains(t, f.get(id).Reason, "not confirmed yet")
	f.must(f.Mine(f.ctx, 2))
	f.eventually("two confirmations", func() error { return unless(f.get(id).Confirmations == 2, f.get(id)) })
	require.Regexp(t, `Confirmations +2\n`, f.run("show", id))

	// Its coins are pinned at a rate that lnd then refuses.
	address = f.newAddress()
	id = f.payTo(address, amount, onchain...)
	f.killAt(beforeLnd, "send-now", id)
	estimate.Store(2900)
	minimum.Store(2500)
	f.restart()
	f.awaitPaidOnChain(id, address, amount)
	f.requireRate(address, 2.9)
}
