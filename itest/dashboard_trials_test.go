package itest

import (
	"testing"

	"github.com/stretchr/testify/require"
)

func TestDashboardRunsTrials(t *testing.T) {
	d := openDashboard(t)
	d.logIn("admin.macaroon")
	d.visit("trials")
	d.see("#trials", "No trial yet")
	try := func(amount string) {
		d.click("#start")
		d.click(`[data-key="Try payee"]`)
		d.enter("#payee", string(d.Dave.ID))
		d.enter("#amount", amount)
		d.enter("#within", "3d")
		d.click("#begin")
		d.until(`!$('dialog')`)
	}

	try("500k")
	d.see(`[data-name="At once"]`, "1,500 sat\n(3,000 ppm)")
	d.see(`[data-name="lnd now"]`, "1,500 sat\n(3,000 ppm)\nseen to work")
	d.refill()
	d.see(`[data-name="In the end"]`, "50 sat\n(100 ppm)")
	d.see(".trials", "Patience would save 1,450 sat")
	d.see(".verdict", "waiting saved 1,450 sat")

	try("900k")
	d.click("#stop")
	d.click("#agree")
	d.see(".trials .badge", "stopped")
	require.Contains(t, d.download("#export", "trials.csv"), "keysend,done,500000,")
	require.Empty(t, d.list())

	// Earlier tests have paid from this node too, so the dearest payment may be any of theirs.
	_, err := d.payer.Pay(d.ctx, d.invoice())
	d.must(err)
	d.click("#start")
	d.enter("#past", "1")
	// It is refused until the daemon has heard of that payment.
	d.until(`!$('dialog[open]') || ($('#begin').click(), false)`)
	d.see(`[data-name="Paid then"]`, "ppm")
	d.fixture.run("trial", "--stop")
	d.fits("trials")
}
