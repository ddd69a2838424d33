package pathfind

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/lnpatience/patience/ln"
)

// ring has base fees alone, and no parallel channels or dead ends.
func ring(t *testing.T, random *rand.Rand, nodes int) *Network {
	n := NewNetwork()
	for a := range nodes {
		for b := range a {
			if a == b+1 || a == nodes-1 && b == 0 || random.IntN(3) == 0 {
				end := func(v int) End {
					return End{ln.NodeID(fmt.Sprint(v)), ln.Msat(1+random.IntN(9)) * ln.BTC, &Policy{BaseFee: ln.Msat(random.IntN(100_000))}}
				}
				require.NoError(t, n.Set(Channel{ln.ChannelID(n.Len() + 1), [2]End{end(a), end(b)}}))
			}
		}
	}
	return n
}

// paths lists every one without a loop.
func paths(n *Network, from, to Node, before []Dir) (all [][]Dir) {
	if from == to {
		return [][]Dir{before}
	}
	for _, d := range n.node(from).out {
		if next := n.dir(d).to; !slices.ContainsFunc(before, func(b Dir) bool { return n.dir(b).from == next }) {
			all = append(all, paths(n, next, to, append(slices.Clone(before), d))...)
		}
	}
	return all
}

func TestALeadIsTheLightestRouteOverItsLeastLikelyHop(t *testing.T) {
	const caution = 50_000
	random, leads, scouts := rand.New(rand.NewPCG(1, 1)), 0, 0
	for range 500 {
		n := ring(t, random, 7)
		doubts := make([]float32, len(n.dirs))
		for d := range doubts {
			doubts[d] = random.Float32()
		}
		sum := func(dirs []Dir) (weight, doubt float64) {
			for _, d := range dirs[1:] {
				weight, doubt = weight+float64(n.dir(d).policy.BaseFee)+caution*float64(doubts[d]), doubt+float64(doubts[d])
			}
			return weight, doubt
		}
		dirsOf := func(r Route) (dirs []Dir) {
			for _, hop := range r {
				dirs = append(dirs, hop.Dir)
			}
			return dirs
		}
		q := LeadQuery{Under: ln.BTC / 100, Caution: caution, Limit: 100, Worth: func(_ ln.Msat, _, others float64, _ bool) float64 { return 1 / (1 + others) }}
		q.TollQuery = TollQuery{
			From: 0, To: 4, Amount: ln.BTC / 2, FeeLimit: ln.BTC, MaxHops: 20, MaxDelta: 1000, Open: func(Dir, ln.Msat) bool { return true },
			Judge: func(t Terrain, _ ln.Msat) Verdict { return Verdict{Doubt: doubts[t.Dir]} },
		}
		var s TollSearcher
		all, found := paths(n, q.From, q.To, nil), s.Leads(n, q)
		for _, lead := range found {
			dirs, key := dirsOf(lead.Route), lead.Route[lead.Key].Dir
			require.Contains(t, all, dirs)
			weight, _ := sum(dirs)
			for _, other := range all {
				if otherWeight, _ := sum(other); slices.Contains(other, key) {
					require.LessOrEqual(t, weight, otherWeight+1)
				}
			}
			require.False(t, slices.ContainsFunc(dirs[1:], func(d Dir) bool { return doubts[d] > doubts[key] }))
			if leads++; lead.Key < 2 {
				continue
			}
			if scout, ok := s.Scout(lead); ok {
				require.Contains(t, all, dirsOf(scout))
				start := len(scout) - len(dirs) + lead.Key
				require.Equal(t, dirs[lead.Key:], dirsOf(scout)[start:])
				_, own := sum(dirs[:lead.Key])
				_, surer := sum(dirsOf(scout)[:start])
				require.LessOrEqual(t, surer, own+1e-4)
				scouts++
			}
		}
		lightest := slices.MinFunc(all, func(a, b []Dir) int {
			weightA, _ := sum(a)
			weightB, _ := sum(b)
			return int(weightA - weightB)
		})
		require.True(t, len(lightest) == 1 || slices.ContainsFunc(found, func(l Lead) bool { return slices.Equal(dirsOf(l.Route), lightest) }))
	}
	require.Greater(t, min(leads, 5*scouts), 1000)
}

func TestTerrainDependsOnlyOnTheChannelsThatThereAre(t *testing.T) {
	random := rand.New(rand.NewPCG(2, 2))
	changed, kept := NewNetwork(), map[ln.ChannelID]Channel{}
	for range 500 {
		c := Channel{ID: ln.ChannelID(1 + random.IntN(20))}
		for i, v := range random.Perm(4)[:2] {
			c.Ends[i] = End{ln.NodeID(fmt.Sprint(v)), ln.Msat(1+random.IntN(1e7)) * ln.Sat, &Policy{FeePPM: random.Uint32N(8000), Disabled: random.IntN(9) == 0}}
		}
		require.NoError(t, changed.Set(c))
		if kept[c.ID] = c; random.IntN(3) == 0 {
			changed.Remove(c.ID)
			delete(kept, c.ID)
		}
	}
	fresh := NewNetwork()
	for _, c := range kept {
		require.NoError(t, fresh.Set(c))
	}
	for id := range kept {
		var both [2]Terrain
		for i, n := range []*Network{changed, fresh} {
			d, _ := n.Dir(id)
			both[i] = n.Link(d).Terrain
			both[i].Dir, both[i].Ends = 0, [2]Node{}
		}
		require.Equal(t, both[0], both[1])
		require.NotZero(t, both[0].Price)
	}
}

func TestTheQuickLogarithmAndPowerAreClose(t *testing.T) {
	for x := -40.0; x < 40; x += 0.013 {
		require.InDelta(t, x, Log2(math.Exp2(x)), 0.008)
		require.InEpsilon(t, math.Exp2(x), Exp2(x), 0.004)
	}
}
