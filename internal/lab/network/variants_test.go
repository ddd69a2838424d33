package network

import (
	"context"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/lnpatience/patience/graph"
	"github.com/lnpatience/patience/internal/forecast/calibration"
	"github.com/lnpatience/patience/internal/lab/routebench"
	"github.com/lnpatience/patience/internal/lab/traffic"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/lndclient"
)

const smallAmount = 100_000 * ln.Sat

var smallRecord = sync.OnceValue(func() *traffic.Record {
	return traffic.Generate(routebench.Generate(150, 6), traffic.Pace{Payments: 5, Rebalances: 2}, 1)
})

func smallWorld(t *testing.T, kind Kind, payee Payee) world {
	channels := routebench.Generate(150, 6)
	if kind == TrafficFees {
		channels = withInboundFees(channels, 1)
	}
	topology, err := newTopology(channels, payee, smallAmount, 1)
	require.NoError(t, err)
	return world{topology: topology, kind: kind, redraw: 7 * day, seed: 1, record: smallRecord()}
}

// chain is a world of three nodes that are up, whose channels stay half full. Its seed is the first that suits.
func chain(t *testing.T, kind Kind, suits func(world) bool) (world, graph.Route) {
	names, record := []ln.NodeID{"payer", "router", "payee"}, &traffic.Record{Shares: map[ln.ChannelID][]uint16{1: {1 << 15}, 2: {1 << 15}}}
	w := world{kind: kind, redraw: 7 * day, record: record, topology: &topology{
		payee: Keysend, nodes: names, between: map[ln.Pair][]*channel{}, of: map[ln.NodeID][]*channel{},
		gossip: graph.New(), truth: graph.New(), replica: routebench.NewReplica(nil),
	}}
	route := graph.Route{Fee: 100 * ln.Sat}
	for i, amount := range []ln.Msat{smallAmount + route.Fee, smallAmount} {
		policy := &graph.Policy{FeePPM: 1000, TimeLockDelta: 80, Disabled: i == 0}
		c := &channel{graph.Channel{ID: ln.ChannelID(i + 1), Node1: names[i], Node2: names[i+1], Balance1: ln.BTC, Balance2: ln.BTC, Policy1: policy, Policy2: policy}, ln.BTC}
		require.NoError(t, w.gossip.Set(c.Channel))
		require.NoError(t, w.truth.Set(c.Channel))
		w.replica.Set(c.Channel)
		w.channels, w.between[ln.Pair{From: c.Node1, To: c.Node2}] = append(w.channels, c), []*channel{c}
		w.of[c.Node1], w.of[c.Node2] = append(w.of[c.Node1], c), append(w.of[c.Node2], c)
		route.Hops = append(route.Hops, graph.Hop{Channel: c.ID, From: c.Node1, To: c.Node2, Amount: amount})
	}
	for !suits(w) || slices.ContainsFunc(names, func(n ln.NodeID) bool {
		return w.down(n, epoch) || w.down(n, epoch.Add(day)) || w.down(n, epoch.Add(2*day))
	}) {
		w.seed++
	}
	return w, route
}

func payOverChain(t *testing.T, w world, policy Policy) result {
	results, err := runAll(t, []trial{{w, []payment{{from: "payer", to: "payee", amount: smallAmount, start: epoch}}}}, policy)
	require.NoError(t, err)
	return results.Results[0]
}

func probe(t *testing.T, n *node, route graph.Route) lndclient.HTLC {
	answer, err := n.SendToRoute(t.Context(), lndclient.RouteRequest{Hash: ln.Hash{1}, Route: route}, nil)
	require.NoError(t, err)
	return answer.Trail.HTLCs[0]
}

func TestAPayerMayUseItsOwnDisabledChannel(t *testing.T) {
	w, route := chain(t, Traffic, func(world) bool { return true })
	for _, policy := range []Policy{Lnd, Open} {
		require.Equal(t, route.Fee, payOverChain(t, w, policy).Fee, policy)
	}
}

func TestAHeldHTLCLocksOurMoneyAndIsAnsweredLate(t *testing.T) {
	w, route := chain(t, TrafficHolding, func(w world) bool { return w.holdAt("router") > 0 })
	paid := payOverChain(t, w, Lnd)
	require.True(t, paid.Paid && paid.HTLCs == 1, "lnd waits for it, long after its timeout")
	require.InDelta(t, w.holdAt("router"), paid.Delay, float64(time.Minute))
	require.False(t, payOverChain(t, w, Open).Paid, "a yardstick shuns the holder")

	synctest.Test(t, func(t *testing.T) {
		n, answered := newNode(newLnd(w, "payer"), true), make(chan lndclient.HTLC)
		before, second := n.View().Channels[0], n.balance(w.channels[1], "router", epoch)
		go func() { answered <- probe(t, n, route) }()
		time.Sleep(time.Hour)
		require.Equal(t, before.Sendable-route.Hops[0].Amount, n.View().Channels[0].Sendable)
		require.Equal(t, []ln.Hash{{1}}, n.View().Channels[0].Outgoing)
		require.Equal(t, second, n.balance(w.channels[1], "router", time.Now()))

		require.Equal(t, lndclient.UnknownHash, (<-answered).Answer)
		require.Greater(t, time.Since(epoch), shortestHold)
		require.NoError(t, n.RefreshChannels(t.Context()))
		require.Equal(t, before.Sendable, n.View().Channels[0].Sendable)
		require.Empty(t, n.View().Channels[0].Outgoing)
	})
}

func TestAPayeeReturnsThePartsThatAHeldOneKeepsWaiting(t *testing.T) {
	w, _ := chain(t, TrafficHolding, func(w world) bool { return w.holdAt("router") > 0 })
	direct := &channel{graph.Channel{ID: 3, Node1: "payer", Node2: "payee", Balance1: smallAmount * 3 / 2, Policy1: &graph.Policy{}}, smallAmount * 3 / 2}
	w.record.Shares[3], w.between[ln.Pair{From: "payer", To: "payee"}], w.of["payer"] = w.record.Shares[1], []*channel{direct}, append(w.of["payer"], direct)
	w.replica.Set(direct.Channel)
	synctest.Test(t, func(t *testing.T) {
		l := newLnd(w, "payer")
		l.tuning.shards = 2
		sent, err := l.pay(lndclient.SendRequest{Destination: "payee", Amount: smallAmount, FeeLimit: smallAmount, Split: true, Timeout: lndTimeout})
		require.NoError(t, err)
		require.Equal(t, lndclient.NoRoute, sent.Outcome)
		require.Len(t, sent.Trail.HTLCs, 2)
		for i, after := range []time.Duration{payeeHold, w.holdAt("router") + payeeHold} {
			require.Equal(t, lndclient.Incomplete, sent.Trail.HTLCs[i].Answer)
			require.WithinDuration(t, epoch.Add(after), sent.Trail.HTLCs[i].At, 5*time.Second)
		}
	})
}

func TestALimiterPassesABurstAndThenAFewDozenAnHour(t *testing.T) {
	w, route := chain(t, TrafficGuarded, func(w world) bool { return w.draw(nodeKey("router"), limiterDraw) < limiterShare })
	w, answers := newLnd(w, "payer").world, map[lndclient.Answer]int{}
	for i := range 360 {
		answers[w.forward(route, epoch.Add(time.Duration(i+1)*10*time.Second)).Answer]++
	}
	require.Equal(t, map[lndclient.Answer]int{lndclient.Settled: 45, lndclient.Empty: 315}, answers)
}

func TestAHiderRefusesOnlyProbes(t *testing.T) {
	for half, want := range []lndclient.HTLC{{Answer: lndclient.Empty, Crossed: 1}, {Answer: lndclient.Unreadable}} {
		w, route := chain(t, TrafficGuarded, func(w world) bool { return int(2*w.draw(nodeKey("payee"), hiderDraw)/hiderShare) == half })
		require.True(t, payOverChain(t, w, Lnd).Paid)
		synctest.Test(t, func(t *testing.T) {
			got := probe(t, newNode(newLnd(w, "payer"), true), route)
			require.Equal(t, want, lndclient.HTLC{Answer: got.Answer, Crossed: got.Crossed})
		})
	}
}

func TestGossipFollowsAChangeOfRate(t *testing.T) {
	change := epoch.Add(time.Hour)
	rate := func(w world, at time.Time) uint32 { return w.repriced(w.channels[1].Policy1, 2, "router", at).FeePPM }
	w, route := chain(t, TrafficFees, func(w world) bool { return rate(w, change.Add(-1)) == 1000 && rate(w, change) > 1000 })
	fee := smallAmount * ln.Msat(rate(w, change)) / 1e6
	open, _ := newOracle(w).best(payment{from: "payer", to: "payee", amount: smallAmount, start: change}, 0)
	require.Equal(t, fee, open.Fee)

	synctest.Test(t, func(t *testing.T) {
		ctx, cancel := context.WithCancel(t.Context())
		defer cancel()
		n := newNode(newLnd(w, "payer"), true)
		go n.follow(ctx)
		heard := func() (daemons uint32, lnds ln.Msat) {
			n.ReadGraph(func(g *graph.Graph) { c, _ := g.Channel(2); daemons = c.Policy1.FeePPM })
			found, _, err := n.search(lndclient.SendRequest{Destination: "payee", Amount: smallAmount, FeeLimit: smallAmount})
			require.NoError(t, err)
			return daemons, found.Fee
		}
		time.Sleep(time.Until(change) + gossipDelay/2)
		daemons, lnds := heard()
		require.True(t, daemons == 1000 && lnds == route.Fee)
		refusal, prices := w.forward(route, time.Now()), n.View().Prices
		require.True(t, refusal.Answer == lndclient.WrongPolicy && refusal.Policy.FeePPM == rate(w, change))

		time.Sleep(gossipDelay)
		daemons, lnds = heard()
		require.True(t, daemons == rate(w, change) && lnds == fee)
		require.NotEqual(t, prices, n.View().Prices)
	})
	first, _ := w.gossip.Channel(2)
	require.EqualValues(t, 1000, first.Policy1.FeePPM, "other trials share that graph")
}

func TestInboundFeesAreMostlyDiscounts(t *testing.T) {
	var discounts, surcharges int
	for _, c := range smallWorld(t, TrafficFees, Keysend).channels {
		for _, p := range []*graph.Policy{c.Policy1, c.Policy2} {
			if p.InboundFeePPM < 0 {
				discounts++
			} else if p.InboundFeePPM > 0 {
				surcharges++
			}
		}
	}
	require.True(t, surcharges > 0 && discounts > 3*surcharges, "%d and %d", discounts, surcharges)
}

func TestEveryPolicyPaysInEveryVariant(t *testing.T) {
	for _, kind := range []Kind{TrafficHolding, TrafficGuarded, TrafficFees, TrafficHinted} {
		b := bench{world: smallWorld(t, kind, Invoice), amount: smallAmount, payments: 2}
		if kind == TrafficHinted {
			var err error
			b.world, err = b.behindHints(b.amount)
			require.NoError(t, err)
			for _, private := range b.payees {
				require.Contains(t, []int{1, 2, 3}, len(b.hints[private]))
				_, public := b.gossip.Channel(b.hints[private][0].ID)
				require.False(t, public)
			}
		}
		for _, row := range b.rows(t, false, Open, HourlySeer, Lnd, Hurried) {
			require.Zero(t, row.Missed, "%s in %s", row.Policy, kind)
			require.Equal(t, row.Policy.ours(), row.CalibrationError != nil, "%s in %s", row.Policy, kind)
		}
	}
}

func TestTheStreamsPayoutsCompete(t *testing.T) {
	b := bench{world: smallWorld(t, Traffic, Keysend), amount: smallAmount, payments: 24, stream: 12}
	stream, err := newStream(b.world, rand.New(rand.NewPCG(1, 1)), b.amount, 30)
	require.NoError(t, err)
	var alone, together ln.Msat
	payees := map[ln.NodeID]bool{}
	for i, r := range newOracle(stream.world).watch(stream.payments, 0) {
		p := stream.payments[i]
		own, _ := newOracle(stream.world).best(p, 0)
		alone, together, payees[p.to] = alone+own.Fee, together+r.Fee, true
		require.Less(t, p.start.Sub(epoch), time.Hour)
	}
	require.Len(t, payees, streamPayees)
	require.Greater(t, together, alone)

	for _, row := range b.rows(t, false, Open, Lnd, Hurried) {
		require.True(t, row.Missed == 0 && len(row.Fees) == 24 && len(row.costs) == 2, "%+v", row)
	}
}

func TestCalibrationPoolsTheBinsOfAllTrials(t *testing.T) {
	var results []result
	var all calibration.Tally
	for _, outcomes := range [][]bool{{true, true, true}, {false, false}} {
		var one calibration.Tally
		for i, happened := range outcomes {
			one.Add(0, 0.5+0.2*float64(i), happened)
			all.Add(0, 0.5+0.2*float64(i), happened)
		}
		results = append(results, result{Forecasts: one.Score().Bins})
	}
	mean, forecasts := calibrationError(results)
	require.Equal(t, 5, forecasts)
	require.InDelta(t, all.Score().CalibrationError, *mean, 1e-12)
}
