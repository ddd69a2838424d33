package coalition

import (
	"math/big"
	"math/bits"
	"slices"

	"github.com/lnpatience/patience/ln"
)

// values are Shapley values as fractions over one positive denominator. They
// sum to a whole number of millisatoshis.
type values struct {
	numerators  []*big.Int
	denominator *big.Int
}

func zeros(n int) []*big.Int {
	all := make([]*big.Int, n)
	for i := range all {
		all[i] = new(big.Int)
	}
	return all
}

// shapley applies the standard formula to the worths of all subsets of n
// players, indexed by bit mask: a marginal worth weighs |S|!·(n−1−|S|)!/n!.
func shapley(worths []ln.Msat, n int) values {
	factorial := func(k int) *big.Int { return new(big.Int).MulRange(1, int64(k)) }
	v := values{zeros(n), factorial(n)}
	var marginal big.Int
	for i, numerator := range v.numerators {
		bySize := zeros(n)
		for set, worth := range worths {
			if with := set | 1<<i; with != set {
				sum := bySize[bits.OnesCount(uint(set))]
				sum.Add(sum, marginal.SetInt64(int64(worths[with]-worth)))
			}
		}
		for size, sum := range bySize {
			sum.Mul(sum, factorial(size)).Mul(sum, factorial(n-1-size))
			numerator.Add(numerator, sum)
		}
	}
	return v
}

// shares sets negative values to zero, and scales the others to sum to saving.
func (v values) shares(saving ln.Msat) []ln.Msat {
	if saving <= 0 {
		return make([]ln.Msat, len(v.numerators))
	}
	scaled := values{zeros(len(v.numerators)), new(big.Int)}
	for i, numerator := range v.numerators {
		if numerator.Sign() > 0 {
			scaled.numerators[i].Mul(numerator, big.NewInt(int64(saving)))
			scaled.denominator.Add(scaled.denominator, numerator)
		}
	}
	return scaled.rounded()
}

// rounded keeps the sum, by the method of largest remainders. Among equal
// remainders, the earlier arrival is rounded up.
func (v values) rounded() []ln.Msat {
	n := len(v.numerators)
	whole, remainders, left := make([]ln.Msat, n), zeros(n), new(big.Int)
	for i, numerator := range v.numerators {
		floor, _ := new(big.Int).DivMod(numerator, v.denominator, remainders[i])
		whole[i] = ln.Msat(floor.Int64())
		left.Add(left, remainders[i])
	}
	ranked := ascending(n)
	slices.SortStableFunc(ranked, func(a, b int) int { return remainders[b].Cmp(remainders[a]) })
	for _, i := range ranked[:left.Div(left, v.denominator).Int64()] {
		whole[i]++
	}
	return whole
}

func ascending(n int) []int {
	all := make([]int, n)
	for i := range all {
		all[i] = i
	}
	return all
}
