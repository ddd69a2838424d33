package traffic

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/lnpatience/patience/graph"
	"github.com/lnpatience/patience/internal/lab/routebench"
	"github.com/lnpatience/patience/ln"
)

func smallGraph() []graph.Channel { return routebench.Generate(60, 3) }

// The reference is Bellman and Ford's method.
func TestAPaymentTakesTheLightestOpenRoute(t *testing.T) {
	random, sent := rand.New(rand.NewPCG(1, 1)), 0
	n, _ := newNetwork(smallGraph(), random)
	for range 2000 {
		from, to, amount, perHop := random.Int32N(int32(len(n.out))), random.Int32N(int32(len(n.out))), n.amount(), float64(1+random.IntN(50_000))
		leaves, limit := func(s *side) bool { return s.to%4 > 0 }, amount/1000
		weigh := func(s side) float64 {
			if s.from == from {
				return 0
			}
			return perHop + s.base + s.rate*amount
		}
		lightest := slices.Repeat([]float64{math.Inf(1)}, len(n.out))
		lightest[from] = 0
		for range len(n.out) {
			for _, s := range n.sides {
				if s.carries(amount) && (s.from != from || leaves(&s)) {
					lightest[s.to] = min(lightest[s.to], lightest[s.from]+weigh(s))
				}
			}
		}

		before := slices.Clone(n.sides)
		require.Equal(t, lightest[to] < limit, n.send(from, to, amount, limit, perHop, leaves))
		weight, gained := 0.0, make([]float64, len(n.out))
		for d, s := range n.sides {
			if gained[s.from] += s.holds - before[d].holds; s.holds < before[d].holds {
				weight += weigh(s)
			}
		}
		if lightest[to] < limit {
			require.InDelta(t, lightest[to], weight, 0.01)
			gained[from] += amount
			gained[to] -= amount
			sent++
		}
		require.InDeltaSlice(t, make([]float64, len(n.out)), gained, 1)
	}
	require.Greater(t, sent, 300)
}

func TestASeedFixesTheRecord(t *testing.T) {
	pace := Pace{Payments: 2, Rebalances: 1, WarmUpDays: 1}
	record := Generate(smallGraph(), pace, 1)
	require.NotEmpty(t, record.Shares)
	require.Equal(t, record, Generate(smallGraph(), pace, 1))
	require.NotEqual(t, record, Generate(smallGraph(), pace, 2))
	require.Empty(t, Generate(nil, pace, 1).Shares)
}

func TestRefillsAreCountedFromADrainAndFromEachHour(t *testing.T) {
	// Node 1 is dry for the first two hours of each day, and node 2 never.
	shares := make([]uint16, 5*ticksPerDay)
	for tick := range shares {
		if tick%ticksPerDay >= 12 {
			shares[tick] = math.MaxUint16 / 2
		}
	}
	record := Record{Shares: map[ln.ChannelID][]uint16{1: shares}}
	drained, short := record.Refills([]graph.Channel{{ID: 1, Balance1: ln.BTC}}, ln.BTC/10)
	require.Equal(t, Refills{After: [4]float64{0, 1, 0, 0}, Ever: 1}, drained)
	require.Equal(t, Refills{After: [4]float64{2.0 / 3, 1, 0, 0}, Ever: 1}, short)
}
