package coalition_test

import (
	"fmt"
	"runtime"
	"runtime/metrics"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/lnpatience/patience/coalition"
	"github.com/lnpatience/patience/graph"
	"github.com/lnpatience/patience/internal/lab/routebench"
	"github.com/lnpatience/patience/internal/lab/simulation/paper"
	"github.com/lnpatience/patience/internal/route/pathfind"
	"github.com/lnpatience/patience/ln"
)

// measured is a plan with its CPU time, and the peak heap, graph and garbage included.
type measured struct {
	*coalition.Plan
	ms, megabytes float64
}

func milliseconds(work func()) float64 {
	return float64(routebench.CPUTime(work)) / float64(time.Millisecond)
}

func measure(b *testing.B, g *graph.Graph, payments []coalition.Payment, opts coalition.Options) (m measured) {
	b.Helper()
	runtime.GC()
	done := make(chan struct{})
	var watcher sync.WaitGroup
	watcher.Go(func() {
		heap := []metrics.Sample{{Name: "/memory/classes/heap/objects:bytes"}}
		for tick := time.Tick(5 * time.Millisecond); ; {
			metrics.Read(heap)
			m.megabytes = max(m.megabytes, float64(heap[0].Value.Uint64())/1e6)
			select {
			case <-done:
				return
			case <-tick:
			}
		}
	})
	defer watcher.Wait()
	defer close(done)
	m.ms = milliseconds(func() { m.Plan = solve(b, g, payments, opts) })
	return
}

// algorithm2 runs every order of every subset from the start, with the planner's
// own route search at its fastest, and returns the worths by bit mask.
func algorithm2(g *graph.Graph, payments []coalition.Payment) []ln.Msat {
	net := (*pathfind.Network)(g)
	queries := make([]pathfind.Query, len(payments))
	for i, p := range payments {
		from, _ := net.Node(p.From)
		to, _ := net.Node(p.To)
		queries[i] = pathfind.Query{From: from, To: to, Amount: p.Amount, FeeLimit: p.OnchainCost, Guide: net.Guide(from, p.Amount)}
	}
	var searcher pathfind.Searcher
	var result pathfind.Result
	balances := net.Balances().Clone()
	pay := func(i int) ln.Msat {
		if !searcher.Cheapest(net, balances, &queries[i], &result) {
			return payments[i].OnchainCost
		}
		balances.Apply(result.Route)
		return result.Route.Fee()
	}
	found, fcfs := make([]pathfind.Balances, len(payments)), make([]ln.Msat, len(payments))
	for i := range payments {
		found[i] = balances.Clone()
		fcfs[i] = pay(i)
	}
	worths := make([]ln.Msat, 1<<len(payments))
	for set := 1; set < len(worths); set++ {
		block := subset(indexes(len(payments)), set)
		start := found[block[0]]
		worths[set] = -ln.MaxAmount
		eachOrder(block, 0, func(order []int) {
			copy(balances, start)
			var saved ln.Msat
			for _, i := range order {
				saved += fcfs[i] - pay(i)
			}
			worths[set] = max(worths[set], saved)
		})
	}
	return worths
}

func requireWorths(tb testing.TB, want []ln.Msat, plan *coalition.Plan) {
	tb.Helper()
	got := make([]ln.Msat, len(want))
	for _, c := range plan.Coalitions {
		set := 0
		for _, i := range c.Members {
			set |= 1 << i
		}
		got[set] = c.Worth
	}
	require.Equal(tb, want, got)
}

func TestAgreesWithAlgorithm2OnThePapersNetworks(t *testing.T) {
	for seed := range 12 {
		size := oneOf(seeded(seed), paper.Size{Nodes: 15, Edges: 70, Payments: 7}, paper.Size{Nodes: 6, Edges: 12, Payments: 7})
		g, payments := paper.Round(seeded(seed), size)
		requireWorths(t, algorithm2(g, payments), solve(t, g, payments, coalition.Options{Coalitions: true}))
	}
}

func BenchmarkEightAgainstAlgorithm2(b *testing.B) {
	const rounds = 8
	var ours, literal float64
	for b.Loop() {
		for seed := range rounds {
			g, payments := paper.Round(seeded(seed), paper.Size{Nodes: 15, Edges: 70, Payments: 8})
			var worths []ln.Msat
			literal += milliseconds(func() { worths = algorithm2(g, payments) })
			m := measure(b, g, payments, coalition.Options{Coalitions: true})
			requireWorths(b, worths, m.Plan)
			ours += m.ms
		}
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(ours/rounds/float64(b.N), "ms/round")
	b.ReportMetric(literal/rounds/float64(b.N), "literal-ms/round")
	b.ReportMetric(literal/ours, "times-faster")
	require.GreaterOrEqual(b, literal/ours, 100.0, "the target is 100 times the speed of Algorithm 2")
}

// oneSender is a node's own queue: payments of many sizes compete for its
// channels, which differ in price and together hold about what is to be paid.
func oneSender(tb testing.TB, seed, channelCount, paymentCount int) (*graph.Graph, []coalition.Payment) {
	tb.Helper()
	rng := seeded(seed)
	var channels []graph.Channel
	for k := range channelCount {
		peer, id := ln.NodeID(fmt.Sprint("peer", k)), ln.ChannelID(2*k)
		onward := channel(id+1, peer, "B", ln.BTC, 0)
		onward.Policy1.FeePPM = 100 + rng.Uint32N(2000)
		channels = append(channels, channel(id, "A", peer, ln.Msat(400_000+rng.IntN(400_000))*ln.Sat*ln.Msat(paymentCount)/ln.Msat(channelCount), 0), onward)
	}
	payments := repeated(coalition.Payment{From: "A", To: "B", OnchainCost: 3000 * ln.Sat}, paymentCount)
	for i := range payments {
		payments[i].Amount = ln.Msat(100_000+rng.IntN(900_000)) * ln.Sat
	}
	return build(tb, channels), payments
}

func BenchmarkTwelveStayExact(b *testing.B) {
	run := func(name string, rounds int, draw func(seed int) (*graph.Graph, []coalition.Payment)) {
		b.Run(name, func(b *testing.B) {
			var total, slowest, megabytes float64
			for b.Loop() {
				for seed := range rounds {
					g, payments := draw(seed)
					m := measure(b, g, payments, coalition.Options{})
					require.True(b, m.Exact)
					total, slowest, megabytes = total+m.ms, max(slowest, m.ms), max(megabytes, m.megabytes)
				}
			}
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(total/float64(rounds*b.N), "ms/round")
			b.ReportMetric(slowest, "slowest-ms")
			b.ReportMetric(megabytes, "peak-MB")
		})
	}
	for _, size := range []paper.Size{{Nodes: 15, Edges: 70}, {Nodes: 15, Edges: 25}, {Nodes: 5, Edges: 10}} {
		size.Payments = 12
		run(fmt.Sprintf("%d-nodes-%d-edges", size.Nodes, size.Edges), 30, func(seed int) (*graph.Graph, []coalition.Payment) {
			return paper.Round(seeded(seed), size)
		})
	}
	run("one-sender", 3, func(seed int) (*graph.Graph, []coalition.Payment) { return oneSender(b, seed, 6, 12) })
}

func BenchmarkOrderOfAQueue(b *testing.B) {
	g, payments := oneSender(b, 0, 6, 32)
	var plan *coalition.Plan
	spent := milliseconds(func() {
		for b.Loop() {
			plan = solve(b, g, payments, coalition.Options{OrderOnly: true, Budget: 20_000})
		}
	})
	thorough := solve(b, g, payments, coalition.Options{OrderOnly: true})
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(spent/float64(b.N), "ms/round")
	b.ReportMetric(100*float64(plan.Saving)/float64(thorough.Saving), "%-of-default-saving")
}

// lndMilliseconds is the time of one of lnd's searches, for the same payments.
func lndMilliseconds(b *testing.B, channels []graph.Channel, queries []graph.Query) float64 {
	b.Helper()
	lnd := routebench.NewLND(channels)
	runtime.GC()
	return milliseconds(func() {
		for _, q := range queries {
			_, _, err := lnd.Fee(q)
			require.NoError(b, err)
		}
	}) / float64(len(queries))
}

func BenchmarkMainnetRound(b *testing.B) {
	channels, description, err := routebench.Channels()
	require.NoError(b, err)
	b.Log("on", description)
	queries := routebench.PayableQueries(build(b, channels), channels, 100)
	search := lndMilliseconds(b, channels, queries)

	// With full channels, few payments would compete.
	splitAtRandom(channels, 1)
	g := build(b, channels)
	for _, n := range []int{100, 1000} {
		b.Run(fmt.Sprint(n), func(b *testing.B) {
			payments := paymentsOf(routebench.PayableQueries(g, channels, n))
			require.Len(b, payments, n)
			var m measured
			for b.Loop() {
				m = measure(b, g, payments, coalition.Options{})
			}
			var errors ln.Msat
			for _, o := range m.Payments {
				errors = max(errors, o.ShapleyError)
			}
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(m.ms, "ms/round")
			b.ReportMetric(search, "lnd-ms/search")
			b.ReportMetric(m.ms/search, "lnd-searches/round")
			b.ReportMetric(m.megabytes, "peak-MB")
			b.ReportMetric(float64(m.Samples), "samples")
			b.ReportMetric(float64(m.FCFSCost/ln.Sat), "fcfs-sat")
			b.ReportMetric(float64(m.Saving/ln.Sat), "saved-sat")
			b.ReportMetric(float64(errors/ln.Sat), "largest-error-sat")
			if n == 100 {
				require.Less(b, m.ms, 500*search, "the target is the time of 500 of lnd's searches")
				require.Less(b, m.megabytes, 300.0)
			}
		})
	}
}
