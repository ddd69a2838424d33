package route

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/lnpatience/patience/graph"
	"github.com/lnpatience/patience/ln"
)

func TestASplitCountsAPeersInboundDiscount(t *testing.T) {
	g := graph.New()
	for i, link := range []struct {
		from, to ln.NodeID
		ppm      uint32
		inbound  int32
	}{{"us", "a", 0, -600}, {"a", "shop", 1000, 0}, {"us", "b", 0, 0}, {"b", "shop", 500, 0}} {
		require.NoError(t, g.Set(graph.Channel{
			ID: ln.ChannelID(i + 1), Node1: link.from, Node2: link.to, Balance1: ln.BTC,
			Policy1: &graph.Policy{FeePPM: link.ppm, MaxHTLC: 600_000 * ln.Sat}, Policy2: &graph.Policy{InboundFeePPM: link.inbound},
		}))
	}
	plan, ok := New(nil).Split(g, toShop(1_000_000*ln.Sat), nil, ln.MaxAmount)
	require.True(t, ok)
	require.EqualValues(t, 399_400, plan.Fee)
}
