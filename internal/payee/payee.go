// Package payee reads what a user gives as the payee of a payment: a BOLT 11
// invoice, an LNURL-pay endpoint (LUD-01, 16, 17), a node's key, or an address
// on chain (BIP 21, 321). It never uses the network.
//
// It accepts an invoice only if BOLT 11 calls it valid and lnd can pay it at
// most once, so that nothing waits in the queue only to be refused at its
// deadline.
package payee

import (
	"encoding/hex"
	"errors"
	"fmt"
	"net/url"
	"strings"

	"github.com/btcsuite/btcd/btcec/v2"

	"github.com/lnpatience/patience/ln"
)

// Kind says how a payee is paid.
type Kind string

// The kinds of payee.
const (
	// KindInvoice is a BOLT 11 invoice, alone or inside a bitcoin: URI.
	KindInvoice Kind = "invoice"
	// KindLNURL is a Lightning address, a bech32 LNURL or an lnurlp: link.
	KindLNURL Kind = "lnurl"
	// KindKeysend is a node's public key.
	KindKeysend Kind = "keysend"
	// KindOnchain is a bitcoin: URI without an invoice, or a bare address.
	KindOnchain Kind = "onchain"
)

// Payee is someone to pay.
type Payee struct {
	Kind Kind
	// Text is the normal form, which parses to the same Payee. An invoice or
	// an LNURL stands alone in it, without what a URI around it added.
	Text string
	// Invoice is set for KindInvoice.
	Invoice *Invoice
	// URL is set for KindLNURL. Its query may be a secret.
	URL *url.URL
	// Node is set for KindKeysend.
	Node ln.NodeID
	// Address is where to pay on chain: the URI's address, or else the
	// invoice's fallback, or else empty. It is valid for the network.
	Address string
	// Amount is what the invoice or the URI names, or else 0. Surcharge is what a URI
	// asks beyond its invoice, which is due only on chain.
	Amount, Surcharge ln.Msat
	// Description is untrusted text.
	Description string
}

// Parse reads any kind of payee for network. It does not check an invoice's
// expiry.
func Parse(text string, network ln.Network) (*Payee, error) {
	text, err := unwrap(text)
	if err != nil {
		return nil, err
	}
	switch form := formOf(text); form {
	case formInvoice:
		return parseInvoicePayee(text, network)
	case formName:
		return parseName(text)
	case formLNURL:
		return parseLNURL(text)
	case formLNURLP:
		return parseLNURLP(text)
	case formWeb:
		return parseWebAddress(text)
	case formKey:
		return parseKey(text)
	case formURI:
		return parseURI(text, network)
	case formOnchain:
		return parseURI(uriScheme+squeeze(text), network)
	case formWithdraw, formAuth, formChannel:
		return nil, notForPaying(form)
	case formBOLT12, formBIP353:
		return nil, fmt.Errorf("payee is %s, which lnd cannot pay; ask for a BOLT 11 invoice or a Lightning address", form)
	case formNodeURI:
		return nil, fmt.Errorf("payee is %s; to pay the node by keysend, give the key alone, without @ and what follows", form)
	default:
		return nil, fmt.Errorf("payee %.24q is nothing that Patience can pay; give %s", text, accepted)
	}
}

// AmountToPay reconciles the payee's amount with the one that the user asked
// for, which is 0 if they gave none.
func (p *Payee) AmountToPay(requested ln.Msat) (ln.Msat, error) {
	name := "payee"
	if p.Kind == KindInvoice {
		name = "invoice"
	}
	amount, err := reconcile(name, p.Amount, requested)
	if p.Kind == KindOnchain && amount%ln.Sat != 0 {
		return 0, fmt.Errorf("amount of %s cannot be paid on chain; give a whole number of sat", amount)
	}
	return amount, err
}

func reconcile(name string, stated, requested ln.Msat) (ln.Msat, error) {
	switch {
	case requested < 0 || requested > ln.MaxAmount:
		return 0, fmt.Errorf("amount of %s is out of range; give one above zero and under 21 million bitcoin", requested)
	case stated == 0 && requested == 0:
		return 0, fmt.Errorf("%s has no amount; give one with --amount", name)
	case stated == 0:
		return requested, nil
	case requested != 0 && requested != stated:
		return 0, fmt.Errorf("%s is for %s, which conflicts with the amount of %s that you gave; leave out --amount", name, stated, requested)
	}
	return stated, nil
}

func parseInvoicePayee(text string, network ln.Network) (*Payee, error) {
	invoice, err := ParseInvoice(text, network)
	if err != nil {
		return nil, err
	}
	return &Payee{
		Kind: KindInvoice, Text: invoice.Text, Invoice: invoice,
		Address: invoice.fallback, Amount: invoice.Amount, Description: invoice.Description,
	}, nil
}

func parseKey(text string) (*Payee, error) {
	text = strings.TrimPrefix(strings.ToLower(squeeze(text)), "keysend:")
	key, err := hex.DecodeString(strings.TrimPrefix(text, "//"))
	if err != nil || len(key) != btcec.PubKeyBytesLenCompressed {
		return nil, errors.New("node's public key is malformed: it must be 66 hex digits; copy it again")
	}
	public, err := btcec.ParsePubKey(key)
	if err != nil {
		return nil, errors.New("node's public key is not a valid key, so part of it is mistyped; copy it again")
	}
	node := nodeID(public)
	return &Payee{Kind: KindKeysend, Text: string(node), Node: node}, nil
}
