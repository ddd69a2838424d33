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
