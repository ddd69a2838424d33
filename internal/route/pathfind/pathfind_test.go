package pathfind_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/lnpatience/patience/graph"
	"github.com/lnpatience/patience/internal/route/graphtest"
	"github.com/lnpatience/patience/internal/route/pathfind"
	"github.com/lnpatience/patience/ln"
)

// eachCase calls check for random cases whose two ends have channels.
func eachCase(t *testing.T, seeds uint64, check func(seed uint64, rng *rand.Rand, n *pathfind.Network, q pathfind.Query)) {
	t.Helper()
	for seed := range seeds {
		rng := rand.New(rand.NewPCG(seed, 2))
		c := graphtest.Random(rng)
		g, err := c.Graph()
		require.NoError(t, err)
		n := (*pathfind.Network)(g)
		from, knowsFrom := n.Node(c.Query.From)
		to, knowsTo := n.Node(c.Query.To)
		if knowsFrom && knowsTo {
			check(seed, rng, n, pathfind.Query{
				From: from, To: to, Amount: c.Query.Amount, FeeLimit: c.Query.FeeLimit, Watch: true,
				MaxHops: int(c.Query.MaxHops), TimeLockLimit: int(c.Query.TimeLockLimit), FinalDelta: int(c.Query.FinalDelta),
			})
		}
	}
}

// shifted moves money within a few channels.
func shifted(rng *rand.Rand, b pathfind.Balances, amount ln.Msat) pathfind.Balances {
	b = b.Clone()
	for range 1 + rng.IntN(3) {
		d := pathfind.Dir(rng.IntN(len(b)))
		b.Apply(pathfind.Route{{Dir: d, Amount: min(b[d], amount+ln.Msat(rng.IntN(5)))}})
	}
	return b
}

func search(n *pathfind.Network, b pathfind.Balances, q pathfind.Query) pathfind.Result {
	var result pathfind.Result
	new(pathfind.Searcher).Cheapest(n, b, &q, &result)
	return result
}

func TestGuideLeavesTheAnswer(t *testing.T) {
	eachCase(t, 15_000, func(seed uint64, rng *rand.Rand, n *pathfind.Network, q pathfind.Query) {
		b := shifted(rng, n.Balances(), q.Amount)
		want := search(n, b, q)
		for _, q.Guide = range []*pathfind.Guide{
			n.Guide(q.From, q.Amount), n.Guide(q.From, q.Amount/2), n.Guide(q.From, 3*q.Amount), n.Guide(q.To, q.Amount),
		} {
			require.Equal(t, want.Route, search(n, b, q).Route, "seed %d", seed)
		}
	})
}

// Large networks are searched under trial fee limits, which ByFirstHop does without.
func TestLargeNetworkAgreesWithByFirstHop(t *testing.T) {
	var channels []graph.Channel
	rng := rand.New(rand.NewPCG(1, 3))
	for range 60 {
		for _, c := range graphtest.Random(rng).Channels {
			if c.Policy1 != nil && c.Policy1.MinHTLC == 0 && c.Policy1.InboundFeePPM > -1_000_000 {
				c.ID, c.Policy2 = ln.ChannelID(len(channels)), c.Policy1
				c.Node1, c.Node2 = ln.NodeID(fmt.Sprint(rng.IntN(60))), ln.NodeID(fmt.Sprint(60+rng.IntN(60)))
				channels = append(channels, c)
			}
		}
	}
	g, err := (&graphtest.Case{Channels: channels}).Graph()
	require.NoError(t, err)
	n, routed := (*pathfind.Network)(g), 0
	for range 1000 {
		from, _ := n.Node(channels[rng.IntN(len(channels))].Node1)
		to, _ := n.Node(channels[rng.IntN(len(channels))].Node2)
		q := pathfind.Query{From: from, To: to, Amount: 1000, FeeLimit: ln.Msat(rng.IntN(100)), Watch: true}
		routes := slices.DeleteFunc(new(pathfind.Searcher).ByFirstHop(n, n.Balances(), &q), func(r pathfind.Route) bool {
			return r[0].Amount > n.Balances()[r[0].Dir]
		})
		for _, q.Guide = range []*pathfind.Guide{nil, n.Guide(from, q.Amount)} {
			result := search(n, n.Balances(), q)
			require.Equal(t, len(routes) > 0, len(result.Route) > 0)
			if len(routes) > 0 {
				require.Equal(t, routes[0], result.Route)
				routed++
			}
			kept := result.Clone()
			if b := shifted(rng, n.Balances(), q.Amount); kept.Holds(b, nil) {
				require.Equal(t, result.Route, search(n, b, q).Route)
			}
		}
	}
	require.Greater(t, routed, 500)
}

func TestCeilingsActAsBalances(t *testing.T) {
	eachCase(t, 5000, func(seed uint64, rng *rand.Rand, n *pathfind.Network, q pathfind.Query) {
		ceilings := shifted(rng, n.Balances(), q.Amount)
		lower := n.Balances().Clone()
		for d := range lower {
			lower[d] = min(lower[d], ceilings[d])
		}
		want := search(n, lower, q)
		q.Ceilings = ceilings
		require.Equal(t, want.Route, search(n, n.Balances(), q).Route, "seed %d", seed)
	})
}

func TestResultThatHoldsIsWhatASearchFinds(t *testing.T) {
	held, asked := 0, 0
	eachCase(t, 15_000, func(seed uint64, rng *rand.Rand, n *pathfind.Network, q pathfind.Query) {
		if rng.IntN(2) == 0 {
			q.Guide = n.Guide(q.From, q.Amount)
		}
		cached := search(n, n.Balances(), q)
		require.True(t, cached.Holds(n.Balances(), nil), "seed %d", seed)
		for range 4 {
			b := shifted(rng, n.Balances(), q.Amount)
			q.Ceilings = [...]pathfind.Balances{nil, shifted(rng, b, q.Amount)}[rng.IntN(2)]
			if asked++; cached.Holds(b, q.Ceilings) {
				held++
				require.Equal(t, cached.Route, search(n, b, q).Route, "seed %d", seed)
			}
		}
	})
	require.Greater(t, held, asked/2)
	require.Less(t, held, asked)
}

func TestApplyMovesEachHopAndUndoRestores(t *testing.T) {
	start := pathfind.Balances{10, 0, 3, 9}
	route := pathfind.Route{{Dir: 0, Amount: 7}, {Dir: 3, Amount: 5}}
	b := start.Clone()
	b.Apply(route)
	require.Equal(t, pathfind.Balances{3, 7, 8, 4}, b)
	require.Equal(t, ln.Msat(2), route.Fee())
	b.Undo(route)
	require.Equal(t, start, b)
}

func TestSearchDoesNotAllocate(t *testing.T) {
	var searcher pathfind.Searcher
	var result pathfind.Result
	eachCase(t, 300, func(seed uint64, _ *rand.Rand, n *pathfind.Network, q pathfind.Query) {
		require.Zero(t, testing.AllocsPerRun(2, func() { searcher.Cheapest(n, n.Balances(), &q, &result) }), "seed %d", seed)
	})
}

func TestCloneOutlivesChanges(t *testing.T) {
	eachCase(t, 300, func(seed uint64, _ *rand.Rand, n *pathfind.Network, q pathfind.Query) {
		want, clone := search(n, n.Balances(), q), n.Clone()
		for id := range ln.ChannelID(24) {
			n.Remove(id)
			require.NoError(t, (*graph.Graph)(n).Set(graph.Channel{ID: id, Node1: "Y", Node2: "Z"}))
		}
		require.Equal(t, want, search(clone, clone.Balances(), q), "seed %d", seed)
	})
}

// A minimum that only the right sum of fees can meet is a subset-sum problem.
func TestHardQueryEndsWithAValidRoute(t *testing.T) {
	const amount, stages = 1000, 24
	g := graph.New()
	add := func(from, to ln.NodeID, p graph.Policy) {
		require.NoError(t, g.Set(graph.Channel{ID: ln.ChannelID(g.Len()), Node1: from, Node2: to, Balance1: ln.BTC, Policy1: &p}))
	}
	stage := func(i int) ln.NodeID { return ln.NodeID(fmt.Sprint("stage", i)) }
	add("sender", stage(0), graph.Policy{MinHTLC: 1 << (stages - 1)})
	for i := range stages {
		add(stage(i), stage(i+1), graph.Policy{})
		add(stage(i), stage(i+1), graph.Policy{BaseFee: 1 << i})
	}
	add("sender", "detour", graph.Policy{})
	add("detour", stage(stages), graph.Policy{BaseFee: 1 << stages})

	n := (*pathfind.Network)(g)
	from, _ := n.Node("sender")
	to, _ := n.Node(stage(stages))
	q := pathfind.Query{From: from, To: to, Amount: amount, FeeLimit: ln.MaxAmount, Watch: true}
	result := search(n, n.Balances(), q)
	require.False(t, result.Exact)
	require.False(t, result.Holds(n.Balances(), nil))
	require.Equal(t, ln.Msat(1<<stages), result.Route.Fee())
	routes := new(pathfind.Searcher).ByFirstHop(n, n.Balances(), &q)
	require.True(t, slices.ContainsFunc(routes, func(r pathfind.Route) bool { return slices.Equal(r, result.Route) }))
}
