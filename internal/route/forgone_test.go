package route

import (
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/lnpatience/patience/graph"
	"github.com/lnpatience/patience/ln"
)

func TestOurOwnStockCountsLikeAFeeButNotAgainstTheCap(t *testing.T) {
	random, steered := rand.New(rand.NewPCG(3, 3)), 0
	for range 1000 {
		c := flat(random)
		g, err := c.Graph()
		require.NoError(t, err)
		routes, prices := c.Routes(true), map[ln.ChannelID]ln.Msat{}
		if len(routes) == 0 {
			continue
		}
		for _, channel := range c.Channels {
			prices[channel.ID] = ln.Msat(random.IntN(200_000))
		}
		total := func(r graph.Route) ln.Msat { return r.Fee + prices[r.Hops[0].Channel] }
		least := total(routes[0])
		for _, r := range routes {
			least = min(least, total(r))
		}
		if least < total(routes[0]) {
			steered++
		}
		q := ask(c)
		q.Depth, q.Forgone = Next, func(id ln.ChannelID, amount ln.Msat) ln.Msat { return prices[id] * min(amount, q.Amount) / q.Amount }
		require.Equal(t, least, total(New(nil).Survey(g, q).BestWay().Route))
		plan, ok := New(nil).Split(g, q, nil, ln.MaxAmount)
		require.True(t, ok)
		require.Equal(t, least, plan.Fee+plan.Forgone)

		tight := q
		tight.Cap = routes[0].Fee
		require.Equal(t, tight.Cap, New(nil).Survey(g, tight).BestWay().Fee)

		q.Worth = least
		require.NotNil(t, New(nil).Survey(g, q).BestWay())
		q.Worth--
		require.Nil(t, New(nil).Survey(g, q).BestWay())
		_, ok = New(nil).Split(g, q, nil, ln.MaxAmount)
		require.False(t, ok)
	}
	require.Greater(t, steered, 100)
}
