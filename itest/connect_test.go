package itest

import (
	"cmp"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/base64"
	"encoding/hex"
	"encoding/pem"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// relaunch starts the daemon again with other options, which override the harness's.
func (f *fixture) relaunch(flags ...string) {
	f.t.Helper()
	f.daemon.Kill()
	f.daemon.Flags = flags
	f.must(f.daemon.Launch(f.ctx))
}

// awaitFinding waits until doctor gives a cause.
func (f *fixture) awaitFinding(cause string) {
	f.t.Helper()
	f.eventually("doctor to say that "+cause, func() error {
		report, _ := f.daemon.CLI(f.ctx, "doctor", "--json")
		return unless(strings.Contains(report, cause), f.status())
	})
}

func (f *fixture) read(path string) []byte {
	content, err := os.ReadFile(path)
	f.must(err)
	return content
}

func (f *fixture) save(content string) string {
	path := filepath.Join(f.t.TempDir(), "saved")
	f.must(os.WriteFile(path, []byte(content), 0o600))
	return path
}

// signed returns a new authority's certificate, and one for 127.0.0.1 that it signed, with its key.
func (f *fixture) signed() (authority, cert, key []byte) {
	issue := func(template, parent *x509.Certificate, parentKey *ecdsa.PrivateKey) ([]byte, *ecdsa.PrivateKey) {
		own, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
		f.must(err)
		template.NotAfter = time.Now().Add(24 * time.Hour)
		der, err := x509.CreateCertificate(rand.Reader, template, parent, own.Public(), cmp.Or(parentKey, own))
		f.must(err)
		return pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: der}), own
	}
	root := &x509.Certificate{Subject: pkix.Name{CommonName: "authority"}, IsCA: true, BasicConstraintsValid: true}
	authority, rootKey := issue(root, root, nil)
	cert, leafKey := issue(&x509.Certificate{IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)}}, root, rootKey)
	der, err := x509.MarshalECPrivateKey(leafKey)
	f.must(err)
	return authority, cert, pem.EncodeToMemory(&pem.Block{Type: "EC PRIVATE KEY", Bytes: der})
}

func TestDoctorNamesAWrongPort(t *testing.T) {
	f := start(t, setup{})
	cert, key := f.read(f.payer.TLSPath()), f.read(filepath.Join(f.payer.Dir, "tls.key"))
	_, rest, err := network.AddHostedNode(f.ctx, cert, key)
	f.must(err)
	_, peer, _ := strings.Cut(f.payer.URI(), "@")
	plain := httptest.NewServer(http.NotFoundHandler())
	defer plain.Close()
	certificate, err := tls.X509KeyPair(cert, key)
	f.must(err)
	proxy := httptest.NewUnstartedServer(http.NotFoundHandler())
	proxy.EnableHTTP2, proxy.TLS = true, &tls.Config{Certificates: []tls.Certificate{certificate}}
	proxy.StartTLS()
	defer proxy.Close()
	for host, cause := range map[string]string{
		rest: "as lnd's REST port does", peer: "as lnd's peer port does", plain.Listener.Addr().String(): "no-rest-tls",
		proxy.Listener.Addr().String(): "a web server answers there",
	} {
		f.relaunch("--lnd.host=" + host)
		f.awaitFinding(cause)
	}
}

func TestAMacaroonInAFileMayBeText(t *testing.T) {
	f := start(t, setup{cheap: refill})
	baked := f.read(f.daemon.DataDir + ".macaroon")
	path := f.save(hex.EncodeToString(baked[:len(baked)-1]))
	f.relaunch("--lnd.macaroonpath=" + path)
	f.awaitFinding(path + " is not one of lnd's macaroons")

	f.must(os.WriteFile(path, []byte(base64.StdEncoding.EncodeToString(f.read(filepath.Join(f.Bob.Dir, "data/chain/bitcoin/regtest/admin.macaroon")))), 0o600))
	f.awaitFinding("is it this node's?")

	f.must(os.WriteFile(path, []byte(hex.EncodeToString(baked)+"\n"), 0o600))
	f.must(f.daemon.AwaitReady(f.ctx, true))
	invoice := f.invoice()
	f.awaitPaidFor(cheapFee, f.pay(invoice).ID, invoice)
	require.Empty(t, f.status().SearchLimitation)
}

func TestAnLndconnectAddressIsEnough(t *testing.T) {
	f := start(t, setup{cheap: refill})
	f.must(f.daemon.Bake(f.ctx, "DeletePayment"))
	baked := f.read(f.daemon.DataDir + ".macaroon")
	connect := func(certPath string, flags ...string) {
		block, _ := pem.Decode(f.read(certPath))
		f.relaunch(append([]string{"--lnd.dir=" + t.TempDir(), "--lnd.tlspath=", "--lnd.macaroonpath=", "--lnd.host=lndconnect://" + f.payer.RPCAddress +
			"?cert=" + base64.RawURLEncoding.EncodeToString(block.Bytes) + "&macaroon=" + base64.RawURLEncoding.EncodeToString(baked)}, flags...)...)
	}
	connect(f.Bob.TLSPath())
	f.awaitFinding("another certificate than that in the lndconnect address")

	connect(f.payer.TLSPath())
	f.must(f.daemon.AwaitReady(f.ctx, true))
	invoice := f.invoice()
	f.awaitPaidFor(cheapFee, f.pay(invoice).ID, invoice)
	require.Contains(t, f.status().SearchLimitation, "DeletePayment", "the macaroon's own permissions are read")

	connect(f.payer.TLSPath(), "--lnd.macaroonpath="+hex.EncodeToString(baked))
	f.must(f.daemon.AwaitReady(f.ctx, true))
	printed := f.run("doctor") + f.run("status") + string(f.read(f.daemon.DataDir+".log"))
	require.NotRegexp(t, "AgEDbG5k|0201036c6e64", printed)
}

func TestAPublicAuthorityMayVouchForLnd(t *testing.T) {
	if runtime.GOOS != "linux" {
		t.Skip("only Linux takes its authorities from SSL_CERT_FILE")
	}
	f := start(t, setup{})
	authority, cert, key := f.signed()
	hosted, _, err := network.AddHostedNode(f.ctx, cert, key)
	f.must(err)
	const reached = "no wallet yet"
	usual := []string{"--lnd.host=" + hosted.RPCAddress, "--lnd.dir=" + t.TempDir(), "--lnd.tlspath="}
	f.relaunch(usual...)
	f.awaitFinding("no public authority signed its certificate")

	f.daemon.Patienced = f.save("#!/bin/sh\nSSL_CERT_FILE='" + f.save(string(authority)) + "' exec '" + f.daemon.Patienced + `' "$@"`)
	f.must(os.Chmod(f.daemon.Patienced, 0o700))
	otherName := strings.Replace(hosted.RPCAddress, "127.0.0.1", "localhost", 1)
	for flags, finding := range map[string]string{
		"--lnd.tlspath=": reached,
		"--lnd.host=lndconnect://" + hosted.RPCAddress:          reached,
		"--lnd.dir=" + f.payer.Dir + "\n--lnd.tlspath=system":   reached,
		"--lnd.dir=" + f.payer.Dir:                              "--lnd.tlspath=system if a public authority signed it",
		"--lnd.tlspath=" + f.payer.TLSPath():                    "it shows another certificate than",
		"--lnd.tlspath=" + filepath.Join(t.TempDir(), "absent"): "cannot read lnd's certificate",
		"--lnd.host=" + otherName:                               "use a name that it covers",
	} {
		f.relaunch(append(usual, strings.Split(flags, "\n")...)...)
		f.awaitFinding(finding)
	}
}
