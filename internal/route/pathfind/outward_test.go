package pathfind

import (
	"fmt"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/lnpatience/patience/ln"
)

// spread has fee rates over four orders of magnitude, and no limit that could make a search with one label a node miss a route.
func spread(t *testing.T, random *rand.Rand) *Network {
	n := NewNetwork()
	for id := range ln.ChannelID(120) {
		c := Channel{ID: id + 1}
		for i := range c.Ends {
			c.Ends[i] = End{
				Node: ln.NodeID(fmt.Sprint(random.IntN(40))), Balance: []ln.Msat{200_000 * ln.Sat, ln.BTC}[min(random.IntN(5), 1)],
				Policy: &Policy{BaseFee: ln.Msat(random.IntN(2000)), FeePPM: random.Uint32N(2 << random.IntN(12)), Disabled: random.IntN(10) == 0},
			}
		}
		if c.Ends[0].Node != c.Ends[1].Node {
			require.NoError(t, n.Set(c))
		}
	}
	return n
}

func TestAnOutwardSearchChangesNoAnswer(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	var guided, plain, flows int
	for range 300 {
		n := spread(t, random)
		for range 10 {
			q := TollQuery{
				To: Node(1 + random.IntN(len(n.nodes)-1)), Amount: ln.Msat(300_000+random.IntN(600_000)) * ln.Sat, FeeLimit: ln.BTC,
				MaxHops: 40, MaxDelta: 1000, Enough: random.IntN(4),
				Open: func(d Dir, _ ln.Msat) bool { return d%3 > 0 },
				Judge: func(t Terrain, amount ln.Msat) Verdict {
					return Verdict{Toll: ln.Msat(t.Dir) * amount / 1e7, Closed: t.Dir%11 == 0}
				},
			}
			// A clone has no outward search yet, and the network gets one at once.
			n.outwards = new(outwards)
			var with, without TollSearcher
			with.net, with.q = n, q
			for _, amount := range []ln.Msat{q.Amount, (q.Amount + Ticks - 1) / Ticks * 32} {
				with.guide(amount)
				with.outward.visited.Add(1000)
			}
			got, want := with.ByFirstHop(n, q), without.ByFirstHop(n.Clone(), q)
			require.NotNil(t, with.nearest)
			require.Nil(t, without.nearest)
			require.Equal(t, want, got)
			guided, plain = guided+len(with.steps), plain+len(without.steps)

			// Base fees and tolls make a flow depend on ties, so only its bound is compared here.
			flow := FlowQuery{TollQuery: q, Step: 32, LeastStep: 32, Bound: ln.BTC}
			routes, ok := with.Flow(n, flow)
			_, found := without.Flow(n.Clone(), flow)
			if require.Equal(t, found, ok); ok {
				var fee ln.Msat
				for _, r := range routes {
					fee += r.Fee()
				}
				require.LessOrEqual(t, with.LeastFee(n, flow), fee)
				flows++
			}
		}
	}
	require.Less(t, guided, plain)
	require.Greater(t, flows, 500)
}

func TestAChangeOfTheNetworkEndsItsOutwardSearches(t *testing.T) {
	n, s := NewNetwork(), TollSearcher{}
	join := func(id ln.ChannelID, from, to ln.NodeID, ppm uint32) {
		require.NoError(t, n.Set(Channel{id, [2]End{{from, ln.BTC, &Policy{FeePPM: ppm}}, {Node: to}}}))
	}
	fee := func() (fee ln.Msat) {
		to, _ := n.Node("payee")
		for range 5 {
			fee = s.ByFirstHop(n, TollQuery{
				To: to, Amount: 1000 * ln.Sat, FeeLimit: ln.BTC, MaxHops: 9, Open: func(Dir, ln.Msat) bool { return true }, Judge: func(Terrain, ln.Msat) Verdict { return Verdict{} },
			})[0].Route.Fee()
		}
		require.NotNil(t, s.nearest)
		return fee
	}
	join(1, "us", "peer", 0)
	join(2, "peer", "payee", 500)
	join(3, "peer", "hub", 9000)
	join(4, "hub", "payee", 0)
	require.EqualValues(t, 500, fee())
	join(3, "peer", "hub", 100)
	require.EqualValues(t, 100, fee())
}
