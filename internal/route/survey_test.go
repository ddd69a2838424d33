package route

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/lnpatience/patience/graph"
	"github.com/lnpatience/patience/internal/route/graphtest"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/lndclient"
)

var start = time.Date(2027, 1, 1, 0, 0, 0, 0, time.UTC)

func anyOpen(ln.ChannelID, ln.Msat) bool { return true }

// simple keeps one channel between any two nodes, since the reference prices each
// parallel channel by itself.
func simple(c graphtest.Case) graphtest.Case {
	joined := map[ln.Pair]bool{}
	c.Channels = slices.DeleteFunc(c.Channels, func(ch graph.Channel) bool {
		pair := ln.Pair{From: min(ch.Node1, ch.Node2), To: max(ch.Node1, ch.Node2)}
		defer func() { joined[pair] = true }()
		return joined[pair]
	})
	c.Query.Hints, c.Query.Dry = nil, nil
	c.Query.FeeLimit, c.Query.MaxHops, c.Query.TimeLockLimit, c.Query.FinalDelta = ln.MaxAmount, 18, maxTimeLock, 40+BlockPadding
	return c
}

func ask(c graphtest.Case) Question {
	return Question{
		From: c.Query.From, To: Target{Node: c.Query.To, FinalDelta: 40}, Amount: c.Query.Amount, Cap: ln.MaxAmount / 4,
		Open: anyOpen, Depth: Everything, Now: start,
	}
}

func allLeads(survey Survey) []Lead {
	leads := slices.Clone(survey.Leads)
	for _, hope := range survey.Hopes {
		leads = append(leads, hope.Lead)
	}
	return leads
}

func TestEveryWayAndHopeIsALawfulRoute(t *testing.T) {
	random, checked := rand.New(rand.NewPCG(1, 1)), 0
	for range 3000 {
		c := simple(graphtest.Random(random))
		g, err := c.Graph()
		require.NoError(t, err)
		k, q, lawful := New(nil), ask(c), c.Routes(true)
		q.HTLCPrice, q.Caution = ln.Msat(random.IntN(3000)), ln.Msat(random.IntN(2))*q.Amount
		for range 3 {
			survey := k.Survey(g, q)
			ways := slices.Clone(survey.Ways)
			for _, lead := range allLeads(survey) {
				if ways = append(ways, lead.Way); lead.Scout != nil {
					ways = append(ways, *lead.Scout)
				}
			}
			ways = slices.DeleteFunc(ways, func(w Way) bool { return w.OwnLimit > 0 })
			for _, way := range ways {
				require.Contains(t, lawful, way.Route)
				checked++
			}
			if survey.Best >= 0 {
				best := survey.Ways[survey.Best].Route
				k.Learn(g, q.To, lndclient.HTLC{Route: best, Answer: lndclient.Empty, Crossed: random.IntN(len(best.Hops)), At: start}, false)
			}
		}
	}
	require.Greater(t, checked, 3000)
}

// flat has only base fees and no limits, so that a node's best way on is one.
func flat(random *rand.Rand) graphtest.Case {
	c := graphtest.Case{Query: graph.Query{From: "n0", To: "n1", Amount: 100_000 * ln.Sat}}
	policy := func() *graph.Policy { return &graph.Policy{BaseFee: ln.Msat(random.IntN(100_000))} }
	for id := range ln.ChannelID(16) {
		if a, b := random.IntN(8), random.IntN(8); a != b {
			c.Channels = append(c.Channels, graph.Channel{
				ID: id + 1, Node1: ln.NodeID(fmt.Sprint("n", a)), Node2: ln.NodeID(fmt.Sprint("n", b)),
				Balance1: ln.BTC, Balance2: ln.BTC, Policy1: policy(), Policy2: policy(),
			})
		}
	}
	return simple(c)
}

func TestNothingCrossesANodeToAvoid(t *testing.T) {
	random, checked := rand.New(rand.NewPCG(3, 3)), 0
	for range 1000 {
		c := flat(random)
		g, err := c.Graph()
		require.NoError(t, err)
		k, q := New(nil), ask(c)
		q.Avoid, q.Caution = []ln.NodeID{"n2", "n3"}, ln.BTC
		survey := k.Survey(g, q)
		plan, _ := k.Split(g, q, nil, ln.MaxAmount)
		ways := slices.Concat(survey.Ways, plan.Parts)
		for _, lead := range allLeads(survey) {
			ways = append(ways, lead.Way, *cmp.Or(lead.Scout, &lead.Way))
		}
		crosses := func(r graph.Route) bool {
			return slices.ContainsFunc(r.Hops, func(hop graph.Hop) bool { return slices.Contains(q.Avoid, hop.To) })
		}
		for _, way := range ways {
			require.False(t, crosses(way.Route))
			checked++
		}
		require.Equal(t, len(slices.DeleteFunc(c.Routes(true), crosses)) > 0, survey.Best >= 0)
	}
	require.Greater(t, checked, 1000)
}

func TestAHopThatFailedSinceItsSuccessIsInDoubt(t *testing.T) {
	policy := &graph.Policy{}
	c := graphtest.Case{Channels: []graph.Channel{
		{ID: 1, Node1: "a", Node2: "b", Balance1: ln.BTC, Policy1: policy}, {ID: 2, Node1: "b", Node2: "c", Balance1: ln.BTC, Policy1: policy},
	}}
	g, err := c.Graph()
	require.NoError(t, err)
	k, q := New(nil), ask(graphtest.Case{Query: graph.Query{From: "a", To: "c", Amount: 500_000 * ln.Sat}})
	whole := k.Survey(g, q).Ways[0].Route
	k.Learn(g, q.To, lndclient.HTLC{Route: whole, Answer: lndclient.UnknownHash, Crossed: 2, At: start}, false)
	require.Empty(t, k.Survey(g, q).Ways[0].Doubtful)
	k.Learn(g, q.To, lndclient.HTLC{Route: whole, Answer: lndclient.Empty, Crossed: 1, At: start.Add(time.Second)}, false)
	q.Amount, q.Now = q.Amount/2, start.Add(time.Second)
	require.NotEmpty(t, k.Survey(g, q).Ways[0].Doubtful, "half of the amount needs a probe")
}

// With free HTLCs, the search must end at the cheapest route that works, and
// have a hope whenever the opening of one hop would bring a cheaper one.
func TestTheSearchAgreesWithTryingEveryRoute(t *testing.T) {
	random, hopes := rand.New(rand.NewPCG(2, 2)), 0
	for range 1000 {
		c := flat(random)
		g, err := c.Graph()
		require.NoError(t, err)
		empty, failed := map[ln.Pair]bool{}, map[ln.Pair]bool{}
		for _, ch := range c.Channels {
			empty[ln.Pair{From: ch.Node1, To: ch.Node2}], empty[ln.Pair{From: ch.Node2, To: ch.Node1}] = random.IntN(3) == 0, random.IntN(3) == 0
		}
		blocked := func(r graph.Route, closed map[ln.Pair]bool, except ln.Pair) int {
			return 1 + slices.IndexFunc(r.Hops[1:], func(h graph.Hop) bool { return closed[pairOf(h)] && pairOf(h) != except })
		}
		cheapest := func(closed map[ln.Pair]bool, except ln.Pair) ln.Msat {
			for _, r := range c.Routes(true) {
				if blocked(r, closed, except) == 0 {
					return r.Fee
				}
			}
			return -1
		}

		k, q, found := New(nil), ask(c), ln.Msat(-1)
		survey := k.Survey(g, q)
		for ; survey.Best >= 0; survey = k.Survey(g, q) {
			r := survey.Ways[survey.Best].Route
			i := blocked(r, empty, ln.Pair{})
			if i == 0 {
				found = r.Fee
				break
			}
			require.False(t, failed[pairOf(r.Hops[i])], "a hop was tried twice")
			failed[pairOf(r.Hops[i])] = true
			k.Learn(g, q.To, lndclient.HTLC{Route: r, Answer: lndclient.Empty, Crossed: i, At: start}, false)
		}
		require.Equal(t, cheapest(empty, ln.Pair{}), found)

		for pair := range failed {
			if fee := cheapest(failed, pair); fee >= 0 && (found < 0 || fee < found*9/10) {
				require.NotEmpty(t, survey.Hopes)
			}
		}
		for _, hope := range survey.Hopes {
			require.True(t, failed[pairOf(hope.Hop)] && (found < 0 || hope.Fee < found))
		}
		hopes += len(survey.Hopes)
	}
	require.Greater(t, hopes, 200)
}
