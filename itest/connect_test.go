package itest

import (
	"crypto/tls"
	"encoding/base64"
	"encoding/hex"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"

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
