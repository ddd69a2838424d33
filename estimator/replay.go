package estimator

import (
	"math"
	"slices"
	"time"

	"github.com/lnpatience/patience/ln"
)

// maxSteps bounds a channel's memory, and the cost of a replay.
const maxSteps = 768

// halfLives weigh the past. Each is a quarter of the one before, so one
// exponential gives them all.
var halfLives = [...]time.Duration{memory, memory / 4, memory / 16, memory / 64, memory / 256}

// shares has one value for each half-life.
type shares [len(halfLives)]float64

// step is a flow, or a run of them merged.
type step struct {
	age             float64 // in days
	gap             float64 // the days since the step before
	amount          ln.Msat
	refused, merged bool
}

// compact copies at most maxSteps steps. If there are more, the newest half stay
// exact, and each run of older ones becomes its moves to its two extremes and
// its end, which keeps the swings of the balance.
func compact(steps []step, days float64) []step {
	kept := make([]step, 0, min(len(steps), maxSteps))
	if len(steps) > maxSteps {
		older := steps[:len(steps)-maxSteps/2]
		for run := range slices.Chunk(older, len(older)/(maxSteps/6)+1) {
			kept = appendSwings(kept, run)
		}
		steps = steps[len(older):]
	}
	kept = append(kept, steps...)
	for i := range kept {
		kept[i].gap = max(0, days-kept[i].age)
		days = min(days, kept[i].age)
	}
	return kept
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
	var moved, refused float64
	for i, s := range run {
		moved += float64(s.amount)
		if s.refused {
			refused += float64(s.amount)
		}
		if i == lowAt || i == highAt || i == len(run)-1 {
			amount := ln.Msat(min(max(moved, -float64(ln.MaxAmount)), float64(ln.MaxAmount)))
			kept = append(kept, step{age: s.age, amount: amount, refused: moved < 0 && refused < moved/2, merged: true})
			moved, refused = 0, 0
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

// newReplay runs the steps forward from each gap. A mirrored replay turns
// outflows into inflows and back, though refusals remain demand. The path never
// depends on the shortfall, so a larger one is never reached sooner.
func newReplay(steps []step, l limits, mirrored bool) replay {
	if len(steps) == 0 {
		return replay{}
	}
	amounts := make([]ln.Msat, len(steps))
	for i, s := range steps {
		if amounts[i] = s.amount; mirrored && !s.refused {
			amounts[i] = -s.amount
		}
	}
	r := replay{days: steps[0].age + steps[0].gap}
	for i, start := range steps {
		if start.gap == 0 {
			continue
		}
		var net ln.Msat
		for j := i; j < len(amounts); j++ {
			if next := net + amounts[j]; next >= l.floor && next <= l.ceiling {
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
