package estimator

import (
	"math"
	"slices"
)

// poissonSpread is how many standard deviations of a Poisson count are summed.
const poissonSpread = 7

// curve is a distribution in uniformized form: a Poisson clock ticks at rate an
// hour, and passed[i] is the chance of having passed by tick ticks[i].
type curve struct {
	rate   float64
	ticks  []float64 // nil means 0, 1, 2 and so on
	passed []float64
}

// likelyTicks bounds a Poisson count with the given mean.
func likelyTicks(mean float64) (first, last float64) {
	spread := poissonSpread * (math.Sqrt(mean) + 1)
	return math.Floor(max(0, mean-spread)), math.Ceil(mean + spread)
}

// tidy removes the ripples that approximation leaves, so that the curve is a
// distribution function.
func (c curve) tidy() curve {
	highest := 0.0
	for i, p := range c.passed {
		highest = min(1, max(highest, p))
		c.passed[i] = highest
	}
	return c
}

// at averages the curve over the number of ticks in the given time.
func (c curve) at(hours float64) float64 {
	if len(c.passed) == 0 {
		return 0
	}
	mean := c.rate * hours
	if mean == 0 {
		return c.passed[0]
	}
	var sum, total float64
	if mean > 1e6 {
		// The count is as good as normal.
		for z := -6.0; z <= 6; z += 0.125 {
			weight := math.Exp(-z * z / 2)
			sum += weight * c.atTick(mean+z*math.Sqrt(mean))
			total += weight
		}
		return sum / total
	}
	first, last := likelyTicks(mean)
	for k, weight := first, 1.0; k <= last; k++ {
		sum += weight * c.atTick(k)
		total += weight
		weight *= mean / (k + 1)
	}
	return sum / total
}

// atTick interpolates by the cubic through the four nearest stored ticks.
func (c curve) atTick(k float64) float64 {
	n := len(c.passed)
	if c.ticks == nil {
		return c.passed[int(min(k, float64(n-1)))]
	}
	i, stored := slices.BinarySearch(c.ticks, k)
	if stored || i == n {
		return c.passed[min(i, n-1)]
	}
	first := max(0, min(i-2, n-4))
	ticks := c.ticks[first:min(first+4, n)]
	var sum float64
	for a, own := range ticks {
		term := c.passed[first+a]
		for b, other := range ticks {
			if a != b {
				term *= (k - other) / (own - other)
			}
		}
		sum += term
	}
	return min(max(sum, c.passed[i-1]), c.passed[i])
}
