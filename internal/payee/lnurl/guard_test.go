package lnurl

import (
	"net/http"
	"net/netip"
	"net/url"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

const onion = "http://payee.onion"

// These addresses and links are only judged, never dialled.
func TestWhichAddressesArePublic(t *testing.T) {
	guarded, open := &Client{}, &Client{options: Options{AllowPrivate: true}}
	for public, list := range map[bool]string{
		true: `1.0.0.0 9.255.255.255 11.0.0.0 100.63.255.255 100.128.0.0 172.15.255.255 172.32.0.0 198.20.0.0 223.255.255.255
			2001:200::1 2a00::1`,
		false: `0.0.0.0 0.1.2.3 10.0.0.1 100.64.0.0 100.127.255.255 127.0.0.1 127.9.9.9 169.254.0.1 172.16.0.0 172.31.255.255
			192.0.0.8 192.0.2.1 192.88.99.1 192.168.1.1 198.18.0.0 198.19.255.255 198.51.100.1 203.0.113.1 224.0.0.1 240.0.0.1 255.255.255.255
			:: ::1 ::10.0.0.1 ::ffff:0:10.0.0.1 64:ff9b:1::1 100::1 2001::1 2001:db8::1 2002:a00:1:: 3fff::1 fc00::1 fd00::1
			fe80::1 fe80::1%eth0 2a00::1%eth0 fec0::1 ff02::1`,
	} {
		for text := range strings.FieldsSeq(list) {
			spellings := []string{text}
			if netip.MustParseAddr(text).Is4() {
				spellings = append(spellings, "::ffff:"+text, "64:ff9b::"+text)
			}
			for _, spelling := range spellings {
				address := netip.AddrPortFrom(netip.MustParseAddr(spelling), 443).String()
				require.Equal(t, public, guarded.checkAddress(address) == nil, address)
				require.NoError(t, open.checkAddress(address))
			}
		}
	}
	require.Error(t, guarded.checkAddress("unresolved"))
}

func TestWhichLinksAreAllowed(t *testing.T) {
	for link, want := range map[string]struct{ guarded, private, proxied bool }{
		"https://example.com:8443":     {true, true, true},
		"http://example.com":           {},
		"http://10.0.0.1":              {},
		"http://localhost.example.com": {},
		"http://a.onion.example.com":   {},
		"https://a@example.com":        {},
		"https:///a":                   {},
		"file:///a":                    {},
		"http://LOCALHOST:80":          {private: true},
		"https://[::1]":                {private: true},
		"http://a.onion":               {proxied: true},
		"https://A.ONION.":             {proxied: true},
	} {
		target, err := url.Parse(link)
		require.NoError(t, err)
		allows := func(options Options) bool { return (&Client{options: options}).checkURL(target) == nil }
		require.Equal(t, want.guarded, allows(Options{}), link)
		require.Equal(t, want.private, allows(Options{AllowPrivate: true}), link)
		require.Equal(t, want.proxied, allows(Options{Proxy: "set"}), link)
	}
}

func TestLoopbackNeedsAllowPrivate(t *testing.T) {
	for _, s := range []*service{serveTLS(t), servePlain(t)} {
		s.options.AllowPrivate = false
		s.requireRefuses(t, s.URL+"/pay?secret", "--lnurl.allowprivate")
		require.Empty(t, s.requests)
		s.options.AllowPrivate = true
		s.requireFetches(t, s.URL+"/pay")
	}
}

func TestTheGuardActsAfterTheLookup(t *testing.T) {
	s := servePlain(t)
	client, err := New(Options{})
	require.NoError(t, err)
	_, err = client.dial(t.Context(), "tcp4", strings.Replace(s.Listener.Addr().String(), "127.0.0.1", "localhost", 1))
	require.ErrorIs(t, err, errPrivate)
	require.Nil(t, client.http.Transport.(*http.Transport).Proxy, "a proxy would dial in the guard's place")
}

func TestOnionGoesThroughTheProxy(t *testing.T) {
	s := servePlain(t)
	s.options.AllowPrivate = false
	s.terms["callback"] = onion + "/callback"
	s.requireRefuses(t, onion+"/pay?secret", "--lnurl.proxy")

	var names chan string
	s.options.Proxy, names = socksMock(t, s)
	s.requireFetches(t, onion+"/pay")
	require.Len(t, names, 2)
	require.Equal(t, "payee.onion", <-names)

	s.Close()
	s.requireRefuses(t, onion+"/pay?secret", "through the proxy "+s.options.Proxy)
}

func TestOtherHostsAvoidTheProxy(t *testing.T) {
	s := serveTLS(t)
	var names chan string
	s.options.Proxy, names = socksMock(t, s)
	s.requireFetches(t, s.URL+"/pay")
	require.Empty(t, names)
}

func TestCallbacksAndRedirectsAreGuarded(t *testing.T) {
	outside, inside := servePlain(t), serveTLS(t)
	outside.options.Proxy, _ = socksMock(t, outside)
	outside.options.AllowPrivate, outside.options.CAFile = false, inside.options.CAFile
	outside.requireRefuses(t, via(onion, inside.URL+"/pay"), "private address")
	for _, callback := range []string{inside.URL + "/callback", via(onion, inside.URL+"/callback")} {
		outside.terms["callback"] = callback
		outside.requireRefuses(t, onion+"/pay", "private address")
	}
	require.Empty(t, inside.requests)
}
