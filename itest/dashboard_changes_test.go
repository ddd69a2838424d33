package itest

import (
	"flag"
	"fmt"
	"os"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/lightningnetwork/lnd/lnrpc"
	"github.com/stretchr/testify/require"

	"github.com/lnpatience/patience/ln"
)

var picture = flag.String("picture", "", "where TestDashboardDrawsPricesAndRoutes saves its page, as PNG")

func TestDashboardDrawsPricesAndRoutes(t *testing.T) {
	d := openDashboard(t)
	d.logIn("admin.macaroon")
	invoice := func(amount ln.Msat) *lnrpc.Invoice {
		return &lnrpc.Invoice{ValueMsat: int64(amount * ln.Sat), Expiry: 7 * 86400}
	}
	rent := d.invoiceFrom(d.Dave, invoice(500_000))
	id := d.queue(rent, "--label", "Server rent", "--within", "6h")
	d.queue(d.invoiceFrom(d.frank, invoice(900_000)), "--label", "Supplier, March", "--within", "3d")
	d.queue(d.invoiceFrom(d.Dave, invoice(750_000)), "--label", "Weekly payout", "--within", "24h")
	d.queue(d.invoiceFrom(d.Dave, invoice(650_000)), "--label", "Refund", "--within", "50s", "--max-fee", "20")
	d.awaitOnOffer(id, dearFee)
	d.click(`.rows a[data-key="` + id + `"]`)
	d.see(".panel .route .closed", "bob")
	d.see(".panel .prices", "Price: 1,500 sat")
	d.see(".rows", "at risk")
	d.see(".summary", "1 at risk")
	if *picture != "" {
		for i, label := range []string{"Translations", "Mining pool share", "Design work", "Bug bounty", "Podcast split", "Backup storage", "Affiliate payout"} {
			d.queue(d.invoiceFrom(d.Dave, invoice(ln.Msat(45_000+i*37_500%80_000))), "--label", label, "--within", fmt.Sprint(9+i*i*3, "h"))
		}
		var png []byte
		d.run(chromedp.EmulateViewport(1280, 900), chromedp.Reload())
		d.see(".panel .options", "seen to work")
		d.see(".rows", "at risk")
		d.until(`!$('.rows').innerText.match(/searching|sending/)`)
		d.run(chromedp.CaptureScreenshot(&png))
		d.must(os.WriteFile(*picture, png, 0o600))
		return // The smaller payments would take the refill.
	}

	d.refill()
	d.awaitPaidFor(cheapFee, id, rent)
	d.see(".panel .routes", "50 sat")
	d.until(`$('.panel .prices .dot') && !$('.panel .route .closed')`)
}

func TestDashboardEditsAndCancelsMany(t *testing.T) {
	d := openDashboard(t)
	d.logIn("admin.macaroon")
	id := d.queue(d.invoice(), "--label", "keep \u202e0001", "--max-fee", "10", "--within", "40s")
	d.see(".panel .risk", "At risk")
	d.see(".panel", "above the cap of 10 sat")
	d.until(`!/\p{Bidi_Control}/u.test(document.body.outerHTML) && $('.rows').innerText.includes('keep 0001')`)
	d.click("#send-now")
	d.see("dialog", "No route is open under the cap: the cheapest costs 1,500 sat")
	d.closeDialog()

	d.click("#edit")
	d.enter("#max-fee", "2k")
	d.enter("#within", "50m")
	d.click("#save")
	d.until(`!$('dialog') && !$('.panel .risk')`)
	require.EqualValues(t, 2000*ln.Sat, d.get(id).MaxFeeMsat)
	require.Equal(t, "keep \u202e0001", d.get(id).Label)
	d.click("#send-now")
	d.see("dialog", "The cheapest open route costs 1,500 sat")
	d.closeDialog()

	others := []string{d.queue(d.invoice()), d.queue(d.invoice())}
	d.see(".bulk", "All 3")
	d.click("#tick-all")
	d.click("#tick-" + id)
	d.see("#cancel-ticked", "Cancel 2")
	d.click("#cancel-ticked")
	d.click("#agree")
	d.await(others[0], cancelled)
	d.await(others[1], cancelled)
	d.await(id, waiting)

	d.line.Cut()
	d.see(".banners", "lnd is not ready")
	d.see(".rows", "lnd is away")
	d.until(`!/rpc error|desc =|transport/.test(document.body.innerText)`)
}

func TestDashboardImportsExportsAndRebalances(t *testing.T) {
	d := openDashboard(t)
	d.logIn("admin.macaroon")
	choose := func(file string) {
		d.run(chromedp.SetUploadFiles("#payouts", []string{file}, chromedp.ByQuery))
		d.click("#preview")
	}
	d.click("#import")
	choose(d.writeFile("payee,amount", string(d.Carol.ID)+",10", "nobody,20"))
	d.see(".review", "row 3:")
	file := d.writeFile("payee,amount,label", string(d.Carol.ID)+",10,first", string(d.Carol.ID)+",20,second")
	choose(file)
	d.see(".review table", "second")
	require.Empty(t, d.list())
	d.click("#confirm")
	d.until(`!$('dialog')`)
	require.Len(t, d.list(), 2)
	for _, payment := range d.list() {
		d.await(payment.ID, paid)
	}
	require.Contains(t, d.fixture.run("import", file, "--yes"), "Nothing new", "both give a row the same key")

	d.click("#export")
	require.Equal(t, d.fixture.run("export"), d.download("#download", "payments.csv"))

	d.click("#rebalance")
	d.see("#from", "carol")
	d.enter("#to", d.payer.Cheap.ID.String())
	d.enter("#from", d.payer.Dear.ID.String())
	d.enter("#amount", "200k")
	d.click("#preview")
	d.click("#confirm")
	d.see(".panel h2", "Refill bob")
	require.Equal(t, d.payer.Dear.ID.String(), d.get(d.list()[2].ID).Rebalance.FromChannelId)
	d.refill()
	d.await(d.list()[2].ID, cancelled, "not_needed")
}
