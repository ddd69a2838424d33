package itest

import (
	"encoding/csv"
	"fmt"
	"math/rand/v2"
	"regexp"
	"strings"
	"testing"

	"github.com/btcsuite/btcd/btcec/v2"
	"github.com/lightningnetwork/lnd/lnrpc"
	"github.com/lightningnetwork/lnd/lnrpc/routerrpc"
	"github.com/stretchr/testify/require"
	"google.golang.org/protobuf/proto"

	"github.com/lnpatience/patience/itest/internal/regtest"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/patiencerpc"
)

const shopAmount = 400_000 * ln.Sat

// town is a network in which each test opens the channels that it needs, by giving
// them a rate under the cap. We have channels to hub and dear, and erin has a private one.
type town struct {
	*fixture
	us, hub, b, c, dear, shop, erin *regtest.Node
	// links holds each channel under the names of its opener and its peer.
	links map[string]*regtest.Channel
}

func newTown(t *testing.T) town {
	own := startOwnNetwork(t)
	n, err := own.AddNodes(t.Context(), "us", "hub", "b", "c", "dear", "shop", "erin")
	require.NoError(t, err)
	w := town{us: n[0], hub: n[1], b: n[2], c: n[3], dear: n[4], shop: n[5], erin: n[6], links: map[string]*regtest.Channel{}}
	var channels []*regtest.Channel
	for _, ends := range [][2]*regtest.Node{
		{w.us, w.hub}, {w.us, w.dear}, {w.dear, w.shop}, {w.hub, w.shop}, {w.hub, w.b}, {w.hub, w.c}, {w.b, w.c}, {w.b, w.shop}, {w.c, w.shop}, {w.hub, w.erin},
	} {
		c := &regtest.Channel{
			Opener: ends[0], Peer: ends[1], Capacity: townCapacity, Private: ends[1] == w.erin,
			OpenerPolicy: regtest.LeafPolicy, PeerPolicy: regtest.LeafPolicy,
		}
		channels, w.links[c.String()] = append(channels, c), c
	}
	require.NoError(t, own.Open(t.Context(), channels...))
	return w
}

const townCapacity, townBalance = 8_000_000 * ln.Sat, 4_000_000 * ln.Sat

// open sets the rates, in ppm, and starts a daemon that knows nothing.
func (w town) open(t *testing.T, rates map[string]int64) town {
	w.fixture = &fixture{t: t, ctx: t.Context(), payer: &regtest.Payer{Node: w.us}}
	for name, c := range w.links {
		policy := regtest.LeafPolicy
		if rate, used := rates[name]; used {
			policy.PPM = rate
		}
		if c.Opener == w.us || policy != regtest.LeafPolicy {
			w.must(c.SetBalance(w.ctx, c.Opener, townBalance))
		}
		if policy.PPM != c.OpenerPolicy.PPM {
			w.must(c.SetPolicy(w.ctx, c.Opener, policy))
		}
	}
	w.forgetRoutes()
	w.daemon = w.newDaemon(w.us)
	w.must(w.daemon.Start(w.ctx))
	return w
}

func (w town) bill(payee *regtest.Node, hints ...*lnrpc.RouteHint) regtest.Invoice {
	return w.invoiceFrom(payee, &lnrpc.Invoice{ValueMsat: int64(shopAmount), Expiry: 7 * 24 * 3600, RouteHints: hints, Private: payee == w.erin})
}

func (w town) pay(invoice regtest.Invoice, flags ...string) string {
	return w.fixture.pay(invoice, append(flags, "--max-fee", "2000")...).ID
}

// releasedMacaroon is one from before the daemon chose routes.
func (w town) releasedMacaroon() {
	w.daemon.Kill()
	w.must(w.daemon.Bake(w.ctx, "SendToRouteV2", "DeletePayment", "QueryRoutes"))
	w.must(w.daemon.Start(w.ctx))
}

// punished lists the directions that mission control thinks cannot carry anything.
func (w town) punished() (pairs []string) {
	memory, err := w.us.Router.QueryMissionControl(w.ctx, &routerrpc.QueryMissionControlRequest{})
	w.must(err)
	for _, pair := range memory.Pairs {
		if pair.History.FailTime != 0 {
			pairs = append(pairs, fmt.Sprintf("%x to %x", pair.NodeFrom, pair.NodeTo))
		}
	}
	return pairs
}

var twoHubs = map[string]int64{"hub-shop": 170, "dear-shop": 2600}

func TestSearch(t *testing.T) {
	w := newTown(t)
	for _, test := range []struct {
		name  string
		rates map[string]int64
		run   func(town)
	}{
		{"a quote that lnd would not find", longerIsCheaper, town.quoteThatLndMisses},
		{"hints that lead nowhere", map[string]int64{"hub-shop": 1500, "hub-c": 900, "c-shop": 0}, town.hintsThatLeadNowhere},
		{"a provider raises its fee", map[string]int64{"hub-erin": 100}, town.providerRaisesItsFee},
		{"a dry hop beyond our channel", twoHubs, town.dryHop},
		{"a dry hop with a released macaroon", twoHubs, town.dryHopWithoutRoutes},
		{"our own max_htlc", twoHubs, town.ownLimit},
		{"a hub that holds HTLCs", twoHubs, town.holdingHub},
		{"an offline payee", twoHubs, town.offlinePayee},
	} {
		t.Run(test.name, func(t *testing.T) { test.run(w.open(t, test.rates)) })
	}
}

func (w town) quoteThatLndMisses() {
	invoice := w.bill(w.shop)
	id := w.pay(invoice)
	w.awaitPaidFor(200*ln.Sat, id, invoice)
	require.EqualValues(w.t, 1, w.get(id).Attempts)

	w.releasedMacaroon()
	invoice = w.bill(w.shop)
	require.NotEmpty(w.t, w.awaitPaid(w.pay(invoice), invoice).PaymentRequest, "lnd must have been given the invoice")
	require.Contains(w.t, w.status().SearchLimitation, "SendToRouteV2")
	report, _ := w.daemon.CLI(w.ctx, "doctor")
	require.Regexp(w.t, `(?s)costs\s+more.*uri:/routerrpc.Router/SendToRouteV2`, report)

	w.must(w.daemon.Bake(w.ctx))
	require.Empty(w.t, w.status().SearchLimitation)
}

func (w town) hintsThatLeadNowhere() {
	random := rand.New(rand.NewPCG(1, 1))
	var hints []*lnrpc.RouteHint
	for i := range uint32(18) {
		hints = append(hints, &lnrpc.RouteHint{HopHints: []*lnrpc.HopHint{
			{NodeId: string(w.hub.ID), ChanId: 1<<50 + random.Uint64N(1<<40), FeeProportionalMillionths: 10 + i, CltvExpiryDelta: 80},
			{NodeId: w.strangersKey(), ChanId: 1<<50 + random.Uint64N(1<<40), CltvExpiryDelta: 80},
		}})
	}
	invoice := w.bill(w.shop, hints...)
	id := w.pay(invoice, "--target-fee", "400")
	w.awaitPaidFor(360*ln.Sat, id, invoice)
	payment := w.get(id)
	require.EqualValues(w.t, len(hints)+1, payment.Attempts)
	require.Less(w.t, payment.FinishedUnix-payment.CreatedUnix, int64(60))
}

func (w town) providerRaisesItsFee() {
	first, second, third := w.bill(w.erin), w.bill(w.erin), w.bill(w.erin)
	w.must(w.links["hub-erin"].SetPolicy(w.ctx, w.hub, regtest.Policy{PPM: 1000}))
	patience[printedPayment](w.fixture, "pause")
	firstID, secondID := w.pay(first), w.pay(second)
	// This one ends with lnd's turn, which must not repeat the old fee.
	cappedID := w.fixture.pay(third, "--within", "12s", "--max-fee", "399").ID
	patience[printedPayment](w.fixture, "resume")
	w.awaitPaidFor(400*ln.Sat, firstID, first)
	w.awaitPaidFor(400*ln.Sat, secondID, second)
	w.await(cappedID, expired)
	require.Empty(w.t, w.punished())
}

// queuePastDryHop waits until the payment waits for the hub's channel to the shop.
func (w town) queuePastDryHop() (string, regtest.Invoice) {
	w.must(w.links["hub-shop"].SetBalance(w.ctx, w.hub, 100_000*ln.Sat))
	invoice := w.bill(w.shop)
	id := w.pay(invoice, "--within", "3d")
	require.Regexp(w.t, `the hop from hub to shop: 68 sat instead of 1,040 sat, \d+% likely`, w.await(id, waiting, "cheaper_route").Reason)
	return id, invoice
}

func (w town) dryHop() {
	earlier, err := w.us.Payments(w.ctx)
	w.must(err)
	id, invoice := w.queuePastDryHop()
	w.awaitOnOffer(id, 1040*ln.Sat)
	w.eventually("show to tell the two prices apart", func() error {
		shown, err := w.daemon.CLI(w.ctx, "show", id)
		if err == nil && !regexp.MustCompile(`(?s)lacks\s+the\s+balance.*route\s+seen\s+to\s+work`).MatchString(shown) {
			return fmt.Errorf("it prints %s", shown)
		}
		return err
	})
	// What it has learned outlives a crash.
	w.await(id, waiting)
	w.daemon.Kill()
	w.must(w.daemon.Start(w.ctx))
	require.Contains(w.t, w.await(id, waiting, "cheaper_route").Reason, "hub to shop")

	invoiceToHub, err := w.hub.Invoice(w.ctx, 2*shopAmount)
	w.must(err)
	_, err = w.shop.Pay(w.ctx, invoiceToHub, w.links["hub-shop"])
	w.must(err)
	w.awaitPaidFor(68*ln.Sat, id, invoice)
	w.awaitRecords(len(earlier) + 1)

	export, err := w.daemon.CLI(w.ctx, "attempts", id)
	w.must(err)
	rows, err := csv.NewReader(strings.NewReader(export)).ReadAll()
	w.must(err)
	require.Equal(w.t, []string{id, "false", "400000000", "68000", "empty", "1", w.links["hub-shop"].ID.String()}, rows[1][1:8])
	require.Contains(w.t, export, id+",true,400000000,1040000,unknown_hash,,,")
	require.Equal(w.t, "settled", rows[len(rows)-1][5])
	require.EqualValues(w.t, len(rows)-1, w.status().RemoteForecastRecord.Scored)
}

func (w town) dryHopWithoutRoutes() {
	w.releasedMacaroon()
	id, invoice := w.queuePastDryHop()
	require.Nil(w.t, w.get(id).OnOfferMsat)
	patience[printedPayment](w.fixture, "send-now", id)
	w.awaitPaidFor(1040*ln.Sat, id, invoice)
}

func (w town) ownLimit() {
	own := w.links["us-hub"]
	follow := func(balance ln.Msat) {
		w.must(own.SetBalance(w.ctx, w.us, balance))
		w.must(own.SetPolicy(w.ctx, w.us, regtest.Policy{PPM: regtest.LeafPolicy.PPM, MaxHTLC: balance}))
	}
	follow(150_000 * ln.Sat)
	invoice := w.bill(w.shop)
	id := w.pay(invoice)
	require.Contains(w.t, w.await(id, waiting, "little_history", "cheaper_route").Reason, "max_htlc limit of 150,000 sat is in the way")
	follow(townBalance)
	// It may go in parts, before the limit has followed the balance.
	require.InDelta(w.t, int64(68*ln.Sat), w.awaitPaid(id, invoice).FeeMsat, 5)
}

func (w town) offlinePayee() {
	invoice := w.bill(w.shop)
	w.must(w.shop.Stop())
	id := w.pay(invoice, "--within", "90s")
	require.Contains(w.t, w.await(id, waiting, "payee_offline").Reason, "payee seems offline")
	w.must(w.shop.Start(w.ctx))
	w.awaitPaid(id, invoice)
}

func (w town) holdingHub() {
	w.daemon.Kill()
	w.daemon = w.newDaemon(w.us, "--queue.attempttimeout=3s")
	w.must(w.daemon.Start(w.ctx))
	hold := w.hub.HoldAll()
	defer hold.Release()
	first := w.bill(w.shop)
	firstID := w.pay(first)
	w.await(firstID, sending, "stuck")
	for range 3 {
		invoice := w.bill(w.shop)
		w.awaitPaidFor(1040*ln.Sat, w.pay(invoice), invoice)
	}

	// What is held is known after a crash, too.
	w.daemon.Kill()
	w.must(w.daemon.Start(w.ctx))
	own, err := w.us.Lightning.ListChannels(w.ctx, &lnrpc.ListChannelsRequest{})
	w.must(err)
	want := &patiencerpc.Lock{ChannelId: w.links["us-hub"].ID.String(), Htlcs: 2, Probes: 1, Stuck: 2, AmountMsat: 2 * int64(shopAmount+68*ln.Sat)}
	for _, c := range own.Channels {
		for _, htlc := range c.PendingHtlcs {
			want.UntilBlock = max(want.UntilBlock, int64(htlc.ExpirationHeight))
		}
	}
	want.Text = fmt.Sprintf("stuck HTLCs lock 800,136 sat in the channel with hub, until block %d at the latest (1 of payments, 1 of probes)", want.UntilBlock)
	w.eventually("the stuck HTLCs to be shown", func() error {
		status := w.status()
		return unless(len(status.Locks) == 1 && proto.Equal(want, status.Locks[0]), status)
	})
	require.Contains(w.t, w.run("status"), "800,136 sat")

	hold.Release()
	w.awaitPaidFor(68*ln.Sat, firstID, first)
	w.eventually("nothing to be locked", func() error { return unless(len(w.status().Locks) == 0, w.status()) })
}

// awaitRecords waits until the payer's lnd holds so many payments, and so no probe.
func (f *fixture) awaitRecords(count int) {
	f.t.Helper()
	f.eventually("the probes' records to be deleted", func() error {
		now, err := f.payer.Payments(f.ctx)
		if err == nil && len(now) != count {
			return fmt.Errorf("lnd has %d payments, not %d", len(now), count)
		}
		return err
	})
}

func (f *fixture) strangersKey() string {
	key, err := btcec.NewPrivateKey()
	f.must(err)
	return fmt.Sprintf("%x", key.PubKey().SerializeCompressed())
}

// awaitOnOffer waits until a payment has seen a price work.
func (f *fixture) awaitOnOffer(id string, fee ln.Msat) {
	f.t.Helper()
	f.eventually("a price on offer", func() error {
		if payment := f.get(id); payment.GetOnOfferMsat() != int64(fee) {
			return fmt.Errorf("it is %d after:\n%s", payment.GetOnOfferMsat(), history(payment))
		}
		return nil
	})
}

func TestAHeldProbeStarvesNothingAndIsDeletedAfterAKill(t *testing.T) {
	f := start(t, setup{alone: true})
	earlier, err := f.payer.Payments(f.ctx)
	f.must(err)
	hold := f.Carol.HoldAll()
	t.Cleanup(hold.Release)
	invoice := f.invoice()
	id := f.queue(invoice)
	f.must(hold.Await(f.ctx))
	f.daemon.Kill()
	f.must(f.daemon.Start(f.ctx))
	f.refill()
	f.awaitPaidFor(cheapFee, id, invoice)

	hold.Release()
	f.awaitRecords(len(earlier) + 1)
}

func TestAnInvoiceInFlightElsewhereGetsNoSecondPart(t *testing.T) {
	f := start(t, setup{})
	invoice := f.invoice()
	id := f.queue(invoice)
	hold := f.holdAt(f.Carol, invoice)
	go func() { _, _ = f.payer.Pay(f.ctx, invoice) }()
	f.must(hold.Await(f.ctx))
	f.refill()
	f.await(id, sending)
	f.proveAlive()
	hold.Release()
	f.await(id, paid, "paid_elsewhere")
	require.Len(t, f.requireReceivedOnce(invoice).Htlcs, 1)
}
