package itest

import (
	"context"
	"crypto/sha256"
	"crypto/x509"
	"encoding/base64"
	"encoding/pem"
	"fmt"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/chromedp/cdproto/browser"
	"github.com/chromedp/cdproto/log"
	"github.com/chromedp/cdproto/runtime"
	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/require"

	"github.com/lnpatience/patience/itest/internal/regtest"
)

// dashboard is a fixture, and a headless Chromium on its daemon's login page.
// The test fails if a script throws, or the page breaks its security policy.
type dashboard struct {
	*fixture
	tab context.Context
}

func openDashboard(t *testing.T) *dashboard {
	t.Helper()
	chromium, err := exec.LookPath("chromium")
	if err != nil {
		t.Skip("the dashboard's tests need chromium on the PATH: apt-get install chromium")
	}
	d := &dashboard{fixture: start(t, setup{})}
	d.must(d.daemon.Stop())
	address, err := d.daemon.EnableREST(d.ctx)
	d.must(err)
	d.must(d.daemon.Start(d.ctx))
	site, err := url.Parse(address)
	d.must(err)

	// The browser outlives the test's context, so that it can close in good order.
	process, stop := chromedp.NewExecAllocator(context.WithoutCancel(d.ctx), append(chromedp.DefaultExecAllocatorOptions[:],
		chromedp.ExecPath(chromium), chromedp.WindowSize(1280, 900), chromedp.WSURLReadTimeout(regtest.Timeout),
		// Containers seldom allow the sandbox, and the only page is our own.
		chromedp.NoSandbox,
		chromedp.Flag("disable-background-networking", true), chromedp.Flag("disable-component-update", true),
		chromedp.Flag("no-proxy-server", true),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE "+site.Hostname()),
		chromedp.Flag("ignore-certificate-errors-spki-list", d.certificatePin()))...)
	t.Cleanup(stop)
	// chromedp complains of every event that is newer than itself.
	d.tab, _ = chromedp.NewContext(process, chromedp.WithErrorf(func(string, ...any) {}))
	t.Cleanup(func() { _ = chromedp.Cancel(d.tab) })
	d.forbidScriptErrors()
	d.must(chromedp.Run(d.tab))
	d.run(chromedp.Navigate(address))
	return d
}

func (d *dashboard) file(name string) string { return filepath.Join(d.daemon.DataDir, "regtest", name) }

// certificatePin makes Chromium trust the daemon's certificate, and no other.
func (d *dashboard) certificatePin() string {
	text, err := os.ReadFile(d.file("tls.cert"))
	d.must(err)
	block, _ := pem.Decode(text)
	require.NotNil(d.t, block)
	certificate, err := x509.ParseCertificate(block.Bytes)
	d.must(err)
	pin := sha256.Sum256(certificate.RawSubjectPublicKeyInfo)
	return base64.StdEncoding.EncodeToString(pin[:])
}

func (d *dashboard) forbidScriptErrors() {
	var mu sync.Mutex
	var errors []string
	chromedp.ListenTarget(d.tab, func(event any) {
		mu.Lock()
		defer mu.Unlock()
		switch e := event.(type) {
		case *runtime.EventExceptionThrown:
			errors = append(errors, e.ExceptionDetails.Error())
		case *log.EventEntryAdded:
			if e.Entry.Source == log.SourceSecurity {
				errors = append(errors, e.Entry.Text)
			}
		}
	})
	d.t.Cleanup(func() {
		mu.Lock()
		defer mu.Unlock()
		require.Empty(d.t, errors)
	})
}

func (d *dashboard) run(actions ...chromedp.Action) {
	d.t.Helper()
	ctx, cancel := context.WithTimeout(d.tab, regtest.Timeout)
	defer cancel()
	d.must(chromedp.Run(ctx, actions...))
}

// until waits for a JavaScript expression to be true. In it, $ finds an element.
func (d *dashboard) until(format string, args ...any) {
	d.t.Helper()
	condition := fmt.Sprintf(format, args...)
	d.eventually(condition, func() error {
		var complaint string
		d.run(chromedp.Evaluate(`(($) => (`+condition+`) ? '' : 'the page says:\n' + document.body?.innerText)`+
			`((selector) => document.querySelector(selector))`, &complaint))
		if complaint != "" {
			return fmt.Errorf("%s", strings.TrimSpace(complaint))
		}
		return nil
	})
}

func (d *dashboard) see(selector, text string) {
	d.t.Helper()
	d.until(`$(%q)?.innerText.replaceAll('\u00a0', ' ').includes(%q)`, selector, text)
}

// click finds and presses in one step, because the page may redraw between two.
func (d *dashboard) click(selector string) {
	d.t.Helper()
	d.until(`$(%[1]q)?.checkVisibility() && !$(%[1]q).disabled && ($(%[1]q).click(), true)`, selector)
}

func (d *dashboard) enter(selector, text string) {
	d.t.Helper()
	d.until(`$(%[1]q)?.checkVisibility() && ($(%[1]q).value = %[2]q, $(%[1]q).dispatchEvent(new Event('input')))`, selector, text)
}

func (d *dashboard) logIn(macaroonName string) {
	d.t.Helper()
	d.run(chromedp.SetUploadFiles("#macaroon-file", []string{d.file(macaroonName)}, chromedp.ByQuery))
	d.see("#queue", "In the queue")
}

func (d *dashboard) visit(view string) {
	d.t.Helper()
	d.click(`:is(nav, footer) a[href="#/` + view + `"]`)
	d.until(`$('.view#%s') && !$('.loading')`, view)
}

func (d *dashboard) closeDialog() {
	d.t.Helper()
	d.click("dialog .actions button")
	d.until(`!$('dialog')`)
}

// download presses a button, and returns the file that it saves.
func (d *dashboard) download(button, name string) string {
	d.t.Helper()
	dir := d.t.TempDir()
	d.run(browser.SetDownloadBehavior(browser.SetDownloadBehaviorBehaviorAllow).WithDownloadPath(dir))
	d.click(button)
	var content []byte
	d.eventually("the download", func() (err error) {
		if content, err = os.ReadFile(filepath.Join(dir, name)); err == nil && len(content) == 0 {
			return os.ErrNotExist
		}
		return err
	})
	return string(content)
}
