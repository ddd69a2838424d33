package itest

import (
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"
)

var screenshots = flag.String("screenshots", "", "a directory in which the dashboard's tests save each view at both widths")

// fits fails if the page, or anything in it, scrolls sideways on a phone or a desktop, or shows a channel's long id.
func (d *dashboard) fits(name string) {
	d.t.Helper()
	for _, width := range []int64{390, 1280} {
		d.run(chromedp.EmulateViewport(width, 900))
		d.until(`innerWidth === %d && !$('.loading') && [document.documentElement, ...document.querySelectorAll('dialog, .card, .history')]`+
			`.every((box) => box.scrollWidth <= box.clientWidth) && !/%s|%s/.test(document.body.innerText)`, width, d.payer.Cheap.ID, d.payer.Dear.ID)
		if *screenshots != "" {
			var height int64
			var png []byte
			d.run(chromedp.Evaluate(`Math.min(1700, Math.max(document.documentElement.scrollHeight, document.querySelector('dialog')?.scrollHeight ?? 0))`, &height))
			d.run(chromedp.EmulateViewport(width, height), chromedp.CaptureScreenshot(&png))
			d.must(os.WriteFile(filepath.Join(*screenshots, fmt.Sprint(name, "-", width, ".png")), png, 0o600))
		}
	}
}

func TestDashboardFitsAPhoneAndADesktop(t *testing.T) {
	d := openDashboard(t)
	d.fits("login")
	d.logIn("admin.macaroon")
	long := strings.Repeat("Unbroken", 12)
	done := d.queue(d.invoice(), "--label", long)
	d.awaitOnOffer(done, dearFee)
	d.refill()
	d.await(done, paid)
	open := d.queue(d.invoice(), "--label", long)
	d.queue(d.invoice(), "--label", "Refund", "--max-fee", "10", "--within", "50s")
	d.fixture.run("rule", "set", "all", "--budget", "20k")

	d.see(".rows", "Refund")
	d.fits("queue")
	d.until(`[...document.querySelectorAll('.rows li')].every((row) => row.offsetHeight < 48)`)
	for name, id := range map[string]string{"waiting": open, "paid": done} {
		d.until(`location.hash = '#/queue/%s'`, id)
		d.see(".panel", id)
		d.fits("payment-" + name)
	}
	for _, view := range []string{"savings", "forecasts", "coalition", "trials", "channels"} {
		d.visit(view)
		if view == "channels" {
			d.click(".rules summary")
		}
		d.fits("view-" + view)
	}

	// With fill, the dialog's preview is checked too.
	dialog := func(name, button string, fill func()) {
		d.click(button)
		d.until(`$('dialog[open]')`)
		d.fits("dialog-" + name)
		if fill != nil {
			fill()
			d.click("#preview")
			d.until(`$('#confirm')`)
			d.fits("preview-" + name)
		}
		d.until(`($('dialog')?.close(), !$('dialog'))`)
	}
	dialog("peer", "td.who button", nil)
	dialog("rule", "#set-rule", func() {})
	dialog("rebalance", "#rebalance-"+string(d.Bob.ID), func() { d.until(`$('#to').value`) })
	d.visit("trials")
	dialog("trial", "#start", nil)
	d.visit("queue")
	dialog("add", "#add", func() { d.enter("#payee", d.invoice().Text) })
	dialog("import", "#import", func() {
		d.run(chromedp.SetUploadFiles("#payouts", []string{d.writeFile("payee,amount,label", string(d.Carol.ID)+",10,"+long)}, chromedp.ByQuery))
	})
	dialog("export", "#export", nil)
}
