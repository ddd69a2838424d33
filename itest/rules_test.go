package itest

import (
	"net/http"
	"slices"
	"testing"

	"github.com/lightningnetwork/lnd/lnrpc"
	"github.com/lightningnetwork/lnd/lnrpc/routerrpc"
	"github.com/stretchr/testify/require"

	"github.com/lnpatience/patience/internal/stock"
	"github.com/lnpatience/patience/internal/units"
	"github.com/lnpatience/patience/itest/internal/regtest"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/patiencerpc"
)

// router is a node that forwards from hub to three peers, each of which hub also reaches by itself.
// A rebalance into one of them costs what that peer charges, since hub charges nothing.
type router struct {
	*fixture
	us, hub, shop, idle, fake *regtest.Node
	source                    *regtest.Channel
	// to holds our channel to each of the three, and around hub's.
	to, around map[*regtest.Node]*regtest.Channel
}

const shelfCapacity, shelfReserve = 2_000_000 * ln.Sat, 20_000 * ln.Sat

func newRouter(t *testing.T) router {
	own := startOwnNetwork(t)
	n, err := own.AddNodes(t.Context(), "us", "hub", "shop", "idle", "fake")
	require.NoError(t, err)
	r := router{us: n[0], hub: n[1], shop: n[2], idle: n[3], fake: n[4], to: map[*regtest.Node]*regtest.Channel{}, around: map[*regtest.Node]*regtest.Channel{}}
	r.source = &regtest.Channel{Opener: r.us, Peer: r.hub, Capacity: 16_000_000 * ln.Sat, Push: 4_000_000 * ln.Sat, OpenerPolicy: regtest.Policy{PPM: 1}, PeerPolicy: regtest.LeafPolicy}
	channels := []*regtest.Channel{r.source}
	for peer, ppm := range map[*regtest.Node][2]int64{r.shop: {1000, 100}, r.idle: {1, 0}, r.fake: {2000, 400}} {
		r.to[peer] = &regtest.Channel{
			Opener: peer, Peer: r.us, Capacity: shelfCapacity, Push: shelfReserve, PeerPolicy: regtest.Policy{PPM: ppm[0]}, OpenerPolicy: regtest.Policy{PPM: ppm[1]},
		}
		r.around[peer] = &regtest.Channel{Opener: r.hub, Peer: peer, Capacity: ln.BTC, PeerPolicy: regtest.LeafPolicy}
		channels = append(channels, r.to[peer], r.around[peer])
	}
	require.NoError(t, own.Open(t.Context(), channels...))
	return r
}

// open empties the three channels, and starts a daemon that knows only lnd's records.
func (r router) open(t *testing.T, flags ...string) router {
	r.fixture = &fixture{t: t, ctx: t.Context(), payer: &regtest.Payer{Node: r.us}}
	for _, c := range r.to {
		r.must(c.SetBalance(r.ctx, r.us, shelfReserve))
	}
	r.daemon = r.newDaemon(r.us, flags...)
	r.must(r.daemon.Start(r.ctx))
	return r
}

// forward has hub pay a peer through us.
func (r router) forward(peer *regtest.Node, amount ln.Msat) error {
	_, err := r.hub.Router.ResetMissionControl(r.ctx, &routerrpc.ResetMissionControlRequest{})
	r.must(err)
	_, err = r.hub.Pay(r.ctx, r.invoiceFrom(peer, &lnrpc.Invoice{ValueMsat: int64(amount)}), r.source)
	return err
}

// sellOut stocks shop's channel with 1,000,000 sat, and forwards all of that.
func (r router) sellOut() {
	r.must(r.to[r.shop].SetBalance(r.ctx, r.us, shelfReserve+1_000_000*ln.Sat))
	before := r.peer(r.shop).SoldMsat
	for range 4 {
		r.must(r.forward(r.shop, 250_000*ln.Sat))
	}
	r.awaitPeer(r.shop, "the sales", func(p *patiencerpc.Peer) bool { return p.SoldMsat == before+1e9 && p.SendableMsat == 0 })
}

func (r router) peer(node *regtest.Node) *patiencerpc.Peer {
	list, err := r.daemon.Client.ListPeers(r.ctx, &patiencerpc.ListPeersRequest{})
	r.must(err)
	return list.Peers[slices.IndexFunc(list.Peers, func(p *patiencerpc.Peer) bool { return p.NodeId == string(node.ID) })]
}

func (r router) awaitPeer(node *regtest.Node, what string, holds func(*patiencerpc.Peer) bool) (p *patiencerpc.Peer) {
	r.t.Helper()
	r.eventually(what, func() error { p = r.peer(node); return unless(holds(p), p) })
	return p
}

func advised(codes ...string) func(*patiencerpc.Peer) bool {
	return func(p *patiencerpc.Peer) bool { return slices.Contains(codes, p.Advice.Code) }
}

// feesPaid sums all of lnd's payments, which in these tests are free or rebalances.
func (r router) feesPaid() (fees ln.Msat) {
	payments, err := r.us.Payments(r.ctx)
	r.must(err)
	for _, p := range payments {
		if p.Status == lnrpc.Payment_SUCCEEDED {
			fees += ln.Msat(p.FeeMsat)
		}
	}
	return fees
}

func TestRules(t *testing.T) {
	shared := newRouter(t)
	for _, test := range []struct {
		name string
		run  func(*testing.T, router)
	}{
		// The first two need a node that has sold nothing.
		{"a typed rebalance", typedRebalance},
		{"fake demand takes only the stake", fakeDemand},
		{"what has sold is bought again", soldOutIsRefilled},
		{"a budget holds across kills", budgetAcrossKills},
		{"money never goes in a circle", noCircle},
		{"a lower fee withdraws a purchase", lowerFeeWithdraws},
	} {
		t.Run(test.name, func(t *testing.T) { test.run(t, shared) })
	}
}

func typedRebalance(t *testing.T, r router) {
	r = r.open(t)
	order := patience[printedPayment](r.fixture, "rebalance", "--from", "hub", "--to", "shop", "--amount", "25%", "--instalments", "100k", "--within", "1h")
	require.Equal(t, []string{"it cannot pay for itself: at your fee of 1000 ppm, forwards are expected to earn 0 sat with it, and it costs about 50 sat now"}, order.Notices)
	require.EqualValues(t, shelfCapacity/4, r.await(order.ID, waiting).AmountMsat)

	r.must(r.to[r.shop].Move(r.ctx, r.shop, 200_000*ln.Sat))
	r.eventually("the progress", func() error { return unless(r.get(order.ID).Rebalance.ByTrafficMsat == 2e8, r.get(order.ID)) })
	require.Contains(t, r.run("list"), "200,000/500,000")
	require.Contains(t, r.run("show", order.ID), "200,000 sat, so 300,000 sat is left to send")
	r.run("send-now", order.ID)
	require.EqualValues(t, 30*ln.Sat, r.await(order.ID, paid).FeeMsat)

	// What was just bought at 100 ppm is not spent to save 50.
	r.must(r.around[r.shop].SetPolicy(r.ctx, r.hub, regtest.Policy{PPM: 50}))
	bill := r.invoiceFrom(r.shop, &lnrpc.Invoice{ValueMsat: int64(200_000 * ln.Sat)})
	r.eventually("the daemon to hear of the fee", func() error {
		preview, err := r.daemon.Client.Preview(r.ctx, &patiencerpc.PayRequest{Payee: bill.Text})
		r.must(err)
		return unless(preview.GetQuoteMsat() == 10_000 && option(preview, r.to[r.shop]).GetObstacle() == "the balance that it takes is worth 20 sat to forwards", preview)
	})
	r.awaitPaidFor(10*ln.Sat, r.pay(bill).ID, bill)
	// The cap comes first.
	bill = r.invoiceFrom(r.shop, &lnrpc.Invoice{ValueMsat: int64(200_000 * ln.Sat)})
	r.awaitPaidFor(0, r.pay(bill, "--max-fee", "9").ID, bill)
	r.must(r.around[r.shop].SetPolicy(r.ctx, r.hub, regtest.Policy{}))
}

func fakeDemand(t *testing.T, r router) {
	r = r.open(t)
	require.Equal(t, "no_demand", r.peer(r.fake).Advice.Code)
	before := r.feesPaid()
	for range 20 {
		require.ErrorIs(t, r.forward(r.fake, 1_500_000*ln.Sat), regtest.ErrPaymentFailed)
	}
	r.awaitPeer(r.fake, "the refusals", advised("buy"))
	r.daemon.Kill()
	r.must(r.daemon.Start(r.ctx))
	require.Positive(t, r.peer(r.fake).RefusedMsat)

	r.run("rule", "set", "fake", "--budget", "100000")
	r.awaitPeer(r.fake, "the stake to be spent", advised("unproven"))
	r.daemon.Kill()
	r.must(r.daemon.Start(r.ctx))
	r.must(r.to[r.fake].SetBalance(r.ctx, r.us, shelfReserve))
	require.ErrorIs(t, r.forward(r.fake, 1_900_000*ln.Sat), regtest.ErrPaymentFailed)
	r.awaitPeer(r.fake, "the stake to stay spent", func(p *patiencerpc.Peer) bool { return p.SendableMsat == 0 && advised("unproven")(p) })
	require.Greater(t, r.feesPaid()-before, stock.Stake/2)
	require.LessOrEqual(t, r.feesPaid()-before, stock.Stake)
}

func soldOutIsRefilled(t *testing.T, r router) {
	in := openInbox(t)
	r = r.open(t, in.flags()...)
	api := r.withREST()
	r.sellOut()
	before, typed := r.feesPaid(), r.peer(r.shop)
	require.EqualValues(t, 1000*ln.Sat, typed.EarnedMsat)
	require.EqualValues(t, 970*ln.Sat, typed.MarginMsat, "another daemon's rebalance counts")
	require.EqualValues(t, 1, typed.DryChance)
	require.Regexp(t, `shop +0 +1000 +1,000,000 +1,000 +300,000 +30 +970 +now .*\n  A rule would pay up to`, r.run("channels"))
	require.Contains(t, r.run("rule", "set", "all", "--budget", "5000", "--dry-run"), "your fee of 1 ppm cannot pay for a rebalance")
	api.expect(http.StatusForbidden, "readonly", http.MethodPost, "/v1/rules", `{"peer": "all", "budget_msat": 5000000}`)
	require.Contains(t, api.expect(http.StatusOK, "readonly", http.MethodGet, "/v1/rules", ""), `"rules":[]`)
	require.Contains(t, r.refusal("rule", "remove", "all"), "no such rule")
	require.Empty(t, r.list())

	r.run("rule", "set", "fake", "--budget", "0")
	r.run("rule", "set", "all", "--budget", "5000")
	shop := r.awaitPeer(r.shop, "the refill", func(p *patiencerpc.Peer) bool {
		return p.SendableMsat >= 75e7 && !advised("buy", "buying")(p) && p.BoughtMsat-typed.BoughtMsat == p.SendableMsat
	})
	fees := r.feesPaid() - before
	require.InDelta(t, shop.SendableMsat/10_000, int64(fees), 100, "100 ppm, rounded down for each purchase")
	require.Zero(t, r.peer(r.idle).SendableMsat+r.peer(r.fake).SendableMsat)
	require.Equal(t, "left_alone", r.peer(r.fake).Advice.Code)

	r.awaitPost(in, false, `"type":"payment.paid"`, `"rule":"all"`)
	api.scrape(`patience_rule_budget_sat{rule="all"} 5000`, `patience_rule_reserved_sat{rule="all"} 0`)
	require.Contains(t, r.run("export", "--state", "paid"), ",rules,all")
	list, err := r.daemon.Client.ListRules(r.ctx, &patiencerpc.ListRulesRequest{})
	r.must(err)
	require.EqualValues(t, fees, list.Rules[1].SpentMsat)
	require.Contains(t, r.run("report"), "for "+units.Rounded(fees).String()+" (100 ppm). patience channels")
}

func budgetAcrossKills(t *testing.T, r router) {
	in := openInbox(t)
	r = r.open(t, in.flags()...)
	r.sellOut()
	before, hold := r.feesPaid(), r.hub.HoldAll()
	t.Cleanup(hold.Release)
	const budget = 42 * ln.Sat
	r.run("rule", "set", "shop", "--budget", "42")
	r.must(hold.Await(r.ctx))
	for range 2 {
		r.daemon.Kill()
		r.must(r.daemon.Start(r.ctx))
		// Setting it again gives it nothing back.
		r.run("rule", "set", "shop", "--budget", "42")
		require.Len(t, r.list(), 1)
	}
	require.NotEmpty(t, r.refusal("edit", r.list()[0].ID, "--max-fee", "1000"))
	hold.Release()
	for spent := false; !spent; {
		count := len(r.list())
		r.eventually("another purchase", func() error {
			p := r.peer(r.shop)
			spent = p.Advice.Code == "budget"
			return unless(spent || len(r.list()) > count, p)
		})
		r.daemon.Kill()
		r.must(r.daemon.Start(r.ctx))
	}
	r.awaitPost(in, false, `"type":"rule.budget_spent"`)
	require.Greater(t, r.feesPaid()-before, budget/2)
	require.LessOrEqual(t, r.feesPaid()-before, budget)
}

func noCircle(t *testing.T, r router) {
	r = r.open(t)
	// Only these two can give, and each reaches the other through hub for nothing.
	for _, peer := range []*regtest.Node{r.shop, r.fake} {
		r.must(r.around[peer].Move(r.ctx, r.hub, 5_000_000*ln.Sat))
		r.must(r.around[peer].SetPolicy(r.ctx, peer, regtest.Policy{}))
	}
	r.sellOut()
	r.must(r.to[r.fake].SetBalance(r.ctx, r.us, 1_500_000*ln.Sat))
	r.run("rule", "set", "hub", "--budget", "0")
	r.run("rule", "set", "shop", "--budget", "5000")
	r.awaitPeer(r.shop, "a purchase from fake", func(p *patiencerpc.Peer) bool { return p.SendableMsat > 0 })
	r.run("rule", "remove", "shop")
	r.awaitPeer(r.shop, "its end", func(p *patiencerpc.Peer) bool { return !advised("buying")(p) })

	// Now the trade turns round.
	r.must(r.to[r.shop].SetPolicy(r.ctx, r.us, regtest.Policy{}))
	r.must(r.to[r.shop].SetBalance(r.ctx, r.us, 1_500_000*ln.Sat))
	r.must(r.to[r.fake].SetBalance(r.ctx, r.us, shelfReserve+500_000*ln.Sat))
	r.must(r.forward(r.fake, 500_000*ln.Sat))
	r.daemon.Kill()
	r.must(r.daemon.Start(r.ctx))
	r.awaitPeer(r.fake, "the way back to be barred", func(p *patiencerpc.Peer) bool { return p.SoldMsat > 0 && advised("no_route")(p) })

	r.daemon.Kill()
	r.daemon = r.newDaemon(r.us)
	r.must(r.daemon.Start(r.ctx))
	r.run("rule", "set", "hub", "--budget", "0")
	require.Equal(t, "buy", r.peer(r.fake).Advice.Code, "a daemon that has not made the first move would make this one")
	r.must(r.to[r.shop].SetPolicy(r.ctx, r.us, regtest.Policy{PPM: 1000}))
}

func lowerFeeWithdraws(t *testing.T, r router) {
	r = r.open(t)
	r.sellOut()
	// Gossip shows a route, but hub cannot forward over it.
	state, err := r.around[r.shop].State(r.ctx, r.hub)
	r.must(err)
	r.must(r.around[r.shop].Move(r.ctx, r.hub, ln.Msat(state.LocalBalance)*ln.Sat-ln.BTC/100-30_000*ln.Sat))
	before := r.feesPaid()
	r.run("rule", "set", "shop", "--budget", "5000")
	id := r.list()[0].ID
	r.must(r.to[r.shop].SetPolicy(r.ctx, r.us, regtest.Policy{PPM: 5}))
	require.Contains(t, r.await(id, cancelled, "withdrawn").Reason, "the stock is now worth only")
	require.Equal(t, "low_fee", r.peer(r.shop).Advice.Code)
	require.Equal(t, before, r.feesPaid())
}
