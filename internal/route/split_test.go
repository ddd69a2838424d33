package route

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/lnpatience/patience/graph"
	"github.com/lnpatience/patience/internal/route/graphtest"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/lndclient"
)

// quarters is an amount that is placed in four steps of MinPart.
const quarters = 4 * MinPart

// narrow has channels that hold a few quarters. If plain, they have only fee rates.
func narrow(random *rand.Rand, plain bool) graphtest.Case {
	c := graphtest.Case{Query: graph.Query{From: "n0", To: "n1", Amount: quarters}}
	some := func() ln.Msat { return ln.Msat(1+random.IntN(4)) * MinPart * 102 / 100 }
	policy := func() *graph.Policy {
		p := &graph.Policy{FeePPM: random.Uint32N(900)}
		switch kind := random.IntN(6); {
		case plain:
		case kind == 0:
			p.MaxHTLC = some()
		case kind == 1:
			p.InboundFeePPM = random.Int32N(400) - 300
		case kind == 2:
			p.BaseFee = ln.Msat(random.IntN(5000))
		}
		return p
	}
	for id := range ln.ChannelID(20) {
		if a, b := random.IntN(7), random.IntN(7); a != b && a+b != 1 {
			c.Channels = append(c.Channels, graph.Channel{
				ID: id + 1, Node1: ln.NodeID(fmt.Sprint("n", a)), Node2: ln.NodeID(fmt.Sprint("n", b)),
				Balance1: some(), Balance2: some(), Policy1: policy(), Policy2: policy(),
			})
		}
	}
	return simple(c)
}

func balances(c graphtest.Case) map[ln.Pair]ln.Msat {
	held := map[ln.Pair]ln.Msat{}
	for _, ch := range c.Channels {
		held[ln.Pair{From: ch.Node1, To: ch.Node2}], held[ln.Pair{From: ch.Node2, To: ch.Node1}] = ch.Balance1, ch.Balance2
	}
	return held
}

func askInParts(c graphtest.Case) Question {
	q, own := ask(c), map[ln.ChannelID]ln.Msat{}
	for _, ch := range c.Channels {
		if own[ch.ID] = ch.Balance1; ch.Node2 == q.From {
			own[ch.ID] = ch.Balance2
		}
	}
	q.Open = func(channel ln.ChannelID, amount ln.Msat) bool { return amount <= own[channel] }
	return q
}

func routesFor(c graphtest.Case, amount ln.Msat) []graph.Route {
	c.Query.Amount = amount
	return c.Routes(false)
}

func deliveredBy(r graph.Route) ln.Msat { return r.Hops[len(r.Hops)-1].Amount }

// cheapestParts tries every set of routes, of whole quarters each.
func cheapestParts(c graphtest.Case) (best ln.Msat, found bool) {
	var all []graph.Route
	for n := range ln.Msat(4) {
		all = append(all, routesFor(c, (n+1)*MinPart)...)
	}
	left := balances(c)
	var try func(from int, missing, fee ln.Msat)
	try = func(from int, missing, fee ln.Msat) {
		if found && fee >= best {
			return
		}
		if missing == 0 {
			best, found = fee, true
		}
		for i := from; i < len(all); i++ {
			r := all[i]
			if deliveredBy(r) > missing || slices.ContainsFunc(r.Hops, func(h graph.Hop) bool { return h.Amount > left[pairOf(h)] }) {
				continue
			}
			for _, hop := range r.Hops {
				left[pairOf(hop)] -= hop.Amount
			}
			try(i, missing-deliveredBy(r), fee+r.Fee)
			for _, hop := range r.Hops {
				left[pairOf(hop)] += hop.Amount
			}
		}
	}
	try(0, quarters, 0)
	return best, found
}

func TestASplitAgainstBruteForce(t *testing.T) {
	for _, plain := range []bool{true, false} {
		random := rand.New(rand.NewPCG(1, 1))
		var ours, best ln.Msat
		var split, dearer int
		for range 1000 {
			c := narrow(random, plain)
			g, err := c.Graph()
			require.NoError(t, err)
			plan, found := New(nil).Split(g, askInParts(c), nil, ln.MaxAmount)
			least, exists := cheapestParts(c)
			require.Equal(t, exists, found)
			if !found {
				continue
			}
			left, missing := balances(c), quarters
			for _, part := range plan.Parts {
				require.Contains(t, routesFor(c, deliveredBy(part.Route)), part.Route)
				missing -= deliveredBy(part.Route)
				for _, hop := range part.Hops {
					left[pairOf(hop)] -= hop.Amount
					require.GreaterOrEqual(t, left[pairOf(hop)], ln.Msat(0))
				}
			}
			require.Zero(t, missing)
			// A flow leaves out the fees on fees.
			if ours, best = ours+plan.Fee, best+least; plan.Fee > least+least/500 {
				dearer++
			}
			if len(plan.Parts) > 1 {
				split++
			}
		}
		t.Logf("plain %v: %d splits, %d dearer than the best; %s against %s", plain, split, dearer, ours, best)
		require.Greater(t, split, 300)
		require.Less(t, float64(ours), 1.01*float64(best))
		require.True(t, !plain || dearer == 0, "with fee rates alone, the flow is the cheapest")
	}
}

func TestASplitTakesBackAStepThatBlocksTwoRoutes(t *testing.T) {
	n := &town{Knowledge: New(nil), t: t, graph: graph.New()}
	const half = 200_000 * ln.Sat
	for i, link := range []struct {
		from, to ln.NodeID
		ppm      uint32
	}{{"us", "a", 0}, {"us", "b", 0}, {"a", "c", 0}, {"a", "d", 100}, {"b", "c", 100}, {"b", "d", 5000}, {"c", "shop", 0}, {"d", "shop", 1}} {
		require.NoError(t, n.graph.Set(graph.Channel{ID: ln.ChannelID(i + 1), Node1: link.from, Node2: link.to, Balance1: half * 102 / 100, Policy1: &graph.Policy{FeePPM: link.ppm}}))
	}
	q := Question{From: "us", To: Keysend("shop"), Amount: 2 * half, Cap: ln.BTC, Now: start, Open: func(_ ln.ChannelID, amount ln.Msat) bool { return amount <= half*102/100 }}
	plan, ok := n.Split(n.graph, q, nil, ln.MaxAmount)
	require.True(t, ok)
	require.EqualValues(t, 40_200, plan.Fee)
}

func TestAHigherCapNeverRaisesThePrice(t *testing.T) {
	random, compared := rand.New(rand.NewPCG(2, 2)), 0
	for range 500 {
		c := narrow(random, false)
		g, err := c.Graph()
		require.NoError(t, err)
		k, q, before := New(nil), askInParts(c), ln.MaxAmount
		for q.Cap = ln.Sat; q.Cap < 1000*ln.Sat; q.Cap += q.Cap / 3 {
			price := ln.MaxAmount
			if survey := k.Survey(g, q); survey.Best >= 0 {
				price = survey.Ways[survey.Best].Fee
			}
			if plan, ok := k.Split(g, q, nil, ln.MaxAmount); ok {
				price = min(price, plan.Fee)
			}
			require.LessOrEqual(t, price, before)
			require.True(t, price == ln.MaxAmount || price <= q.Cap)
			if before = price; price < ln.MaxAmount {
				compared++
			}
		}
	}
	require.Greater(t, compared, 1000)
}

func TestExtremePoliciesGiveOnlyLawfulParts(t *testing.T) {
	random, checked := rand.New(rand.NewPCG(3, 3)), 0
	for range 5000 {
		c := simple(graphtest.Random(random))
		g, err := c.Graph()
		require.NoError(t, err)
		q := ask(c)
		q.HTLCPrice = ln.Msat(random.IntN(3000))
		plan, ok := New(nil).Split(g, q, nil, ln.MaxAmount)
		missing := q.Amount
		for _, part := range plan.Parts {
			c.Query.Amount = deliveredBy(part.Route)
			require.Contains(t, c.Routes(true), part.Route)
			missing, checked = missing-c.Query.Amount, checked+1
		}
		require.True(t, !ok || missing == 0)
	}
	require.Greater(t, checked, 500)
}

func TestPartsThatShareAHopCountTogether(t *testing.T) {
	n := newTown(t)
	held := Loads{}
	n.Amount /= 2
	first := n.best().Route
	held.Add(first)
	n.Learn(n.graph, n.To, held.Under(lndclient.HTLC{Route: first, Answer: lndclient.Empty, Crossed: 1, At: n.Now}), false)
	n.requireBest(20)

	plan, ok := n.Split(n.graph, n.Question, held, ln.MaxAmount)
	require.True(t, ok)
	var cheap ln.Msat
	for _, part := range plan.Parts {
		if part.Hops[0].To == "a" {
			cheap += deliveredBy(part.Route)
		}
	}
	require.Less(t, cheap, n.Amount)
}

func TestASnapshotDoesNotLearn(t *testing.T) {
	n := newTown(t)
	n.try(lndclient.UnknownHash, 2)
	before := n.Snapshot()
	n.try(lndclient.Empty, 1)
	n.requireBest(400)
	n.Knowledge = before
	n.requireBest(40)
}

func TestAFinePlanSoundsAnUnlikelyRouteFromBelow(t *testing.T) {
	n := newTown(t)
	n.Amount, n.Cap, n.Spare, n.Fine = 3_200_000*ln.Sat, ln.BTC, 2_000_000*ln.Sat, true
	n.habits.Weights[always] = -4
	sounding := func() Way {
		plan, ok := n.Split(n.graph, n.Question, nil, ln.MaxAmount)
		require.True(t, ok)
		require.NotEmpty(t, plan.Soundings[0].Doubtful)
		return plan.Soundings[0]
	}
	arrives := func(way Way) {
		n.Learn(n.graph, n.To, lndclient.HTLC{Route: way.Route, Answer: lndclient.UnknownHash, Crossed: 2, At: n.Now}, true)
	}
	small := sounding()
	require.Equal(t, 100_000*ln.Sat, small.Delivered())
	require.Equal(t, 100_320*ln.Sat, small.Hops[0].Amount)
	arrives(small)
	require.Equal(t, n.Spare, sounding().Hops[0].Amount)
}

func TestAHopIsSoundedByHalves(t *testing.T) {
	for _, balance := range []ln.Msat{150_000 * ln.Sat, 1_300_000 * ln.Sat, 3_000_000 * ln.Sat} {
		n := newTown(t)
		n.Amount, n.Cap, n.Spare, n.Fine = 3_200_000*ln.Sat, ln.BTC, ln.BTC, true
		var cheap Way
		for probes := 0; cheap.Seen.IsZero(); probes++ {
			require.Less(t, probes, 9, balance)
			plan, _ := n.Split(n.graph, n.Question, nil, ln.MaxAmount)
			i := slices.IndexFunc(plan.Parts, func(w Way) bool { return w.Hops[0].To == "a" })
			htlc := lndclient.HTLC{Route: plan.Soundings[i].Route, Answer: lndclient.UnknownHash, Crossed: 2, At: n.Now}
			if cheap = plan.Parts[i]; plan.Soundings[i].Delivered() > balance {
				htlc.Answer, htlc.Crossed = lndclient.Empty, 1
			}
			n.Learn(n.graph, n.To, htlc, true)
		}
		require.InDelta(t, int64(balance), int64(cheap.Delivered()), float64(2*n.Amount/MaxParts))
	}
}

func TestHalvingHidesNoLastPlan(t *testing.T) {
	n := newTown(t)
	n.graph.Remove(13)
	n.try(lndclient.Empty, 1)
	n.try(lndclient.Empty, 1)
	n.Amount = n.Amount * 3 / 2
	plan, ok := n.Split(n.graph, n.Question, nil, ln.MaxAmount)
	require.True(t, ok)
	require.Len(t, plan.Parts, 2)
}
