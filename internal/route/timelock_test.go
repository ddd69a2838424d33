package route

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/lnpatience/patience/graph"
	"github.com/lnpatience/patience/ln"
)

func TestASplitAddsUpTimeLocks(t *testing.T) {
	for _, test := range []struct {
		first, last uint16
		through     ln.NodeID
	}{{40, 40, "a"}, {1500, 40, "a"}, {40, 1500, "a"}, {600, 1500, "dear"}, {40, 2000, "dear"}} {
		g := graph.New()
		for i, link := range []struct {
			from, to ln.NodeID
			ppm      uint32
			delta    uint16
		}{{"us", "a", 0, 0}, {"a", "b", 1, test.first}, {"b", "shop", 1, test.last}, {"us", "dear", 0, 0}, {"dear", "shop", 2600, 40}} {
			policy := &graph.Policy{FeePPM: link.ppm, TimeLockDelta: link.delta, MaxHTLC: 300_000 * ln.Sat}
			require.NoError(t, g.Set(graph.Channel{ID: ln.ChannelID(i + 1), Node1: link.from, Node2: link.to, Balance1: ln.BTC, Policy1: policy}))
		}
		plan, ok := New(nil).Split(g, toShop(500_000*ln.Sat), nil, ln.MaxAmount)
		require.True(t, ok, "%+v", test)
		for _, part := range plan.Parts {
			require.Equal(t, test.through, part.Hops[0].To, "%+v", test)
		}
	}
}

// The slow way in fits only the quick way out. The flow's largest arcs are the two slow ones.
func TestASplitsRoutesKeepToTheTimeLockWhereTheyCross(t *testing.T) {
	n := newTown(t)
	n.graph, n.Amount, n.MaxLock = graph.New(), 800_000*ln.Sat, MaxProbeLock
	rooms := map[ln.ChannelID]ln.Msat{1: 310_000, 2: 260_000, 3: 260_000, 4: 260_000, 5: 260_000}
	n.Open = func(channel ln.ChannelID, amount ln.Msat) bool { return amount <= rooms[channel]*ln.Sat }
	for i, peer := range []ln.NodeID{"slow", "a", "b", "c", "d"} {
		n.join(ln.ChannelID(1+i), "us", peer, graph.Policy{})
		policy := graph.Policy{FeePPM: uint32(100 * i), TimeLockDelta: 10}
		if i == 0 {
			policy.TimeLockDelta = 800
		}
		n.join(ln.ChannelID(11+i), peer, "hub", policy)
	}
	require.NoError(t, n.graph.Set(graph.Channel{ID: 21, Node1: "hub", Node2: "shop", Balance1: 330_000 * ln.Sat, Policy1: &graph.Policy{}}))
	n.join(22, "hub", "far", graph.Policy{FeePPM: 200, TimeLockDelta: 400})
	n.join(23, "far", "shop", graph.Policy{})
	plan, ok := n.Split(n.graph, n.Question, nil, ln.MaxAmount)
	require.True(t, ok)
	for _, part := range plan.Parts {
		require.LessOrEqual(t, part.TimeLock, uint32(MaxProbeLock))
	}
}
