package estimator

import (
	"math"
	"sort"

	"gonum.org/v1/gonum/integrate/quad"
)

// node is a point of a quadrature rule.
type node struct{ at, weight float64 }

// gaussRule is the n-point Gauss–Legendre rule on [0, 1].
func gaussRule(n int) []node {
	at, weight := make([]float64, n), make([]float64, n)
	quad.Legendre{}.FixedLocations(at, weight, 0, 1)
	rule := make([]node, n)
	for i := range rule {
		rule[i] = node{at[i], weight[i]}
	}
	sort.Slice(rule, func(a, b int) bool { return rule[a].at < rule[b].at })
	return rule
}

var densityRule = gaussRule(5)

// jumps is a Stream in a walk's units, as a measure: weights are rates an hour.
type jumps struct {
	family             family
	rate, scale, sigma float64
	sign               float64   // +1 for inflows, -1 for outflows
	knots              []float64 // a density is nearly polynomial between these
	nodes              []node    // the exact sizes, or a rule for the whole density
	below              []moments // below[i] sums nodes[:i]
}

// moments are the sums of rate, rate × size and rate × size².
type moments struct{ rate, first, second float64 }

func newJumps(s Stream, sign, unit float64) *jumps {
	j := &jumps{sign: sign, below: []moments{{}}}
	if s.PerHour == 0 {
		return j
	}
	j.family, j.rate, j.scale, j.sigma = s.Sizes.family, s.PerHour, float64(s.Sizes.scale)/unit, s.Sizes.sigma
	switch j.family {
	case discrete:
		var total float64
		for _, c := range s.Sizes.counts {
			total += float64(c.count)
		}
		for _, c := range s.Sizes.counts {
			j.nodes = append(j.nodes, node{float64(c.size) / unit, j.rate * float64(c.count) / total})
		}
	case exponential:
		for x := 0.0; x < 64; x += 1 + x/4 {
			j.knots = append(j.knots, x*j.scale)
		}
	case lognormal:
		// Narrower than this, the knots would not be distinct numbers.
		j.sigma = max(j.sigma, 1e-9)
		for z := -6.0; z < 8+j.sigma; z += min(1, 0.7/j.sigma) {
			j.knots = append(j.knots, j.scale*math.Exp(j.sigma*z))
		}
	}
	if j.family != discrete {
		j.nodes = j.between(0, math.Inf(1), nil)
	}
	var sum moments
	for _, n := range j.nodes {
		sum = moments{sum.rate + n.weight, sum.first + n.weight*n.at, sum.second + n.weight*n.at*n.at}
		j.below = append(j.below, sum)
	}
	return j
}

// between gives a rule for the sizes in [lo, hi). It may overwrite scratch.
func (j *jumps) between(lo, hi float64, scratch []node) []node {
	rule := scratch[:0]
	if j.family == discrete {
		for i := j.countBelow(lo); i < len(j.nodes) && j.nodes[i].at < hi; i++ {
			rule = append(rule, j.nodes[i])
		}
		return rule
	}
	for i := max(1, sort.SearchFloat64s(j.knots, lo)); i < len(j.knots) && j.knots[i-1] < hi; i++ {
		from, to := max(lo, j.knots[i-1]), min(hi, j.knots[i])
		if from >= to {
			continue
		}
		for _, g := range densityRule {
			size := from + g.at*(to-from)
			rule = append(rule, node{size, g.weight * (to - from) * j.density(size)})
		}
	}
	return rule
}

func (j *jumps) density(size float64) float64 {
	if j.family == exponential {
		return j.rate * math.Exp(-size/j.scale) / j.scale
	}
	z := math.Log(size/j.scale) / j.sigma
	return j.rate * math.Exp(-z*z/2) / (size * j.sigma * math.Sqrt2 * math.SqrtPi)
}

func (j *jumps) countBelow(size float64) int {
	return sort.Search(len(j.nodes), func(i int) bool { return j.nodes[i].at >= size })
}

// upTo sums the jumps of at most size; roughly, for a density.
func (j *jumps) upTo(size float64) moments {
	return j.below[j.countBelow(math.Nextafter(size, math.Inf(1)))]
}

// volume is the exact amount moved in an hour.
func (j *jumps) volume() float64 {
	if j.family == discrete {
		return j.below[len(j.nodes)].first
	}
	return j.rate * j.scale * math.Exp(j.sigma*j.sigma/2)
}

// quantile is the size below which about the share p of the jumps lie.
func (j *jumps) quantile(p float64) float64 {
	for i, n := range j.nodes {
		if j.below[i+1].rate >= p*j.rate {
			return n.at
		}
	}
	return math.Inf(1)
}

// atoms gives the sizes that have a chance of their own.
func (j *jumps) atoms() []node {
	if j.family != discrete {
		return nil
	}
	return j.nodes
}

// grain is the shortest distance over which these jumps shape the solution.
func (j *jumps) grain() float64 {
	if j.family == exponential {
		return j.scale
	}
	if j.family == lognormal {
		return j.scale * math.Exp(-1.6*j.sigma)
	}
	return j.quantile(0.15)
}
