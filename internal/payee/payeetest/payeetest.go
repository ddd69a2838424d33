// Package payeetest makes invoices for tests.
package payeetest

import (
	"crypto/rand"
	"time"

	"github.com/btcsuite/btcd/btcec/v2"
	"github.com/btcsuite/btcd/btcec/v2/ecdsa"
	"github.com/btcsuite/btcd/chaincfg"
	"github.com/btcsuite/btcd/chaincfg/chainhash"
	"github.com/lightningnetwork/lnd/lnwire"
	"github.com/lightningnetwork/lnd/zpay32"

	"github.com/lnpatience/patience/ln"
)

// Secret is every invoice's payment secret.
var Secret = [32]byte{1}

// Invoice signs a regtest invoice with a new hash, which lasts a day from now.
func Invoice(key *btcec.PrivateKey, amount ln.Msat, now time.Time, more ...func(*zpay32.Invoice)) (string, error) {
	var hash [32]byte
	_, _ = rand.Read(hash[:])
	features := lnwire.NewFeatureVector(lnwire.NewRawFeatureVector(lnwire.TLVOnionPayloadRequired, lnwire.PaymentAddrRequired), lnwire.Features)
	invoice, err := zpay32.NewInvoice(&chaincfg.RegressionNetParams, hash, now, append([]func(*zpay32.Invoice){
		zpay32.Amount(lnwire.MilliSatoshi(amount)), zpay32.Description(""), zpay32.Expiry(24 * time.Hour),
		zpay32.PaymentAddr(Secret), zpay32.Features(features),
	}, more...)...)
	if err != nil {
		return "", err
	}
	return Sign(key, invoice)
}

// Sign encodes any invoice.
func Sign(key *btcec.PrivateKey, invoice *zpay32.Invoice) (string, error) {
	return invoice.Encode(zpay32.MessageSigner{SignCompact: func(message []byte) ([]byte, error) {
		return ecdsa.SignCompact(key, chainhash.HashB(message), true), nil
	}})
}

// Splittable lets an Invoice be paid in parts.
func Splittable(invoice *zpay32.Invoice) { invoice.Features.Set(lnwire.MPPOptional) }
