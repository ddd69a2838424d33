package itest

import (
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/require"

	"github.com/lnpatience/patience/internal/units"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/patiencerpc"
)

func TestDashboardRebalancesAndSetsRulesFromChannels(t *testing.T) {
	d := openDashboard(t)
	d.logIn("admin.macaroon")
	bob := string(d.Bob.ID)
	rules := func() []*patiencerpc.Rule {
		list, err := d.daemon.Client.ListRules(d.ctx, &patiencerpc.ListRulesRequest{})
		d.must(err)
		return list.Rules
	}
	d.visit("channels")
	d.enter("#find-peer", units.FormatChannel(d.payer.Cheap.ID))
	d.see(".toolbar", "1 of ")
	d.see(".peers tbody", "bob")
	d.see(`.peers [data-name="ppm"]`, "100,000")
	d.see(`.peers [data-name="Dry"]`, "now")

	d.click("td.who button")
	d.see("dialog", "A rule would buy nothing")
	d.enter("#wait-amount", "3M")
	d.click("#forecast")
	d.see("dialog .channel", "Never.")
	d.click("#peer-rule")
	d.enter("#budget", "5k")
	d.enter("#max-fee", "300")
	d.click("#preview")
	d.see("#max-fee-hint", "give a rate")
	d.enter("#max-fee", "300ppm")
	d.click("#preview")
	d.see(".review", "at most 5,000 sat in any 30 days, at up to 300 ppm, for bob")
	require.Empty(t, rules(), "a preview sets nothing")
	d.click("#confirm")
	d.see(".peers tbody .rule", "own")
	require.Equal(t, []any{bob, int64(5000 * ln.Sat), int64(300)}, []any{rules()[0].Name, rules()[0].BudgetMsat, rules()[0].MaxFeePpm})
	d.click(".rules summary")
	d.click("#remove-" + bob)
	d.click("#agree")
	d.until(`$('.rules').hidden && !$('dialog')`)
	require.Empty(t, rules())

	// A full channel is offered as the source, and a dry one is refilled to half.
	d.enter("#find-peer", "")
	d.click("#rebalance-" + string(d.Carol.ID))
	d.until(`$('#from')?.value === '%s' && !$('#to').value`, d.payer.Dear.ID)
	d.closeDialog()
	d.click("#rebalance-" + bob)
	d.until(`$('#to')?.value === '%s' && Math.abs($('#amount').value - 1e6) < 5000`, d.payer.Cheap.ID)
	d.enter("#amount", "10%")
	d.click("#preview")
	d.see(".review", "pay for itself")
	require.Empty(t, d.list(), "a preview queues nothing")
	d.click("#confirm")
	d.see(".panel .headline", "Refill bob\n200,000 sat")
}

// manyPeers answers for /v1/peers with 200 peers. Each answer has one more offline, and after the first there is one peer less.
const manyPeers = `{
	const real = fetch, names = ['Harbour', 'Lighthouse ⚡', 'nordic-relay', 'Swap Desk', '<b>a very long alias, in markup</b>', 'Kiosk', 'Meridian'];
	let answers = 0;
	const peer = (i) => {
		const capacity = (1 + i * 7 % 16) * 1e9, sendable = capacity * (i * 37 % 100) / 100, rate = 10 + i * 131 % 1900;
		const sold = i % 9 ? (i * 53 % 200) * 37e7 : 0, bought = i % 3 ? 0 : (i * 17 % 40) * 25e7, earned = sold * rate / 1e6, cost = bought * 412 / 1e6;
		return {
			node_id: '02' + i.toString(16).padStart(64, 'a'), alias: i === 3 ? '' : names[i % 7] + ' ' + i, active: i > answers,
			channel_ids: [String(900000n + BigInt(i) << 40n | 1234n << 16n | 1n)], capacity_msat: capacity, sendable_msat: sendable, room_msat: capacity - sendable,
			fee_ppm: rate, sold_msat: sold, earned_msat: earned, bought_msat: bought, cost_msat: cost, margin_msat: earned - cost,
			dry_chance: 1 - sendable / capacity, refill_chance: Math.min(1, 2 * sendable / capacity), history_events: i, enough_history: i % 5 > 0, rule: i % 4 ? '' : 'all',
			advice: sold && sendable < capacity / 4
				? { code: 'buy', reason: 'it sells', amount_msat: 5e8, max_fee_msat: 306000, within_seconds: 86400 } : { code: sold ? 'stocked' : 'no_demand', reason: 'so it is', amount_msat: 0 },
		};
	};
	window.fetch = async (path, options) => (path === 'v1/peers'
		? Response.json({ peers: Array.from({ length: answers++ ? 199 : 200 }, (_, i) => peer(i + 1)) }) : real(path, options));
}`

func TestDashboardKeepsItsPlaceAmong200Channels(t *testing.T) {
	d := openDashboard(t)
	d.logIn("admin.macaroon")
	d.run(chromedp.Evaluate(manyPeers, nil))
	d.visit("channels")
	d.until(`$('.peers tbody').rows.length === 200 && !$('main b') && $('.peers tbody').offsetHeight < 200 * 40`)
	d.fits("channels-200")

	// A Number would lose the output of this id.
	d.enter("#find-peer", "900046x1234x1")
	d.see(".toolbar", "1 of 200")
	d.click(".act button")
	d.until(`[$('#amount'), $('#max-fee'), $('#within')].map((input) => input?.value).join() === '500000,612ppm,24h'`)
	d.closeDialog()

	const falling = `[...document.querySelectorAll('[data-name=ppm]')].map((cell) => +cell.innerText.replace(',', '')).every((rate, i, all) => !i || rate <= all[i - 1])`
	d.enter("#find-peer", "r")
	d.until(`!` + falling)
	d.click(`[data-key="sort-ppm"]`)
	d.until(falling)
	d.until(`($('.peers tbody').rows[60].querySelector('button').focus(), window.place = [document.activeElement.dataset.key, document.activeElement.getBoundingClientRect().top], scrollY > 1000)`)
	d.until(`document.dispatchEvent(new Event('visibilitychange'))`)
	d.see(".toolbar", "of 199 peers")
	// The peer that has gone may move the others by one row.
	d.until(falling + ` && $('#find-peer').value === 'r' && document.activeElement.dataset.key === place[0] && Math.abs(document.activeElement.getBoundingClientRect().top - place[1]) < 40`)
}
