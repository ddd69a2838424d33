package payee

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"github.com/btcsuite/btcd/chaincfg"

	"github.com/lnpatience/patience/ln"
)

const (
	// maxText leaves room for whitespace around the longest invoice that lnd
	// reads, of 7,089 characters.
	maxText = 16 << 10
	letters = "abcdefghijklmnopqrstuvwxyz"
)

var scheme = regexp.MustCompile(`^(?i:lightning):(//)?`)

// otherPayees are the things that people paste in place of an invoice.
var otherPayees = []struct {
	name    string
	pattern *regexp.Regexp
}{
	{"an LNURL", regexp.MustCompile(`^lnurl`)},
	{"a BOLT 12 offer or invoice", regexp.MustCompile(`^ln[oir]1`)},
	{"a bitcoin: URI", regexp.MustCompile(`^bitcoin:`)},
	{"a web address", regexp.MustCompile(`^https?://`)},
	{"a node's public key", regexp.MustCompile(`^0[23][0-9a-f]{64}(@|$)`)},
	{"a Lightning address", regexp.MustCompile(`^[^@]+@[^@]+\.[^@]+$`)},
	{"an on-chain address", regexp.MustCompile(`^((bc|tb|bcrt|sb)1[0-9a-z]{11,87}|[123mn][1-9a-z]{25,34})$`)},
}

// normalise returns the bare invoice in lower case.
func normalise(text string) (string, error) {
	if len(text) > maxText {
		return "", fmt.Errorf("payee is %d bytes long, far more than any invoice; give one invoice", len(text))
	}
	// Mail programs break long lines, and web pages add invisible break marks.
	text = strings.Map(func(r rune) rune {
		if unicode.IsSpace(r) || unicode.Is(unicode.Cf, r) {
			return -1
		}
		return r
	}, text)
	text = scheme.ReplaceAllString(text, "")
	if text == "" {
		return "", errors.New("payee is empty; give a BOLT 11 invoice")
	}
	lower := strings.ToLower(text)
	for _, other := range otherPayees {
		if other.pattern.MatchString(lower) {
			return "", fmt.Errorf("payee is %s, which Patience cannot pay; ask for a BOLT 11 invoice", other.name)
		}
	}
	if !strings.HasPrefix(lower, "ln") {
		return "", fmt.Errorf("payee %.24q is not a BOLT 11 invoice, which starts with \"ln\"", text)
	}
	for _, r := range text {
		if r > unicode.MaxASCII || !unicode.IsLetter(r) && !unicode.IsDigit(r) {
			return "", fmt.Errorf("invoice is malformed: it contains %+q; copy it again", r)
		}
	}
	if text != lower && text != strings.ToUpper(text) {
		return "", errors.New("invoice is malformed: it mixes upper and lower case; copy it again")
	}
	return lower, nil
}

// chains maps an invoice's leading letters to the networks that use them.
var chains = map[string]struct {
	networks []ln.Network
	params   *chaincfg.Params
}{
	"lnbc":   {[]ln.Network{ln.Mainnet}, &chaincfg.MainNetParams},
	"lntb":   {[]ln.Network{ln.Testnet, ln.Testnet4}, &chaincfg.TestNet3Params},
	"lntbs":  {[]ln.Network{ln.Signet}, &chaincfg.SigNetParams},
	"lnbcrt": {[]ln.Network{ln.Regtest}, &chaincfg.RegressionNetParams},
	"lnsb":   {[]ln.Network{ln.Simnet}, &chaincfg.SimNetParams},
}

// chainOf checks the invoice's network here, because zpay32 takes the end of
// "lnbcrt" for a mainnet invoice's amount.
func chainOf(invoice string, network ln.Network) (*chaincfg.Params, error) {
	prefix := strings.TrimSuffix(invoice, strings.TrimLeft(invoice, letters))
	chain, known := chains[prefix]
	switch {
	case !known:
		return nil, fmt.Errorf("invoice is malformed: %.12q names no Bitcoin network; copy it again", prefix)
	case !slices.Contains(chain.networks, network):
		return nil, fmt.Errorf("invoice is for %s, but this node is on %s; ask for a %[2]s invoice", chain.networks[0], network)
	}
	return chain.params, nil
}
