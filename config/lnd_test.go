package config

import (
	"encoding/base64"
	"encoding/hex"
	"encoding/pem"
	"testing"
	"time"

	"github.com/lightningnetwork/lnd/cert"
	"github.com/stretchr/testify/require"
	"gopkg.in/macaroon.v2"
)

func credentials(t *testing.T) (der, baked []byte) {
	saved, _, err := cert.GenCertPair("lnd", nil, nil, true, time.Hour)
	require.NoError(t, err)
	block, _ := pem.Decode(saved)
	m, err := macaroon.New([]byte("root key"), []byte("\x03an id that is long enough \xfb\xef\xbe\xfb\xef\xbe\xef\xbe"), "lnd", macaroon.V2)
	require.NoError(t, err)
	baked, err = m.MarshalBinary()
	require.NoError(t, err)
	return block.Bytes, baked
}

func TestWaysToNameLnd(t *testing.T) {
	der, baked := credentials(t)
	crt, mac := base64.RawURLEncoding.EncodeToString(der), base64.RawURLEncoding.EncodeToString(baked)
	plainCrt, plainMac, hexMac := base64.StdEncoding.EncodeToString(der), base64.StdEncoding.EncodeToString(baked), hex.EncodeToString(baked)
	const admin = "/lnd/data/chain/bitcoin/mainnet/admin.macaroon"
	whole := "lnd.host=lndconnect://node.example:10010?cert=" + crt + "&macaroon=" + mac
	for text, want := range map[string]Lnd{
		whole: {Host: "node.example:10010", Cert: crt, Macaroon: mac},
		whole + "\nlnd.tlspath=/c\nlnd.macaroonpath=/m":                           {Host: "node.example:10010", TLSPath: "/c", MacaroonPath: "/m"},
		"lnd.host=LNDCONNECT://[::1]/?macaroon=" + plainMac + "&cert=" + plainCrt: {Host: "[::1]:10009", Cert: plainCrt, Macaroon: plainMac},
		"lnd.host=lndconnect://node.example?cert=&macaroon=" + mac:                {Host: "node.example:10009", PublicCA: true, Macaroon: mac},
		"lnd.host=node.example\nlnd.macaroonpath=" + hexMac:                       {Host: "node.example:10009", TLSPath: "/lnd/tls.cert", PublicCA: true, Macaroon: hexMac},
		"lnd.tlspath=system\nlnd.macaroonpath=" + plainMac:                        {Host: "localhost:10009", PublicCA: true, Macaroon: plainMac},
		"lnd.host=node.example\nlnd.tlspath=/lnd/tls.cert":                        {Host: "node.example:10009", TLSPath: "/lnd/tls.cert", MacaroonPath: admin},
	} {
		c, err := loadFile(t, text, "--lnd.dir=/lnd")
		require.NoError(t, err, text)
		require.Equal(t, want, c.Lnd, text)
	}
}

func TestAMisplacedMacaroonIsRefusedAndNotPrinted(t *testing.T) {
	_, baked := credentials(t)
	mac, node := hex.EncodeToString(baked), hex.EncodeToString(baked[:33])
	for text, why := range map[string]string{
		"lnd.host=lndconnect://h?macaroon=" + mac[:100]:     "its macaroon: it is not a whole",
		"lnd.host=lndconnect://h?cert=MIIC&macaroon=" + mac: "its cert: it is not a whole",
		"lnd.host=lndconnect://h&macaroon=" + mac:           "not of the form",
		"lnd.host=lndconnect://h?macaroon=%" + "zz" + mac:   "not of the form",
		"lnd.host=lndconect://h?macaroon=" + mac:            "or as lndconnect://",
		"lnd.host=" + mac:                                   "HOST:PORT",
		"lnd.host=03" + node[2:] + "@h:9735":                "for lnd's peers",
		"lnd.macaroonpath=" + mac[:90]:                      "not a whole macaroon",
		"lnd.macaroonpath=" + mac[2:]:                       "not a whole macaroon",
		"lnd.macaroonpath=lndconnect://h?macaroon=" + mac:   "goes in lnd.host",
		"lnd.tlspath=" + mac:                                "goes in lnd.macaroonpath",
		"lnd.macaroon=" + mac:                               "unknown option: lnd.macaroon",
		"lnd.macaroonpath=\n" + mac:                         "conf:2: malformed",
		"lnd.macaroonpath=\n" + mac + "==":                  "conf:2: unknown option",
	} {
		_, err := loadFile(t, text)
		require.ErrorContains(t, err, why, text)
		require.NotContains(t, err.Error(), mac[20:40], text)
	}
}
