package strategy

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/lnpatience/patience/graph"
	"github.com/lnpatience/patience/internal/route"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/lndclient"
)

// The cheap peer reaches the payee through any of 30 hubs, of which one or two have the balance.
func TestTheSearchEndsAtTheCheapestHubThatWorks(t *testing.T) {
	random, together := rand.New(rand.NewPCG(1, 1)), 0
	for range 30 {
		c, empty, cheapest := newScene(t), map[ln.NodeID]bool{}, 1500*ln.Sat
		c.p.Hurried, c.m.Search.InFlight, c.m.Search.PerHour = true, 16, 1000
		c.graph.Remove(cheap + 10)
		open := []int{random.IntN(30), random.IntN(30)}
		for i := range 30 {
			hub, ppm := ln.NodeID(fmt.Sprint("hub", i)), uint32(50*(i+1))
			require.NoError(t, c.graph.Set(graph.Channel{ID: ln.ChannelID(100 + i), Node1: "peer1", Node2: hub, Balance1: ln.BTC, Policy1: &graph.Policy{}}))
			require.NoError(t, c.graph.Set(graph.Channel{ID: ln.ChannelID(200 + i), Node1: hub, Node2: payeeID, Balance1: 4 * amount, Policy1: &graph.Policy{FeePPM: ppm}}))
			if empty[hub] = !slices.Contains(open, i); !empty[hub] {
				cheapest = min(cheapest, amount*ln.Msat(ppm)/1e6)
			}
		}
		for htlcs := 0; ; c.now = c.now.Add(10 * time.Millisecond) {
			step := c.take()
			if htlcs += max(1, len(step.Probes)); step.Action == Send && !empty[step.Order.Way.Hops[1].To] {
				require.Equal(t, cheapest, step.Order.FeeLimit)
				require.LessOrEqual(t, htlcs, 40)
				break
			}
			if step.Action == Send {
				trail := c.answer(step.Order.Way, lndclient.Empty, 2)
				c.s, _ = c.s.AfterMiss(&c.p, c.m, Miss{Order: step.Order, Answered: true, Taught: true, Result: lndclient.Payment{Outcome: lndclient.NoRoute, Trail: trail}})
				continue
			}
			require.Equal(t, Probe, step.Action, step.Reason.Text)
			taken := route.Loads{}
			for _, probe := range step.Probes {
				require.False(t, taken.Any(probe.Way.Pairs()), "two probes share a hop")
				taken.Add(probe.Way.Route)
				answer, crossed := lndclient.UnknownHash, len(probe.Way.Hops)
				if empty[probe.Way.Hops[1].To] {
					answer, crossed = lndclient.Empty, 2
				}
				c.answer(probe.Way, answer, crossed)
				c.s = c.s.Probing().AfterProbe(&lndclient.HTLC{Route: probe.Way.Route, Answer: answer, Crossed: crossed}, c.now)
			}
			together = max(together, len(step.Probes))
		}
	}
	require.Greater(t, together, 3)
}
