package credential_test

import (
	"crypto/x509"
	"encoding/base64"
	"encoding/hex"
	"encoding/pem"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/lightningnetwork/lnd/cert"
	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding/unicode"
	"gopkg.in/macaroon.v2"

	"github.com/lnpatience/patience/internal/files/credential"
)

// forms returns raw as it is, and as people copy and save it.
func forms(t *testing.T, raw []byte) []string {
	all := []string{string(raw)}
	for _, text := range []string{
		hex.EncodeToString(raw), strings.ToUpper(hex.EncodeToString(raw)), base64.StdEncoding.EncodeToString(raw), base64.RawURLEncoding.EncodeToString(raw),
	} {
		utf16, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(text + "\r\n")
		require.NoError(t, err)
		all = append(all, text, text+"\n", `"`+text+`"`, "\ufeff"+text, utf16, regexp.MustCompile(`.{60}`).ReplaceAllString(text, "$0\r\n"))
	}
	return all
}

func TestAMacaroonInEveryForm(t *testing.T) {
	for _, id := range []string{"\x03\xff\xfe\xfb", "\x03\xff\xfe\xfb\xff", "\x03\xff\xfe\xfb\xff\xfe"} {
		baked, err := macaroon.New([]byte("root key"), []byte(id), "lnd", macaroon.V2)
		require.NoError(t, err)
		raw, err := baked.MarshalBinary()
		require.NoError(t, err)
		for _, form := range forms(t, raw) {
			got, err := credential.Macaroon([]byte(form))
			require.NoError(t, err, form)
			require.Equal(t, raw, got)
		}
		for length := range raw {
			for _, form := range forms(t, raw[:length]) {
				_, err := credential.Macaroon([]byte(form))
				require.ErrorContains(t, err, "not a whole macaroon")
			}
		}
	}
}

func TestACertificateInEveryForm(t *testing.T) {
	saved, key, err := cert.GenCertPair("lnd", nil, nil, true, time.Hour)
	require.NoError(t, err)
	want := x509.NewCertPool()
	require.True(t, want.AppendCertsFromPEM(saved))
	block, _ := pem.Decode(saved)
	for _, form := range append(forms(t, saved), forms(t, block.Bytes)...) {
		got, err := credential.Certificates([]byte(form))
		require.NoError(t, err, form)
		require.True(t, want.Equal(got))
	}
	for _, wrong := range [][]byte{nil, key, block.Bytes[:100], saved[:100]} {
		_, err := credential.Certificates(wrong)
		require.ErrorContains(t, err, "not a whole certificate")
	}
}
