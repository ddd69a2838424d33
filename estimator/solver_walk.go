package estimator

import (
	"math"

	"github.com/lnpatience/patience/ln"
)

// walk is the balance as the solver sees it: a position that is negative until
// the payment can pass, and that stays within floor and ceiling.
//
// If every size is a multiple of one unit, the walk is a lattice: positions
// count such units, and the balance k is the middle of the interval [k, k+1).
type walk struct {
	model          Model
	in, out        *jumps
	floor, ceiling float64
	lattice        bool
	unit           float64 // in msat
	hours          float64 // the horizon
}

// newWalk gives the walk of p and its starting position.
func newWalk(p problem) (walk, float64) {
	unit, lattice := commonUnit(p.Traffic)
	w := walk{
		model: p.model, lattice: lattice, unit: float64(unit), hours: p.Horizon.Hours(),
		in: newJumps(p.In, 1, float64(unit)), out: newJumps(p.Out, -1, float64(unit)),
	}
	steps := -((p.Amount - p.Balance + unit - 1) / unit)
	start := float64(steps)
	w.floor, w.ceiling = float64(steps-p.Balance/unit), float64(steps+(p.Capacity-p.Balance)/unit)
	if lattice {
		start += 0.5
		w.ceiling++
	}
	if p.model != Bounded {
		w.floor, w.ceiling = -math.Ceil(w.depth(-start)), math.Inf(1)
	}
	return w, start
}

// commonUnit is the greatest common divisor of all sizes, if they have one.
func commonUnit(t Traffic) (unit ln.Msat, found bool) {
	for _, s := range []Stream{t.In, t.Out} {
		if s.PerHour == 0 {
			continue
		}
		if s.Sizes.family != discrete {
			return 1, false
		}
		for _, c := range s.Sizes.counts {
			for rest := c.size; rest != 0; {
				unit, rest = rest, unit%rest
			}
		}
	}
	return max(unit, 1), true
}

// depth is where an unbounded walk can be cut off unnoticed. Cells grow
// geometrically, so a generous depth costs little.
func (w walk) depth(shortfall float64) float64 {
	if w.out.rate == 0 {
		return 2 * shortfall
	}
	variance := w.in.upTo(math.Inf(1)).second + w.out.upTo(math.Inf(1)).second
	reach := math.Sqrt(variance * (w.hours + 10/(w.in.rate+w.out.rate)))
	if drift := math.Abs(w.drift()); drift > 0 {
		reach = variance / drift
	}
	return 256 * (shortfall + reach + w.out.volume()/w.out.rate)
}

// drift is the mean rise in an hour, with rounding noise taken as none.
func (w walk) drift() float64 {
	in, out := w.in.volume(), w.out.volume()
	if math.Abs(in-out) < 1e-9*in {
		return 0
	}
	return in - out
}

// escapes says whether the walk may drift down for ever.
func (w walk) escapes() bool { return w.model != Bounded && w.drift() < 0 }

// canPass rules out the walks that plainly never arrive.
func (w walk) canPass() bool {
	if w.in.rate == 0 {
		return false
	}
	if w.in.family == discrete && w.in.nodes[0].at > w.ceiling-w.floor {
		return false
	}
	// Only an exact size can fill a channel to the brim.
	return w.ceiling > 0 || w.ceiling == 0 && !w.lattice && w.in.family == discrete
}

// fixed says whether each direction has at most one size.
func (w walk) fixed() bool { return w.lattice && len(w.in.nodes) <= 1 && len(w.out.nodes) <= 1 }

// lumpy says whether any exact size is a large part of its direction's traffic.
func (w walk) lumpy() bool {
	for _, j := range []*jumps{w.in, w.out} {
		for _, atom := range j.atoms() {
			if atom.weight > j.rate/20 {
				return true
			}
		}
	}
	return false
}

// steepness is Lundberg's exponent θ, found by bisection: against the drift, a
// climb of d succeeds with a chance of about exp(-θd). It is at most limit.
func (w walk) steepness(limit float64) float64 {
	in := w.in.nodes[:w.in.countBelow(w.ceiling-w.floor+1)]
	out := w.out.nodes[:w.out.countBelow(-w.floor)]
	tooSteep := func(theta float64) bool {
		var growth float64
		for _, n := range in {
			growth += n.weight * math.Expm1(theta*n.at)
		}
		for _, n := range out {
			growth += n.weight * math.Expm1(-theta*n.at)
		}
		return growth > 0
	}
	lo, hi := -2/w.floor, limit
	if len(out) == 0 || tooSteep(lo) {
		return 0
	}
	for hi > 1.2*lo {
		if middle := math.Sqrt(lo * hi); tooSteep(middle) {
			hi = middle
		} else {
			lo = middle
		}
	}
	return lo
}
