package route

import (
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/lnpatience/patience/graph"
	"github.com/lnpatience/patience/internal/route/pathfind"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/lndclient"
)

// town has ways to the shop through a, b and c, for 40, 400 and 800 sat.
type town struct {
	*Knowledge
	Question
	t     *testing.T
	graph *graph.Graph
}

func newTown(t *testing.T) *town {
	n := &town{Knowledge: New(nil), t: t, graph: graph.New(), Question: Question{
		From: "us", To: Keysend("shop"), Amount: 400_000 * ln.Sat, Cap: 2000 * ln.Sat, HTLCPrice: 500, Open: anyOpen, Depth: Weighing, Now: start,
	}}
	for i, hub := range []ln.NodeID{"a", "b", "c"} {
		n.join(ln.ChannelID(1+i), "us", hub, graph.Policy{})
		n.join(ln.ChannelID(11+i), hub, "shop", graph.Policy{FeePPM: []uint32{100, 1000, 2000}[i]})
	}
	return n
}

func (n *town) join(id ln.ChannelID, from, to ln.NodeID, policy graph.Policy) {
	require.NoError(n.t, n.graph.Set(graph.Channel{ID: id, Node1: from, Node2: to, Balance1: ln.BTC / 10, Balance2: ln.BTC / 10, Policy1: &policy}))
}

func (n *town) survey() Survey { return n.Survey(n.graph, n.Question) }

func (n *town) best() Way {
	survey := n.survey()
	require.GreaterOrEqual(n.t, survey.Best, 0)
	return survey.Ways[survey.Best]
}

func (n *town) try(answer lndclient.Answer, crossed int) {
	n.Learn(n.graph, n.To, lndclient.HTLC{Route: n.best().Route, Answer: answer, Crossed: crossed, At: n.Now}, false)
}

func (n *town) refuse(policy graph.Policy) {
	n.Learn(n.graph, n.To, lndclient.HTLC{Route: n.best().Route, Answer: lndclient.WrongPolicy, Crossed: 1, Policy: &policy, At: n.Now}, false)
}

func (n *town) requireBest(sat ln.Msat) {
	n.t.Helper()
	require.Equal(n.t, sat*ln.Sat, n.best().Fee)
}

func TestAnEmptyChannelMayCarryLessButADisabledOneNothing(t *testing.T) {
	for answer, small := range map[lndclient.Answer]ln.Msat{lndclient.Empty: 10, lndclient.Disabled: 100, lndclient.Unreachable: 100} {
		n := newTown(t)
		n.try(answer, 1)
		n.requireBest(400)
		require.Equal(t, answer, n.survey().Hopes[0].Answer)
		n.Amount /= 4
		n.requireBest(small)
	}
}

func TestOnlyOurOwnHTLCsMakeAPriceSeen(t *testing.T) {
	n := newTown(t)
	untried := n.best().Chance
	n.Hear("us", []lndclient.PairResult{{Pair: ln.Pair{From: "a", To: "shop"}, Carried: n.Amount, CarriedAt: start}})
	require.Greater(t, n.best().Chance, untried)
	require.Zero(t, n.best().Seen)

	n.try(lndclient.UnknownHash, 2)
	require.Equal(t, start, n.best().Seen)
	n.try(lndclient.Settled, 2)
	require.Zero(t, n.best().Seen, "the payment has used what was seen")

	n.Hear("us", []lndclient.PairResult{{Pair: ln.Pair{From: "a", To: "shop"}, Failed: n.Amount, FailedAt: start.Add(time.Minute)}})
	n.requireBest(400)
}

// Mission control keeps a direction's two amounts one msat apart after a change.
func TestTheLaterOfMissionControlsResultsCounts(t *testing.T) {
	for failedAt, fee := range map[time.Time]ln.Msat{start: 400, start.Add(-time.Hour): 40} {
		n := newTown(t)
		n.Hear("us", []lndclient.PairResult{{
			Pair: ln.Pair{From: "a", To: "shop"}, Carried: n.Amount - 1, CarriedAt: start.Add(-time.Minute), Failed: n.Amount, FailedAt: failedAt,
		}})
		n.requireBest(fee)
	}
}

func TestANodeIsDownOnceTwoNeighboursMissIt(t *testing.T) {
	n := newTown(t)
	n.try(lndclient.Unreachable, 1)
	n.try(lndclient.Unreachable, 1)
	survey := n.survey()
	require.Equal(t, -1, survey.Best)
	require.True(t, survey.Hopes[0].AtPayee())

	n.Learn(n.graph, n.To, lndclient.HTLC{Route: survey.Hopes[len(survey.Hopes)-1].Route, Answer: lndclient.UnknownHash, Crossed: 2, At: start}, false)
	n.requireBest(40)
}

func TestANodeIsNotDownIfANeighbourOnlyLacksTheBalance(t *testing.T) {
	n := newTown(t)
	n.join(4, "us", "d", graph.Policy{})
	n.join(14, "d", "shop", graph.Policy{FeePPM: 50})
	cheapest := n.best().Route
	n.try(lndclient.Empty, 1)
	n.try(lndclient.Disabled, 1)
	n.try(lndclient.Disabled, 1)
	require.Equal(t, -1, n.survey().Best)

	n.Learn(n.graph, n.To, lndclient.HTLC{Route: cheapest, Answer: lndclient.Empty, Crossed: 1, At: start}, false)
	n.requireBest(800)
}

func TestHintsThatLeadNowhereSayNothingOfThePayeeOrOfARealChannel(t *testing.T) {
	n := newTown(t)
	for id := range ln.ChannelID(5) {
		n.To.Hints = append(n.To.Hints, graph.Channel{ID: 100 + id, Node1: "a", Node2: "shop", Balance1: ln.MaxAmount, Policy1: &graph.Policy{}})
	}
	for n.best().Hops[1].Channel != 11 {
		n.try(lndclient.Unreachable, 1)
	}
	n.requireBest(40)
}

func TestAPolicyFromAFailureHoldsUntilGossipChanges(t *testing.T) {
	n := newTown(t)
	n.refuse(graph.Policy{FeePPM: 500})
	n.requireBest(200)
	n.join(11, "a", "shop", graph.Policy{FeePPM: 50})
	n.requireBest(20)
}

func TestAPolicyThatExplainsNothingIsLeftAloneForAMinute(t *testing.T) {
	n := newTown(t)
	n.refuse(graph.Policy{FeePPM: 100})
	n.requireBest(400)
	require.Greater(t, n.survey().Hopes[0].Recheck(start).Sub(start), time.Minute)
}

func TestEveryKindOfFailureIsLookedAtLessAndLessOften(t *testing.T) {
	for _, answer := range []lndclient.Answer{
		lndclient.Empty, lndclient.Unreachable, lndclient.Disabled, lndclient.WrongPolicy, lndclient.Faulty, lndclient.Unreadable, lndclient.NodeFailure,
	} {
		for crossed := 1; crossed == 1 || crossed == 2 && answer == lndclient.NodeFailure; crossed++ {
			n, looks := newTown(t), 0
			for way := n.best(); n.Now.Sub(start) < time.Hour; n.Now = n.survey().Hopes[0].Recheck(start) {
				n.Learn(n.graph, n.To, lndclient.HTLC{Route: way.Route, Answer: answer, Crossed: crossed, At: n.Now}, false)
				looks++
				require.Less(t, looks, 20, "%s after %d hops", answer, crossed)
			}
		}
	}
}

func TestGossipMakesAnOpeningLikelier(t *testing.T) {
	n := newTown(t)
	n.try(lndclient.Empty, 1)
	before := n.survey().Hopes[0].Opens(start.Add(time.Hour))
	n.join(11, "a", "shop", graph.Policy{FeePPM: 90})
	require.Greater(t, n.survey().Hopes[0].Opens(start.Add(time.Hour)), 5*before)
}

// The figures are one mainnet node's (kazuW/LND_Routing), and in sample.
func TestTheHeadStartsFitRealChannels(t *testing.T) {
	for start, anyTimeInThreeDays := range map[time.Duration]float64{justDrained: 0.58, foundQuiet: 0.10} {
		require.InDelta(t, anyTimeInThreeDays, passage{start, shape}.within(72*time.Hour), 0.05)
	}
	for start, inAnHour := range map[time.Duration]float64{justDrained: 0.09, foundBusy: 0.009, foundQuiet: 0.002} {
		p := passage{start, shape}
		require.InEpsilon(t, inAnHour, p.within(time.Hour), 0.1)
		require.InDelta(t, time.Hour, p.until(p.within(time.Hour)), float64(time.Second))
	}
}

func TestTheFitConvergesOnWhatTheSignsMean(t *testing.T) {
	f, random := newFit(), rand.New(rand.NewPCG(3, 3))
	const amount = 400_000 * ln.Sat
	draw := func() (terrain *pathfind.Terrain, chance float64) {
		terrain = &pathfind.Terrain{Capacity: float32(2*amount) * float32(1+random.IntN(2)), Price: float32(random.NormFloat64() * 2), Tilt: float32(random.IntN(7) - 3)}
		odds := 0.3 * float64(terrain.Tilt)
		if isBusy(terrain) {
			odds += 0.8 * float64(terrain.Price)
		}
		return terrain, 1 / (1 + math.Exp(-odds))
	}
	for range 5000 {
		terrain, chance := draw()
		f.learn(terrain, amount, level{weight: 1e9}, level{weight: 1e9}, random.Float64() < chance)
	}
	for range 100 {
		terrain, chance := draw()
		require.InDelta(t, chance, 1/(1+f.against(terrain, amount, 0)), 0.08)
	}
}

func TestANodeThatIsHardToReachMakesItsOtherWaysInLessLikely(t *testing.T) {
	n := newTown(t)
	n.join(21, "c", "other", graph.Policy{FeePPM: 2000})
	chances := func() (shop, other float64) {
		chance := func(channel ln.ChannelID, to ln.NodeID) float64 {
			return n.prior(new(linkOf(n.graph, nil, graph.Hop{Channel: channel, From: "c", To: to})), n.Amount)
		}
		return chance(13, "shop"), chance(21, "other")
	}
	shopBefore, otherBefore := chances()
	n.try(lndclient.Empty, 1)
	n.try(lndclient.Empty, 1)
	shop, other := chances()
	require.Less(t, shop/shopBefore, 0.9*other/otherBefore)
}

func TestHabitsOfAnEarlierReleaseKeepTheirWeights(t *testing.T) {
	k := New(map[string][]byte{habitsKey: []byte(`{"Bias":-0.5,"Slope":0.25,"VarBias":0.1,"VarSlope":0.01,"Covar":0,"Refills":{"Happened":3,"Expected":1},"Drains":{"Happened":0,"Expected":2}}`)})
	for _, k := range []*Knowledge{k, New(k.Changes())} {
		require.Equal(t, signs{always: -0.5, room: 1, tilt: 0.25}, k.habits.Weights)
		require.Equal(t, []pace{{3, 1}, {0, 2}}, []pace{k.habits.Refills, k.habits.Drains})
	}
}

func TestALongRouteMustSaveEnoughForItsHops(t *testing.T) {
	for ppm, hops := range map[uint32]int{5: 2, 50: 9} {
		n := newTown(t)
		n.join(11, "a", "shop", graph.Policy{FeePPM: ppm})
		for i, node := range []ln.NodeID{"b", "1", "2", "3", "4", "5", "6", "7"} {
			n.join(ln.ChannelID(30+i), node, ln.NodeID(strings.Replace(fmt.Sprint(i+1), "8", "shop", 1)), graph.Policy{})
		}
		require.Len(t, n.best().Hops, hops)
	}
}

func TestAScoutReachesALeadsHardestHopByAWayThatHasWorked(t *testing.T) {
	n := newTown(t)
	// d can be reached for nothing over a narrow channel, or dearly through c.
	narrow := func(id ln.ChannelID, from, to ln.NodeID, capacity ln.Msat) {
		require.NoError(t, n.graph.Set(graph.Channel{ID: id, Node1: from, Node2: to, Balance1: capacity, Policy1: &graph.Policy{}}))
	}
	narrow(21, "a", "d", 2*n.Amount)
	narrow(22, "d", "shop", n.Amount*11/10)
	n.join(23, "c", "d", graph.Policy{FeePPM: 150})
	n.Caution = 1000 * ln.Sat
	survey := n.survey()
	require.Equal(t, 40*ln.Sat, survey.BestWay().Fee)
	require.Len(t, survey.Leads, 1)
	require.Equal(t, []ln.Pair{{From: "a", To: "d"}, {From: "d", To: "shop"}}, survey.Leads[0].Pairs())
	require.Equal(t, []ln.Pair{{From: "c", To: "d"}, {From: "d", To: "shop"}}, survey.Leads[0].Scout.Pairs())
}

func TestChangesRestoreTheSameKnowledgeWithinItsBound(t *testing.T) {
	n, stored := newTown(t), map[string][]byte{}
	for i := range MaxBeliefs + 1 {
		hops := []graph.Hop{{From: "us", To: "a"}, {Channel: 99, From: "a", To: ln.NodeID(fmt.Sprint(i)), Amount: 1}}
		n.Learn(n.graph, n.To, lndclient.HTLC{Route: graph.Route{Hops: hops}, Answer: lndclient.Empty, Crossed: 1, At: start.Add(-time.Hour)}, false)
		if i == MaxBeliefs/2 {
			n.refuse(graph.Policy{FeePPM: 500})
			n.try(lndclient.Empty, 1)
			n.try(lndclient.UnknownHash, 2)
			maps.Copy(stored, n.Changes())
		}
	}
	maps.Copy(stored, n.Changes())
	maps.DeleteFunc(stored, func(_ string, record []byte) bool { return record == nil })
	require.LessOrEqual(t, len(stored), MaxBeliefs)
	stored["damaged"] = []byte("{")

	before, size := n.survey(), n.Len()
	n.Knowledge = New(stored)
	require.Equal(t, size, n.Len())
	require.Equal(t, before, n.survey())
	require.Equal(t, 200*ln.Sat, before.Hopes[0].Fee, "the newest beliefs are kept")
}

func TestRiskIsWhatADrainWouldCost(t *testing.T) {
	n := newTown(t)
	n.try(lndclient.UnknownHash, 2)
	withOthers := n.Risk(n.graph, n.Question, n.best())(time.Hour)
	n.graph.Remove(12)
	n.graph.Remove(13)
	require.Greater(t, withOthers, 2*n.Cap/1100, "the payee can go away, however many routes lead to it")
	require.Greater(t, n.Risk(n.graph, n.Question, n.best())(time.Hour), withOthers+ln.Sat/2)
}
