package estimator

import (
	"math"
	"slices"

	"github.com/lnpatience/patience/ln"
)

// maxSteps bounds a channel's memory, and the cost of a replay. Flows and
// refusals each have this many, so that a flood of refusals displaces no flow.
const maxSteps = 768

// shares has one value for each half-life by which the past is weighed: memory,
// a quarter of it, and a sixteenth. One exponential gives all three.
type shares [3]float64

// step is a flow, or a run of them merged.
type step struct {
	order           int
	age             float64 // in days
	gap             float64 // the days since the step before
	amount          ln.Msat
	refused, merged bool
}

// compact copies a bounded number of steps, and measures their gaps.
func compact(steps []step, days float64) []step {
	flows := slices.DeleteFunc(slices.Clone(steps), func(s step) bool { return s.refused })
	refusals := len(steps) - len(flows)
	flows = mergeOldest(flows)
	// Of too many refusals, the first after each flow are those that compete for it.
	perFlow := refusals
	if refusals > maxSteps {
		perFlow = max(1, maxSteps/(len(flows)+1))
	}
	kept := make([]step, 0, len(flows)+min(refusals, maxSteps+1))
	allowed := perFlow
	for _, s := range steps {
		switch {
		case len(flows) > 0 && flows[0].order == s.order:
			s, flows, allowed = flows[0], flows[1:], perFlow
		case s.refused && allowed > 0:
			allowed--
		default:
			continue
		}
		s.gap = max(0, days-s.age)
		kept, days = append(kept, s), min(days, s.age)
	}
	return kept
}

// mergeOldest leaves at most maxSteps flows. If there are more, the newest half
// stay exact, and each run of older ones becomes its moves to its two extremes
// and its end, which keeps the swings of the balance.
func mergeOldest(flows []step) (kept []step) {
	if len(flows) <= maxSteps {
		return flows
	}
	older := flows[:len(flows)-maxSteps/2]
	for run := range slices.Chunk(older, len(older)/(maxSteps/6)+1) {
		kept = appendSwings(kept, run)
	}
	return append(kept, flows[len(older):]...)
}

func appendSwings(kept, run []step) []step {
	var net, low, high float64
	var lowAt, highAt int
	for i, s := range run {
		if net += float64(s.amount); net < low {
			low, lowAt = net, i
		} else if net > high {
			high, highAt = net, i
		}
	}
	var moved float64
	for i, s := range run {
		moved += float64(s.amount)
		if i == lowAt || i == highAt || i == len(run)-1 {
			amount := ln.Msat(min(max(moved, -float64(ln.MaxAmount)), float64(ln.MaxAmount)))
			kept = append(kept, step{order: s.order, age: s.age, amount: amount, merged: true})
			moved = 0
		}
	}
	return kept
}

// limits are how far a balance may fall and rise, and how far it must rise.
type limits struct{ floor, ceiling, shortfall ln.Msat }

func newLimits(q Question) limits {
	if q.Capacity == 0 {
		return limits{-2 * ln.MaxAmount, 2 * ln.MaxAmount, q.Amount - q.Balance}
	}
	return limits{-q.Balance, q.Capacity - q.Balance, q.Amount - q.Balance}
}

// replay is how long the wait would have been, had it begun at each past moment
// from today's balance.
type replay struct {
	passes []pass
	days   float64
}

// pass is a gap between steps from which the wait would have ended.
type pass struct {
	age, gap float64 // as in the step that closes the gap
	delay    float64 // the days from that step to the end of the wait
	weights  shares  // at age
	whole    shares  // the weight of all the gap
}

// newReplay runs the steps forward from each gap. The path never depends on the
// shortfall, so a larger one is never reached sooner.
func newReplay(steps []step, l limits) replay {
	if len(steps) == 0 {
		return replay{}
	}
	r := replay{days: steps[0].age + steps[0].gap}
	for i, start := range steps {
		if start.gap == 0 {
			continue
		}
		var net ln.Msat
		for j := i; j < len(steps); j++ {
			if next := net + steps[j].amount; next >= l.floor && next <= l.ceiling {
				net = next
			} else if steps[j].merged {
				net = min(max(next, l.floor), l.ceiling)
			}
			if net >= l.shortfall {
				r.passes = append(r.passes, pass{
					start.age, start.gap, max(0, start.age-steps[j].age), weightsAt(start.age), weightWithin(start.gap),
				})
				break
			}
		}
	}
	return r
}

// within gives the weighted share of past moments whose wait would have ended
// within the given days. One still open today counts as not ended.
func (r replay) within(days float64) (sum shares) {
	if len(r.passes) == 0 {
		return sum
	}
	for i := range r.passes {
		p := &r.passes[i]
		if days <= p.delay {
			continue
		}
		part := p.whole
		if days-p.delay < p.gap {
			part = weightWithin(days - p.delay)
		}
		for h := range sum {
			sum[h] += p.weights[h] * part[h]
		}
	}
	for h, total := range weightWithin(r.days) {
		sum[h] = min(sum[h]/total, 1)
	}
	return sum
}

func weightsAt(age float64) (weights shares) {
	weight := decay(age, memory)
	for h := range weights {
		weights[h] = weight
		weight *= weight
		weight *= weight
	}
	return weights
}

// weightWithin is 1 − weightsAt(days), kept accurate for a fraction of a second.
func weightWithin(days float64) (weights shares) {
	weight := -math.Expm1(-math.Ln2 * days / inDays(memory))
	for h := range weights {
		weights[h] = weight
		weight *= 2 - weight
		weight *= 2 - weight
	}
	return weights
}
