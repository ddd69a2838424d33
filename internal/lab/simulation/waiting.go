package simulation

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/lnpatience/patience/estimator"
	"github.com/lnpatience/patience/internal/lab/montecarlo"
	"github.com/lnpatience/patience/internal/lab/simulation/paper"
	"github.com/lnpatience/patience/internal/units"
	"github.com/lnpatience/patience/ln"
)

// The paper's channel. Its unit of time is taken to be an hour.
const (
	inPerHour  = 2
	outPerHour = 1
	meanSize   = 2 * paper.Coin
	balance    = 9 * paper.Coin
)

// The limits of a Waiting.
const (
	MaxPaths     = 10_000_000
	MaxShortfall = 1000
	MaxTime      = 1000 * time.Hour
)

// Waiting measures the chance that the paper's channel makes up a shortfall in
// time: by the paper's Theorem 1, exactly, and by simulation.
type Waiting struct {
	// Shortfalls are in coins.
	Shortfalls []int
	Times      []time.Duration
	Paths      int
	Seed       uint64
}

// Check says what is wrong with the parameters.
func (w Waiting) Check() error {
	if len(w.Shortfalls) == 0 || len(w.Times) == 0 {
		return errors.New("give at least one shortfall and one time")
	}
	for _, shortfall := range w.Shortfalls {
		if err := inRange("a shortfall", shortfall, 1, MaxShortfall); err != nil {
			return err
		}
	}
	if slices.Min(w.Times) < time.Second || slices.Max(w.Times) > MaxTime {
		return fmt.Errorf("a time must be from 1s to %.0fh", MaxTime.Hours())
	}
	return inRange("paths", w.Paths, 1, MaxPaths)
}

// laws are the three answers for one shortfall.
type laws struct {
	paper, exact estimator.Wait
	sample       montecarlo.Sample
	paths        int
}

func (l laws) at(t time.Duration) (theorem, exact, simulated Estimate) {
	return computed(l.paper.Within(t)), computed(l.exact.Within(t)), proportion(l.sample.Within(t), l.paths)
}

func (w Waiting) solve(ctx context.Context, progress Progress) ([]laws, error) {
	if err := w.Check(); err != nil {
		return nil, err
	}
	sizes, drawn := estimator.Exponential(meanSize), montecarlo.Exponential(meanSize)
	traffic := estimator.Traffic{
		In:  estimator.Stream{PerHour: inPerHour, Sizes: sizes},
		Out: estimator.Stream{PerHour: outPerHour, Sizes: sizes},
	}
	all := make([]laws, len(w.Shortfalls))
	for i, shortfall := range w.Shortfalls {
		q := estimator.Question{Balance: balance, Amount: balance + ln.Msat(shortfall)*paper.Coin, Horizon: slices.Max(w.Times)}
		theorem, paperErr := estimator.Solve(estimator.Paper, traffic, q)
		exact, exactErr := estimator.Solve(estimator.Unbounded, traffic, q)
		sample, sampleErr := montecarlo.Run(montecarlo.Channel{
			In:      montecarlo.Stream{PerHour: inPerHour, Sizes: drawn},
			Out:     montecarlo.Stream{PerHour: outPerHour, Sizes: drawn},
			Balance: q.Balance, Amount: q.Amount, Unbounded: true,
		}, q.Horizon, w.Paths, w.Seed+uint64(shortfall)<<32)
		if err := cmp.Or(paperErr, exactErr, sampleErr, ctx.Err()); err != nil {
			return nil, err
		}
		all[i] = laws{theorem, exact, sample, w.Paths}
		progress.report(i+1, len(all))
	}
	return all, nil
}

func (w Waiting) result(title, xName, xLabel string) *Result {
	return &Result{
		Title: title, XName: xName, XLabel: xLabel, YLabel: "chance that the wait is over",
		Notes: []string{fmt.Sprintf(
			"The paper's channel: %d inflows and %d outflow an hour, of exponential size with a mean of %d coins. Simulated paths: %d.",
			inPerHour, outPerHour, meanSize/paper.Coin, w.Paths)},
		Series: []Series{
			{Name: "paper", Label: "paper", Unit: Probability, Computed: true},
			{Name: "exact", Label: "exact", Unit: Probability, Computed: true},
			{Name: "simulated", Label: "simulated", Unit: Probability},
		},
	}
}

// Compare gives the three answers against time, for the first shortfall.
func (w Waiting) Compare(ctx context.Context, progress Progress) (*Result, error) {
	all, err := w.solve(ctx, progress)
	if err != nil {
		return nil, err
	}
	r := w.result("Waiting time for a shortfall of "+coins(w.Shortfalls[0]), "hours", "hours")
	for _, t := range w.Times {
		theorem, exact, simulated := all[0].at(t)
		r.add(t.Hours(), theorem, exact, simulated)
	}
	return r, nil
}

// ByShortfall gives the three answers against the shortfall, at the first time.
func (w Waiting) ByShortfall(ctx context.Context, progress Progress) (*Result, error) {
	all, err := w.solve(ctx, progress)
	if err != nil {
		return nil, err
	}
	r := w.result("Chance of making up a shortfall within "+units.FormatDuration(w.Times[0]), "shortfall_coins", "shortfall (coins)")
	for i, l := range all {
		theorem, exact, simulated := l.at(w.Times[0])
		r.add(float64(w.Shortfalls[i]), theorem, exact, simulated)
	}
	return r, nil
}

// ByTime gives the three answers against time, for every shortfall.
func (w Waiting) ByTime(ctx context.Context, progress Progress) (*Result, error) {
	all, err := w.solve(ctx, progress)
	if err != nil {
		return nil, err
	}
	r := w.result("Chance of making up a shortfall, against time", "hours", "hours")
	kinds := r.Series
	r.Series = nil
	for _, shortfall := range w.Shortfalls {
		for _, s := range kinds {
			s.Detail = !s.Computed
			s.Name, s.Label = fmt.Sprintf("%s_%d", s.Name, shortfall), s.Label+", "+coins(shortfall)
			r.Series = append(r.Series, s)
		}
	}
	for _, t := range w.Times {
		var values []Estimate
		for _, l := range all {
			theorem, exact, simulated := l.at(t)
			values = append(values, theorem, exact, simulated)
		}
		r.add(t.Hours(), values...)
	}
	return r, nil
}

func coins(n int) string {
	if n == 1 {
		return "1 coin"
	}
	return fmt.Sprintf("%d coins", n)
}
