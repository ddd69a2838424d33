package estimator

import "math"

// negligibleMass is the chance below which a sweep forgets a balance.
const negligibleMass = 1e-12

// sweep follows the exact distribution of the balance, event by event, for
// fixed sizes whose lattice has too many states to solve at once: polynomials
// would blur its steps. It gives false if it does not apply or costs too much.
func (s *solution) sweep(start float64) (outcome, bool) {
	w := s.walk
	if !w.fixed() || s.mesh.exact {
		return outcome{}, false
	}
	rate, step := w.in.rate+w.out.rate, w.afterEvent
	if w.model == Paper {
		rate, step = w.in.rate, w.afterInflow
	}
	_, last := likelyTicks(rate * w.hours)
	o := outcome{curve: curve{rate: rate, passed: []float64{0}}}
	masses, spare := []node{{start, 1}}, []node(nil)
	budget := s.effort.sweep
	// A short horizon is overrun a little, which sharpens the mean.
	for tick := 0.0; len(masses) > 0 && (tick < last || tick < 500 && budget > s.effort.sweep/10*9); tick++ {
		// The constant charges for the stored tick, and so bounds memory.
		if budget -= len(masses) + 100; budget < 0 {
			return outcome{}, false
		}
		for _, m := range masses {
			o.meanHours += m.weight / rate
		}
		next, passed := step(masses, spare[:0])
		masses, spare = next, masses
		o.eventually += passed
		o.curve.passed = append(o.curve.passed, o.eventually)
	}
	for _, m := range masses {
		p := s.mesh.probe(max(m.at, w.floor))
		o.eventually += m.weight * p.read(s.eventually)
		o.meanHours += m.weight * p.read(s.meanHours)
	}
	if s.surelyPasses() {
		o.eventually = 1
	}
	return o, true
}

// afterEvent moves masses, which descend by position, on by one payment. It
// merges three sorted lists: those that rise, are rejected, and fall.
func (w walk) afterEvent(masses, next []node) ([]node, float64) {
	up := w.in.rate / (w.in.rate + w.out.rate)
	rise, fall := w.in.nodes[0].at, 0.0
	if w.out.rate > 0 {
		fall = w.out.nodes[0].at
	}
	position := func(i int, step float64) float64 {
		if i == len(masses) {
			return math.Inf(-1)
		}
		return masses[i].at + step
	}
	var passed float64
	for risen, stayed, fallen := 0, 0, 0; fallen < len(masses); {
		y := max(position(risen, rise), position(stayed, 0), position(fallen, -fall))
		var mass float64
		if position(risen, rise) == y {
			mass += up * masses[risen].weight
			risen++
		}
		if position(stayed, 0) == y {
			if y+rise > w.ceiling {
				mass += up * masses[stayed].weight
			}
			if y-fall < w.floor && w.model == Bounded {
				mass += (1 - up) * masses[stayed].weight
			}
			stayed++
		}
		if position(fallen, -fall) == y {
			mass += (1 - up) * masses[fallen].weight
			fallen++
		}
		switch {
		case y > w.ceiling || y < w.floor: // rejected, or lost for good
		case y >= 0:
			passed += mass
		case mass > negligibleMass:
			next = append(next, node{y, mass})
		}
	}
	return next, passed
}

// afterInflow moves masses on by a geometric number of outflows and one inflow.
// They lie one outflow apart, in descending order.
func (w walk) afterInflow(masses, next []node) ([]node, float64) {
	if w.out.rate == 0 {
		return w.afterEvent(masses, next)
	}
	up := w.in.rate / (w.in.rate + w.out.rate)
	var passed, falling float64
	y := masses[0].at + w.in.nodes[0].at
	for i := 0; (i < len(masses) || falling > negligibleMass) && y >= w.floor; i++ {
		if i < len(masses) {
			falling += masses[i].weight
		}
		if y >= 0 {
			passed += up * falling
		} else if len(next) > 0 || falling > negligibleMass {
			next = append(next, node{y, up * falling})
		}
		falling *= 1 - up
		y -= w.out.nodes[0].at
	}
	for len(next) > 0 && next[len(next)-1].weight < up*negligibleMass {
		next = next[:len(next)-1]
	}
	return next, passed
}
