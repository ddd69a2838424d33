package estimator

import (
	"math"
	"slices"
	"time"

	"github.com/lnpatience/patience/ln"
)

// Wait is the distribution of a waiting time. It is safe for concurrent use.
// The zero Wait never ends.
type Wait struct {
	outcome
	problem  problem
	solution *solution
}

// outcome is the wait from one starting balance.
type outcome struct {
	curve      curve
	eventually float64 // the chance that the wait ends
	meanHours  float64 // meaningful only if it surely does
}

// sound says whether the arithmetic held up.
func (o outcome) sound() bool {
	return !math.IsNaN(o.eventually) && !slices.ContainsFunc(o.curve.passed, math.IsNaN)
}

// Within gives the chance that the wait is over by d. Past the horizon it
// gives the chance at the horizon, which is a lower bound.
func (w Wait) Within(d time.Duration) float64 {
	if d < 0 {
		return 0
	}
	return min(w.curve.at(min(d, w.problem.Horizon).Hours()), w.eventually)
}

// Quantile gives the time by which the wait is over with chance p, or false if
// that chance is not reached by the horizon.
func (w Wait) Quantile(p float64) (time.Duration, bool) {
	return quantile(w.Within, w.problem.Horizon, p)
}

// quantile inverts a distribution function by bisection.
func quantile(within func(time.Duration) float64, horizon time.Duration, p float64) (time.Duration, bool) {
	if within(0) >= p {
		return 0, true
	}
	early, late := time.Duration(0), horizon
	// Only a wait that is already over is certain to be over by a given time.
	if math.IsNaN(p) || p >= 1 || within(late) < p {
		return 0, false
	}
	for late-early > 1+late>>30 {
		if middle := early + (late-early)/2; within(middle) >= p {
			late = middle
		} else {
			early = middle
		}
	}
	return late, true
}

// MeanSeconds gives the mean wait, which does not depend on the horizon and may
// be too long for a time.Duration. It is +Inf if the mean is infinite, or is
// beyond some 10^40 payments.
func (w Wait) MeanSeconds() float64 {
	if w.eventually < 1 {
		return math.Inf(1)
	}
	return w.meanHours * time.Hour.Seconds()
}

// Never gives the chance that the wait does not end, however long the horizon.
func (w Wait) Never() float64 { return 1 - w.eventually }

// From gives the wait from another starting balance. It reads the answer off
// the solution behind w, unless payments of one exact size make the wait jump
// between balances that the solution does not tell apart.
func (w Wait) From(balance ln.Msat) (Wait, error) {
	w.problem.Balance = balance
	return w.problem.solve(w.solution)
}
