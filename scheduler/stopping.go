package scheduler

import (
	"slices"
	"time"

	"github.com/lnpatience/patience/ln"
)

// The rule's parameters. docs/methods/sending.md says how they were chosen.
const (
	// savingPeriod prices delay: each such period of waiting costs MinSaving.
	savingPeriod = 16 * 24 * time.Hour
	// staysDrained is the share of drains that last. A forecast gives the chance
	// of ever closing, and a channel that closes often opens again in time.
	staysDrained = 0.75
	// missedCaps is the cost of a missed deadline, in multiples of the cap.
	missedCaps = 2.0
)

const (
	// Forecasts are read at firstKnot and at each knotRatio times that. The knots
	// do not move with the deadline, so more time only ever adds choices.
	firstKnot = 15 * time.Second
	knotRatio = 4
	// maxRungs bounds the open routes in a plan.
	maxRungs = 3
)

// plan is a stopping problem. In each step a closed route may open, and is taken
// then or lost, and the route in hand may drain, which leaves the next dearer
// one. All of these are independent. Its values are expectations, in msat.
type plan struct {
	steps []step
	// refills are the closed routes, and rungs the open ones, both cheapest first.
	// The first rung is today's route.
	refills, rungs []prospect
	// floor is the cost once every rung has drained.
	floor float64
	// risks holds, for each step, what today's route loses beyond our own channel.
	risks []float64
}

// step is the time between two knots.
type step struct {
	end time.Duration
	// cost is that of waiting through all of it.
	cost float64
	// share is the part of it that comes before the last call.
	share float64
}

// prospect is a route that may open, or drain.
type prospect struct {
	fee float64
	// hazards holds the chance of that in each step, given that it has not happened.
	hazards []float64
}

func newPlan(p Payment, left time.Duration) plan {
	// A longer wait than this adds nothing, and would overflow the knots.
	left = min(left, 10*365*24*time.Hour)
	pl := plan{floor: missedCaps * float64(p.MaxFee)}
	for from, to := time.Duration(0), firstKnot; from < left; from, to = to, to*knotRatio {
		length := float64(to - from)
		pl.steps = append(pl.steps, step{
			end: to, cost: float64(p.MinSaving) * length / float64(savingPeriod), share: min(float64(left-from)/length, 1),
		})
	}
	return pl
}

// prospect reads a forecast at the knots, and scales it. An unknown one never
// happens. It asks the longest time first, so that one forecast answers all.
func (pl plan) prospect(fee ln.Msat, forecast func(time.Duration) (float64, bool), scale float64) (prospect, bool) {
	hazards := make([]float64, len(pl.steps))
	if forecast == nil {
		return prospect{float64(fee), hazards}, false
	}
	for k, s := range slices.Backward(pl.steps) {
		chance, known := forecast(s.end)
		if !known {
			clear(hazards)
			return prospect{float64(fee), hazards}, false
		}
		hazards[k] = scale * min(chance, 1)
	}
	before := 0.0
	for k, chance := range hazards {
		// This also drops a chance that falls with time, or is not a number.
		if hazards[k] = 0; chance > before {
			hazards[k], before = (chance-before)/(1-before), chance
		}
	}
	return prospect{float64(fee), hazards}, true
}

// hold adds the open routes under the cap, cheapest first.
func (pl *plan) hold(open []Option) {
	if len(open) > maxRungs {
		pl.floor, open = float64(open[maxRungs].Fee), open[:maxRungs]
	}
	for _, option := range open {
		rung, _ := pl.prospect(option.Fee, option.Drain, staysDrained)
		pl.rungs = append(pl.rungs, rung)
	}
	if risk := open[0].Risk; risk != nil {
		var before ln.Msat
		for _, s := range pl.steps {
			loss := max(before, risk(s.end))
			pl.risks, before = append(pl.risks, staysDrained*float64(loss-before)), loss
		}
	}
}

// saving is what waiting is expected to save if today's route costs fee. It is
// found by backward induction over the steps, with one value for each rung.
func (pl plan) saving(fee float64) float64 {
	var stop, value [maxRungs + 1]float64
	last := len(pl.rungs)
	stop[0], stop[last] = fee, max(fee, pl.floor)
	for r := 1; r < last; r++ {
		stop[r] = max(fee, pl.rungs[r].fee)
	}
	value = stop
	for k, s := range slices.Backward(pl.steps) {
		// Going up the rungs reads each dearer one's value before it is replaced.
		for r := range last + 1 {
			stay := value[r]
			if r < last {
				stay += pl.rungs[r].hazards[k] * (value[r+1] - stay)
			}
			if r == 0 && pl.risks != nil {
				stay += pl.risks[k]
			}
			waiting := value[r] + s.share*(pl.afterRefills(k, stay)+s.cost-value[r])
			value[r] = min(stop[r], waiting)
		}
	}
	return fee - value[0]
}

// afterRefills is the cost of step k, if going on without a refill costs stay.
func (pl plan) afterRefills(k int, stay float64) float64 {
	cost, none := 0.0, 1.0
	for _, refill := range pl.refills {
		if refill.fee >= stay {
			break
		}
		cost += none * refill.hazards[k] * refill.fee
		none *= 1 - refill.hazards[k]
	}
	return cost + none*stay
}

// worthWaiting reports whether a route at fee should be passed over for now.
func (pl plan) worthWaiting(p Payment, fee ln.Msat) bool {
	// Half a msat keeps rounding from passing for a saving.
	return pl.saving(float64(fee)) >= max(float64(p.MinSaving), 0.5)
}

// acceptable is the highest fee, up to the cap, at which today's route would be
// taken now. The saving rises with the fee, so bisection finds it.
func (pl plan) acceptable(p Payment) ln.Msat {
	low, high := ln.Msat(0), p.MaxFee
	for low < high {
		if middle := high - (high-low)/2; pl.worthWaiting(p, middle) {
			high = middle - 1
		} else {
			low = middle
		}
	}
	return low
}

// withoutDrains is the plan as if today's route were sure to stay open.
func (pl plan) withoutDrains() plan {
	pl.rungs = []prospect{{hazards: make([]float64, len(pl.steps))}}
	return pl
}

// chance is that of happening at all before the last call.
func (pl plan) chance(route prospect) float64 {
	none := 1.0
	for k, s := range pl.steps {
		none *= 1 - s.share*route.hazards[k]
	}
	return 1 - none
}
