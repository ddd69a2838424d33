package estimator

import "math"

var overlapRule = gaussRule(order)

// generator is the backward equation f' = rates·f + pass of a walk, projected
// on a mesh by the discontinuous Galerkin method and collocated at its points.
// Every jump adds f(there) - f(here), so constants are kept exactly.
type generator struct {
	rates matrix
	pass  []float64 // the rate of reaching the amount
	lost  []float64 // the rate of falling out of an unbounded walk's mesh
}

func newGenerator(w walk, m mesh, streams ...*jumps) generator {
	g := generator{newMatrix(m.size), make([]float64, m.size), make([]float64, m.size)}
	for _, j := range streams {
		if j.rate == 0 {
			continue
		}
		// The exit is a cell without unknowns, where jumps leave the mesh.
		reach := 2 * j.nodes[len(j.nodes)-1].at
		exit, leaving := cell{lo: 0, hi: min(w.ceiling, reach)}, g.pass
		if j.sign < 0 {
			exit, leaving = cell{lo: w.floor, hi: w.floor}, g.lost
			if w.escapes() {
				exit.lo -= reach
			}
		}
		a := assembler{rates: g.rates, mesh: m, jumps: j, exit: exit, leaving: leaving}
		for _, from := range m.cells {
			for _, to := range m.cells {
				a.couple(from, to)
			}
			a.couple(from, exit)
		}
		for y, i := range m.points {
			a.collocate(w, y, i)
		}
	}
	return g
}

// assembler adds one direction's jumps to a generator.
type assembler struct {
	rates   matrix
	mesh    mesh
	jumps   *jumps
	exit    cell
	leaving []float64
	rule    []node
}

type block [order][order]float64

// couple adds the jumps from one cell to another. As a function of the jump,
// the overlap of the two is a polynomial on each of three ranges.
func (a *assembler) couple(from, to cell) {
	fromWidth, toWidth := from.hi-from.lo, to.hi-to.lo
	gap := to.lo - from.hi
	if a.jumps.sign < 0 {
		gap = from.lo - to.hi
	}
	ranges := [...]float64{gap, gap + min(fromWidth, toWidth), gap + max(fromWidth, toWidth), gap + fromWidth + toWidth}
	if ranges[3] <= 0 || toWidth == 0 {
		return
	}
	var gain, loss block
	for r := range 3 {
		a.rule = a.jumps.between(ranges[r], ranges[r+1], a.rule)
		for _, jump := range a.rule {
			addOverlap(&gain, &loss, from, to, a.jumps.sign*jump.at, jump.weight)
		}
	}
	for i := range from.modes {
		row, norm := a.rates.row(from.first+i), float64(2*i+1)/fromWidth
		for k := range to.modes {
			row[to.first+k] += norm * gain[i][k]
		}
		for k := range from.modes {
			row[from.first+k] -= norm * loss[min(i, k)][max(i, k)]
		}
		if to.modes == 0 {
			a.leaving[from.first+i] += norm * gain[i][0]
		}
	}
}

// addOverlap integrates over the part of from that step carries into to. It
// fills only the upper triangle of loss, which is symmetric.
func addOverlap(gain, loss *block, from, to cell, step, rate float64) {
	shift := from.lo - to.lo + step
	begin := max(0, -shift)
	length := min(from.hi-from.lo, to.hi-to.lo, from.hi-to.lo+step, to.hi-from.lo-step)
	if length <= 0 {
		return
	}
	for _, g := range overlapRule {
		offset, weight := begin+g.at*length, rate*g.weight*length
		here := from.legendre(offset)
		var there [order]float64
		if from == to {
			there = from.rise(offset, step)
		} else {
			there = to.legendre(max(0, shift) + g.at*length)
			for i := range order {
				for k := i; k < order; k++ {
					loss[i][k] += weight * here[i] * here[k]
				}
			}
		}
		for i := range order {
			h, row := weight*here[i], &gain[i]
			row[0] += h * there[0]
			row[1] += h * there[1]
			row[2] += h * there[2]
			row[3] += h * there[3]
		}
	}
}

// collocate adds the jumps from the point y, which is unknown i.
func (a *assembler) collocate(w walk, y float64, i int) {
	row, sign := a.rates.row(i), a.jumps.sign
	land := func(p probe, rate float64) {
		row[i] -= rate
		if p.modes == 0 {
			a.leaving[i] += rate
		}
		addScaled(row[p.first:], rate, p.weights[:p.modes])
	}
	if a.jumps.family == discrete {
		for _, jump := range a.jumps.nodes {
			switch there := y + sign*jump.at; {
			case there >= w.floor && there < 0:
				land(a.mesh.probe(there), jump.weight)
			case there >= 0 && there <= w.ceiling, there < w.floor && w.escapes():
				land(probe{}, jump.weight)
			}
		}
		return
	}
	into := func(c cell) {
		near, far := sign*(c.lo-y), sign*(c.hi-y)
		a.rule = a.jumps.between(math.Min(near, far), math.Max(near, far), a.rule)
		for _, jump := range a.rule {
			land(probe{c.first, c.modes, c.legendre(y - c.lo + sign*jump.at)}, jump.weight)
		}
	}
	for _, c := range a.mesh.cells {
		into(c)
	}
	into(a.exit)
}
