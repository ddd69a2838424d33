package estimator

import (
	"math"
	"sync"

	"gonum.org/v1/gonum/floats"
)

const (
	// settled is how near its limit a chance must be for stepping to stop.
	settled = 1e-7
	// trapDiscount keeps the equations regular where the balance can get stuck.
	// As a share of the event rate, it is too small to change a finite mean.
	trapDiscount = 1e-100
	// laziness speeds the clock beyond the event rate. The idle ticks smooth
	// the chance of passing, so that it can be interpolated between ticks.
	laziness = 1.25
)

// solution holds the wait from every position of a walk.
type solution struct {
	walk       walk
	mesh       mesh
	effort     effort
	eventually []float64
	meanHours  []float64
	history    func() history // computed on first use
}

// history is the chance of having passed, from every position, at some ticks.
type history struct {
	rate   float64
	ticks  []float64
	passed [][]float64
}

func newSolution(w walk, start float64, e effort) *solution {
	s := &solution{walk: w, mesh: newMesh(w, start, e), effort: e}
	g, one := newGenerator(w, s.mesh, w.in, w.out), s.mesh.constant()
	rate := w.in.rate + w.out.rate
	r := newResolvent(g, trapDiscount*rate, one)
	s.eventually, s.meanHours = r.solve(g.pass), r.solve(one)
	if s.surelyPasses() {
		s.eventually = one
	}
	s.history = sync.OnceValue(func() history {
		if w.model == Paper {
			return s.iterate(s.inflowStep(), w.in.rate)
		}
		return s.iterate(g.uniformized(laziness*rate), laziness*rate)
	})
	return s
}

// surelyPasses says whether theory alone shows that the wait ends.
func (s *solution) surelyPasses() bool {
	w := s.walk
	if w.model != Bounded {
		return !w.escapes()
	}
	return w.in.family != discrete || w.in.nodes[0].at <= w.ceiling || s.mesh.hopeless && w.ceiling > 0
}

// serves says whether s also answers for w, which differs only in its start.
func (s *solution) serves(w walk, start float64) bool {
	sameRange := w.floor == s.walk.floor && w.ceiling == s.walk.ceiling
	if w.model != Bounded {
		sameRange = w.floor >= 8*s.walk.floor && start >= s.walk.floor || w.out.rate == 0 && start >= s.walk.floor
	}
	return sameRange && (s.mesh.exact || !w.lumpy())
}

// from reads off the wait from one position.
func (s *solution) from(start float64) outcome {
	o, swept := s.sweep(start)
	if !swept {
		p, h := s.mesh.probe(start), s.history()
		o = outcome{curve{rate: h.rate, ticks: h.ticks}, p.read(s.eventually), p.read(s.meanHours)}
		for _, f := range h.passed {
			o.curve.passed = append(o.curve.passed, p.read(f))
		}
	}
	o.curve = o.curve.tidy()
	if o.eventually = max(0, o.eventually); o.eventually > 1-settled {
		o.eventually = 1
	}
	endless := s.walk.model != Bounded && s.walk.drift() <= 0
	if resolved := o.meanHours > 0 && o.meanHours < 1e60; !resolved || endless || s.mesh.hopeless {
		o.meanHours = math.Inf(1)
	}
	return o
}

// uniformized is one tick of a Poisson clock with the given rate.
func (g generator) uniformized(rate float64) affine {
	step := affine{newMatrix(g.rates.n), make([]float64, g.rates.n)}
	floats.ScaleTo(step.linear.data, 1/rate, g.rates.data)
	floats.ScaleTo(step.shift, 1/rate, g.pass)
	for i := range step.shift {
		step.linear.row(i)[i]++
	}
	return step
}

// inflowStep is Theorem 1's recursion: a geometric number of outflows, which
// the resolvent of their generator sums, and then one inflow.
func (s *solution) inflowStep() affine {
	w := s.walk
	step := newGenerator(w, s.mesh, w.in).uniformized(w.in.rate)
	outflows := newResolvent(newGenerator(w, s.mesh, w.out), w.in.rate, s.mesh.constant())
	column := make([]float64, s.mesh.size)
	for k := range column {
		for i := range column {
			column[i] = w.in.rate * step.linear.row(i)[k]
		}
		for i, x := range outflows.solve(column) {
			step.linear.row(i)[k] = flush(x)
		}
	}
	step.shift = outflows.solve(floats.ScaleTo(column, w.in.rate, step.shift))
	return step
}

// iterate applies step up to the horizon. It squares the step whenever the
// tick count doubles, so the cost grows with the logarithm of the horizon.
func (s *solution) iterate(step affine, rate float64) history {
	_, last := likelyTicks(rate * s.walk.hours)
	perDoubling := float64(max(32, s.mesh.size/2))
	f := make([]float64, s.mesh.size)
	h := history{rate, []float64{0}, [][]float64{f}}
	for tick, stride := 0.0, 1.0; tick < last && floats.Distance(f, s.eventually, math.Inf(1)) > settled; {
		// Squaring costs as many steps as there are unknowns.
		if tick >= 2*perDoubling*stride && last-tick > float64(s.mesh.size)*stride {
			step, stride = step.twice(), 2*stride
		}
		f, tick = step.apply(f), tick+stride
		h.ticks, h.passed = append(h.ticks, tick), append(h.passed, f)
	}
	return h
}
