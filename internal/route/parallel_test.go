package route

import (
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/lnpatience/patience/graph"
	"github.com/lnpatience/patience/ln"
)

// parallelHub has a hub with cheap channels of these capacities to the shop, and a dear way beside it.
func parallelHub(t *testing.T, capacities ...ln.Msat) *graph.Graph {
	g := graph.New()
	join := func(from, to ln.NodeID, capacity ln.Msat, ppm uint32) {
		require.NoError(t, g.Set(graph.Channel{ID: ln.ChannelID(g.Len() + 1), Node1: from, Node2: to, Balance1: capacity, Policy1: &graph.Policy{FeePPM: ppm}}))
	}
	for _, capacity := range capacities {
		join("hub", "shop", capacity, 170)
	}
	join("us", "hub", ln.BTC, 0)
	join("us", "dear", ln.BTC, 0)
	join("dear", "shop", ln.BTC, 2600)
	return g
}

func toShop(amount ln.Msat) Question {
	return Question{From: "us", To: Keysend("shop"), Amount: amount, Cap: ln.BTC, Now: start, Open: anyOpen}
}

func TestASplitUsesAllParallelChannels(t *testing.T) {
	random := rand.New(rand.NewPCG(4, 4))
	for range 300 {
		capacities, total := make([]ln.Msat, 2+random.IntN(3)), ln.Msat(0)
		for i := range capacities {
			capacities[i] = ln.Msat(500_000+random.IntN(1_500_000)) * ln.Sat
			total += capacities[i]
		}
		q := toShop(total / 100 * ln.Msat(20+random.IntN(60)))
		plan, ok := New(nil).Split(parallelHub(t, capacities...), q, nil, ln.MaxAmount)
		require.True(t, ok)
		missing := q.Amount
		for _, part := range plan.Parts {
			last := part.Hops[1]
			require.EqualValues(t, "hub", last.From, "%s over %v", q.Amount, capacities)
			missing, capacities[last.Channel-1] = missing-last.Amount, capacities[last.Channel-1]-last.Amount
			require.GreaterOrEqual(t, capacities[last.Channel-1], ln.Msat(0))
		}
		require.Zero(t, missing)
	}
}

func TestParallelChannelsShareASplitEvenly(t *testing.T) {
	q := toShop(1_500_000 * ln.Sat)
	q.HTLCPrice = ln.Sat
	plan, ok := New(nil).Split(parallelHub(t, 1_000_000*ln.Sat, 1_000_000*ln.Sat), q, nil, ln.MaxAmount)
	require.True(t, ok)
	require.Equal(t, 255*ln.Sat, plan.Fee)
	require.Len(t, plan.Parts, 2)
	require.Equal(t, plan.Parts[0].Delivered(), plan.Parts[1].Delivered())
}

func TestASplitKeepsToTheSlotsOfOurChannels(t *testing.T) {
	const first, second, dear = 3, 6, 4
	g := parallelHub(t, 1_000_000*ln.Sat, 1_000_000*ln.Sat)
	require.NoError(t, g.Set(graph.Channel{ID: second, Node1: "us", Node2: "hub", Balance1: ln.BTC, Policy1: &graph.Policy{}}))
	for _, slots := range []map[ln.ChannelID]int{{first: 1}, {second: 1}, {first: 1, second: 1}, {first: 0}, {first: 1, second: 0}} {
		q := toShop(1_500_000 * ln.Sat)
		q.Slots = slots
		plan, ok := New(nil).Split(g, q, nil, ln.MaxAmount)
		require.True(t, ok, slots)
		taken := map[ln.ChannelID]int{}
		for _, part := range plan.Parts {
			taken[part.Hops[0].Channel]++
		}
		for channel, most := range slots {
			require.LessOrEqual(t, taken[channel], most, slots)
		}
		closed, bounded := slots[second]
		require.Equal(t, bounded && closed == 0, taken[dear] > 0, slots)
	}
}
