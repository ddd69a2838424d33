package payee

import (
	"bytes"
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/btcsuite/btcd/btcec/v2"
	"github.com/btcsuite/btcd/btcutil/bech32"
	"github.com/btcsuite/btcd/chaincfg"
	sphinx "github.com/lightningnetwork/lightning-onion"
	"github.com/lightningnetwork/lnd/fn/v2"
	"github.com/lightningnetwork/lnd/lnwire"
	"github.com/lightningnetwork/lnd/zpay32"
	"github.com/stretchr/testify/require"

	"github.com/lnpatience/patience/graph"
	"github.com/lnpatience/patience/internal/payee/payeetest"
	"github.com/lnpatience/patience/ln"
)

var (
	created     = time.Unix(1_800_000_000, 0)
	payeeKey, _ = btcec.PrivKeyFromBytes([]byte{1})
)

func key(seed byte) *btcec.PublicKey {
	_, public := btcec.PrivKeyFromBytes([]byte{seed})
	return public
}

func features(bits ...lnwire.FeatureBit) func(*zpay32.Invoice) {
	bits = append(bits, lnwire.TLVOnionPayloadRequired, lnwire.PaymentAddrRequired)
	return zpay32.Features(lnwire.NewFeatureVector(lnwire.NewRawFeatureVector(bits...), lnwire.Features))
}

func onChain(params *chaincfg.Params) func(*zpay32.Invoice) {
	return func(i *zpay32.Invoice) { i.Net = params }
}

func withoutSecret(i *zpay32.Invoice) { i.PaymentAddr = fn.None[[32]byte]() }

// encode makes a regtest invoice without an amount, changed by options.
func encode(tb testing.TB, options ...func(*zpay32.Invoice)) string {
	tb.Helper()
	usual := []func(*zpay32.Invoice){zpay32.Description("tea"), zpay32.PaymentAddr([32]byte{2}), features()}
	invoice, err := zpay32.NewInvoice(&chaincfg.RegressionNetParams, [32]byte{7}, created, append(usual, options...)...)
	require.NoError(tb, err)
	text, err := payeetest.Sign(payeeKey, invoice)
	require.NoError(tb, err)
	return text
}

func parse(t *testing.T, options ...func(*zpay32.Invoice)) *Invoice {
	t.Helper()
	invoice, err := ParseInvoice(encode(t, options...), ln.Regtest)
	require.NoError(t, err)
	return invoice
}

// withPrefix gives an invoice another network or amount, and a right checksum.
func withPrefix(t *testing.T, prefix string) string {
	t.Helper()
	_, data, err := bech32.DecodeNoLimit(encode(t))
	require.NoError(t, err)
	text, err := bech32.Encode(prefix, data)
	require.NoError(t, err)
	return text
}

func TestSpecVectors(t *testing.T) {
	dir := os.Getenv("PATIENCE_DATA")
	if dir == "" {
		t.Skip("PATIENCE_DATA does not name a folder with bolt11-vectors.json")
	}
	file, err := os.ReadFile(filepath.Join(dir, "bolt11-vectors.json"))
	require.NoError(t, err)
	var vectors []struct {
		Valid          bool
		Title, Invoice string
	}
	require.NoError(t, json.Unmarshal(file, &vectors))
	require.Len(t, vectors, 26)
	for _, vector := range vectors {
		network := ln.Mainnet
		if strings.HasPrefix(vector.Invoice, "lntb") {
			network = ln.Testnet
		}
		invoice, err := ParseInvoice(vector.Invoice, network)
		t.Logf("%.50s: %v", vector.Title, err)
		require.Equal(t, vector.Valid, err == nil, "%s: %v", vector.Title, err)
		if vector.Valid {
			// The date of the spec's earliest examples.
			require.NoError(t, invoice.CheckExpiry(time.Unix(1496314658, 0)), vector.Title)
		}
	}
}

func TestInvoicesAsPeoplePasteThem(t *testing.T) {
	text := encode(t, zpay32.Amount(1500), zpay32.Expiry(time.Minute), zpay32.CLTVExpiry(80), features(lnwire.MPPOptional, 99))
	want := &Invoice{
		Text: text, Hash: ln.Hash{7}, Destination: nodeID(payeeKey.PubKey()), Amount: 1500, Description: "tea",
		Expires: created.Add(time.Minute), FinalDelta: 80, Splittable: true, Secret: [32]byte{2},
	}
	for _, pasted := range []string{
		text, strings.ToUpper("lightning:" + text), "Lightning: " + text, "lightning://" + text,
		"\ufeff \t" + text[:70] + "\r\n" + text[70:140] + "\u200b\u00a0" + text[140:] + "\n",
	} {
		got, err := ParseInvoice(pasted, ln.Regtest)
		require.NoError(t, err)
		require.Equal(t, want, got)
	}
}

func TestEachRefusalSaysWhy(t *testing.T) {
	good := encode(t)
	for text, why := range map[string]string{
		" lightning: ":                       "payee is empty",
		"hello":                              "not a BOLT 11 invoice",
		strings.Repeat(good, 1000):           "far more than any invoice",
		good[:len(good)-9]:                   "checksum",
		good[:30] + "…":                      `contains '\u2026'`,
		"LN" + good[2:]:                      "mixes upper and lower case",
		"tea@example.com":                    "is a Lightning address",
		"lightning:LNURL1DP68GURN8GHJ7":      "is an LNURL",
		"lno1qgsqvgnwgcg35z6ee2h3yczraddm":   "is a BOLT 12 offer",
		"bitcoin:bc1q?amount=1":              "is a bitcoin: URI",
		"bc1qw508d6qejxtdg4y5r3zarvary0c5xw": "is an on-chain address",
		"1RustyRX2oai4EYYDpQGWvEL62BBGqN9T":  "is an on-chain address",
		string(nodeID(key(2))):               "is a node's public key",

		withPrefix(t, "lnltc"):            "names no Bitcoin network",
		withPrefix(t, "lnbcrt0m"):         "amount is zero",
		withPrefix(t, "lnbcrt5x"):         "is not an amount",
		withPrefix(t, "lnbcrt184467441"):  "21 million", // zpay32 wraps this to 0.26 BTC.
		withPrefix(t, "lnbcrt25000001p"):  "malformed",
		encode(t, features(100)):          "unknown feature 100",
		encode(t, features(30)):           "AMP",
		encode(t, features(31)):           "AMP",
		encode(t, withoutSecret):          "no payment secret",
		encode(t, zpay32.CLTVExpiry(1e5)): "time lock",

		encode(t, zpay32.WithBlindedPaymentPath(blindedPath())): "blinded paths",
	} {
		_, err := ParseInvoice(text, ln.Regtest)
		require.ErrorContains(t, err, why, "%.60s", text)
	}
}

func TestNetworks(t *testing.T) {
	networks := map[ln.Network]*chaincfg.Params{
		ln.Mainnet: &chaincfg.MainNetParams, ln.Testnet: &chaincfg.TestNet3Params, ln.Signet: &chaincfg.SigNetParams,
		ln.Regtest: &chaincfg.RegressionNetParams, ln.Simnet: &chaincfg.SimNetParams,
	}
	for theirs, params := range networks {
		text := encode(t, onChain(params), zpay32.Amount(1000))
		for ours := range networks {
			if _, err := ParseInvoice(text, ours); ours == theirs {
				require.NoError(t, err)
			} else {
				require.ErrorContains(t, err, "invoice is for "+string(theirs)+", but this node is on "+string(ours))
			}
		}
	}
	_, err := ParseInvoice(encode(t, onChain(&chaincfg.TestNet4Params)), ln.Testnet4)
	require.NoError(t, err)
}

func TestHighSIsRefusedOnlyBesideANodeField(t *testing.T) {
	flipS := func(text string) string {
		prefix, data, err := bech32.DecodeNoLimit(text)
		require.NoError(t, err)
		words := data[len(data)-signatureWords:]
		signature, err := bech32.ConvertBits(words, 5, 8, true)
		require.NoError(t, err)
		var s btcec.ModNScalar
		s.SetByteSlice(signature[32:64])
		s.Negate().PutBytesUnchecked(signature[32:64])
		signature[64] ^= 1
		flipped, err := bech32.ConvertBits(signature, 8, 5, true)
		require.NoError(t, err)
		copy(words, flipped)
		text, err = bech32.Encode(prefix, data)
		require.NoError(t, err)
		return text
	}
	invoice, err := ParseInvoice(flipS(encode(t)), ln.Regtest)
	require.NoError(t, err)
	require.Equal(t, nodeID(payeeKey.PubKey()), invoice.Destination)
	_, err = ParseInvoice(flipS(parse(t, zpay32.Destination(payeeKey.PubKey())).Text), ln.Regtest)
	require.ErrorContains(t, err, "low-S")
}

func TestCheckExpiry(t *testing.T) {
	invoice := parse(t)
	require.NoError(t, invoice.CheckExpiry(created.Add(time.Hour-time.Second)))
	require.Error(t, invoice.CheckExpiry(created.Add(time.Hour)))
	require.ErrorContains(t, invoice.CheckExpiry(created.Add(64*time.Minute)), "expired 4m ago")
}

func TestAmountToPay(t *testing.T) {
	for _, c := range []struct {
		stated, requested, want ln.Msat
		why                     string
	}{
		{5, 0, 5, ""}, {5, 5, 5, ""}, {0, 7, 7, ""},
		{0, 0, 0, "no amount"}, {5, 7, 0, "conflicts"}, {0, -1, 0, "out of range"}, {0, ln.MaxAmount + 1, 0, "out of range"},
	} {
		got, err := (&Invoice{Amount: c.stated}).AmountToPay(c.requested)
		require.Equal(t, c.want, got)
		if c.why == "" {
			require.NoError(t, err)
		} else {
			require.ErrorContains(t, err, c.why)
		}
	}
}

func TestTargetChainsRouteHints(t *testing.T) {
	target, channels := parse(t, zpay32.RouteHint([]zpay32.HopHint{
		{NodeID: key(2), ChannelID: 20, FeeBaseMSat: 1, FeeProportionalMillionths: 2, CLTVExpiryDelta: 3},
		{NodeID: key(3), ChannelID: 30},
	})).Target()
	require.Equal(t, nodeID(payeeKey.PubKey()), target)
	require.Equal(t, []graph.Channel{
		oneWay(20, nodeID(key(2)), nodeID(key(3)), graph.Policy{BaseFee: 1, FeePPM: 2, TimeLockDelta: 3, MaxHTLC: ln.MaxAmount}),
		oneWay(30, nodeID(key(3)), target, graph.Policy{MaxHTLC: ln.MaxAmount}),
	}, channels)
}

func blindedPath(hops ...byte) *zpay32.BlindedPaymentPath {
	path := &zpay32.BlindedPaymentPath{
		FeeBaseMsat: 10, FeeRate: 20, CltvExpiryDelta: 144, HTLCMinMsat: 1000, HTLCMaxMsat: 1 << 63,
		Features: lnwire.EmptyFeatureVector(), FirstEphemeralBlindingPoint: key(9),
	}
	for _, hop := range hops {
		path.Hops = append(path.Hops, &sphinx.BlindedHopInfo{BlindedNodePub: key(hop), CipherText: bytes.Repeat([]byte{hop}, 8)})
	}
	return path
}

func TestTargetFoldsBlindedPaths(t *testing.T) {
	invoice := parse(t, withoutSecret, features(lnwire.RouteBlindingOptional, lnwire.Bolt11BlindedPathsRequired),
		zpay32.WithBlindedPaymentPath(blindedPath(2, 3)), zpay32.WithBlindedPaymentPath(blindedPath(4)))
	require.Zero(t, invoice.FinalDelta)
	target, channels := invoice.Target()
	require.NotEqual(t, invoice.Destination, target)
	first, second := channels[0].Node2, channels[2].Node2
	require.NotEqual(t, first, second)
	require.Equal(t, []graph.Channel{
		oneWay(1<<64-1, nodeID(key(2)), first, graph.Policy{BaseFee: 10, FeePPM: 20, TimeLockDelta: 144, MinHTLC: 1000, MaxHTLC: ln.MaxAmount}),
		oneWay(1<<64-1, first, target, graph.Policy{}),
		oneWay(1<<64-2, nodeID(key(4)), second, graph.Policy{TimeLockDelta: 144, MaxHTLC: ln.MaxAmount}),
		oneWay(1<<64-2, second, target, graph.Policy{}),
	}, channels)
	require.Len(t, invoice.BlindedPath(graph.Route{Hops: []graph.Hop{{Channel: 1<<64 - 2}}}).Hops, 1)
}

// FuzzParseInvoice also repairs the checksum, to reach the code behind it.
func FuzzParseInvoice(f *testing.F) {
	for _, text := range []string{
		encode(f, zpay32.Amount(1000), zpay32.RouteHint([]zpay32.HopHint{{NodeID: key(2)}})),
		encode(f, zpay32.WithBlindedPaymentPath(blindedPath(2, 3))),
		encode(f, zpay32.Destination(payeeKey.PubKey())),
	} {
		prefix, data, err := bech32.DecodeNoLimit(text)
		require.NoError(f, err)
		f.Add(prefix, data)
	}
	f.Fuzz(func(t *testing.T, prefix string, data []byte) {
		words := make([]byte, len(data))
		for i, b := range data {
			words[i] = b % 32
		}
		repaired, err := bech32.Encode(prefix, words)
		require.NoError(t, err)
		for _, text := range []string{prefix + string(data), repaired} {
			invoice, err := ParseInvoice(text, ln.Regtest)
			if err != nil {
				continue
			}
			require.True(t, invoice.Amount >= 0 && invoice.Amount <= ln.MaxAmount)
			target, _ := invoice.Target()
			require.NotEmpty(t, target)
			again, err := ParseInvoice(invoice.Text, ln.Regtest)
			require.NoError(t, err)
			require.Equal(t, invoice.Hash, again.Hash)
		}
	})
}
