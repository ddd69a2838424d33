// Package montecarlo samples the waiting time of a channel, payment by payment.
// It shares no code with package estimator, so that each can check the other.
package montecarlo

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"time"

	"gonum.org/v1/gonum/stat"

	"github.com/lnpatience/patience/ln"
)

// maxPaths bounds the memory of a run.
const maxPaths = 100_000_000

// Sizes draws the size of a payment.
type Sizes func(*rand.Rand) ln.Msat

// Exponential sizes have the given mean.
func Exponential(mean ln.Msat) Sizes {
	return func(r *rand.Rand) ln.Msat { return round(float64(mean) * r.ExpFloat64()) }
}

// Lognormal sizes have the given median and log standard deviation.
func Lognormal(median ln.Msat, sigma float64) Sizes {
	return func(r *rand.Rand) ln.Msat { return round(float64(median) * math.Exp(sigma*r.NormFloat64())) }
}

// Fixed sizes are all the same.
func Fixed(size ln.Msat) Sizes { return func(*rand.Rand) ln.Msat { return size } }

// Empirical sizes are drawn from the samples. It gives nil if there are none.
func Empirical(samples []ln.Msat) Sizes {
	if len(samples) == 0 {
		return nil
	}
	return func(r *rand.Rand) ln.Msat { return samples[r.IntN(len(samples))] }
}

func round(size float64) ln.Msat {
	if size > float64(ln.MaxAmount) {
		return ln.MaxAmount
	}
	return ln.Msat(size + 0.5)
}

// Stream is the Poisson payments in one direction.
type Stream struct {
	PerHour float64
	Sizes   Sizes
}

// Channel is a balance that waits to reach Amount.
type Channel struct {
	In, Out                   Stream
	Capacity, Balance, Amount ln.Msat
	// Unbounded lifts the floor and the capacity: no payment is rejected.
	Unbounded bool
	// Paper draws the time of the passing inflow afresh, given only how many
	// inflows came before it. That is the assumption of the paper's Theorem 1.
	Paper bool
}

// Sample is the result of a run.
type Sample struct {
	paths int
	hours []float64 // the waits that ended by the horizon
}

// Run follows independent paths until each passes or reaches the horizon. The
// same seed gives the same Sample.
func Run(c Channel, horizon time.Duration, paths int, seed uint64) (Sample, error) {
	if err := c.validate(); err != nil {
		return Sample{}, err
	}
	if paths < 1 || paths > maxPaths {
		return Sample{}, fmt.Errorf("cannot follow %d paths; ask for 1 to %d", paths, maxPaths)
	}
	r := rand.New(rand.NewPCG(seed, 0)) //nolint:gosec // a simulation must be repeatable
	s, limit := Sample{paths: paths, hours: make([]float64, 0, paths)}, horizon.Hours()
	for range paths {
		if hours := c.wait(r, limit); hours <= limit {
			s.hours = append(s.hours, hours)
		}
	}
	return s, nil
}

func (c *Channel) validate() error {
	for _, s := range []Stream{c.In, c.Out} {
		if s.PerHour < 0 || math.IsNaN(s.PerHour) || math.IsInf(s.PerHour, 0) {
			return fmt.Errorf("a rate is %v an hour; it must be 0 or a positive number", s.PerHour)
		}
		if s.PerHour > 0 && s.Sizes == nil {
			return errors.New("there is a rate but no payment size; give sizes, or a rate of 0")
		}
	}
	if !c.Unbounded && (c.Balance < 0 || c.Balance > c.Capacity) {
		return fmt.Errorf("the balance is %v; it must be from 0 to the capacity, %v", c.Balance, c.Capacity)
	}
	return nil
}

// wait gives one path's wait in hours, or +Inf if that is beyond limit.
func (c *Channel) wait(r *rand.Rand, limit float64) float64 {
	rate := c.In.PerHour + c.Out.PerHour
	inShare, meanGap := c.In.PerHour/rate, 1/rate
	if c.Paper {
		meanGap = 1 / c.In.PerHour
	}
	var hours float64
	for balance := c.Balance; balance < c.Amount; {
		inflow := r.Float64() < inShare
		if inflow || !c.Paper {
			hours += r.ExpFloat64() * meanGap
		}
		// No inflow can make up for a fall that is about to overflow.
		if hours > limit || inShare == 0 || rate == 0 || balance < -2*ln.MaxAmount {
			return math.Inf(1)
		}
		if inflow {
			if size := c.In.Sizes(r); c.Unbounded || size <= c.Capacity-balance {
				balance += size
			}
		} else if size := c.Out.Sizes(r); c.Unbounded || size <= balance {
			balance -= size
		}
	}
	return hours
}

// Within gives the share of paths that passed by d.
func (s Sample) Within(d time.Duration) float64 {
	passed, limit := 0, d.Hours()
	for _, hours := range s.hours {
		if hours <= limit {
			passed++
		}
	}
	return float64(passed) / float64(s.paths)
}

// StandardError is the standard error of Within(d).
func (s Sample) StandardError(d time.Duration) float64 {
	p := s.Within(d)
	return math.Sqrt(p * (1 - p) / float64(s.paths))
}

// MeanSeconds gives the mean wait and its standard error, or false if a path
// had not passed by the horizon.
func (s Sample) MeanSeconds() (mean, standardError float64, ok bool) {
	if len(s.hours) < s.paths {
		return 0, 0, false
	}
	mean, deviation := stat.PopMeanStdDev(s.hours, nil)
	hour := time.Hour.Seconds()
	return mean * hour, deviation * hour / math.Sqrt(float64(s.paths)), true
}
