package lnurl

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"net/url"
	"slices"
	"syscall"

	"golang.org/x/net/proxy"

	"github.com/lnpatience/patience/internal/payee"
)

// refusal is a fault that is already worded for the user.
type refusal string

func (r refusal) Error() string { return string(r) }

const errPrivate refusal = "leads to a private address; to allow that, start patienced with --lnurl.allowprivate"

// checkURL applies the rules that need no DNS to an endpoint, a callback or the
// target of a redirect.
func (c *Client) checkURL(target *url.URL) error {
	host := target.Hostname()
	onion, loopback := payee.IsOnion(host), payee.IsLoopback(host)
	switch {
	case target.Scheme != "https" && target.Scheme != "http", host == "", target.User != nil:
		return refusal("leads to an address that is not a plain HTTPS one")
	case onion && c.options.Proxy == "":
		return refusal("leads to an onion service; to reach it, start patienced with --lnurl.proxy=HOST:PORT of Tor's SOCKS port")
	case loopback && !c.options.AllowPrivate:
		return errPrivate
	case target.Scheme == "http" && !onion && !loopback:
		return refusal("leads to plain HTTP, where anyone on the way could swap the invoice")
	}
	return nil
}

func (c *Client) dial(ctx context.Context, network, address string) (net.Conn, error) {
	// net/http lets a dial outlive its request.
	ctx, cancel := context.WithTimeout(ctx, c.options.Timeout)
	defer cancel()
	host, _, err := net.SplitHostPort(address)
	if err != nil {
		return nil, err
	}
	if payee.IsOnion(host) {
		return c.dialOnion(ctx, address)
	}
	// Control sees the very address that is dialled, so a name cannot resolve to
	// one address for the check and to another for the connection.
	dialer := net.Dialer{Control: func(_, resolved string, _ syscall.RawConn) error { return c.checkAddress(resolved) }}
	return dialer.DialContext(ctx, network, address)
}

func (c *Client) checkAddress(resolved string) error {
	address, err := netip.ParseAddrPort(resolved)
	if c.options.AllowPrivate || err == nil && isPublic(address.Addr()) {
		return nil
	}
	return errPrivate
}

// dialOnion passes the name to the proxy, so that it never reaches the DNS.
func (c *Client) dialOnion(ctx context.Context, address string) (net.Conn, error) {
	socks, err := proxy.SOCKS5("tcp", c.options.Proxy, nil, &net.Dialer{})
	dialer, ok := socks.(proxy.ContextDialer)
	if err != nil || !ok {
		return nil, refusal("could not be reached: the proxy cannot be used")
	}
	conn, err := dialer.DialContext(ctx, "tcp", address)
	var failed *net.OpError
	if errors.As(err, &failed) && !failed.Timeout() {
		return nil, refusal(fmt.Sprintf("could not be reached through the proxy %s: %s", c.options.Proxy, clip(failed.Err.Error())))
	}
	return conn, err
}

var (
	globalIPv6 = netip.MustParsePrefix("2000::/3")
	// On a network with only IPv6, the DNS gives IPv4 hosts addresses in nat64.
	nat64 = netip.MustParsePrefix("64:ff9b::/96")

	// special holds the ranges set aside by IANA that netip takes for global.
	special = []netip.Prefix{
		netip.MustParsePrefix("0.0.0.0/8"),       // this network
		netip.MustParsePrefix("100.64.0.0/10"),   // carrier-grade NAT
		netip.MustParsePrefix("192.0.0.0/24"),    // protocol assignments
		netip.MustParsePrefix("192.0.2.0/24"),    // documentation
		netip.MustParsePrefix("192.88.99.0/24"),  // 6to4 relays
		netip.MustParsePrefix("198.18.0.0/15"),   // benchmarking
		netip.MustParsePrefix("198.51.100.0/24"), // documentation
		netip.MustParsePrefix("203.0.113.0/24"),  // documentation
		netip.MustParsePrefix("240.0.0.0/4"),     // reserved
		netip.MustParsePrefix("2001::/23"),       // protocol assignments, with Teredo
		netip.MustParsePrefix("2001:db8::/32"),   // documentation
		netip.MustParsePrefix("2002::/16"),       // 6to4
		netip.MustParsePrefix("3fff::/20"),       // documentation
	}
)

// isPublic says whether ip is an ordinary address on the internet.
func isPublic(ip netip.Addr) bool {
	if nat64.Contains(ip) {
		ip = netip.AddrFrom4([4]byte(ip.AsSlice()[12:]))
	}
	ip = ip.Unmap()
	// No prefix contains an address with a zone, so that is refused too.
	return ip.IsGlobalUnicast() && !ip.IsPrivate() && (ip.Is4() || globalIPv6.Contains(ip)) &&
		!slices.ContainsFunc(special, func(p netip.Prefix) bool { return p.Contains(ip) })
}
