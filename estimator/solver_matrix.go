package estimator

import "gonum.org/v1/gonum/floats"

// matrix is square and dense, stored by rows.
type matrix struct {
	n    int
	data []float64
}

func newMatrix(n int) matrix { return matrix{n, make([]float64, n*n)} }

func (m matrix) row(i int) []float64 { return m.data[i*m.n : (i+1)*m.n] }

// dot and addScaled allow the other slice to be longer than x.
func dot(x, y []float64) float64 { return floats.Dot(x, y[:len(x)]) }

func addScaled(to []float64, factor float64, x []float64) { floats.AddScaled(to[:len(x)], factor, x) }

// affine is the map f → linear·f + shift.
type affine struct {
	linear matrix
	shift  []float64
}

func (a affine) apply(f []float64) []float64 {
	next := make([]float64, len(f))
	for i := range next {
		next[i] = flush(a.shift[i] + dot(a.linear.row(i), f))
	}
	return next
}

// twice composes a with itself.
func (a affine) twice() affine {
	square := newMatrix(a.linear.n)
	for i := range square.n {
		row := square.row(i)
		for k, factor := range a.linear.row(i) {
			if factor != 0 {
				addScaled(row, factor, a.linear.row(k))
			}
		}
		for k, x := range row {
			row[k] = flush(x)
		}
	}
	return affine{square, a.apply(a.shift)}
}

// flush drops what cannot matter, before it decays into slow subnormal numbers.
func flush(x float64) float64 {
	if x > -1e-60 && x < 1e-60 {
		return 0
	}
	return x
}

// resolvent is the triangular factors of discount·I - rates.
type resolvent struct{ lu matrix }

// newResolvent eliminates in the manner of Grassmann, Taksar and Heyman: pivots
// come from the known row sums, not from subtraction, so an exit rate far below
// rounding error still gives the right mean. one is the constant function.
func newResolvent(g generator, discount float64, one []float64) resolvent {
	lu, leak := newMatrix(g.rates.n), make([]float64, g.rates.n)
	floats.ScaleTo(lu.data, -1, g.rates.data)
	for i := range leak {
		lu.row(i)[i] += discount
		leak[i] = g.pass[i] + g.lost[i] + discount*one[i]
	}
	// Backwards, so that a cell's constant, whose pivot may be tiny, comes last.
	for k := lu.n - 1; k >= 0; k-- {
		pivot := lu.row(k)
		if one[k] == 1 {
			pivot[k] = leak[k] - dot(pivot[:k], one)
		}
		for i := range k {
			if row := lu.row(i); row[k] != 0 {
				row[k] /= pivot[k]
				addScaled(row, -row[k], pivot[:k])
				leak[i] -= row[k] * leak[k]
			}
		}
	}
	return resolvent{lu}
}

func (r resolvent) solve(source []float64) []float64 {
	x := make([]float64, len(source))
	for i := len(x) - 1; i >= 0; i-- {
		x[i] = source[i] - dot(r.lu.row(i)[i+1:], x[i+1:])
	}
	for i := range x {
		row := r.lu.row(i)
		x[i] = (x[i] - dot(row[:i], x)) / row[i]
	}
	return x
}
