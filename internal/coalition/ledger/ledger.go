// Package ledger settles a round on what really happened, and describes the
// entries that record it. It does no I/O.
//
// A leg that ran has a gain: its first-come-first-served cost less its cost,
// which is negative for a leg that made way for others. Gains first make good
// the losses, and what is left is shared as planned. A leg that did not run has
// no part in it.
package ledger

import (
	"cmp"
	"maps"
	"math/bits"
	"slices"

	"github.com/lnpatience/patience/internal/store"
	"github.com/lnpatience/patience/ln"
)

// The store defines what it keeps.
type (
	Entry    = store.Entry
	Balances = store.Balances
)

const (
	// Round records that Debited owes Credited.
	Round store.EntryKind = "round"
	// Rebate records that Credited has paid Debited.
	Rebate store.EntryKind = "rebate"
)

// Leg is one payment of a round.
type Leg struct {
	Owner ln.NodeID
	// Gain is the first-come-first-served cost less the planned cost.
	Gain  ln.Msat
	Share ln.Msat
	Ran   bool
}

// Transfers gives what each leg's owner pays the others for it. They sum to
// zero. Only a leg that gained pays, and at most its gain, so no transfer takes a
// payment above its first-come-first-served cost. If the gains do not cover the
// losses, each is made good in the same proportion, and the rest stays where it
// fell.
func Transfers(legs []Leg) []ln.Msat {
	gains, losses, shares := make([]ln.Msat, len(legs)), make([]ln.Msat, len(legs)), make([]ln.Msat, len(legs))
	for i, leg := range legs {
		if leg.Ran {
			gains[i], losses[i], shares[i] = max(0, leg.Gain), max(0, -leg.Gain), leg.Share
		}
	}
	if sum(shares) == 0 {
		shares = gains
	}
	repaid := min(sum(gains), sum(losses))
	refunds, kept := apportion(repaid, losses), apportion(sum(gains)-repaid, shares)
	transfers := make([]ln.Msat, len(legs))
	for i := range legs {
		transfers[i] = gains[i] - refunds[i] - kept[i]
	}
	return transfers
}

func sum(amounts []ln.Msat) (total ln.Msat) {
	for _, amount := range amounts {
		total += amount
	}
	return total
}

// apportion divides total by weight, exactly: each part is the step between the
// rounded running sums.
func apportion(total ln.Msat, weights []ln.Msat) []ln.Msat {
	parts := make([]ln.Msat, len(weights))
	if total == 0 {
		return parts
	}
	var running, given ln.Msat
	whole := sum(weights)
	for i, weight := range weights {
		running += weight
		high, low := bits.Mul64(uint64(total), uint64(running))
		due, _ := bits.Div64(high, low, uint64(whole))
		parts[i], given = ln.Msat(due)-given, ln.Msat(due)
	}
	return parts
}

// Net turns the legs' transfers into debts between members: fewer than there are
// members, and the same at every node. Only the accounts and amounts are set.
func Net(legs []Leg) []Entry {
	owes := Balances{}
	for i, transfer := range Transfers(legs) {
		owes[legs[i].Owner] += transfer
	}
	members := slices.SortedFunc(maps.Keys(owes), func(a, b ln.NodeID) int {
		return cmp.Or(cmp.Compare(owes[b], owes[a]), cmp.Compare(a, b))
	})
	var debts []Entry
	for first, last := 0, len(members)-1; first < last; {
		switch debtor, creditor := members[first], members[last]; {
		case owes[debtor] <= 0:
			first++
		case owes[creditor] >= 0:
			last--
		default:
			amount := min(owes[debtor], -owes[creditor])
			owes[debtor], owes[creditor] = owes[debtor]-amount, owes[creditor]+amount
			debts = append(debts, Entry{Kind: Round, Debited: debtor, Credited: creditor, Amount: amount})
		}
	}
	return debts
}
