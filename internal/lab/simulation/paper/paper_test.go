package paper

import (
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/lnpatience/patience/graph"
	"github.com/lnpatience/patience/ln"
)

func TestRoundsKeepToThePapersRanges(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	for _, size := range []Size{{15, 70, 40}, {2, 1, 5}, {6, 15, 5}, {40, 39, 5}} {
		require.NoError(t, size.Check())
		g, payments := Round(rng, size)
		require.Equal(t, size.Edges, g.Len())
		pairs, rates := map[ln.Pair]bool{}, map[ln.NodeID]uint32{}
		for id := range ln.ChannelID(size.Edges) {
			c, _ := g.Channel(id + 1)
			require.InDelta(t, 12_500_000, int64(c.Balance1), 2_500_000)
			require.Zero(t, c.Balance2)
			pairs[ln.Pair{From: min(c.Node1, c.Node2), To: max(c.Node1, c.Node2)}] = true
			for name, policy := range map[ln.NodeID]*graph.Policy{c.Node1: c.Policy1, c.Node2: c.Policy2} {
				require.InDelta(t, 30_000, policy.FeePPM, 20_000)
				require.Contains(t, []uint32{0, policy.FeePPM}, rates[name])
				rates[name] = policy.FeePPM
			}
		}
		require.Len(t, pairs, size.Edges)
		require.Len(t, payments, size.Payments)
		for _, p := range payments {
			require.NotEqual(t, p.From, p.To)
			require.InDelta(t, 6_500_000, int64(p.Amount), 5_500_000)
		}

		funded := Network(rng, size, BothSides)
		for i := 1; i < size.Nodes; i++ {
			_, connected := funded.Cheapest(graph.Query{From: node(0), To: node(i), Amount: 1, MaxHops: 40})
			require.True(t, connected)
		}
	}
}

func TestImpossibleSizesAreRefused(t *testing.T) {
	for _, size := range []Size{{1, 0, 1}, {201, 300, 1}, {12, 70, 1}, {15, 13, 1}} {
		require.Error(t, size.Check())
	}
}
