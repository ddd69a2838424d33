package estimator

import (
	"math"
	"slices"
	"sort"
)

// effort bounds the work of one solve.
type effort struct {
	coarseness float64 // scales the width of cells
	cells      int     // cubic cells
	breaks     int     // cell edges placed where the solution jumps
	points     int     // single balances followed exactly
	states     int     // a lattice with no more states is solved exactly
	sweep      int     // state updates of a lattice sweep
}

var (
	// precise keeps the error of a probability below about 0.001.
	precise = effort{coarseness: 0.75, cells: 200, breaks: 48, points: 300, states: 300, sweep: 1e8}
	// quick is for fitted traffic, whose sampling error is far larger.
	quick = effort{coarseness: 1.4, cells: 40, breaks: 12, points: 12, states: 80, sweep: 2e5}
)

const (
	// order is the number of Legendre polynomials on a cell.
	order = 4
	// hopelessClimb is the log of the odds beyond which no mean is computed.
	hopelessClimb = 100
)

// cell is an interval on which the solution is a polynomial. Its coefficients
// are the unknowns from first on.
type cell struct {
	lo, hi       float64
	first, modes int
}

// legendre evaluates the cell's polynomials at the given distance from lo.
func (c cell) legendre(offset float64) [order]float64 {
	x := 2*offset/(c.hi-c.lo) - 1
	return [order]float64{1, x, 1.5*x*x - 0.5, x * (2.5*x*x - 1.5)}
}

// rise is legendre(offset+step) - legendre(offset), without the cancellation
// that would lose a step far smaller than the cell.
func (c cell) rise(offset, step float64) [order]float64 {
	x, d := 2*offset/(c.hi-c.lo)-1, 2*step/(c.hi-c.lo)
	return [order]float64{0, d, 1.5 * d * (2*x + d), d * (2.5*(3*x*(x+d)+d*d) - 1.5)}
}

// mesh is the unknowns of a walk: polynomials on cells that cover every
// position, then the values at points, which the walk visits exactly.
type mesh struct {
	cells    []cell
	points   map[float64]int
	size     int
	exact    bool // every state of a lattice is a cell
	hopeless bool // the mean is too large to resolve
}

func newMesh(w walk, start float64, e effort) mesh {
	m := mesh{exact: w.lattice && -w.floor <= float64(e.states)}
	var edges []float64
	if m.exact {
		for y := w.floor; y <= 0; y++ {
			edges = append(edges, y)
		}
	} else {
		edges, m.hopeless = gradedEdges(w, e)
	}
	for i := 1; i < len(edges); i++ {
		c := cell{lo: edges[i-1], hi: edges[i], first: m.size, modes: order}
		if w.lattice && c.hi-c.lo == 1 {
			c.modes = 1
		}
		m.cells = append(m.cells, c)
		m.size += c.modes
	}
	if !m.exact {
		m.points = map[float64]int{}
		for _, y := range w.orbit([]float64{start}, 1, e.points, false) {
			m.points[y] = m.size
			m.size++
		}
	}
	return m
}

// probe reads a solution at one position.
type probe struct {
	first, modes int
	weights      [order]float64
}

func (m mesh) probe(y float64) probe {
	if i, found := m.points[y]; found {
		return probe{i, 1, [order]float64{1}}
	}
	c := m.cells[sort.Search(len(m.cells)-1, func(i int) bool { return m.cells[i].hi > y })]
	return probe{c.first, c.modes, c.legendre(y - c.lo)}
}

func (p probe) read(solution []float64) float64 { return dot(p.weights[:p.modes], solution[p.first:]) }

// constant gives the coefficients of the function that is 1 everywhere.
func (m mesh) constant() []float64 {
	one := make([]float64, m.size)
	for _, c := range m.cells {
		one[c.first] = 1
	}
	for _, i := range m.points {
		one[i] = 1
	}
	return one
}

// orbit gives the positions that exact sizes most likely lead to from the
// seeds, or come from if direction is -1. With blurred, a much smaller payment
// of continuous size does not count as leaving the orbit.
func (w walk) orbit(seeds []float64, direction float64, limit int, blurred bool) []float64 {
	const negligible = 2e-4
	var found []float64
	moves := w.exactMoves(blurred)
	done, chance := map[float64]bool{}, map[float64]float64{}
	for _, y := range seeds {
		chance[y] = 1
	}
	for len(found) < limit && len(chance) > 0 {
		var best node
		for y, p := range chance {
			if p > best.weight || p == best.weight && y > best.at {
				best = node{y, p}
			}
		}
		delete(chance, best.at)
		done[best.at] = true
		if best.at >= w.floor && best.at < 0 {
			found = append(found, best.at)
		}
		for _, move := range moves {
			y, p := best.at+direction*move.at, best.weight*move.weight
			if y >= w.floor && y < 0 && !done[y] && p > negligible {
				chance[y] += p
			}
		}
	}
	return found
}

// exactMoves gives the signed exact sizes, each with its chance to be next.
func (w walk) exactMoves(blurred bool) []node {
	var moves []node
	for _, pair := range [][2]*jumps{{w.in, w.out}, {w.out, w.in}} {
		own, other := pair[0], pair[1]
		for _, atom := range own.atoms() {
			rival := other.rate
			if blurred && other.family != discrete {
				rival = min(rival, other.volume()/atom.at)
			}
			share := atom.weight / (own.rate + rival)
			if blurred {
				// Rejections repeat a rare move until it is the next one.
				share = math.Sqrt(share * atom.weight / own.rate)
			}
			moves = append(moves, node{own.sign * atom.at, share})
		}
	}
	return moves
}

// gradedEdges cuts the positions into cells: at the solution's largest jumps,
// and between those as finely as the solution bends and the effort allows.
func gradedEdges(w walk, e effort) (edges []float64, hopeless bool) {
	g := grader{walk: w, coarseness: e.coarseness, smear: 1, widest: math.Inf(1)}
	seeds := []float64{0}
	if w.model == Bounded {
		seeds = append(seeds, w.ceiling, w.floor)
		theta := w.steepness(-1e4 / w.floor)
		hopeless = theta*(-w.floor-w.out.quantile(0.5)) > hopelessClimb
		if theta > 0 && !hopeless {
			g.widest = max(1.5/theta, -w.floor/100)
		}
	}
	breaks := w.orbit(seeds, -1, e.breaks, true)
	for {
		stops := append([]float64{w.floor, 0}, breaks...)
		slices.Sort(stops)
		// Detail around the breaks goes first, and gets less room: it matters
		// only near them.
		crowded, limit := len(breaks) > e.breaks/4, e.cells
		if crowded {
			limit = limit * 3 / 4
		}
		if edges = g.cut(slices.Compact(stops), limit); edges != nil {
			return edges, hopeless
		}
		if g.smear *= 1.5; !crowded {
			g.coarseness *= 1.25
		}
		breaks = breaks[:len(breaks)*7/8]
	}
}

// grader chooses the widths of cells.
type grader struct {
	walk
	coarseness float64
	smear      float64 // scales the width of the cells beside a break
	widest     float64
}

// cut divides the intervals between stops. It gives nil if that takes more than
// limit cells.
func (g grader) cut(stops []float64, limit int) []float64 {
	edges := []float64{0}
	for i := len(stops) - 1; i > 0; i-- {
		lo, hi := stops[i-1], stops[i]
		// Inflows smear a jump of the solution downwards, and outflows upwards.
		top, bottom := math.Inf(1), math.Inf(1)
		if g.in.family != discrete {
			top = g.smear * g.in.grain()
		}
		if lo > g.floor && g.out.family != discrete {
			bottom = g.smear * g.out.grain()
		}
		for y := hi; y > lo; {
			c, above := g.coarseness, bottom+y-lo
			if g.model == Bounded {
				above = min(above, g.out.grain()+y-g.floor)
			}
			width := c * min(top+hi-y, g.in.grain()-y, above/(1+c), g.widest, g.ripple(y), g.squeeze(y))
			width = g.front(y, min(width, y-lo))
			if g.lattice {
				width = math.Ceil(width)
			}
			if y -= width; y-lo < width/4 {
				y = lo
			}
			if edges = append(edges, y); len(edges) > limit+1 {
				return nil
			}
		}
	}
	slices.Reverse(edges)
	return edges
}

// front narrows a cell that ends at y. Many small payments that add up to a
// steady rise make the chance of passing climb from 0 to 1 over a short range
// of balances, and that front crosses every cell within reach.
func (g grader) front(y, width float64) float64 {
	for ; width > g.in.grain(); width *= 0.8 {
		room := y - g.floor
		in, out := g.in.upTo(2*width), g.out.upTo(min(width, room))
		drift, variance := in.first-out.first, in.second+out.second
		if drift <= 0 || -y > drift*g.hours+5*math.Sqrt(variance*g.hours) {
			break
		}
		hours := -y / drift
		large := g.in.upTo(g.ceiling-y).rate - in.rate + g.out.upTo(room).rate - out.rate
		if large*hours > 6 || width <= 1.3*g.coarseness*math.Sqrt(variance*hours) {
			break
		}
	}
	return width
}

// ripple is the width that resolves the blurred steps which nearly fixed sizes
// leave within a few payments of either end.
func (g grader) ripple(y float64) float64 {
	width := math.Inf(1)
	for _, j := range []*jumps{g.in, g.out} {
		if j.family != lognormal {
			continue
		}
		distance := -y
		if j == g.out {
			distance = y - g.floor
		}
		if blur := j.sigma * math.Sqrt(max(1, distance/j.scale-1)); blur < 0.55 {
			width = min(width, max(1.5*blur, 0.02)*j.scale)
		}
	}
	return width
}

// squeeze is the width over which the chance that an inflow still fits changes
// by a modest factor. Near the ceiling that chance vanishes and the wait soars.
func (g grader) squeeze(y float64) float64 {
	room := g.ceiling - y
	switch {
	case g.in.family == discrete:
		return math.Inf(1)
	case g.in.family == exponential || room >= g.in.scale:
		return 2 * room
	}
	steepness := math.Log(g.in.scale/room) / (g.in.sigma * g.in.sigma)
	return room * min(2, max(0.1, 1.5/steepness))
}
