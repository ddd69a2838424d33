package coalition

import (
	"math"
	"math/big"

	"github.com/lnpatience/patience/ln"
)

// The ways to find the worths along one joining order.
const (
	growing   = iota // from nobody, adding a payment at a time
	shrinking        // from the plan, taking out a payment at a time
	better           // the better of the two for each coalition
	ways
)

// marginals holds, for each way, what each member adds to those who joined before.
type marginals [ways][]ln.Msat

// tally sums marginal worths over pairs of joining orders.
type tally struct {
	samples int64
	sums    [ways][]*big.Int
	// squares is of each pair's sum, in the better way.
	squares []*big.Int
}

func newTally(n int) *tally {
	t := &tally{squares: zeros(n)}
	for way := range t.sums {
		t.sums[way] = zeros(n)
	}
	return t
}

func (t *tally) addPair(order, reverse marginals) {
	t.samples += 2
	var both, one big.Int
	for way, sums := range t.sums {
		for k, sum := range sums {
			sum.Add(sum, both.Add(both.SetInt64(int64(order[way][k])), one.SetInt64(int64(reverse[way][k]))))
			if way == better {
				t.squares[k].Add(t.squares[k], one.Mul(&both, &both))
			}
		}
	}
}

func (t *tally) add(other *tally) {
	t.samples += other.samples
	for k, square := range t.squares {
		square.Add(square, other.squares[k])
		for way, sums := range t.sums {
			sums[k].Add(sums[k], other.sums[way][k])
		}
	}
}

func (t *tally) means() values { return values{t.sums[better], big.NewInt(t.samples)} }

// standardError adds two errors in quadrature. That of sampling m pairs with sums
// y is √((mΣy² − (Σy)²) / (m−1)) / 2m. That of searched worths is taken to be how
// far the mean moves, at most, if only one way of searching is used.
func (t *tally) standardError(k int) ln.Msat {
	pairs, sum := t.samples/2, t.sums[better][k]
	variance := new(big.Int).Mul(t.squares[k], big.NewInt(pairs))
	variance.Sub(variance, new(big.Int).Mul(sum, sum)).Div(variance, big.NewInt(pairs-1))
	bias := new(big.Int)
	for _, sums := range t.sums {
		if shift := new(big.Int).Sub(sums[k], sum); shift.CmpAbs(bias) > 0 {
			bias = shift
		}
	}
	variance.Add(variance, bias.Mul(bias, bias))
	root := variance.Sqrt(variance).Div(variance, big.NewInt(t.samples))
	// Rounding up keeps 0 for exact values.
	if root.Add(root, big.NewInt(1)); !root.IsInt64() {
		return math.MaxInt64
	}
	return ln.Msat(root.Int64())
}
