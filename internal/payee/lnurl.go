package payee

import (
	"errors"
	"fmt"
	"net/netip"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/btcsuite/btcd/btcutil/bech32"

	"github.com/lnpatience/patience/ln"
)

var (
	lightningAddress = regexp.MustCompile(`^([a-z0-9_.+-]{1,128})@([^@/?#%]+)$`)
	hostName         = regexp.MustCompile(`^[a-z0-9_-]{1,63}(\.[a-z0-9_-]{1,63})*\.?$`)
	localName        = regexp.MustCompile(`^[^.]+$|\.(localhost|local|internal|lan|home\.arpa)$`)

	// otherTags are the uses of an LNURL that its query gives away.
	otherTags = map[string]form{"withdrawRequest": formWithdraw, "login": formAuth, "channelRequest": formChannel}
)

// IsOnion says whether host, without a port, is a Tor onion service.
func IsOnion(host string) bool {
	return strings.HasSuffix(strings.TrimSuffix(strings.ToLower(host), "."), ".onion")
}

// IsLoopback says whether host, without a port, names this machine.
func IsLoopback(host string) bool {
	ip, err := netip.ParseAddr(host)
	return strings.EqualFold(host, "localhost") || err == nil && ip.IsLoopback()
}

func isLocal(host string) bool {
	if ip, err := netip.ParseAddr(host); err == nil {
		return ip.IsLoopback() || ip.IsPrivate()
	}
	return localName.MatchString(host)
}

func notForPaying(link form) error {
	return fmt.Errorf("payee is %s, which does not take payments; ask for an LNURL-pay link or a Lightning address", link)
}

// printable says whether text is ASCII without spaces. Other letters could pass
// one host off as another.
func printable(text string) bool {
	return !strings.ContainsFunc(text, func(r rune) bool { return r <= ' ' || r > '~' })
}

// parseName reads a Lightning address (LUD-16).
func parseName(text string) (*Payee, error) {
	name := strings.ToLower(text)
	parts := lightningAddress.FindStringSubmatch(name)
	if !printable(text) || parts == nil || strings.Trim(parts[1], ".") == "" {
		return nil, fmt.Errorf("payee %+.64q is not a Lightning address, which is name@example.com, "+
			"in the letters a-z, digits and -_.+; check it", text)
	}
	endpoint, err := endpointAt(parts[2] + "/.well-known/lnurlp/" + parts[1])
	if err != nil {
		return nil, fmt.Errorf("payee %.64q is not a Lightning address: %w; check it", text, err)
	}
	host := endpoint.Hostname()
	switch {
	case endpoint.Port() != "" && !isLocal(host):
		return nil, fmt.Errorf("payee %.64q has a port, which only a Lightning address on a private host may have; "+
			"leave it out, or give an lnurlp:// link", text)
	case !strings.ContainsAny(endpoint.Host, ".:") && !IsLoopback(host):
		return nil, fmt.Errorf("payee %.64q lacks the end of its domain, such as .com; check it", text)
	}
	return &Payee{Kind: KindLNURL, Text: name, URL: endpoint}, nil
}

// parseLNURL reads the bech32 form (LUD-01).
func parseLNURL(text string) (*Payee, error) {
	text = squeeze(text)
	if before, after, found := strings.Cut(text, ":"); found && strings.EqualFold(before, "lnurl") {
		text = after
	}
	prefix, words, err := bech32.DecodeNoLimit(text)
	if err != nil || prefix != "lnurl" {
		return nil, errors.New("LNURL is malformed: part of it is missing or mistyped, or it mixes upper and lower case; copy it again")
	}
	link, err := bech32.ConvertBits(words, 5, 8, false)
	if err != nil {
		return nil, badLink(errNotURL)
	}
	endpoint, err := parseEndpoint(string(link))
	if err != nil {
		return nil, badLink(err)
	}
	return linkPayee(strings.ToLower(text), endpoint)
}

// parseLNURLP reads the plain form (LUD-17).
func parseLNURLP(text string) (*Payee, error) {
	_, rest, _ := strings.Cut(text, ":")
	endpoint, err := endpointAt(strings.TrimPrefix(rest, "//"))
	if err != nil {
		return nil, badLink(err)
	}
	return linkPayee("lnurlp"+strings.TrimPrefix(endpoint.String(), endpoint.Scheme), endpoint)
}

// parseWebAddress finds the LNURL that a link to a web page may carry (LUD-01).
func parseWebAddress(text string) (*Payee, error) {
	if page, err := url.Parse(text); err == nil {
		query := page.Query()
		if inner := slices.Concat(query["lightning"], query["LIGHTNING"]); len(inner) == 1 && formOf(inner[0]) == formLNURL {
			return parseLNURL(inner[0])
		}
	}
	return nil, errors.New("payee is a web address; if it is an LNURL-pay endpoint, write lnurlp:// in place of https://")
}

func linkPayee(text string, endpoint *url.URL) (*Payee, error) {
	if other, found := otherTags[endpoint.Query().Get("tag")]; found {
		return nil, notForPaying(other)
	}
	if len(text) > maxText {
		return nil, badLink(errors.New("it is too long"))
	}
	return &Payee{Kind: KindLNURL, Text: text, URL: endpoint}, nil
}

var errNotURL = errors.New("it does not hold a valid web address")

func badLink(why error) error {
	return fmt.Errorf("LNURL cannot be used: %w; ask for a new one", why)
}

// endpointAt chooses the scheme for a link that has none.
func endpointAt(hostAndPath string) (*url.URL, error) {
	endpoint, err := parseEndpoint("https://" + hostAndPath)
	if err == nil && IsOnion(endpoint.Hostname()) {
		endpoint.Scheme = "http"
	}
	return endpoint, err
}

// parseEndpoint never quotes link, which may hold a secret.
func parseEndpoint(link string) (*url.URL, error) {
	link, _, _ = strings.Cut(link, "#")
	endpoint, err := url.Parse(link)
	if err != nil || !printable(link) || !printable(endpoint.Host) {
		return nil, errNotURL
	}
	endpoint.Host = strings.ToLower(endpoint.Host)
	host := endpoint.Hostname()
	ip, notIP := netip.ParseAddr(host)
	port, badPort := strconv.ParseUint(endpoint.Port(), 10, 16)
	switch {
	case endpoint.Scheme != "https" && endpoint.Scheme != "http":
		return nil, errNotURL
	case notIP != nil && !hostName.MatchString(host), ip.Zone() != "", ip.Is6() && !strings.HasPrefix(endpoint.Host, "["):
		return nil, errors.New("its host is not a valid name")
	case strings.HasSuffix(endpoint.Host, ":"), endpoint.Port() != "" && (badPort != nil || port == 0):
		return nil, errors.New("its port is not valid")
	case endpoint.User != nil:
		return nil, errors.New("it has a user name before its host")
	case endpoint.Scheme == "http" && !IsOnion(host) && !IsLoopback(host):
		return nil, errors.New("it uses http, so anyone on the way could swap the invoice")
	}
	// Stored text is parsed again, and must give the same.
	return url.Parse(endpoint.String())
}

// RangeError says that a server does not take an amount. It is worded to follow its subject.
type RangeError struct{ Amount, Least, Most ln.Msat }

func (e RangeError) Error() string {
	switch {
	case e.Least == e.Most:
		return fmt.Sprintf("takes exactly %s; give --amount %dmsat", e.Least, int64(e.Least))
	case e.Amount == 0:
		return fmt.Sprintf("takes from %s to %s; give one with --amount", e.Least, e.Most)
	case e.Amount < e.Least:
		return fmt.Sprintf("takes at least %s, and the payment is for %s", e.Least, e.Amount)
	}
	return fmt.Sprintf("takes at most %s, and the payment is for %s", e.Most, e.Amount)
}

// RefusedError is the word of a server, or of the DNS, that a payee does not exist or does
// not take a payment. Any other failure to get an answer may pass.
type RefusedError struct{ error }

// Refused marks err as a RefusedError.
func Refused(err error) error { return RefusedError{err} }
