package stock

import (
	"fmt"
	"math"
	"slices"

	"github.com/lnpatience/patience/ln"
)

// Rate is a fee as a share of an amount.
type Rate float64

// PPM is one part in a million.
const PPM Rate = 1e-6

// Of is the fee for an amount.
func (r Rate) Of(amount ln.Msat) ln.Msat { return ln.Msat(math.Round(float64(r) * float64(amount))) }

// InPPM is rounded.
func (r Rate) InPPM() int64 { return int64(math.Round(float64(r / PPM))) }

func (r Rate) String() string { return fmt.Sprintf("%d ppm", r.InPPM()) }

// Step is the rate of the sats up to a level, and above the step before.
type Step struct {
	Upto ln.Msat
	Rate Rate
}

// Curve is what each sat of a stock is worth. It falls as the level rises, and is zero above its last step.
type Curve []Step

// At is the rate of the sat that brings the stock to a level.
func (c Curve) At(level ln.Msat) Rate {
	for _, step := range c {
		if level <= step.Upto {
			return step.Rate
		}
	}
	return 0
}

// Between is the worth of the sats from one level to a higher one.
func (c Curve) Between(low, high ln.Msat) (sum ln.Msat) {
	for _, step := range c {
		if top := min(step.Upto, high); top > low {
			sum, low = sum+step.Rate.Of(top-low), top
		}
	}
	return sum
}

// Taking is the worth of an amount off the top of a stock, or off one that has just gained enough for it.
func (c Curve) Taking(level, amount ln.Msat) ln.Msat {
	return c.Between(max(level-amount, 0), max(level, amount))
}

// Above is the level up to which sats are worth more than a rate.
func (c Curve) Above(rate Rate) (level ln.Msat) {
	for _, step := range c {
		if step.Rate > rate {
			level = step.Upto
		}
	}
	return level
}

func (c Curve) times(rate Rate) Curve {
	if rate == 0 {
		return nil
	}
	c = slices.Clone(c)
	for i := range c {
		c[i].Rate *= rate
	}
	return c
}

// atLeast raises the sats up to a step's level to its rate.
func (c Curve) atLeast(floor Step) Curve {
	higher := slices.DeleteFunc(slices.Clone(c), func(s Step) bool { return s.Rate <= floor.Rate })
	if floor.Rate == 0 || c.Above(floor.Rate) >= floor.Upto {
		return c
	}
	return slices.Concat(higher, Curve{floor}, slices.DeleteFunc(slices.Clone(c), func(s Step) bool { return s.Upto <= floor.Upto }))
}
