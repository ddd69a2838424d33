package estimator

import (
	"math"
	"sort"

	"github.com/lnpatience/patience/ln"
)

const (
	// steadyDays is how much history the Poisson fit reads.
	steadyDays = 30
	// fittedSizes is about how many sizes are kept for each direction.
	fittedSizes = 48
	// Up to fewFlows say nothing of steadiness.
	fewFlows = 12
)

// steady is a channel's traffic taken as Poisson, and how far to believe that.
type steady struct {
	traffic Traffic
	weight  float64
}

func fitSteady(steps []step, days float64) steady {
	steps = steps[sort.Search(len(steps), func(i int) bool { return steps[i].age < steadyDays }):]
	days = min(days, steadyDays)
	in, out := gaps{age: days}, gaps{age: days}
	for _, s := range steps {
		switch {
		case s.amount > 0:
			in.add(s.age)
		case !s.refused:
			out.add(s.age)
		}
	}
	evidence := max(0, in.count+out.count-fewFlows)
	weight := saturate(evidence*evidence, fewFlows*fewFlows) * min(in.steadiness(days), out.steadiness(days))
	if weight == 0 {
		return steady{}
	}
	stream := func(sign ln.Msat) Stream {
		var sizes []ln.Msat
		for _, s := range steps {
			if size := sign * s.amount; size > 0 {
				sizes = append(sizes, size)
			}
		}
		return Stream{min(float64(len(sizes))/(24*days), maxPerHour), summarize(sizes, fittedSizes)}
	}
	return steady{Traffic{stream(1), stream(-1)}, weight}
}

// gaps sums up the times between the flows of one direction.
type gaps struct{ count, squares, age float64 }

func (g *gaps) add(age float64) {
	g.count++
	g.squares += (g.age - age) * (g.age - age)
	g.age = age
}

// steadiness is 1 for flows as even as Poisson ones, and falls to 0 for bursts,
// a changed rate or a long silence. It is Greenwood's test: Poisson gaps have a
// squared coefficient of variation of 1, with a standard error of 2/√n.
func (g gaps) steadiness(days float64) float64 {
	n := g.count + 1
	variation := n*(g.squares+g.age*g.age)/(days*days) - 1
	noise := min(4/math.Sqrt(n), 0.4)
	silentGaps := g.age * g.count / days
	fade := func(x, from, to float64) float64 { return min(max((to-x)/(to-from), 0), 1) }
	return fade(variation, 1.05+noise, 1.45+noise) * fade(silentGaps, 6, 12)
}
