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
	maxText  = 16 << 10
	letters  = "abcdefghijklmnopqrstuvwxyz"
	accepted = "an invoice, a Lightning address, an LNURL, a node's public key or a bitcoin: URI"
)

var scheme = regexp.MustCompile(`^(?i:lightning):(//)?`)

// form is a way to write a payee.
type form string

// The values name the forms in errors.
const (
	formInvoice  form = "a BOLT 11 invoice"
	formURI      form = "a bitcoin: URI"
	formWeb      form = "a web address"
	formLNURLP   form = "an LNURL-pay link"
	formWithdraw form = "an LNURL-withdraw link"
	formAuth     form = "an LNURL-auth link"
	formChannel  form = "an LNURL-channel link"
	formNodeURI  form = "a node's public key and host"
	formKey      form = "a node's public key"
	formBIP353   form = "a BIP 353 name"
	formName     form = "a Lightning address"
	formLNURL    form = "an LNURL"
	formBOLT12   form = "a BOLT 12 offer or invoice"
	formOnchain  form = "an on-chain address"
	formUnknown  form = ""
)

// forms are tried in order. They are loose, so that a mistyped payee gets the
// error of what it was meant to be.
var forms = []struct {
	form    form
	pattern *regexp.Regexp
}{
	{formURI, regexp.MustCompile(`^bitcoin:`)},
	{formWeb, regexp.MustCompile(`^https?://`)},
	{formLNURLP, regexp.MustCompile(`^lnurlp:`)},
	{formWithdraw, regexp.MustCompile(`^lnurlw:`)},
	{formAuth, regexp.MustCompile(`^keyauth:`)},
	{formChannel, regexp.MustCompile(`^lnurlc:`)},
	{formNodeURI, regexp.MustCompile(`^(keysend:)?0[23][0-9a-f]{64}@`)},
	{formKey, regexp.MustCompile(`^(keysend:|0[23][0-9a-f]{40,}$)`)},
	{formBIP353, regexp.MustCompile(`^₿`)},
	{formName, regexp.MustCompile(`@`)},
	{formLNURL, regexp.MustCompile(`^lnurl`)},
	{formBOLT12, regexp.MustCompile(`^ln[oir]1`)},
	{formInvoice, regexp.MustCompile(`^ln`)},
	{formOnchain, regexp.MustCompile(`^((bc|tb|bcrt|sb)1[0-9a-z]{8,87}|[123mnrs][0-9a-z]{25,34})$`)},
}

func formOf(text string) form {
	lower := strings.ToLower(squeeze(text))
	for _, f := range forms {
		if f.pattern.MatchString(lower) {
			return f.form
		}
	}
	return formUnknown
}

func invisible(r rune) bool { return unicode.IsSpace(r) || unicode.Is(unicode.Cf, r) }

// squeeze undoes the line breaks of mail programs and the invisible break marks
// of web pages. It is safe only for text that has a checksum.
func squeeze(text string) string {
	return strings.Map(func(r rune) rune {
		if invisible(r) {
			return -1
		}
		return r
	}, text)
}

// unwrap takes off what surrounds a payee: whitespace and "lightning:".
func unwrap(text string) (string, error) {
	if len(text) > maxText {
		return "", fmt.Errorf("payee is %d bytes long, far more than any invoice; give one payee", len(text))
	}
	text = strings.TrimFunc(text, invisible)
	// Slicing, unlike a replacement, keeps no second copy of a waiting invoice.
	text = text[len(scheme.FindString(text)):]
	text = strings.TrimFunc(text, invisible)
	if text == "" {
		return "", errors.New("payee is empty; give " + accepted)
	}
	return text, nil
}

// normalise returns the bare invoice in lower case.
func normalise(text string) (string, error) {
	text, err := unwrap(text)
	if err != nil {
		return "", err
	}
	text = squeeze(text)
	lower := strings.ToLower(text)
	if form := formOf(text); form != formInvoice && form != formUnknown {
		return "", fmt.Errorf("payee is %s, but a BOLT 11 invoice is needed here", form)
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
		return nil, Unpayable(fmt.Errorf("invoice is for %s, but this node is on %s; ask for a %[2]s invoice", chain.networks[0], network))
	}
	return chain.params, nil
}

// Resembles reports whether text is meant for a payee, rather than a name or a street.
func Resembles(text string) bool {
	const shortest = 20
	return formOf(text) != formUnknown && !strings.Contains(text, " ") && (len(text) >= shortest || strings.IndexByte(text, '@') > 0)
}
