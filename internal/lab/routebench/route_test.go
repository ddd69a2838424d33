package routebench_test

import (
	"math/rand/v2"
	"runtime"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/lnpatience/patience/graph"
	"github.com/lnpatience/patience/internal/lab/routebench"
	"github.com/lnpatience/patience/internal/route/graphtest"
	"github.com/lnpatience/patience/internal/route/pathfind"
	"github.com/lnpatience/patience/ln"
)

const queryCount = 200

func load(b *testing.B) []graph.Channel {
	b.Helper()
	channels, description, err := routebench.Channels()
	require.NoError(b, err)
	b.Log("on", description)
	return channels
}

func ours(tb testing.TB, channels []graph.Channel) *graph.Graph {
	tb.Helper()
	g, err := (&graphtest.Case{Channels: channels}).Graph()
	require.NoError(tb, err)
	return g
}

func bothRouters(tb testing.TB, channels []graph.Channel) (*graph.Graph, *routebench.LND) {
	tb.Helper()
	lnd := routebench.NewLND(channels)
	return ours(tb, channels), lnd
}

// noRoute is dearer than any fee.
const noRoute = ln.MaxAmount

func lndFee(tb testing.TB, lnd *routebench.LND, q graph.Query) ln.Msat {
	tb.Helper()
	fee, found, err := lnd.Fee(q)
	require.NoError(tb, err)
	if !found {
		return noRoute
	}
	return fee
}

func ourFee(g *graph.Graph, q graph.Query) ln.Msat {
	if route, found := g.Cheapest(q); found {
		return route.Fee
	}
	return noRoute
}

// With one possible path, the two searches must price it alike.
func TestFeesEqualLNDsOnAChain(t *testing.T) {
	rng, routed := rand.New(rand.NewPCG(1, 1)), 0
	policy := func() *graph.Policy {
		return &graph.Policy{
			BaseFee: ln.Msat(rng.IntN(2000)), FeePPM: rng.Uint32N(2 << rng.IntN(18)),
			InboundBaseFee: ln.Msat(rng.IntN(3000) - 2000), InboundFeePPM: rng.Int32N(30_000) - 20_000,
			MinHTLC: ln.Msat(rng.IntN(200_000)), MaxHTLC: ln.Msat(rng.IntN(100_000_000)),
			TimeLockDelta: uint16(rng.IntN(700)),
		}
	}
	const nodes = "ABCDEF"
	for range 500 {
		var channels []graph.Channel
		for i := range len(nodes) - 1 {
			// The sender's parallel channels would count as remote ones to lnd.
			for range 1 + rng.IntN(min(i+1, 3)) {
				channels = append(channels, graph.Channel{
					ID: ln.ChannelID(len(channels)), Node1: ln.NodeID(nodes[i : i+1]), Node2: ln.NodeID(nodes[i+1 : i+2]),
					Balance1: ln.BTC, Policy1: policy(), Policy2: policy(),
				})
			}
		}
		g, lnd := bothRouters(t, channels)
		q := graph.Query{From: "A", To: "F", Amount: ln.Msat(1 + rng.IntN(5_000_000)), FeeLimit: ln.MaxAmount, DearestParallel: true}
		fee := ourFee(g, q)
		if theirs := lndFee(t, lnd, q); fee != noRoute || theirs != noRoute {
			require.Equal(t, theirs, fee)
			routed++
		}
	}
	require.Greater(t, routed, 200)
}

func TestNeverDearerThanLND(t *testing.T) {
	channels := routebench.WithDiscounts(routebench.Generate(300, 3))
	g, lnd := bothRouters(t, channels)
	for _, q := range routebench.Queries(channels, queryCount) {
		require.LessOrEqual(t, ourFee(g, q), lndFee(t, lnd, q), "%+v", q)
	}
}

// perQuery times one pass over the queries, without the garbage of what came before.
func perQuery(queries []graph.Query, run func(i int, q graph.Query)) float64 {
	runtime.GC()
	spent := routebench.CPUTime(func() {
		for i, q := range queries {
			run(i, q)
		}
	})
	return float64(spent) / float64(time.Microsecond) / float64(len(queries))
}

func BenchmarkCheapestAgainstLND(b *testing.B) {
	channels := load(b)
	discounted, payable := routebench.WithDiscounts(channels), routebench.PayableQueries(ours(b, channels), channels, queryCount)
	b.Run("any-pair", func(b *testing.B) { againstLND(b, channels, routebench.Queries(channels, queryCount)) })
	b.Run("payable", func(b *testing.B) { againstLND(b, channels, payable) })
	b.Run("discounts", func(b *testing.B) { againstLND(b, discounted, payable) })
}

func againstLND(b *testing.B, channels []graph.Channel, queries []graph.Query) {
	b.Helper()
	g, lnd := bothRouters(b, channels)
	fees, lndFees := make([]ln.Msat, len(queries)), make([]ln.Msat, len(queries))
	var spent, lndSpent, byFirstHop float64
	for b.Loop() {
		lndSpent += perQuery(queries, func(i int, q graph.Query) { lndFees[i] = lndFee(b, lnd, q) })
		spent += perQuery(queries, func(i int, q graph.Query) { fees[i] = ourFee(g, q) })
		byFirstHop += perQuery(queries, func(_ int, q graph.Query) {
			q.DearestParallel = true
			g.CheapestByFirstHop(q)
		})
	}
	var routed, cheaper float64
	for i, fee := range fees {
		require.LessOrEqual(b, fee, lndFees[i], "dearer than lnd: %+v", queries[i])
		if fee != noRoute {
			routed++
		}
		if fee < lndFees[i] {
			cheaper++
		}
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(spent/float64(b.N), "µs/query")
	b.ReportMetric(lndSpent/float64(b.N), "lnd-µs/query")
	b.ReportMetric(byFirstHop/float64(b.N), "by-first-hop-µs/query")
	b.ReportMetric(lndSpent/spent, "times-faster")
	b.ReportMetric(routed, "routed")
	b.ReportMetric(cheaper, "cheaper")
	require.GreaterOrEqual(b, lndSpent/spent, 10.0, "the target is ten times lnd's speed")
}

// BenchmarkRepeatedSearch is a planner's load: the same payments again and again.
func BenchmarkRepeatedSearch(b *testing.B) {
	channels := load(b)
	b.Run("plain", func(b *testing.B) { repeated(b, channels) })
	b.Run("discounts", func(b *testing.B) { repeated(b, routebench.WithDiscounts(channels)) })
	b.Run("15-nodes", func(b *testing.B) { repeated(b, routebench.Generate(15, 3)) })
}

func repeated(b *testing.B, channels []graph.Channel) {
	b.Helper()
	g := ours(b, channels)
	n, queries := (*pathfind.Network)(g), routebench.PayableQueries(g, channels, queryCount)
	indexed, results := make([]pathfind.Query, len(queries)), make([]pathfind.Result, len(queries))
	guideTime := perQuery(queries, func(i int, q graph.Query) {
		from, _ := n.Node(q.From)
		to, _ := n.Node(q.To)
		indexed[i] = pathfind.Query{
			From: from, To: to, Amount: q.Amount, FeeLimit: q.FeeLimit, Watch: true, Guide: n.Guide(from, q.Amount),
		}
	})
	var searcher pathfind.Searcher
	var spent float64
	for b.Loop() {
		spent += perQuery(queries, func(i int, _ graph.Query) { searcher.Cheapest(n, n.Balances(), &indexed[i], &results[i]) })
	}
	require.False(b, slices.ContainsFunc(results, func(r pathfind.Result) bool { return !r.Exact }), "a search ran out of work")
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(guideTime, "µs/guide")
	b.ReportMetric(spent/float64(b.N), "µs/search")
}

func BenchmarkGossipUpdate(b *testing.B) {
	channels := load(b)
	g, i := ours(b, channels), 0
	for b.Loop() {
		if err := g.Set(channels[i%len(channels)]); err != nil {
			b.Fatal(err)
		}
		i++
	}
}
