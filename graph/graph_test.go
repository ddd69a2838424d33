package graph_test

import (
	"fmt"
	"math"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/lnpatience/patience/graph"
	"github.com/lnpatience/patience/internal/route/graphtest"
	"github.com/lnpatience/patience/ln"
)

type policy = graph.Policy

// channel joins the two one-letter nodes of ends, with a bitcoin on each side.
func channel(id ln.ChannelID, ends string, one, two policy) graph.Channel {
	return graph.Channel{
		ID: id, Node1: ln.NodeID(ends[:1]), Node2: ln.NodeID(ends[1:]),
		Balance1: ln.BTC, Balance2: ln.BTC, Policy1: &one, Policy2: &two,
	}
}

func build(t *testing.T, channels ...graph.Channel) *graph.Graph {
	t.Helper()
	g, err := (&graphtest.Case{Channels: channels}).Graph()
	require.NoError(t, err)
	return g
}

func channelsOf(r graph.Route) (ids []ln.ChannelID) {
	for _, hop := range r.Hops {
		ids = append(ids, hop.Channel)
	}
	return ids
}

func ExampleGraph_Cheapest() {
	g := graph.New()
	for _, c := range []graph.Channel{
		{ID: 1, Node1: "alice", Node2: "bob", Balance1: ln.BTC, Policy1: &graph.Policy{}, Policy2: &graph.Policy{InboundFeePPM: -100}},
		{ID: 2, Node1: "bob", Node2: "carol", Balance1: ln.BTC, Policy1: &graph.Policy{BaseFee: ln.Sat, FeePPM: 500}},
	} {
		if err := g.Set(c); err != nil {
			fmt.Println(err)
		}
	}
	route, ok := g.Cheapest(graph.Query{From: "alice", To: "carol", Amount: 100_000 * ln.Sat})
	fmt.Println(ok, len(route.Hops), route.Fee)
	// Output: true 2 40.9950 sat
}

func TestFeeOfOneNode(t *testing.T) {
	for name, tc := range map[string]struct {
		in, out policy
		fee     ln.Msat
	}{
		"outbound rounds down":        {policy{}, policy{BaseFee: 7, FeePPM: 1999}, 8},
		"inbound is on the gross":     {policy{InboundFeePPM: 100_000}, policy{BaseFee: 1000}, 1200},
		"discount rounds toward zero": {policy{InboundFeePPM: -1999}, policy{BaseFee: 10}, 8},
		"sum has a floor":             {policy{InboundBaseFee: -50}, policy{BaseFee: 10}, 0},
		"inbound rate has a ceiling":  {policy{InboundFeePPM: math.MaxInt32}, policy{}, 10_000},
		"largest gossip fee":          {policy{}, policy{BaseFee: math.MaxUint32, FeePPM: math.MaxUint32}, 4_299_262_262},
	} {
		ends := policy{BaseFee: 99, InboundBaseFee: 99} // the sender and the recipient charge nothing
		g := build(t, channel(1, "AX", ends, tc.in), channel(2, "XB", tc.out, ends))
		route, ok := g.Cheapest(graph.Query{From: "A", To: "B", Amount: 1000, FeeLimit: ln.MaxAmount})
		require.True(t, ok, name)
		require.Equal(t, tc.fee, route.Fee, name)
	}
}

func TestDiscountIsNotWonByALoop(t *testing.T) {
	g := build(t,
		channel(1, "AX", policy{}, policy{}),
		channel(2, "XB", policy{BaseFee: 100}, policy{}),
		channel(3, "XY", policy{InboundBaseFee: -100}, policy{}),
		channel(4, "YZ", policy{}, policy{}))
	route, _ := g.Cheapest(graph.Query{From: "A", To: "B", Amount: 1000})
	require.Equal(t, []ln.ChannelID{1, 2}, channelsOf(route))
	require.Equal(t, ln.Msat(100), route.Fee)
}

func TestDearerWayOnMeetsAMinimum(t *testing.T) {
	g := build(t,
		channel(1, "AX", policy{MinHTLC: 1005}, policy{}),
		channel(2, "XB", policy{BaseFee: 1}, policy{}),
		channel(3, "XY", policy{BaseFee: 5}, policy{}),
		channel(4, "YB", policy{}, policy{}))
	route, _ := g.Cheapest(graph.Query{From: "A", To: "B", Amount: 1000})
	require.Equal(t, []ln.ChannelID{1, 3, 4}, channelsOf(route))
}

func TestDearestParallel(t *testing.T) {
	g := build(t,
		channel(1, "AX", policy{}, policy{InboundBaseFee: 2}),
		channel(2, "AX", policy{}, policy{}),
		channel(3, "XB", policy{BaseFee: 1, TimeLockDelta: 144}, policy{}),
		channel(4, "XB", policy{BaseFee: 9, TimeLockDelta: 40}, policy{}),
		channel(5, "XB", policy{BaseFee: 50, TimeLockDelta: 500, Disabled: true}, policy{}),
		channel(6, "XB", policy{BaseFee: 60, TimeLockDelta: 500, MaxHTLC: 999}, policy{}))
	q := graph.Query{From: "A", To: "B", Amount: 1000}
	route, _ := g.Cheapest(q)
	require.Equal(t, []ln.ChannelID{2, 3}, channelsOf(route))

	q.DearestParallel = true
	route, _ = g.Cheapest(q)
	require.Equal(t, []ln.ChannelID{2, 4}, channelsOf(route))
	require.Equal(t, ln.Msat(9), route.Fee)
	require.Equal(t, uint32(144+80), route.TimeLock)
	routes := g.CheapestByFirstHop(q)
	require.Len(t, routes, 2)
	require.Equal(t, []ln.Msat{9, 11}, []ln.Msat{routes[0].Fee, routes[1].Fee})
}

func TestHintsLastOneQuery(t *testing.T) {
	g := build(t, channel(1, "AX", policy{}, policy{}))
	q := graph.Query{From: "A", To: "B", Amount: 1000, Hints: []graph.Channel{
		{Node1: "X", Node2: "Y", Policy1: &policy{BaseFee: 3}},
		{Node1: "Y", Node2: "B", Policy1: &policy{BaseFee: 9}},
		{Node1: "Y", Node2: "B", Policy1: &policy{BaseFee: 4}},
		{Node1: "X", Node2: "B", Policy1: &policy{BaseFee: -1}},
	}}
	route, ok := g.Cheapest(q)
	require.True(t, ok)
	require.Equal(t, ln.Msat(7), route.Fee)

	q.Hints = nil
	_, ok = g.Cheapest(q)
	require.False(t, ok)
	require.Equal(t, 1, g.Len())
}

func TestLimitsAndTheirDefaults(t *testing.T) {
	for name, tc := range map[string]struct {
		out   policy
		query graph.Query
		found bool
	}{
		"all of a small amount":  {policy{BaseFee: 1000}, graph.Query{Amount: 1000}, true},
		"more than that":         {policy{BaseFee: 1001}, graph.Query{Amount: 1000}, false},
		"5 % of a large amount":  {policy{FeePPM: 50_000}, graph.Query{Amount: 2000 * ln.Sat}, true},
		"over 5 %":               {policy{FeePPM: 50_001}, graph.Query{Amount: 2000 * ln.Sat}, false},
		"free":                   {policy{}, graph.Query{Amount: 1, FeeLimit: graph.FreeOnly}, true},
		"not free":               {policy{BaseFee: 1}, graph.Query{Amount: 1, FeeLimit: graph.FreeOnly}, false},
		"2016 blocks":            {policy{TimeLockDelta: 1936}, graph.Query{Amount: 1}, true},
		"2017 blocks":            {policy{TimeLockDelta: 1937}, graph.Query{Amount: 1}, false},
		"final delta over limit": {policy{}, graph.Query{Amount: 1, FinalDelta: 3000}, false},
		"no amount":              {policy{}, graph.Query{}, false},
		"negative amount":        {policy{}, graph.Query{Amount: -1}, false},
		"more than all bitcoin":  {policy{}, graph.Query{Amount: math.MaxInt64}, false},
	} {
		g := build(t, channel(1, "AX", policy{}, policy{}), channel(2, "XB", tc.out, policy{}))
		tc.query.From, tc.query.To = "A", "B"
		_, found := g.Cheapest(tc.query)
		require.Equal(t, tc.found, found, name)
		require.Equal(t, tc.found, len(g.CheapestByFirstHop(tc.query)) == 1, name)
	}
}

func TestNoRouteWithoutTwoKnownNodes(t *testing.T) {
	g := build(t, channel(1, "AB", policy{}, policy{}))
	for _, pair := range []ln.Pair{{From: "A", To: "A"}, {From: "B", To: "C"}, {From: "C", To: "B"}} {
		q := graph.Query{From: pair.From, To: pair.To, Amount: 1}
		_, found := g.Cheapest(q)
		require.False(t, found, pair)
		require.Empty(t, g.CheapestByFirstHop(q), pair)
	}
}

func TestSetRefusesAndKeepsTheOldChannel(t *testing.T) {
	old := channel(1, "AB", policy{BaseFee: 1}, policy{})
	g := build(t, old)
	for want, bad := range map[string]graph.Channel{
		"two different nodes": channel(1, "AA", policy{}, policy{}),
		"name is empty":       channel(1, "A", policy{}, policy{}),
		"the balance":         {ID: 1, Node1: "A", Node2: "B", Balance2: -1},
		"the base fee":        channel(1, "AB", policy{}, policy{BaseFee: -1}),
		"inbound base fee":    channel(1, "AB", policy{InboundBaseFee: 1 << 31}, policy{}),
		"HTLC limit":          channel(1, "AB", policy{MaxHTLC: -1}, policy{}),
	} {
		require.ErrorContains(t, g.Set(bad), want)
	}
	got, _ := g.Channel(1)
	got.Policy1.BaseFee = 2 // a copy
	got, _ = g.Channel(1)
	require.Equal(t, old, got)
}
