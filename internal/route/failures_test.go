package route

import (
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/lnpatience/patience/graph"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/lndclient"
)

// fan gives a so many more free ways to the shop, each through a node of its own.
func (n *town) fan(ways int) {
	for i := range ways {
		node := ln.NodeID(fmt.Sprint("n", i))
		n.join(ln.ChannelID(100+i), "a", node, graph.Policy{})
		n.join(ln.ChannelID(500+i), node, "shop", graph.Policy{})
	}
}

func TestAFailingNodeIsNotTriedChannelByChannel(t *testing.T) {
	for answer, most := range map[lndclient.Answer]int{
		lndclient.NodeFailure: 1, lndclient.Faulty: brokenWitnesses, lndclient.Unreachable: brokenWitnesses, lndclient.WrongPolicy: brokenWitnesses,
	} {
		n, tries := newTown(t), 0
		for n.fan(200); n.best().Hops[0].To == "a"; tries++ {
			n.try(answer, 1)
		}
		require.Equal(t, most, tries, answer)
		n.requireBest(400)

		hope := n.survey().Hopes[0]
		require.False(t, hope.AtPayee())
		n.Learn(n.graph, n.To, lndclient.HTLC{Route: hope.Route, Answer: lndclient.UnknownHash, Crossed: len(hope.Hops), At: n.Now}, true)
		require.Equal(t, ln.NodeID("a"), n.best().Hops[0].To, "it is back")
	}
}

func TestAFailingPayeeIsOneHope(t *testing.T) {
	n := newTown(t)
	n.try(lndclient.NodeFailure, 2)
	survey := n.survey()
	require.Nil(t, survey.BestWay())
	require.Len(t, survey.Hopes, 1)
	require.True(t, survey.Hopes[0].AtPayee())
}

func TestParallelChannelsAreOneWitness(t *testing.T) {
	n := newTown(t)
	n.join(21, "a", "hub", graph.Policy{})
	n.join(22, "a", "hub", graph.Policy{})
	n.join(23, "b", "hub", graph.Policy{FeePPM: 50})
	n.join(24, "hub", "shop", graph.Policy{})
	n.graph.Remove(11)
	n.try(lndclient.Unreachable, 1)
	n.try(lndclient.Unreachable, 1)
	n.requireBest(20)
}

func TestADiscountThatHasEndedIsPricedWithout(t *testing.T) {
	for _, own := range []bool{true, false} {
		n, in, crossed := newTown(t), graph.Channel{ID: 1, Node1: "us"}, 1
		if !own {
			n.graph.Remove(1)
			n.join(21, "b", "before", graph.Policy{})
			in, crossed = graph.Channel{ID: 22, Node1: "before"}, 3
		}
		discount := func(ppm int32) {
			in.Node2, in.Balance1, in.Balance2, in.Policy1, in.Policy2 = "a", ln.BTC/10, ln.BTC/10, &graph.Policy{}, &graph.Policy{InboundFeePPM: ppm}
			require.NoError(t, n.graph.Set(in))
		}
		discount(-500)
		n.requireBest(0)
		n.Learn(n.graph, n.To, lndclient.HTLC{Route: n.best().Route, Answer: lndclient.WrongPolicy, Crossed: crossed, Policy: &graph.Policy{FeePPM: 100}, At: n.Now}, false)
		n.requireBest(40)
		discount(-400)
		n.requireBest(0)
	}
}

func TestAProbeThatFailsAtAHintProvesOnlyTheHopsBefore(t *testing.T) {
	for _, answer := range []lndclient.Answer{lndclient.Empty, lndclient.Unreachable, lndclient.Disabled, lndclient.NodeFailure, lndclient.Faulty} {
		hinted := func() *town {
			n := newTown(t)
			n.To = Target{Node: "phone", FinalDelta: 80, Hints: []graph.Channel{{ID: 99, Node1: "shop", Node2: "phone", Balance1: ln.MaxAmount, Policy1: &graph.Policy{}}}}
			return n
		}
		probe := func(n *town, answer lndclient.Answer, crossed int) {
			n.Learn(n.graph, n.To, lndclient.HTLC{Route: n.best().Route, Answer: answer, Crossed: crossed, At: n.Now}, true)
		}
		n := hinted()
		probe(n, answer, 2)
		n.requireBest(40)
		require.True(t, n.best().NoProbe)
		require.Zero(t, n.best().Seen)
		require.Equal(t, []ln.Pair{{From: "shop", To: "phone"}}, n.best().Doubtful)
		n.try(answer, 2)
		require.Nil(t, n.survey().BestWay(), "a real payment's %s counts", answer)

		n = hinted()
		probe(n, lndclient.UnknownHash, 3)
		probe(n, answer, 2)
		require.Nil(t, n.survey().BestWay(), "%s counts at a hint that lets probes through", answer)
	}
}

func TestTimeLocksHaveAPrice(t *testing.T) {
	n := newTown(t)
	n.join(12, "b", "shop", graph.Policy{FeePPM: 101, TimeLockDelta: 40})
	for delta, fee := range map[uint16]ln.Msat{144: 40_000, 300: 40_400, 1900: 40_400} {
		n.join(11, "a", "shop", graph.Policy{FeePPM: 100, TimeLockDelta: delta})
		require.Equal(t, fee, n.best().Fee, delta)
		n.Caution = 1
		require.Empty(t, n.survey().Leads)
	}
	n.graph.Remove(12)
	n.join(11, "a", "shop", graph.Policy{TimeLockDelta: MaxProbeLock})
	n.requireBest(0)
	require.True(t, n.best().NoProbe)
}

func TestOurOwnLimitOnTimeLocksIsLearned(t *testing.T) {
	n := newTown(t)
	n.join(11, "a", "shop", graph.Policy{TimeLockDelta: 500})
	n.try(lndclient.TooFar, 0)
	n.requireBest(400)
}

func TestANodeThatHoldsAnHTLCIsAvoidedAndThenSuspect(t *testing.T) {
	n := newTown(t)
	n.join(21, "a", "hub", graph.Policy{})
	n.join(22, "hub", "shop", graph.Policy{})
	way := n.best()
	n.NotePrompt(way.Hops[:1], n.Now)
	n.NoteHeld(ln.Hash{1}, way.Route, true, n.Now)
	n.Now = n.Now.Add(time.Hour)
	n.Knowledge = New(n.Changes())
	n.requireBest(40)
	require.False(t, n.best().Suspect, "a had just answered")
	require.Empty(t, n.survey().Leads)

	require.True(t, n.NoteBack(ln.Hash{1}, n.Now))
	require.Empty(t, n.survey().Leads)
	n.Now = n.Now.Add(grudge * time.Hour)
	n.requireBest(40)
	lead := n.survey().Leads[0]
	require.True(t, lead.Suspect && !lead.NoProbe)

	require.False(t, n.Wary(n.Now.Add(11*grudge*time.Hour)))
	n.NotePrompt(lead.Hops, n.Now)
	n.requireBest(0)
	require.False(t, n.Wary(n.Now))
}

func TestHintsThatShareAnAliasAreToldApart(t *testing.T) {
	n := newTown(t)
	n.To = Target{Node: "phone", FinalDelta: 80}
	for _, provider := range []ln.NodeID{"a", "b"} {
		n.To.Hints = append(n.To.Hints, graph.Channel{ID: 99, Node1: provider, Node2: "phone", Balance1: ln.MaxAmount, Policy1: &graph.Policy{}})
	}
	n.try(lndclient.Unreachable, 1)
	n.try(lndclient.Unreachable, 1)
	require.Nil(t, n.survey().BestWay())
}

func TestAFailureTeachesAHintsHTLCMaximum(t *testing.T) {
	n := newTown(t)
	n.To = Target{Node: "phone", FinalDelta: 80, Hints: []graph.Channel{{ID: 99, Node1: "a", Node2: "phone", Balance1: ln.MaxAmount, Policy1: &graph.Policy{}}}}
	tooLarge := lndclient.HTLC{Route: n.best().Route, Answer: lndclient.Empty, Crossed: 1, Policy: &graph.Policy{MaxHTLC: 150_000 * ln.Sat}, At: n.Now}
	// Two can be out together.
	n.Learn(n.graph, n.To, tooLarge, false)
	n.Learn(n.graph, n.To, tooLarge, false)
	require.Nil(t, n.survey().BestWay())
	plan, ok := n.Split(n.graph, n.Question, nil, ln.MaxAmount)
	require.True(t, ok)
	require.Len(t, plan.Parts, 3)
}

func TestAJumpOfTheClockLeavesNoSuspects(t *testing.T) {
	n := newTown(t)
	ahead := n.Now.Add(25 * time.Hour)
	n.NoteHeld(ln.Hash{1}, n.best().Route, true, ahead)
	n.NoteBack(ln.Hash{1}, ahead)
	require.False(t, n.Wary(n.Now))
}
