package payee

import (
	"cmp"
	"errors"
	"fmt"
	"net/url"
	"regexp"
	"slices"
	"strings"

	"github.com/btcsuite/btcd/btcutil"
	"github.com/btcsuite/btcd/chaincfg"

	"github.com/lnpatience/patience/internal/units"
	"github.com/lnpatience/patience/ln"
)

const (
	uriScheme = "bitcoin:"
	// maxNote bounds a URI's label and message, in bytes.
	maxNote = 1024
)

var (
	uriAmount = regexp.MustCompile(`^(\d+\.?\d*|\.\d+)$`)
	uriKeys   = []string{"amount", "label", "message"}
	// segwitKeys give an address in BIP 321's way. They and lightning may be repeated.
	segwitKeys = []string{"bc", "tb", "bcrt", "sb"}
)

// uriQuery holds the parameters that we know.
type uriQuery struct {
	values               map[string]string
	lightning, addresses []string
}

// parseURI reads a BIP 21 or BIP 321 URI.
func parseURI(text string, network ln.Network) (*Payee, error) {
	_, rest, _ := strings.Cut(text, ":")
	address, rawQuery, _ := strings.Cut(strings.TrimPrefix(rest, "//"), "?")
	query, err := parseQuery(rawQuery)
	if err != nil {
		return nil, err
	}
	// The address before the query must be right, while a later one has others beside it.
	if address != "" {
		query.addresses = []string{address}
	}
	address, err = firstUsable(query.addresses, func(text string) (string, error) { return parseAddress(squeeze(text), network) })
	if err != nil {
		return nil, err
	}
	var amount ln.Msat
	if btc, found := query.values["amount"]; found {
		if amount, err = parseBTC(btc); err != nil {
			return nil, err
		}
	}
	note := cmp.Or(query.values["message"], query.values["label"])
	if len(note) > maxNote {
		return nil, fmt.Errorf("bitcoin: URI has a label or message of over %d bytes; shorten it", maxNote)
	}
	note = strings.ToValidUTF8(note, "?")

	p, err := firstUsable(query.lightning, func(text string) (*Payee, error) { return parseLightning(text, network) })
	switch {
	case err != nil:
		return nil, err
	case p == nil && address == "":
		return nil, errors.New("bitcoin: URI is mistyped, or has no address, BOLT 11 invoice or LNURL; lnd cannot pay an offer or a silent payment")
	case p == nil:
		return &Payee{Kind: KindOnchain, Text: formatURI(address, amount, note), Address: address, Amount: amount, Description: note}, nil
	case amount != 0 && amount <= p.Amount-ln.Sat:
		return nil, fmt.Errorf("bitcoin: URI is for %s, which conflicts with its invoice for %s; ask for a new one", amount, p.Amount)
	case p.Amount != 0:
		p.Surcharge = max(amount-p.Amount, 0)
	}
	p.Address, p.Amount, p.Description = cmp.Or(address, p.Address), cmp.Or(p.Amount, amount), cmp.Or(p.Description, note)
	return p, nil
}

// firstUsable gives the first text's error if none can be read, and zero if there is none.
func firstUsable[Value any](texts []string, read func(string) (Value, error)) (none Value, firstErr error) {
	for _, text := range texts {
		value, err := read(text)
		if err == nil {
			return value, nil
		}
		firstErr = cmp.Or(firstErr, err)
	}
	return none, firstErr
}

func parseLightning(text string, network ln.Network) (*Payee, error) {
	if given := formOf(text); !slices.Contains([]form{formInvoice, formLNURL, formLNURLP, formName}, given) {
		return nil, fmt.Errorf("bitcoin: URI has %s where its invoice belongs; give that part alone, or the address alone", cmp.Or(given, "something else"))
	}
	p, err := Parse(text, network)
	if err != nil {
		return nil, fmt.Errorf("in the bitcoin: URI, the %w", err)
	}
	return p, nil
}

// parseQuery reads keys in either case, because QR codes are all upper case, and
// leaves + alone, as RFC 3986 does.
func parseQuery(text string) (query uriQuery, _ error) {
	query.values = map[string]string{}
	for pair := range strings.SplitSeq(text, "&") {
		rawKey, rawValue, _ := strings.Cut(pair, "=")
		key, err := url.PathUnescape(squeeze(rawKey))
		if err != nil {
			return query, errBadEscape
		}
		key, required := strings.CutPrefix(strings.ToLower(key), "req-")
		value, err := url.PathUnescape(rawValue)
		_, repeated := query.values[key]
		switch known := slices.Contains(uriKeys, key) || slices.Contains(segwitKeys, key) || key == "lightning"; {
		case !known && required:
			return query, fmt.Errorf("bitcoin: URI requires %.32q, which Patience does not support; ask for one without it", "req-"+key)
		case !known:
		case err != nil:
			return query, errBadEscape
		case repeated:
			return query, fmt.Errorf("bitcoin: URI gives %q more than once; ask for a new one", key)
		case slices.Contains(uriKeys, key):
			query.values[key] = value
		case value == "" || formOf(value) == formBOLT12:
		case key == "lightning":
			query.lightning = append(query.lightning, value)
		default:
			query.addresses = append(query.addresses, value)
		}
	}
	return query, nil
}

var errBadEscape = errors.New("bitcoin: URI is malformed: it has a % without two hex digits after it; copy it again")

func parseBTC(text string) (ln.Msat, error) {
	if !uriAmount.MatchString(text) {
		return 0, fmt.Errorf("bitcoin: URI has the amount %.32q, which is not in bitcoin with a decimal point, as 0.005 is; ask for a new one", text)
	}
	amount, err := units.ParseAmount(strings.TrimSuffix(text, ".") + "btc")
	if err != nil || amount%ln.Sat != 0 {
		return 0, fmt.Errorf("bitcoin: URI has the amount %.32q, which is not a whole number of sat up to 21 million bitcoin; ask for a new one", text)
	}
	return amount, nil
}

// formatURI gives the bare address when there is nothing to add to it.
func formatURI(address string, amount ln.Msat, note string) string {
	var query []string
	if amount != 0 {
		btc := fmt.Sprintf("%d.%08d", amount/ln.BTC, amount%ln.BTC/ln.Sat)
		query = append(query, "amount="+strings.TrimSuffix(strings.TrimRight(btc, "0"), "."))
	}
	if note != "" {
		query = append(query, "message="+strings.ReplaceAll(url.QueryEscape(note), "+", "%20"))
	}
	if len(query) == 0 {
		return address
	}
	return uriScheme + address + "?" + strings.Join(query, "&")
}

// addressChains is in the order in which to name a stray address's network.
var addressChains = []struct {
	network ln.Network
	params  *chaincfg.Params
}{
	{ln.Mainnet, &chaincfg.MainNetParams},
	{ln.Testnet, &chaincfg.TestNet3Params},
	{ln.Testnet4, &chaincfg.TestNet4Params},
	{ln.Signet, &chaincfg.SigNetParams},
	{ln.Regtest, &chaincfg.RegressionNetParams},
	{ln.Simnet, &chaincfg.SimNetParams},
}

// parseAddress returns an on-chain address of network in its usual case.
func parseAddress(text string, network ln.Network) (string, error) {
	var other ln.Network
	for _, chain := range addressChains {
		address, valid := decodeAddress(text, chain.params)
		switch {
		case valid && chain.network == network:
			return address, nil
		case valid:
			other = cmp.Or(other, chain.network)
		}
	}
	if other != "" {
		return "", fmt.Errorf("address is for %s, but this node is on %s; ask for a %[2]s address", other, network)
	}
	return "", fmt.Errorf("on-chain address %.90q is mistyped, or of a type that lnd cannot pay; copy it again", text)
}

func decodeAddress(text string, params *chaincfg.Params) (string, bool) {
	address, err := btcutil.DecodeAddress(text, params)
	if err != nil || !address.IsForNet(params) {
		return "", false
	}
	// btcutil also reads public keys, and takes some future witness programs for
	// today's. Neither encodes back to the text, and coins sent there are lost.
	switch address.(type) {
	case *btcutil.AddressPubKeyHash, *btcutil.AddressScriptHash, *btcutil.AddressWitnessPubKeyHash,
		*btcutil.AddressWitnessScriptHash, *btcutil.AddressTaproot:
		return address.EncodeAddress(), strings.EqualFold(address.EncodeAddress(), text)
	}
	return "", false
}
