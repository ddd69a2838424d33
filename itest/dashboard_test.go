package itest

import (
	"encoding/hex"
	"os"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/require"

	"github.com/lnpatience/patience/internal/units"
	"github.com/lnpatience/patience/ln"
)

func TestDashboardQueuesAPaymentAndShowsItPaid(t *testing.T) {
	d := openDashboard(t)
	const label = `<img src=x onerror="alert(1)"><b>rent</b>`
	invoice := d.invoice()

	d.enter("#macaroon-hex", "0201")
	d.click("#log-in")
	d.see(".problem", "does not accept")
	d.logIn("admin.macaroon")
	d.see(".list", "Nothing is waiting")

	d.click("#add")
	d.enter("#payee", invoice.Text)
	d.enter("#label", label)
	d.enter("#within", "1h")
	d.enter("#max-fee", "2.000")
	d.click("#preview")
	d.see("#max-fee-hint", "ambiguous")
	d.enter("#max-fee", "2k")
	d.click("#preview")
	d.see(".review", "2,000 sat (4,000 ppm)")
	d.see(".review", "by gossip, which is only a floor")
	d.see(".review", label)
	require.Empty(t, d.list(), "a preview queues nothing")
	d.click("#confirm")

	d.see(".rows", label)
	d.see(".panel", label)
	d.see(".panel .why", "waiting")
	d.see(".panel .options", "50 sat (100 ppm)")
	d.see(".panel .options", "Price only in gossip")
	d.awaitOnOffer(d.list()[0].ID, dearFee)
	d.until(`!$('main img, main b')`)
	d.requireUnsent(invoice)

	d.refill()
	d.see(".panel .why .badge", "paid")
	d.see(".list", "Nothing is waiting")
	d.see(".panel", d.awaitPaidFor(cheapFee, d.list()[0].ID, invoice).PaymentPreimage)
	d.see(".panel", "1,500 sat (3,000 ppm), seen to work")
	d.see(".panel", "1,450 sat less than lnd: waiting saved 1,450 sat")

	d.visit("savings")
	d.see("#savings .value", (dearFee - cheapFee).String())
	d.see(".causes", "Waiting\t1,450 sat\t0 sat\t1,450 sat")
	d.see(".bases", "Seen to work\t1\t1,450 sat\nOnly quoted\t0")
	d.until(`$('nav').innerText.split(/\s+/).join() === 'Queue,Channels,Trials,Savings'`)
	d.visit("forecasts")
	d.see("#forecasts", "No forecast is scored yet")
	d.visit("coalition")
	d.see("#coalition", "in no coalition")
}

func TestDashboardCountsAnInstalmentWhileTheRestWaits(t *testing.T) {
	d := openDashboard(t)
	d.logIn("admin.macaroon")
	d.visit("savings")
	d.see("#savings", "No savings to show")
	id := patience[printedPayment](d.fixture, "pay", string(d.Dave.ID), "--amount", "1M", "--instalments", "500k", "--within", "3d").ID
	d.await(id, waiting, "cheaper_route", "little_history")
	d.refill()
	d.see("#savings", "for 1 payment")
	d.fixture.run("cancel", id)
	report := patience[struct {
		Total struct {
			Saving ln.Msat `json:"estimated_saving_msat"`
		} `json:"total"`
	}](d.fixture, "report")
	require.Positive(t, report.Total.Saving)
	d.see("#savings .value", units.Rounded(report.Total.Saving).String())
}

func TestDashboardActsOnTheQueue(t *testing.T) {
	d := openDashboard(t)
	d.logIn("admin.macaroon")
	unwanted, urgent := d.invoice(), d.invoice()
	unwantedID, urgentID := d.queue(unwanted, "--label", "unwanted"), d.queue(urgent, "--label", "urgent")
	act := func(button string) {
		d.click(button)
		d.click("#agree")
		d.until(`!$('dialog')`)
	}

	d.click(`.rows a[data-key="` + unwantedID + `"]`)
	d.see(".panel h2", "unwanted")
	act("#cancel")
	d.await(unwantedID, cancelled)
	d.click(`.rows a[data-key="` + urgentID + `"]`)
	d.see(".panel h2", "urgent")
	act("#send-now")
	d.awaitPaidFor(dearFee, urgentID, urgent)
	d.requireUnsent(unwanted)

	act("#pause")
	d.see(".banners", "paused")
	require.True(t, d.status().Paused)

	// A keysend has no hash to know it by. Both clicks reach the daemon here.
	d.click("#add")
	d.enter("#payee", string(d.Carol.ID))
	d.enter("#amount", "1k")
	d.click("#preview")
	d.until(`$('#confirm') && [1, 2].every(() => $('#confirm').dispatchEvent(new Event('click')))`)
	d.until(`performance.getEntriesByName(location.origin + '/v1/payments').length === 2 && !$('dialog')`)
	require.Len(t, d.list(), 3)

	d.see("#pause", "Resume")
	act("#pause")
	require.False(t, d.status().Paused)
	d.see(".panel .why .badge", "paid")
}

func TestDashboardWatchesWithAReadOnlyLogin(t *testing.T) {
	d := openDashboard(t)
	id := d.queue(d.invoice(), "--label", "watched")
	macaroon, err := os.ReadFile(d.file("readonly.macaroon"))
	d.must(err)
	d.enter("#macaroon-hex", hex.EncodeToString(macaroon))
	d.click("#log-in")
	d.see(".panel", "watched")
	d.until(`$('#export') && !$('#add, #import, #rebalance, #pause, #send-now, #edit, #cancel, #tick-all')`)
	d.until(`!JSON.stringify([localStorage, sessionStorage, location.href]).includes(%q) && !document.cookie`, hex.EncodeToString(macaroon))

	d.fixture.run("rule", "set", "all", "--budget", "0")
	d.visit("channels")
	d.click("td.who button")
	d.until(`$('#forecast') && $('.rules td') && !$('#set-rule, #peer-rule, [id*=rebalance], [id^=remove]')`)
	d.closeDialog()
	d.visit("trials")
	d.until(`!$('#start')`)
	d.visit("queue")

	// The daemon refuses what the page only leaves out.
	d.until(`import('/static/api.js').then(({ post }) => post('v1/payments/%s/cancel')).catch((error) => { window.refusal = error.message })`, id)
	d.until(`window.refusal?.includes('read-only')`)
	require.Equal(t, waiting, d.get(id).State)

	d.run(chromedp.Reload())
	d.see(".rows", "watched")
	d.line.Cut()
	d.see(".banners", "lnd is not ready")
	d.line.Restore()
	d.see(".node:has(.light.on)", "read-only")

	d.must(d.daemon.Stop())
	d.see(".banners", "The daemon is not answering")
	d.must(d.daemon.Start(d.ctx))
	d.see(".login", "Your session has ended")

	d.logIn("readonly.macaroon")
	d.click("#log-out")
	d.see(".login", "Macaroon file")
	d.run(chromedp.Reload())
	d.see(".login", "Macaroon file")
}
