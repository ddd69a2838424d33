package coalition_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/lnpatience/patience/coalition"
	"github.com/lnpatience/patience/internal/files/scenario"
	"github.com/lnpatience/patience/ln"
)

// xi is the on-chain cost in every case: ten coins of 1,000,000 msat.
const xi = 10_000_000

func readCase(t *testing.T, name string) *scenario.Scenario {
	t.Helper()
	s, err := scenario.ReadFile("testdata/" + name + ".json")
	require.NoError(t, err)
	return s
}

func TestKnownCases(t *testing.T) {
	type amounts = []ln.Msat
	for _, c := range []struct {
		file                         string
		opts                         coalition.Options
		order                        []int
		fcfs, costs, shapley, shares amounts // by arrival
	}{
		{
			"four-payments", coalition.Options{}, []int{2, 1, 0, 3},
			amounts{xi, 1_600_000, 2_400_000, 0}, amounts{320_000, 2_400_000, 1_200_000, 0},
			amounts{5_040_000, 4_640_000, 400_000, 0}, amounts{5_040_000, 4_640_000, 400_000, 0},
		},
		{
			"three-payments", coalition.Options{}, []int{2, 0, 1},
			amounts{xi, 0, 5_000_000}, amounts{0, 1_500_000, 2_000_000},
			amounts{5_500_000, -250_000, 6_250_000}, amounts{5_382_979, 0, 6_117_021},
		},
		{
			"free-rider", coalition.Options{}, []int{2, 0, 1},
			amounts{xi, xi, 3_000_000}, amounts{500_000, xi, 3_000_000},
			amounts{4_750_000, 0, 4_750_000}, amounts{4_750_000, 0, 4_750_000},
		},
		{
			"free-rider", coalition.Options{AllowFreeRiders: true}, []int{2, 0, 1},
			amounts{xi, xi, 3_000_000}, amounts{500_000, 0, 3_000_000},
			amounts{4_750_000, 0, 4_750_000}, amounts{4_750_000, 0, 4_750_000},
		},
		{
			"negative-share", coalition.Options{}, []int{0, 2, 1},
			amounts{0, 516_500, xi}, amounts{0, xi, 25_000},
			amounts{1_662_500, -3_079_250, 1_908_250}, amounts{228_837, 0, 262_663},
		},
	} {
		t.Run(c.file, func(t *testing.T) {
			s := readCase(t, c.file)
			plan := solve(t, s.Graph, s.Payments, c.opts)
			require.True(t, plan.Exact)
			require.Equal(t, c.order, plan.Order)
			for i, o := range plan.Payments {
				require.Equal(t, amounts{c.fcfs[i], c.costs[i], c.shapley[i], c.shares[i]},
					amounts{o.FCFSCost, o.Cost, o.Shapley, o.Share}, "X%d", i)
				require.Equal(t, o.Cost == xi, o.Onchain)
			}
		})
	}
}

func TestThePapersOrderOfThreeTies(t *testing.T) {
	s := readCase(t, "three-payments")
	outcomes, err := coalition.Run(s.Graph, s.Payments, []int{2, 1, 0})
	require.NoError(t, err)
	require.Equal(t, solve(t, s.Graph, s.Payments, coalition.Options{}).Cost, outcomes[0].Cost+outcomes[1].Cost+outcomes[2].Cost)
}

// Each row is a coalition in the paper's tables, in hundredths of a coin: its
// worth, and then each member's Shapley value or each outsider's gain.
func TestThePapersTables(t *testing.T) {
	const cent = 10_000
	s := readCase(t, "four-payments")
	whole := solve(t, s.Graph, s.Payments, coalition.Options{Coalitions: true})
	require.Equal(t, 72*whole.FCFSCost, 100*whole.Saving, "the saving is 72 %")
	for row, c := range []struct {
		members []int
		worth   ln.Msat
		gains   [4]ln.Msat
	}{
		{members: []int{0}}, {members: []int{1}}, {members: []int{2}}, {members: []int{3}},
		{[]int{0, 1}, 968, [4]ln.Msat{484, 484, 0, 0}},
		{[]int{0, 2}, 120, [4]ln.Msat{60, -80, 60, 0}},
		{members: []int{0, 3}},
		{[]int{1, 2}, 40, [4]ln.Msat{0, 20, 20, 0}},
		{members: []int{1, 3}}, {members: []int{2, 3}},
		{[]int{0, 1, 2}, 1008, [4]ln.Msat{504, 464, 40, 0}},
		{[]int{0, 1, 3}, 968, [4]ln.Msat{484, 484, 0, 0}},
		{[]int{0, 2, 3}, 120, [4]ln.Msat{60, -80, 60, 0}},
		{[]int{1, 2, 3}, 40, [4]ln.Msat{0, 20, 20, 0}},
		{[]int{0, 1, 2, 3}, 1008, [4]ln.Msat{504, 464, 40, 0}},
	} {
		require.Equal(t, coalition.Worth{Members: c.members, Worth: c.worth * cent}, whole.Coalitions[row])
		for i := range s.Payments {
			s.Payments[i].Outsider = true
		}
		for _, i := range c.members {
			s.Payments[i].Outsider = false
		}
		for i, o := range solve(t, s.Graph, s.Payments, coalition.Options{}).Payments {
			require.Equal(t, c.gains[i]*cent, o.FCFSCost-o.FinalCost, "X%d beside %v", i, c.members)
		}
	}
}
