package graph_test

import (
	"cmp"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lnpatience/patience/graph"
	"github.com/lnpatience/patience/internal/route/graphtest"
	"github.com/lnpatience/patience/ln"
)

const seeds = 15_000

// randomCase adds hints and dry directions to some of graphtest's cases.
func randomCase(t *testing.T, seed uint64) (graphtest.Case, *graph.Graph) {
	t.Helper()
	rng := rand.New(rand.NewPCG(seed, 1))
	c := graphtest.Random(rng)
	if rng.IntN(4) == 0 {
		c.Query.Dry = map[ln.Pair]ln.Msat{}
		for _, ch := range c.Channels[:len(c.Channels)/3] {
			c.Query.Dry[ln.Pair{From: ch.Node1, To: ch.Node2}] = c.Query.Amount + ln.Msat(rng.IntN(5))
		}
	}
	if rng.IntN(4) == 0 {
		kept := rng.IntN(len(c.Channels) + 1)
		c.Channels, c.Query.Hints = c.Channels[:kept], c.Channels[kept:]
		for i := range c.Query.Hints {
			c.Query.Hints[i].Balance1 = max(c.Query.Hints[i].Balance1, 1) // both zero means no limit
		}
	}
	g, err := c.Graph()
	require.NoError(t, err)
	return c, g
}

func TestCheapestIsTheBestOfAllPaths(t *testing.T) {
	routed := 0
	for seed := range uint64(seeds) {
		c, g := randomCase(t, seed)
		all := c.Routes(false)
		got, ok := g.Cheapest(c.Query)
		require.Equal(t, len(all) > 0, ok, "seed %d", seed)
		if ok {
			require.Equal(t, all[0], got, "seed %d", seed)
			routed++
		}
	}
	require.Greater(t, routed, seeds/3)
}

func TestCheapestByFirstHopIsTheBestOfAllPaths(t *testing.T) {
	for seed := range uint64(seeds) {
		c, g := randomCase(t, seed)
		var want []graph.Route
		for _, route := range c.Routes(true) {
			if !slices.ContainsFunc(want, func(r graph.Route) bool { return r.Hops[0].Channel == route.Hops[0].Channel }) {
				want = append(want, route)
			}
		}
		require.Equal(t, want, g.CheapestByFirstHop(c.Query), "seed %d", seed)
	}
}

func TestDearestParallelGivesAPayableRoute(t *testing.T) {
	for seed := range uint64(seeds / 3) {
		c, g := randomCase(t, seed)
		c.Query.DearestParallel = true
		got, ok := g.Cheapest(c.Query)
		if !ok {
			continue
		}
		sameButForTimeLocks := func(r graph.Route) bool {
			return slices.EqualFunc(r.Hops, got.Hops, func(a, b graph.Hop) bool {
				return a.Channel == b.Channel && a.Amount == b.Amount && a.TimeLock <= b.TimeLock
			})
		}
		require.True(t, slices.ContainsFunc(c.Routes(false), sameButForTimeLocks), "seed %d", seed)
		require.LessOrEqual(t, got.TimeLock, c.Query.TimeLockLimit, "seed %d", seed)
	}
}

func TestHistoryOfChangesLeavesNoTrace(t *testing.T) {
	g := graph.New()
	held := map[ln.ChannelID]graph.Channel{}
	for seed := range uint64(seeds / 10) {
		c, fresh := randomCase(t, seed)
		for id := range held { // in map order, on purpose
			if _, stays := fresh.Channel(id); !stays {
				g.Remove(id)
				delete(held, id)
			}
		}
		slices.SortFunc(c.Channels, func(a, b graph.Channel) int { return cmp.Compare(b.ID, a.ID) })
		for _, ch := range c.Channels {
			require.NoError(t, g.Set(ch))
			held[ch.ID] = ch
		}
		require.Equal(t, len(held), g.Len())
		for id, want := range held {
			got, _ := g.Channel(id)
			require.Equal(t, want, got)
		}
		require.Equal(t, fresh.CheapestByFirstHop(c.Query), g.CheapestByFirstHop(c.Query), "seed %d", seed)
	}
}

func TestConcurrentQueriesAgree(t *testing.T) {
	for seed := range uint64(300) {
		c, g := randomCase(t, seed)
		want := g.CheapestByFirstHop(c.Query)
		var group sync.WaitGroup
		for range 4 {
			group.Go(func() { assert.Equal(t, want, g.CheapestByFirstHop(c.Query), "seed %d", seed) })
		}
		group.Wait()
	}
}
