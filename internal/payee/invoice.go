package payee

import (
	"errors"
	"fmt"
	"math"
	"math/big"
	"slices"
	"strings"
	"time"

	"github.com/btcsuite/btcd/btcec/v2"
	"github.com/btcsuite/btcd/btcutil/bech32"
	"github.com/lightningnetwork/lnd/lnwire"
	"github.com/lightningnetwork/lnd/zpay32"

	"github.com/lnpatience/patience/internal/units"
	"github.com/lnpatience/patience/ln"
)

// Invoice is a BOLT 11 invoice whose signature has been checked.
type Invoice struct {
	// Text is the invoice as lnd wants it: lower case, with nothing around it.
	Text string
	Hash ln.Hash
	// Destination signed the invoice. With blinded paths it is a throwaway
	// key: route to Target instead.
	Destination ln.NodeID
	// Amount is 0 if the payer chooses it.
	Amount ln.Msat
	// Description is untrusted text, and empty if the invoice has only its hash.
	Description string
	// DescriptionHash is nil if the invoice has a description instead.
	DescriptionHash *[32]byte
	Expires         time.Time
	// FinalDelta is the time lock, in blocks, that the last hop needs. It is 0
	// with blinded paths, whose own deltas include it.
	FinalDelta uint16
	// Splittable says that the payee accepts the payment in several parts.
	Splittable bool
	// Secret and Metadata go to the payee with a payment over a route of our own.
	Secret   [32]byte
	Metadata []byte
	// Action and Notice, which says what is odd about it, come from an LNURL's server.
	Action Action
	Notice string

	fallback string
	hints    [][]zpay32.HopHint
	blinded  []*zpay32.BlindedPaymentPath
}

// ParseInvoice reads an invoice for network, in either case, with or without
// "lightning:" and whitespace. It does not check expiry: see CheckExpiry.
func ParseInvoice(text string, network ln.Network) (*Invoice, error) {
	text, err := normalise(text)
	if err != nil {
		return nil, err
	}
	params, err := chainOf(text, network)
	if err != nil {
		return nil, err
	}
	prefix, data, err := bech32.DecodeNoLimit(text)
	if err != nil {
		return nil, errors.New("invoice is malformed: its checksum is wrong, so part of it is missing or mistyped; copy it again")
	}
	if err := checkAmount(prefix); err != nil {
		return nil, err
	}
	decoded, err := zpay32.Decode(text, params)
	if err != nil {
		return nil, malformed(err.Error())
	}
	if err := checkPayable(decoded); err != nil {
		return nil, err
	}
	if namesItsNode(data) && hasHighS(data) {
		return nil, malformed("its signature is not in canonical (low-S) form")
	}

	invoice := &Invoice{
		Text:            text,
		Hash:            *decoded.PaymentHash,
		Destination:     nodeID(decoded.Destination),
		DescriptionHash: decoded.DescriptionHash,
		Expires:         decoded.Timestamp.Add(decoded.Expiry()),
		Splittable:      decoded.Features.HasFeature(lnwire.MPPOptional),
		Secret:          decoded.PaymentAddr.UnwrapOr([32]byte{}),
		Metadata:        decoded.Metadata,
		hints:           decoded.RouteHints,
		blinded:         decoded.BlindedPaymentPaths,
	}
	if decoded.MilliSat != nil {
		invoice.Amount = ln.Msat(*decoded.MilliSat) //nolint:gosec // checkAmount bounds it.
	}
	if decoded.Description != nil {
		invoice.Description = *decoded.Description
	}
	if decoded.FallbackAddr != nil {
		// BOLT 11 says to skip a fallback that cannot be used.
		invoice.fallback, _ = parseAddress(decoded.FallbackAddr.EncodeAddress(), network)
	}
	if len(invoice.blinded) == 0 {
		invoice.FinalDelta = uint16(decoded.MinFinalCLTVExpiry()) //nolint:gosec // checkPayable bounds it.
	}
	return invoice, nil
}

// CheckExpiry returns an error if the invoice has expired at now.
func (i *Invoice) CheckExpiry(now time.Time) error {
	if now.Before(i.Expires) {
		return nil
	}
	return fmt.Errorf("invoice expired %s ago, at %s; ask for a new one",
		units.FormatDuration(now.Sub(i.Expires)), i.Expires.UTC().Format("2006-01-02 15:04 MST"))
}

// AmountToPay reconciles the invoice's amount with the one that the user asked
// for, which is 0 if they gave none.
func (i *Invoice) AmountToPay(requested ln.Msat) (ln.Msat, error) {
	return reconcile("invoice", i.Amount, requested)
}

// UnpayableError is about an invoice that is sound, but that this node can never pay. Its
// issuer's next one would be no better.
type UnpayableError struct{ error }

// Unpayable marks err as an UnpayableError.
func Unpayable(err error) error { return UnpayableError{err} }

func malformed(why string) error {
	return fmt.Errorf("invoice is malformed: %s; ask for a new one", why)
}

// msatPerUnit is the worth of each multiplier that may follow an amount.
var msatPerUnit = map[string]*big.Rat{
	"":  big.NewRat(int64(ln.BTC), 1),
	"m": big.NewRat(int64(ln.BTC), 1e3),
	"u": big.NewRat(int64(ln.BTC), 1e6),
	"n": big.NewRat(int64(ln.BTC), 1e9),
	"p": big.NewRat(int64(ln.BTC), 1e12),
}

// checkAmount bounds the amount in an invoice's prefix. zpay32 lets a huge one
// wrap around to a small one, and tells a zero amount from none.
func checkAmount(prefix string) error {
	text := strings.TrimLeft(prefix, letters)
	if text == "" {
		return nil
	}
	digits := strings.TrimRight(text, letters)
	count, isNumber := new(big.Int).SetString(digits, 10)
	unit, known := msatPerUnit[text[len(digits):]]
	switch {
	case !isNumber || !known:
		return malformed(fmt.Sprintf("%.40q is not an amount", text))
	case count.Sign() <= 0:
		return malformed("its amount is zero")
	case new(big.Rat).Mul(new(big.Rat).SetInt(count), unit).Cmp(big.NewRat(int64(ln.MaxAmount), 1)) > 0:
		return malformed("its amount is more than 21 million bitcoin")
	}
	return nil
}

// checkPayable refuses what decodes, but lnd cannot pay, or cannot pay safely.
func checkPayable(decoded *zpay32.Invoice) error {
	if unknown := decoded.Features.UnknownRequiredFeatures(); len(unknown) > 0 {
		return Unpayable(fmt.Errorf("invoice requires unknown feature %d, which lnd does not support; ask for an invoice without it", slices.Min(unknown)))
	}
	switch {
	// lnd pays by AMP, or not at all, even when the bit is the optional one.
	case decoded.Features.HasFeature(lnwire.AMPOptional):
		return Unpayable(errors.New("invoice is an AMP invoice, which lnd cannot deduplicate, so a retry could pay it twice; ask for an ordinary invoice"))
	case decoded.PaymentAddr.IsNone() && len(decoded.BlindedPaymentPaths) == 0:
		return Unpayable(malformed("it has no payment secret"))
	case decoded.MinFinalCLTVExpiry() > math.MaxUint16:
		return malformed("its final time lock is out of range")
	case decoded.Expiry() < 0:
		return malformed("its expiry is out of range")
	}
	for _, path := range decoded.BlindedPaymentPaths {
		if len(path.Hops) == 0 || path.HTLCMaxMsat < path.HTLCMinMsat {
			return malformed("one of its blinded paths cannot carry a payment")
		}
	}
	return nil
}

// The layout of an invoice's data, in 5-bit words.
const (
	timestampWords = 7
	signatureWords = 104
	headerWords    = 3
	nodeFieldType  = 19
	nodeFieldWords = 53
)

// namesItsNode says whether data, which zpay32 has accepted, has an `n` field.
// BOLT 11 then allows only a low-S signature, which zpay32 does not check.
func namesItsNode(data []byte) bool {
	fields := data[timestampWords : len(data)-signatureWords]
	for len(fields) >= headerWords {
		length := int(fields[1])<<5 | int(fields[2])
		if fields[0] == nodeFieldType && length == nodeFieldWords {
			return true
		}
		fields = fields[min(headerWords+length, len(fields)):]
	}
	return false
}

func hasHighS(data []byte) bool {
	signature, err := bech32.ConvertBits(data[len(data)-signatureWords:], 5, 8, true)
	if err != nil {
		return true
	}
	var s btcec.ModNScalar
	return s.SetByteSlice(signature[32:64]) || s.IsOverHalfOrder()
}
