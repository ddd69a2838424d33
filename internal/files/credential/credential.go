// Package credential reads lnd's macaroons and certificates in the forms that node
// packages and hosts hand out: as lnd writes them, or as text in hex or base64.
package credential

import (
	"bytes"
	"crypto/x509"
	"encoding/base64"
	"encoding/hex"
	"errors"
	"io"
	"strings"

	"gopkg.in/macaroon.v2"

	"github.com/lnpatience/patience/internal/files/textfile"
)

const maxText = 1 << 20

// Macaroon returns the binary form. Its error quotes nothing of what it was given.
func Macaroon(given []byte) ([]byte, error) {
	for _, raw := range [][]byte{given, decode(given)} {
		if new(macaroon.Macaroon).UnmarshalBinary(raw) == nil {
			return raw, nil
		}
	}
	return nil, errors.New("it is not a whole macaroon, in binary, hex or base64")
}

// Certificates takes PEM or DER.
func Certificates(given []byte) (*x509.CertPool, error) {
	pool := x509.NewCertPool()
	for _, raw := range [][]byte{given, decode(given)} {
		if pool.AppendCertsFromPEM(raw) {
			return pool, nil
		}
		if certs, _ := x509.ParseCertificates(raw); len(certs) > 0 {
			for _, cert := range certs {
				pool.AddCert(cert)
			}
			return pool, nil
		}
	}
	return nil, errors.New("it is not a whole certificate, in PEM, DER, hex or base64")
}

// decode undoes hex or either base64, however the text was wrapped, quoted and saved. It returns nil for anything else.
func decode(given []byte) []byte {
	reader, err := textfile.NewReader(bytes.NewReader(given), maxText)
	if err != nil {
		return nil
	}
	saved, err := io.ReadAll(reader)
	if err != nil {
		return nil
	}
	text := strings.Trim(strings.Join(strings.Fields(string(saved)), ""), `"'=`)
	raw, err := hex.DecodeString(text)
	if err != nil {
		raw, err = base64.RawURLEncoding.DecodeString(strings.NewReplacer("+", "-", "/", "_").Replace(text))
	}
	if err != nil {
		return nil
	}
	return raw
}
