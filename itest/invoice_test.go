package itest

import (
	"strings"
	"testing"
	"time"

	"github.com/btcsuite/btcd/btcec/v2"
	"github.com/btcsuite/btcd/chaincfg"
	"github.com/btcsuite/btcd/chaincfg/chainhash"
	"github.com/lightningnetwork/lnd/lnrpc"
	"github.com/lightningnetwork/lnd/lnwire"
	"github.com/lightningnetwork/lnd/zpay32"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lnpatience/patience/internal/payee/payeetest"
)

func TestSameInvoiceOrKeyIsOnePayment(t *testing.T) {
	f := start(t, setup{})
	invoice, other := f.invoice(), f.invoice()
	id := f.queue(invoice, "--idempotency-key", "rent")

	pasted := invoice
	pasted.Text = "  LIGHTNING:" + strings.ToUpper(invoice.Text) + "\n"
	for _, again := range []printedPayment{f.pay(invoice), f.pay(pasted), f.pay(invoice, "--idempotency-key", "rent")} {
		require.Equal(t, id, again.ID)
		require.True(t, again.Existing)
	}
	require.Contains(t, f.refusal("pay", other.Text, "--idempotency-key", "rent"), "belongs to payment "+id)

	f.refill()
	f.awaitPaidFor(cheapFee, id, invoice)
	again := f.pay(invoice)
	require.Equal(t, id, again.ID)
	require.Equal(t, "paid", again.State)
	require.Len(t, f.list(), 1)
	require.Nil(t, f.record(other))
}

func TestAmountlessInvoice(t *testing.T) {
	f := start(t, setup{cheap: refill})
	invoice := f.invoiceFrom(f.Dave, &lnrpc.Invoice{})
	invoice.Amount = amount
	f.awaitPaidFor(cheapFee, f.pay(invoice, "--amount", "500000").ID, invoice)
}

func TestDryRunQueuesNothing(t *testing.T) {
	f := start(t, setup{cheap: refill})
	invoice := f.invoice()
	require.Empty(t, f.pay(invoice, "--dry-run").ID)
	require.Empty(t, f.list())
	f.proveAlive()
	require.Nil(t, f.record(invoice))
}

func TestBadInvoicesQueueNothing(t *testing.T) {
	f := start(t, setup{cheap: refill})
	good, regtestNet, now := f.invoice().Text, &chaincfg.RegressionNetParams, time.Now()
	const unknownFeature = 100
	for _, c := range []struct {
		name, mention string
		args          []string
	}{
		{"not an invoice", "invoice", []string{"hello"}},
		{"cut short", "invoice", []string{good[:len(good)-10]}},
		{"other network", "mainnet", []string{f.strangersInvoice(&chaincfg.MainNetParams, now)}},
		{"expired", "expired", []string{f.strangersInvoice(regtestNet, now.Add(-2*time.Hour))}},
		{"unknown feature", "feature", []string{f.strangersInvoice(regtestNet, now, unknownFeature)}},
		{"no amount", "amount", []string{f.invoiceFrom(f.Dave, &lnrpc.Invoice{}).Text}},
		{"other amount", "500,000", []string{good, "--amount", "400000"}},
		{"AMP", "AMP", []string{f.invoiceFrom(f.Dave, &lnrpc.Invoice{ValueMsat: int64(amount), IsAmp: true}).Text}},
	} {
		assert.Contains(t, f.refusal(append([]string{"pay"}, c.args...)...), c.mention, c.name)
	}
	require.Empty(t, f.list())
}

// strangersInvoice makes an invoice that lnd would not issue. It lasts an hour.
func (f *fixture) strangersInvoice(net *chaincfg.Params, issued time.Time, features ...lnwire.FeatureBit) string {
	f.t.Helper()
	key, err := btcec.NewPrivateKey()
	f.must(err)
	features = append(features, lnwire.TLVOnionPayloadRequired, lnwire.PaymentAddrRequired)
	invoice, err := zpay32.NewInvoice(net, chainhash.HashH(key.Serialize()), issued,
		zpay32.Amount(lnwire.MilliSatoshi(amount)), zpay32.Description("test"), zpay32.PaymentAddr([32]byte{1}),
		zpay32.Features(lnwire.NewFeatureVector(lnwire.NewRawFeatureVector(features...), lnwire.Features)))
	f.must(err)
	text, err := payeetest.Sign(key, invoice)
	f.must(err)
	return text
}
