package config

import (
	"cmp"
	"errors"
	"fmt"
	"net/url"
	"path/filepath"
	"regexp"
	"strings"

	"github.com/btcsuite/btcd/btcutil"

	"github.com/lnpatience/patience/internal/files/address"
	"github.com/lnpatience/patience/internal/files/credential"
	"github.com/lnpatience/patience/ln"
)

// Lnd says how to reach lnd.
type Lnd struct {
	Host, TLSPath, MacaroonPath string
	// Cert and Macaroon hold what was given in place of a file, whose path is then "". Macaroon is a secret.
	Cert, Macaroon string
	// PublicCA lets the system's authorities vouch for Host if there is no file at TLSPath.
	PublicCA bool
}

type lndOptions struct {
	Host         string `long:"host" value-name:"HOST:PORT" default:"localhost:10009" description:"Address of lnd's gRPC API, or an lndconnect:// address"`
	Dir          string `long:"dir" value-name:"DIR" default-mask:"~/.lnd" description:"lnd's directory, for the two defaults below"`
	TLSPath      string `long:"tlspath" value-name:"FILE" default-mask:"LNDDIR/tls.cert" description:"lnd's TLS certificate, or 'system' if a public authority signed it"`
	MacaroonPath string `long:"macaroonpath" value-name:"FILE" default-mask:"the admin.macaroon in LNDDIR for this network" description:"A macaroon for lnd: its file, or itself in hex or base64"`
}

const lndconnect = "lndconnect://"

var (
	// Every macaroon of lnd's begins alike. One that has lost its start is still no file's name.
	macaroonText = regexp.MustCompile(`^\W?((?i:0201036c6e64)|AgEDbG5k)|[[:xdigit:]]{100}`)
	connectText  = regexp.MustCompile(`(?i)lndconnect:|[?&]macaroon=`)
	peerAddress  = regexp.MustCompile(`^[[:xdigit:]]{66}@`)
)

func (o *lndOptions) resolve(network ln.Network) (Lnd, error) {
	// Paths and hosts are printed, so no secret may pass for one.
	switch {
	case connectText.MatchString(o.Dir + o.TLSPath + o.MacaroonPath):
		return Lnd{}, errors.New("an lndconnect address goes in lnd.host")
	case macaroonText.MatchString(o.Dir) || macaroonText.MatchString(o.TLSPath):
		return Lnd{}, errors.New("lnd.dir and lnd.tlspath take paths; a macaroon goes in lnd.macaroonpath, and a certificate in a file")
	}
	dir, err := pathOr("lnd.dir", o.Dir, btcutil.AppDataDir("lnd", false))
	if err != nil {
		return Lnd{}, err
	}
	lnd, err := readHost(strings.TrimSpace(o.Host), dir)
	if err != nil {
		return Lnd{}, fmt.Errorf("lnd.host: %w", err)
	}

	var certErr, macaroonErr error
	switch {
	case o.TLSPath == "system":
		lnd.Cert, lnd.TLSPath, lnd.PublicCA = "", "", true
	case o.TLSPath != "":
		lnd.Cert, lnd.PublicCA = "", false
		lnd.TLSPath, certErr = pathOr("lnd.tlspath", o.TLSPath, "")
	}
	switch {
	case macaroonText.MatchString(o.MacaroonPath):
		lnd.Macaroon = o.MacaroonPath
		if _, err := credential.Macaroon([]byte(lnd.Macaroon)); err != nil {
			macaroonErr = fmt.Errorf("lnd.macaroonpath: %w", err)
		}
	case o.MacaroonPath != "" || lnd.Macaroon == "":
		lnd.Macaroon = ""
		lnd.MacaroonPath, macaroonErr = pathOr("lnd.macaroonpath", o.MacaroonPath,
			filepath.Join(dir, "data", "chain", "bitcoin", string(network), "admin.macaroon"))
	}
	return lnd, cmp.Or(certErr, macaroonErr)
}

// readHost returns all that lnd.host implies, before other options override it.
func readHost(text, dir string) (Lnd, error) {
	switch {
	case strings.HasPrefix(strings.ToLower(text), lndconnect):
		return readConnect(text[len(lndconnect):])
	case strings.ContainsAny(text, "?&=") || macaroonText.MatchString(text):
		return Lnd{}, errors.New("write it as HOST:PORT, or as " + lndconnect + "HOST:PORT?cert=…&macaroon=…")
	case peerAddress.MatchString(text):
		return Lnd{}, errors.New("this is the address for lnd's peers; give that of its gRPC API (rpclisten in lnd.conf), such as localhost:" + address.LndPort)
	}
	host, err := address.HostPort(text, address.LndPort)
	// The default host is no hosted node, so there a missing certificate is only that.
	return Lnd{Host: host, TLSPath: filepath.Join(dir, "tls.cert"), PublicCA: host != "localhost:"+address.LndPort}, err
}

// readConnect reads an lndconnect address after its scheme. One without a certificate is for a node that needs none.
func readConnect(text string) (Lnd, error) {
	place, query, _ := strings.Cut(text, "?")
	host, err := address.HostPort(strings.TrimSuffix(place, "/"), address.LndPort)
	// Some write plain base64, whose + is no space.
	values, queryErr := url.ParseQuery(strings.ReplaceAll(query, "+", "%2B"))
	if err != nil || queryErr != nil || strings.ContainsAny(place, "&=") {
		return Lnd{}, errors.New("this is not of the form " + lndconnect + "HOST:PORT?cert=…&macaroon=…")
	}
	lnd := Lnd{Host: host, Cert: values.Get("cert"), Macaroon: values.Get("macaroon"), PublicCA: values.Get("cert") == ""}
	if _, err := credential.Certificates([]byte(lnd.Cert)); lnd.Cert != "" && err != nil {
		return Lnd{}, fmt.Errorf("its cert: %w", err)
	}
	if _, err := credential.Macaroon([]byte(lnd.Macaroon)); lnd.Macaroon != "" && err != nil {
		return Lnd{}, fmt.Errorf("its macaroon: %w", err)
	}
	return lnd, nil
}
