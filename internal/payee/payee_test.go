package payee

import (
	"fmt"
	"net/url"
	"strings"
	"testing"

	"github.com/btcsuite/btcd/btcutil"
	"github.com/btcsuite/btcd/btcutil/bech32"
	"github.com/btcsuite/btcd/chaincfg"
	"github.com/lightningnetwork/lnd/zpay32"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/lnpatience/patience/ln"
)

// segwit is the address of a witness program of size bytes, all of one value.
func segwit(prefix string, version, fill byte, size int) string {
	words, _ := bech32.ConvertBits([]byte(strings.Repeat(string(rune(fill)), size)), 8, 5, true)
	encode := bech32.EncodeM
	if version == 0 {
		encode = bech32.Encode
	}
	text, _ := encode(prefix, append([]byte{version}, words...))
	return text
}

func lnurl(link string) string {
	text, _ := bech32.EncodeFromBase256("lnurl", []byte(link))
	return text
}

var (
	address = segwit("bcrt", 0, 1, 20)
	uri     = "bitcoin:" + address
)

// mustParse also checks that the normal form parses to itself.
func mustParse(t require.TestingT, text string) *Payee {
	p, err := Parse(text, ln.Regtest)
	require.NoError(t, err, text)
	again, err := Parse(p.Text, ln.Regtest)
	require.NoError(t, err, p.Text)
	if p.Kind == KindInvoice {
		require.Equal(t, p.Invoice, again.Invoice)
	} else {
		require.Equal(t, p, again)
	}
	return p
}

func TestLNURLForms(t *testing.T) {
	const link = "https://example.com/Pay?k=A%2Fb"
	for text, want := range map[string]struct{ text, url string }{
		"tea@example.com":                  {"tea@example.com", "https://example.com/.well-known/lnurlp/tea"},
		" Lightning:Tea+1@Example.COM\r\n": {"tea+1@example.com", "https://example.com/.well-known/lnurlp/tea+1"},
		"lnurl@example.com":                {"lnurl@example.com", "https://example.com/.well-known/lnurlp/lnurl"},
		"lnbc1@example.com":                {"lnbc1@example.com", "https://example.com/.well-known/lnurlp/lnbc1"},
		"tea@abc.onion":                    {"tea@abc.onion", "http://abc.onion/.well-known/lnurlp/tea"},
		"tea@localhost:8443":               {"tea@localhost:8443", "https://localhost:8443/.well-known/lnurlp/tea"},
		"tea@[::1]:8443":                   {"tea@[::1]:8443", "https://[::1]:8443/.well-known/lnurlp/tea"},

		lnurl(link): {lnurl(link), link},
		strings.ToUpper("lightning:" + lnurl(link)):           {lnurl(link), link},
		"lnurl:" + lnurl(link)[:20] + "\n" + lnurl(link)[20:]: {lnurl(link), link},
		"https://example.com/?id=1&lightning=" + lnurl(link):  {lnurl(link), link},
		lnurl("http://127.0.0.1:80/a"):                        {lnurl("http://127.0.0.1:80/a"), "http://127.0.0.1:80/a"},

		"LNURLP://Example.com/Pay?k=A%2Fb#top": {"lnurlp://example.com/Pay?k=A%2Fb", link},
		"lnurlp:example.com:8443/a@b":          {"lnurlp://example.com:8443/a@b", "https://example.com:8443/a@b"},
		"lnurlp://abc.onion/a":                 {"lnurlp://abc.onion/a", "http://abc.onion/a"},
	} {
		p := mustParse(t, text)
		require.Equal(t, &Payee{Kind: KindLNURL, Text: want.text, URL: p.URL}, p)
		require.Equal(t, want.url, p.URL.String())
	}
}

func TestTheExampleOfLUD01(t *testing.T) {
	p := mustParse(t, "LNURL1DP68GURN8GHJ7UM9WFMXJCM99E3K7MF0V9CXJ0M385EKVCENXC6R2C35XVUKXEFCV5MKVV34X5EKZD3EV56NYD3HXQURZEPEXEJXXEPNXSCRVWFNV9NXZCN9XQ6XYEFHVGCXXCMYXYMNSERXFQ5FNS")
	require.Equal(t, "https://service.com/api?q=3fc3645b439ce8e7f2553a69e5267081d96dcd340693afabe04be7b0ccd178df", p.URL.String())
}

func TestKeysend(t *testing.T) {
	node := nodeID(key(2))
	for _, text := range []string{string(node), "keysend:" + string(node), strings.ToUpper(" keysend://" + string(node))} {
		require.Equal(t, &Payee{Kind: KindKeysend, Text: string(node), Node: node}, mustParse(t, text))
	}
}

func TestOnchain(t *testing.T) {
	for text, want := range map[string]Payee{
		address:                               {Text: address},
		strings.ToUpper(address):              {Text: address},
		uri + "?amount=0&other=%zz&other=2":   {Text: address},
		uri + "?lightning=&lightning=lno1qgs": {Text: address},
		"bitcoin:?bcrt=" + segwit("bcrt", 2, 1, 32) + "&BCRT=" + address: {Text: address},
		uri + "?amount=20.30":                      {Text: uri + "?amount=20.3", Amount: 2030 * ln.BTC / 100},
		uri + "?req-amount=10.":                    {Text: uri + "?amount=10", Amount: 10 * ln.BTC},
		uri + "?amount=1.500":                      {Text: uri + "?amount=1.5", Amount: 3 * ln.BTC / 2},
		strings.ToUpper(uri + "?amount=.00000001"): {Text: uri + "?amount=0.00000001", Amount: ln.Sat},
		uri + "?label=a+b%20%26c":                  {Text: uri + "?message=a%2Bb%20%26c", Description: "a+b &c"},
		uri + "?label=Ann&message=tea@4":           {Text: uri + "?message=tea%404", Description: "tea@4"},
	} {
		want.Kind, want.Address = KindOnchain, address
		require.Equal(t, &want, mustParse(t, text), text)
	}
}

func TestAddressesOfEveryTypeAndNetwork(t *testing.T) {
	for _, chain := range addressChains {
		keyHash, err := btcutil.NewAddressPubKeyHash(make([]byte, 20), chain.params)
		require.NoError(t, err)
		script, err := btcutil.NewAddressScriptHash([]byte{1}, chain.params)
		require.NoError(t, err)
		prefix := chain.params.Bech32HRPSegwit
		for _, text := range []string{keyHash.String(), script.String(), segwit(prefix, 0, 1, 20), segwit(prefix, 0, 1, 32), segwit(prefix, 1, 1, 32)} {
			p, err := Parse(text, chain.network)
			require.NoError(t, err)
			require.Equal(t, text, p.Address)
			if chain.network != ln.Mainnet {
				_, err = Parse(text, ln.Mainnet)
				require.ErrorContains(t, err, "but this node is on mainnet")
			}
		}
	}
}

func TestURIAmountsAreExact(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		sat := rapid.Int64Range(1, int64(ln.MaxAmount/ln.Sat)).Draw(t, "sat")
		note := rapid.StringN(0, -1, maxNote).Draw(t, "note")
		digits := fmt.Sprintf("%09d", sat)
		p := mustParse(t, uri+"?amount="+digits[:len(digits)-8]+"."+digits[len(digits)-8:]+
			"&label="+strings.ReplaceAll(url.QueryEscape(note), "+", "%20"))
		require.Equal(t, ln.Msat(sat)*ln.Sat, p.Amount)
		require.Equal(t, note, p.Description)
	})
}

func TestInvoicesWithAnAddress(t *testing.T) {
	fallback := segwit("bcrt", 0, 2, 32)
	decoded, err := btcutil.DecodeAddress(fallback, &chaincfg.RegressionNetParams)
	require.NoError(t, err)
	open := encode(t)
	fixed := encode(t, zpay32.Amount(100_000_000), zpay32.FallbackAddr(decoded))
	const amount = 100_000 * ln.Sat
	for text, want := range map[string]Payee{
		open:                                    {Text: open},
		fixed:                                   {Text: fixed, Address: fallback, Amount: amount},
		"bitcoin:?lightning=" + fixed:           {Text: fixed, Address: fallback, Amount: amount},
		uri + "?lightning=" + fixed:             {Text: fixed, Address: address, Amount: amount},
		uri + "?amount=0.001&lightning=" + open: {Text: open, Address: address, Amount: amount},

		uri + "?amount=0.0010025&lightning=" + fixed:                            {Text: fixed, Address: address, Amount: amount, Surcharge: 250 * ln.Sat},
		"bitcoin:?bcrt=" + address + "&lightning=lnbc1&lno=x&lightning=" + open: {Text: open, Address: address},

		strings.ToUpper(uri + "?amount=0.001&lightning=" + fixed): {Text: fixed, Address: address, Amount: amount},
	} {
		p := mustParse(t, text)
		want.Kind, want.Invoice, want.Description = KindInvoice, p.Invoice, "tea"
		require.Equal(t, &want, p)
		require.Equal(t, want.Text, p.Invoice.Text)
	}
}

func TestAURIWithAnLNURL(t *testing.T) {
	for _, inner := range []string{lnurl("https://example.com/tea"), "tea@example.com"} {
		want := mustParse(t, inner)
		want.Address, want.Amount = address, ln.BTC
		got, err := Parse(uri+"?amount=1&lightning="+strings.ToUpper(inner), ln.Regtest)
		require.NoError(t, err)
		require.Equal(t, want, got)
	}
}

func TestActionsAreText(t *testing.T) {
	// printf 'code 1234' | openssl enc -aes-256-cbc -K 0100… -iv 00… | base64
	const secret = `{"tag":"aes","description":"Yours","iv":"AAAAAAAAAAAAAAAAAAAAAA==","ciphertext":"ekzRJh/Bpk0rPogIJywI8w=="}`
	for action, want := range map[string]string{
		secret: "Yours: code 1234", `null`: "", `{"tag":"message","message":"Thanks"}`: "Thanks", `{"message":7,"url":"javascript:x"}`: "javascript:x",
		`{"description":"See","url":"https://example.com"}`: "See: https://example.com",
		`{"ciphertext":"AAAA"}`:                             "(a secret that cannot be decrypted)",
	} {
		require.Equal(t, want, NewAction([]byte(action)).Text(ln.Preimage{1}))
	}
	require.Contains(t, Action(secret).Text(ln.Preimage{2}), "cannot be decrypted")
}

func TestEachPayeeRefusalSaysWhy(t *testing.T) {
	node := string(nodeID(key(2)))
	for text, why := range map[string]string{
		"":                          "payee is empty",
		"hello":                     "nothing that Patience can pay",
		"lno1qgsqvgnwgcg35z6ee2h3y": "BOLT 12",
		"₿tea@example.com":          "BIP 353",
		encode(t, features(30)):     "AMP",

		"t ea@example.com":            "not a Lightning address",
		"tea@ex\u0430mple.com":        `\u0430`,
		"\u212aim@example.com":        "not a Lightning address",
		"tea@example.com/x":           "not a Lightning address",
		"tea@a@example.com":           "not a Lightning address",
		"..@example.com":              "not a Lightning address",
		"tea@example..com":            "host is not a valid name",
		"tea@example":                 "end of its domain",
		"tea@example.com:8443":        "has a port",
		"tea@localhost:65536":         "port is not valid",
		"https://example.com/?secret": "lnurlp://",

		"lnurlw://example.com/a":                     "LNURL-withdraw",
		"keyauth://example.com/a":                    "LNURL-auth",
		"lnurlc://example.com/a":                     "LNURL-channel",
		"lnurlp://example.com/a?tag=withdrawRequest": "LNURL-withdraw",
		"lnurlp://": "host",
		lnurl("https://example.com/?tag=login&k1=secret"):   "LNURL-auth",
		lnurl("https://example.com/")[:30]:                  "mistyped",
		"L" + lnurl("https://example.com/")[1:]:             "upper and lower",
		lnurl("http://example.com/?secret"):                 "uses http",
		lnurl("http://abc.onion.example.com/"):              "uses http",
		lnurl("ftp://example.com/?secret"):                  "valid web address",
		lnurl("https://example.com/%zz?secret"):             "valid web address",
		lnurl("https://example.com:secret@other.example/a"): "user name",

		node[:64]:                       "66 hex digits",
		"keysend:tea":                   "66 hex digits",
		"02" + strings.Repeat("f", 64):  "not a valid key",
		node + "@node.example.com:9735": "key alone",

		"bitcoin:":                            "mistyped",
		"bitcoin:" + node:                     "mistyped",
		address[:len(address)-1]:              "mistyped",
		"BCRT" + address[4:]:                  "mistyped",
		segwit("bcrt", 1, 1, 20):              "type that lnd cannot pay", // btcutil reads it as version 0.
		segwit("bcrt", 2, 1, 32):              "type that lnd cannot pay",
		segwit("bc", 0, 1, 20):                "address is for mainnet, but this node is on regtest",
		uri + "?amount=1,000":                 "decimal point",
		uri + "?amount=1e3":                   "decimal point",
		uri + "?amount=-1":                    "decimal point",
		uri + "?amount=":                      "decimal point",
		uri + "?amount=0.000000001":           "whole number of sat",
		uri + "?amount=21000000.00000001":     "21 million",
		uri + "?amount=1&AMOUNT=1":            "more than once",
		uri + "?amount=1&req-amount=2":        "more than once",
		uri + "?REQ-pop=x":                    `requires "req-pop"`,
		uri + "?label=100%":                   "hex digits",
		uri + "?lightning=tea":                "where its invoice belongs",
		uri + "?lightning=" + node:            "a node's public key where",
		"bitcoin:?lno=lno1qgs&sp=sp1qq":       "cannot pay an offer",
		uri + "?lightning=" + encode(t)[:100]: "checksum",

		uri + "?label=" + strings.Repeat("a", maxNote+1):                      "shorten",
		uri + "?amount=.00000001&lightning=" + encode(t, zpay32.Amount(2000)): "conflicts",
		"bitcoin:" + segwit("tb", 0, 1, 20) + "?lightning=" + encode(t):       "address is for testnet",
	} {
		_, err := Parse(text, ln.Regtest)
		require.ErrorContains(t, err, why, "%.80s", text)
		require.NotContains(t, err.Error(), "secret")
	}
}

func TestPayeeAmountToPay(t *testing.T) {
	for _, c := range []struct {
		text            string
		requested, want ln.Msat
		why             string
	}{
		{"tea@example.com", 1500, 1500, ""},
		{"tea@example.com", 0, 0, "--amount"},
		{address, 2000, 2000, ""},
		{address, 1500, 0, "whole number of sat"},
		{uri + "?amount=1", 0, ln.BTC, ""},
		{uri + "?amount=1", ln.Sat, 0, "conflicts"},
		{uri + "?amount=1&lightning=" + encode(t), 0, ln.BTC, ""},
		{uri + "?amount=1&lightning=" + encode(t), ln.Sat, 0, "conflicts"},
	} {
		got, err := mustParse(t, c.text).AmountToPay(c.requested)
		require.Equal(t, c.want, got)
		if c.why == "" {
			require.NoError(t, err)
		} else {
			require.ErrorContains(t, err, c.why)
		}
	}
}

// FuzzParse also wraps the text as an LNURL, to reach the code behind its checksum.
func FuzzParse(f *testing.F) {
	for _, text := range []string{
		"tea+1@example.com", "a@[::1]:1", "lnurlp://abc.onion:80/a%2F?b=c#d", "https://example.com/a?tag=b", string(nodeID(key(2))),
		address, uri + "?amount=0.1&label=a%20b&req-message=c", uri + "?lightning=" + encode(f), `lnurlp:0/000"00000`,
	} {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		for _, text := range []string{text, lnurl(text)} {
			if _, err := Parse(text, ln.Regtest); err != nil {
				continue
			}
			p := mustParse(t, text)
			require.True(t, p.Amount >= 0 && p.Amount <= ln.MaxAmount)
			if p.Kind == KindLNURL {
				require.True(t, p.URL.Scheme == "https" || IsOnion(p.URL.Hostname()) || IsLoopback(p.URL.Hostname()))
			}
		}
	})
}
