package itest

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/lightningnetwork/lnd/lnrpc"
	"github.com/lightningnetwork/lnd/lnrpc/routerrpc"
	"github.com/stretchr/testify/require"

	"github.com/lnpatience/patience/itest/internal/regtest"
	"github.com/lnpatience/patience/ln"
)

// longerIsCheaper has lnd pay 360 sat over three hops, where four cost 200.
var longerIsCheaper = map[string]int64{"hub-b": 500, "b-shop": 400, "b-c": 0, "c-shop": 0}

const lndsFee ln.Msat = 360_080

func TestTrialsAndBooks(t *testing.T) {
	w := newTown(t)
	for _, test := range []struct {
		name  string
		rates map[string]int64
		run   func(town)
	}{
		{"a trial of a payee", longerIsCheaper, town.trialOfAPayee},
		{"trials of past payments", longerIsCheaper, town.trialsOfThePast},
		{"a trial that waits, and is killed", twoHubs, town.trialThatWaits},
		{"the saving of a search", longerIsCheaper, town.savingOfASearch},
		{"the saving of a split", twoHubs, town.savingOfASplit},
		{"the saving of a wait", twoHubs, town.savingOfAWait},
	} {
		t.Run(test.name, func(t *testing.T) { test.run(w.open(t, test.rates)) })
	}
}

type printedTrial struct {
	ID      string  `json:"id"`
	Payee   string  `json:"payee"`
	Kind    string  `json:"kind"`
	Amount  ln.Msat `json:"amount_msat"`
	State   string  `json:"state"`
	Fee     ln.Msat `json:"fee_msat"`
	LndFee  ln.Msat `json:"lnd_fee_msat"`
	Checked bool    `json:"lnd_fee_checked"`
	AtOnce  ln.Msat `json:"at_once_fee_msat"`
	Paid    ln.Msat `json:"paid_fee_msat"`
	Reason  string  `json:"reason"`
}

func (f *fixture) trials(args ...string) []printedTrial {
	f.t.Helper()
	return patience[struct {
		Trials []printedTrial `json:"trials"`
	}](f, append([]string{"trial"}, args...)...).Trials
}

func (f *fixture) awaitTrial(id string, holds func(printedTrial) bool) (found printedTrial) {
	f.t.Helper()
	f.eventually("a trial", func() error {
		all := f.trials()
		if found = all[slices.IndexFunc(all, func(t printedTrial) bool { return t.ID == id })]; !holds(found) {
			return fmt.Errorf("it is %+v", found)
		}
		return nil
	})
	return found
}

func ended(t printedTrial) bool { return t.State != "queued" && t.State != "running" }

// books is all of our node that a trial must leave as it was.
func (w town) books() (text string) {
	payments, err := w.us.Payments(w.ctx)
	w.must(err)
	invoices, err := w.us.Lightning.ListInvoices(w.ctx, &lnrpc.ListInvoiceRequest{})
	w.must(err)
	channels, err := w.us.Lightning.ListChannels(w.ctx, &lnrpc.ListChannelsRequest{})
	w.must(err)
	for _, c := range channels.Channels {
		text += fmt.Sprintln(c.ChanId, c.RemoteBalance, c.TotalSatoshisSent, c.TotalSatoshisReceived)
	}
	return text + fmt.Sprint(len(payments), " payments, ", len(invoices.Invoices), " invoices")
}

func (w town) forgetRoutes() {
	_, err := w.us.Router.ResetMissionControl(w.ctx, &routerrpc.ResetMissionControlRequest{})
	w.must(err)
}

func (w town) trialOfAPayee() {
	before := w.books()
	trial := w.awaitTrial(w.trials(string(w.shop.ID), "--amount", "400k")[0].ID, ended)
	require.Equal(w.t, printedTrial{
		ID: trial.ID, Payee: string(w.shop.ID), Kind: "keysend", Amount: shopAmount, State: "done",
		Fee: 200 * ln.Sat, AtOnce: 200 * ln.Sat, LndFee: lndsFee, Checked: true, Reason: "Patience would save 160 sat",
	}, trial)
	require.Equal(w.t, before, w.books())
	require.Empty(w.t, w.list())
	require.Regexp(w.t, `shop +400,000 +- +360 +200 +200 +done`, w.run("trial"))

	private := w.awaitTrial(w.trials(w.strangersKey(), "--amount", "400k")[0].ID, ended)
	require.Contains(w.t, private.Reason, "could not be tested: the payee is private")
	require.Contains(w.t, w.refusal("trial", string(w.shop.ID)), "amount")

	file := filepath.Join(w.t.TempDir(), "trials.csv")
	w.run("trial", "--export", file)
	shared, err := os.ReadFile(file)
	w.must(err)
	require.Contains(w.t, string(shared), "keysend,done,400000,3600,0,,900,true,500,500,1,")
	require.NotRegexp(w.t, `shop|[0-9a-f]{12}`, string(shared))

	w.daemon.Kill()
	w.must(w.daemon.Bake(w.ctx, "QueryRoutes"))
	w.must(w.daemon.Start(w.ctx))
	old := w.awaitTrial(w.trials(w.bill(w.shop).Text)[0].ID, ended)
	require.Equal(w.t, 200*ln.Sat, old.Fee)
	require.Contains(w.t, old.Reason, "does not allow QueryRoutes")
}

func (w town) trialsOfThePast() {
	require.Contains(w.t, w.refusal("trial", "--past", "20"), "no payment of the last 30d")
	_, err := w.us.Pay(w.ctx, w.bill(w.shop))
	w.must(err)
	// The way back is by the shop and dear.
	for name, payer := range map[string]*regtest.Node{"dear-shop": w.shop, "us-dear": w.dear} {
		w.must(w.links[name].SetBalance(w.ctx, payer, townBalance))
		w.must(w.links[name].SetPolicy(w.ctx, payer, regtest.Policy{PPM: 50}))
		defer func() { w.must(w.links[name].SetPolicy(w.ctx, payer, regtest.LeafPolicy)) }()
	}
	earlier, err := w.us.Payments(w.ctx)
	w.must(err)
	circle := w.await(patience[printedPayment](w.fixture, "rebalance", "--from", "hub", "--to", "dear", "--amount", "400k", "--target-fee", "300").ID, paid)
	require.NotNil(w.t, circle.LndFeeMsat)
	w.forgetRoutes()
	w.awaitRecords(len(earlier) + 1)
	w.daemon.Kill()
	w.must(w.daemon.Start(w.ctx))
	w.eventually("lnd's history to be read", func() error { return unless(!w.status().LoadingHistory, w.status()) })
	before := w.books()

	// The rebalance waits until its last call, in case traffic does the job.
	started := w.trials("--past", "20", "--within", "20s")
	require.Len(w.t, started, 2)
	payout, rebalance := w.awaitTrial(started[0].ID, ended), w.awaitTrial(started[1].ID, ended)
	require.Equal(w.t, []ln.Msat{lndsFee, lndsFee, 200 * ln.Sat}, []ln.Msat{payout.Paid, payout.LndFee, payout.Fee}, payout)
	require.Equal(w.t, "rebalance", rebalance.Kind)
	require.EqualValues(w.t, circle.FeeMsat, rebalance.Paid)
	require.EqualValues(w.t, circle.FeeMsat, rebalance.Fee, rebalance)
	require.True(w.t, rebalance.Checked, rebalance)
	require.Equal(w.t, before, w.books())
}

func (w town) trialThatWaits() {
	w.must(w.links["hub-shop"].SetBalance(w.ctx, w.hub, 100_000*ln.Sat))
	before := w.books()
	hold := w.dear.HoldAll()
	w.t.Cleanup(hold.Release)
	id := w.trials(string(w.shop.ID), "--amount", "400k", "--within", "3d")[0].ID
	w.must(hold.Await(w.ctx))
	w.daemon.Kill()
	hold.Release()
	w.must(w.daemon.Start(w.ctx))

	trial := w.awaitTrial(id, func(t printedTrial) bool { return t.AtOnce != 0 })
	require.Equal(w.t, []ln.Msat{1040 * ln.Sat, 1040 * ln.Sat}, []ln.Msat{trial.LndFee, trial.AtOnce})
	require.Equal(w.t, "running", trial.State)
	w.must(w.links["hub-shop"].SetBalance(w.ctx, w.hub, townBalance))
	trial = w.awaitTrial(id, ended)
	require.Equal(w.t, 68*ln.Sat, trial.Fee)
	require.Contains(w.t, trial.Reason, "save 972 sat, after a wait")
	w.eventually("lnd's books to be as they were", func() error {
		if now := w.books(); now != before {
			return fmt.Errorf("they were %s, and are %s", before, now)
		}
		return nil
	})

	w.must(w.links["hub-shop"].SetBalance(w.ctx, w.hub, 100_000*ln.Sat))
	w.trials(string(w.shop.ID), "--amount", "400k", "--within", "3d")
	require.Equal(w.t, "stopped", w.trials("--stop")[1].State)
}

// lndPays has lnd pay the shop by itself, and then forget what it has learned.
func (w town) lndPays() ln.Msat {
	invoice := w.bill(w.shop)
	_, err := w.us.Pay(w.ctx, invoice)
	w.must(err)
	w.forgetRoutes()
	return ln.Msat(w.record(invoice).FeeMsat)
}

// requireSaving checks the report on a daemon's only payment.
func (w town) requireSaving(lnds, searching, splitting, waiting ln.Msat) {
	w.t.Helper()
	type total struct {
		Against   ln.Msat `json:"quote_msat"`
		Saving    ln.Msat `json:"estimated_saving_msat"`
		Searching ln.Msat `json:"searching_msat"`
		Splitting ln.Msat `json:"splitting_msat"`
		Waiting   ln.Msat `json:"waiting_msat"`
	}
	report := patience[struct {
		Total total `json:"total"`
	}](w.fixture, "report")
	require.Equal(w.t, total{lnds, searching + splitting + waiting, searching, splitting, waiting}, report.Total)
}

func (w town) savingOfASearch() {
	lnds, invoice := w.lndPays(), w.bill(w.shop)
	w.awaitPaidFor(200*ln.Sat, w.pay(invoice), invoice)
	w.requireSaving(lnds, lndsFee-200*ln.Sat, 0, 0)
	require.Contains(w.t, w.run("report"), "was only quoted for 1")
}

func (w town) savingOfASplit() {
	w.daemon.Kill()
	w.must(w.links["hub-shop"].SetPolicy(w.ctx, w.hub, regtest.Policy{PPM: twoHubs["hub-shop"], MaxHTLC: 250_000 * ln.Sat}))
	defer func() {
		w.must(w.links["hub-shop"].SetPolicy(w.ctx, w.hub, regtest.Policy{PPM: twoHubs["hub-shop"], MaxHTLC: townBalance}))
	}()
	lnds, invoice := w.lndPays(), w.bill(w.shop)
	w.must(w.daemon.Start(w.ctx))
	w.awaitPaidInParts(68*ln.Sat, w.pay(invoice), invoice)
	w.requireSaving(lnds, 0, 972*ln.Sat, 0)
}

func (w town) savingOfAWait() {
	w.must(w.links["hub-shop"].SetBalance(w.ctx, w.hub, 100_000*ln.Sat))
	invoice := w.invoiceFrom(w.shop, &lnrpc.Invoice{ValueMsat: int64(shopAmount), Expiry: 7 * 24 * 3600})
	id := w.pay(invoice, "--within", "3d")
	w.awaitOnOffer(id, 1040*ln.Sat)
	w.eventually("the payment to rest", func() error {
		p := w.get(id)
		return unless(p.State == waiting && p.ReasonCode == "cheaper_route", p)
	})
	w.must(w.links["hub-shop"].SetBalance(w.ctx, w.hub, townBalance))
	w.awaitPaidFor(68*ln.Sat, id, invoice)
	w.requireSaving(1040*ln.Sat, 0, 0, 972*ln.Sat)
	require.Contains(w.t, w.run("report"), "was seen to work for 1")
}

func TestLndsPriceIsKnownBehindHintsAndInParts(t *testing.T) {
	f := start(t, setup{cheap: refill, dear: refill})
	lndsPrice := func(invoice regtest.Invoice) ln.Msat {
		return patience[struct {
			Fee ln.Msat `json:"lnd_fee_msat"`
		}](f, "pay", invoice.Text, "--dry-run").Fee
	}
	hinted := f.invoiceFrom(f.erin, &lnrpc.Invoice{ValueMsat: int64(amount), Private: true})
	blinded := f.invoiceFrom(f.Dave, &lnrpc.Invoice{
		ValueMsat: int64(amount), IsBlinded: true, BlindedPathConfig: &lnrpc.BlindedPathConfig{MinNumRealHops: new(uint32(0)), NumHops: new(uint32(0))},
	})
	for invoice, fee := range map[*regtest.Invoice]ln.Msat{
		&hinted: hintedFee, &blinded: cheapFee, new(f.invoiceFrom(f.Dave, &lnrpc.Invoice{ValueMsat: int64(2 * amount)})): cheapFee + dearFee,
	} {
		f.eventually("lnd's price", func() error { got := lndsPrice(*invoice); return unless(got == fee, got) })
	}

	trial := f.awaitTrial(f.trials(hinted.Text)[0].ID, ended)
	require.EqualValues(t, hintedFee, trial.Fee, trial)
	require.True(t, trial.Checked)
	require.Contains(t, f.awaitTrial(f.trials(blinded.Text)[0].ID, ended).Reason, "blinded paths")
	f.requireUnsent(hinted)
}
