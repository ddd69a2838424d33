package ledger

import (
	"math/big"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/lnpatience/patience/ln"
)

func drawLegs(t *rapid.T) []Leg {
	most := rapid.SampledFrom([]ln.Msat{3, 1000, 100 * ln.BTC}).Draw(t, "most")
	return rapid.SliceOfN(rapid.Custom(func(t *rapid.T) Leg {
		return Leg{
			Owner: rapid.SampledFrom([]ln.NodeID{"a", "b", "c", "d", "e"}).Draw(t, "owner"),
			Gain:  ln.Msat(rapid.Int64Range(-int64(most), int64(most)).Draw(t, "gain")),
			Share: ln.Msat(rapid.Int64Range(0, int64(most)).Draw(t, "share")),
			Ran:   rapid.IntRange(0, 3).Draw(t, "ran") > 0,
		}
	}), 0, 60).Draw(t, "legs")
}

// reference gives what a leg is left with after its transfer, by the stated rule,
// rounded towards zero.
func reference(legs []Leg, leg Leg) ln.Msat {
	var gains, losses, shares ln.Msat
	for _, other := range legs {
		if other.Ran {
			gains, losses, shares = gains+max(0, other.Gain), losses+max(0, -other.Gain), shares+other.Share
		}
	}
	part := func(weight, whole ln.Msat) ln.Msat {
		product := new(big.Int).Mul(big.NewInt(int64(gains-losses)), big.NewInt(int64(weight)))
		return ln.Msat(product.Quo(product, big.NewInt(int64(whole))).Int64())
	}
	switch {
	case gains == losses:
		return 0
	case gains < losses:
		return part(max(0, -leg.Gain), losses)
	case shares == 0:
		return part(max(0, leg.Gain), gains)
	}
	return part(leg.Share, shares)
}

func TestTransfersFollowTheRule(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		legs := drawLegs(t)
		transfers := Transfers(legs)
		require.Zero(t, sum(transfers))
		for i, leg := range legs {
			if !leg.Ran {
				require.Zero(t, transfers[i])
				continue
			}
			require.LessOrEqual(t, transfers[i], max(0, leg.Gain))
			require.InDelta(t, 0, int64(leg.Gain-transfers[i]-reference(legs, leg)), 1)
		}
	})
}

func TestARoundAsPlannedGivesExactlyItsShares(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		legs, last := drawLegs(t), Leg{Owner: "a", Ran: true}
		for i := range legs {
			legs[i].Ran = true
			last.Gain += legs[i].Share - legs[i].Gain
		}
		legs = append(legs, last)
		for i, transfer := range Transfers(legs) {
			require.Equal(t, legs[i].Share, legs[i].Gain-transfer)
		}
	})
}

func TestNetKeepsEachMembersTotal(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		legs, owes := drawLegs(t), Balances{}
		for i, transfer := range Transfers(legs) {
			owes[legs[i].Owner] += transfer
		}
		debts := Net(legs)
		require.Equal(t, debts, Net(legs))
		require.Less(t, len(debts), max(1, len(owes)))
		for _, debt := range debts {
			require.Positive(t, debt.Amount)
			owes[debt.Debited] -= debt.Amount
			owes[debt.Credited] += debt.Amount
			require.True(t, owes[debt.Debited] >= 0 && owes[debt.Credited] <= 0, "nobody both pays and is paid")
		}
		for _, rest := range owes {
			require.Zero(t, rest)
		}
	})
}
