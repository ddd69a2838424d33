// Package estimator says how long a payment waits for a channel to refill.
//
// The wait is the first time that the balance is at least the amount. Solve
// computes its distribution when inflows and outflows are independent Poisson
// streams with random sizes. Real traffic comes in bursts, so Fit gives the
// model auto: it replays a channel's history from today's balance, calibrates
// the result, and moves to the Poisson answer as far as the traffic is steady.
// Nothing is sampled, and the package does no I/O.
//
// The files named solver_* serve Solve, and those named auto_* serve Fit.
//
// Solve projects the backward equation for the chance of passing on piecewise
// cubics, and steps it through time by uniformization. The mean and the chance of
// never take one linear solve.
//
// Paper reads the u + z in Theorem 1's q_n as r + z, as the proof does. It differs
// from Unbounded because the theorem takes the time of an inflow to be independent
// of whether it passes, and because its mean leaves out the last inflow's overshoot.
package estimator

import (
	"errors"
	"fmt"
	"time"

	"github.com/lnpatience/patience/ln"
)

// Model names a law of the waiting time.
type Model string

const (
	// Bounded is a real channel: the balance stays within zero and the
	// capacity, and a payment that does not fit is rejected whole.
	Bounded Model = "bounded"
	// Unbounded is the paper's process, whose balance has no floor or ceiling.
	Unbounded Model = "unbounded"
	// Paper is the paper's Theorem 1 and its mean, which approximate Unbounded.
	Paper Model = "paper"
)

// The rates that a Stream with any traffic may have.
const (
	minPerHour = 1e-12
	maxPerHour = 1e9
)

// Stream is the payments in one direction. The zero Stream has none.
type Stream struct {
	PerHour float64
	Sizes   Sizes
}

// Traffic is what moves a balance: In raises it and Out lowers it.
type Traffic struct{ In, Out Stream }

// Question asks when a channel that can send Balance now can send Amount.
type Question struct {
	// Capacity is the most that the balance can be. Bounded reads it, and so
	// does a Forecaster, to which 0 means unknown.
	Capacity        ln.Msat
	Balance, Amount ln.Msat
	// Horizon is the longest time that will be asked of the answer.
	Horizon time.Duration
}

// Solve computes the wait under a model. An amount above the capacity is not
// an error: its wait never ends.
//
// A steady climb of very many inflows ends at an almost certain time, which the
// mesh blurs. For exponential inflows alone, a probability is off by up to 0.0001
// at 10,000 inflows, 0.0014 at 30,000 and 0.035 at 100,000.
func Solve(model Model, traffic Traffic, q Question) (Wait, error) {
	return problem{model, traffic, q, precise}.solve(nil)
}

// problem is everything that decides a Wait.
type problem struct {
	model Model
	Traffic
	Question
	effort effort
}

// solve reuses the earlier solution, if there is one and it serves p.
func (p problem) solve(earlier *solution) (Wait, error) {
	if err := p.validate(); err != nil {
		return Wait{}, err
	}
	wait := Wait{problem: p, solution: earlier}
	if p.Balance >= p.Amount {
		wait.outcome = outcome{curve: curve{passed: []float64{1}}, eventually: 1}
		return wait, nil
	}
	w, start := newWalk(p)
	if !w.canPass() {
		return wait, nil
	}
	if earlier == nil || !earlier.serves(w, start) {
		wait.solution = newSolution(w, start, p.effort)
	}
	wait.outcome = wait.solution.from(start)
	if !wait.sound() {
		return Wait{}, errors.New("the sizes, rates and amounts are too far apart to compute with; check their units")
	}
	if p.model == Paper && w.drift() > 0 {
		wait.meanHours = float64(p.Amount-p.Balance) / (w.drift() * w.unit)
	}
	return wait, nil
}

func (p problem) validate() error {
	if p.model != Bounded && p.model != Unbounded && p.model != Paper {
		return fmt.Errorf("unknown model %.40q; choose %s, %s or %s", p.model, Bounded, Unbounded, Paper)
	}
	if err := p.In.validate(); err != nil {
		return fmt.Errorf("inflow: %w", err)
	}
	if err := p.Out.validate(); err != nil {
		return fmt.Errorf("outflow: %w", err)
	}
	for _, field := range []struct {
		name  string
		value ln.Msat
	}{{"capacity", p.Capacity}, {"balance", p.Balance}, {"amount", p.Amount}} {
		if field.value < 0 || field.value > ln.MaxAmount {
			return fmt.Errorf("the %s is %v; it must be from 0 to 21 million bitcoin", field.name, field.value)
		}
	}
	if p.model == Bounded && p.Balance > p.Capacity {
		return fmt.Errorf("the balance, %v, is above the capacity, %v; lower the balance or raise the capacity",
			p.Balance, p.Capacity)
	}
	if p.Horizon < 0 {
		return fmt.Errorf("the horizon is %v; it must not be negative", p.Horizon)
	}
	return nil
}

func (s Stream) validate() error {
	if s.PerHour == 0 {
		return nil
	}
	if inRange := s.PerHour >= minPerHour && s.PerHour <= maxPerHour; !inRange {
		return fmt.Errorf("the rate is %v an hour; it must be 0, or a positive number from %g to %g",
			s.PerHour, minPerHour, maxPerHour)
	}
	return s.Sizes.validate()
}
