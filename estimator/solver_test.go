package estimator_test

import (
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/lnpatience/patience/estimator"
	"github.com/lnpatience/patience/ln"
)

var allModels = []estimator.Model{estimator.Bounded, estimator.Unbounded, estimator.Paper}

// channel is a case of any model, with a horizon in hours.
func channel(balance, amount, capacity int64, inRate float64, in string, outRate float64, out string, h float64) waitCase {
	return waitCase{
		Model: estimator.Bounded, Balance: balance, Amount: amount, Capacity: capacity,
		InRate: inRate, InSize: in, OutRate: outRate, OutSize: out,
		Hours: []float64{h / 20, h / 4, h / 2, h * 0.75, h},
	}
}

func (c waitCase) under(model estimator.Model) waitCase {
	c.Model = model
	return c
}

func TestHardCasesAgreeWithSimulation(t *testing.T) {
	for name, c := range map[string]waitCase{
		"one sat short":            channel(499_999, 500_000, 1e6, 1, "lognormal:20000,2", 3, "exp:50000", 8),
		"one sat below the brim":   channel(999_000, 999_999, 1e6, 50, "exp:300", 5, "exp:300", 20),
		"to the brim, fixed":       channel(200_000, 1e6, 1e6, 3, "fixed:100000", 1, "fixed:150000", 20),
		"to the brim, mixed":       channel(700_000, 1e6, 1e6, 3, "fixed:100000", 1, "exp:50000", 4),
		"coprime sizes":            channel(0, 500_000, 600_000, 2, "fixed:100000", 2, "fixed:70001", 20),
		"sizes one sat apart":      channel(0, 500_000, 1e6, 2, "fixed:99999", 2, "fixed:100000", 20),
		"tiny sizes one sat apart": channel(1e7, 10_100_000, 1e8, 60, "fixed:1000", 30, "fixed:1001", 6),
		"tie broken by dust":       channel(0, 500_000, 1e6, 2, "fixed:100000", 1, "exp:10", 6),
		"tiny fixed, rare outflow": channel(1e6, 1_200_000, 1e7, 100, "fixed:1000", 0.2, "exp:20000", 4),
		"nearly fixed":             channel(0, 500_000, 1e6, 2, "lognormal:100000,0.01", 1, "lognormal:100000,0.01", 8),
		"may get stuck":            channel(10, 95, 100, 1, "empirical:60,85", 1, "fixed:80", 8),
		"to the brim, off by some": channel(1_475_000, 1_564_000, 1_564_000, 60, "fixed:77000", 27, "lognormal:19897,1.81", 1),
		"inflows barely fit":       channel(15_999, 20_000, 25_000, 6, "lognormal:9140,0.33", 0, "exp:1", 1),
		"drip against floods":      channel(0, 1e6, 2e6, 200, "exp:1000", 0.5, "fixed:600000", 20),
		"no drift":                 channel(0, 300_000, 0, 5, "exp:50000", 5, "fixed:50000", 40).under(estimator.Unbounded),
	} {
		t.Run(name, func(t *testing.T) { holdAgainstSimulation(t, c, c.solve(t), 0.001) })
	}
}

// With no outflow, the wait is for a known or a Poisson number of inflows.
func TestInflowAloneHasAClosedForm(t *testing.T) {
	for _, model := range allModels {
		for _, n := range []float64{1, 30, 10_000} {
			fixed := channel(0, int64(n)*1000-1, 1e9, 1, "fixed:1000", 0, "fixed:1", 2*n).under(model).solve(t)
			random := channel(0, int64(n)*1000, 1e9, 1, "exp:1000", 0, "fixed:1", 2*n).under(model).solve(t)
			for _, h := range []float64{n - math.Sqrt(n)/2, n, n + math.Sqrt(n)} {
				require.InDelta(t, distuv.Gamma{Alpha: n, Beta: 1}.CDF(h), fixed.Within(hours(h)), 1e-6)
				var want float64
				for k := 0.0; k < 2*n+20; k++ {
					want += distuv.Poisson{Lambda: n}.Prob(k) * distuv.Gamma{Alpha: k + 1, Beta: 1}.CDF(h)
				}
				require.InDelta(t, want, random.Within(hours(h)), 5e-4, "%s, %v inflows", model, n)
			}
			if model != estimator.Paper {
				require.InEpsilon(t, n*3600, fixed.MeanSeconds(), 1e-6)
				require.InEpsilon(t, (n+1)*3600, random.MeanSeconds(), 1e-4)
			}
		}
	}
}

func TestUnboundedMeanAndNeverHaveClosedForms(t *testing.T) {
	for _, out := range []float64{0.5, 0.999, 1, 1.001, 2} {
		wait := channel(0, 2000, 0, 1, "exp:1000", out, "exp:1000", 1).under(estimator.Unbounded).solve(t)
		never := 0.0
		if theta := (out - 1) / (out + 1); theta > 0 {
			never = 1 - (1-theta)*math.Exp(-2*theta)
		}
		require.InDelta(t, never, wait.Never(), 1e-4)
		if out < 1 {
			require.InEpsilon(t, 3*3600/(1-out), wait.MeanSeconds(), 1e-3)
		} else {
			require.True(t, math.IsInf(wait.MeanSeconds(), 1))
		}
	}
}

// A birth and death chain takes 1 + ρ + … + ρ^k hours to climb from k to k+1.
func TestAstronomicalMeans(t *testing.T) {
	const rho = 1.05
	for _, steps := range []int64{20, 250, 1000} {
		var climb, want float64
		for range steps {
			climb = 1 + rho*climb
			want += climb
		}
		wait := channel(0, steps*1000, 1e7, 1, "fixed:1000", rho, "fixed:1000", 1).solve(t)
		require.InEpsilon(t, want*3600, wait.MeanSeconds(), 0.01, "%d steps", steps)
		require.Zero(t, wait.Never())
	}
}

func TestWaitsThatMayNeverEnd(t *testing.T) {
	for name, test := range map[string]struct {
		waitCase
		never float64
	}{
		"no traffic":         {channel(0, 5, 10, 0, "exp:1", 0, "exp:1", 9), 1},
		"no inflow":          {channel(4, 5, 10, 0, "exp:1", 1, "exp:1", 9), 1},
		"above the capacity": {channel(0, 11, 10, 1, "fixed:1", 1, "exp:1", 9), 1},
		"to the brim":        {channel(0, 10, 10, 1, "exp:1", 1, "exp:1", 9), 1},
		"off the lattice":    {channel(1, 10, 10, 1, "fixed:2", 1, "fixed:4", 9), 1},
		"inflow too large":   {channel(5, 9, 10, 1, "fixed:6", 1, "fixed:7", 9), 1},
		"stuck half of time": {channel(0, 9, 10, 1, "empirical:6,9", 0, "exp:1", 9), 0.5},
		"first or never":     {channel(5e5, 1e6, 1e6, 3, "fixed:500000", 1, "exp:1000", 9), 0.25},
	} {
		t.Run(name, func(t *testing.T) {
			wait := test.solve(t)
			require.InDelta(t, test.never, wait.Never(), 1e-6)
			require.InDelta(t, 1-test.never, wait.Within(hours(9)), 1e-3)
			require.True(t, math.IsInf(wait.MeanSeconds(), 1))
			_, reached := wait.Quantile(0.8)
			require.False(t, reached)
		})
	}
}

func TestEnoughBalanceMeansNoWait(t *testing.T) {
	for _, model := range allModels {
		wait := channel(5, 5, 5, 0, "exp:1", 1, "exp:1", 1).under(model).solve(t)
		require.InDelta(t, 1, wait.Within(0), 0)
		require.InDelta(t, 1, wait.Within(time.Hour), 0)
		require.Zero(t, wait.MeanSeconds())
		require.Zero(t, wait.Never())
		d, reached := wait.Quantile(1)
		require.True(t, reached)
		require.Zero(t, d)
	}
}

func TestQuantileInvertsWithin(t *testing.T) {
	for _, c := range knownCases(t) {
		wait := c.solve(t)
		for _, p := range []float64{0.01, 0.3, 0.5, 0.9, 0.99} {
			d, reached := wait.Quantile(p)
			require.Equal(t, wait.Within(c.horizon()) >= p, reached)
			if reached {
				require.InDelta(t, p, wait.Within(d), 1e-6)
			}
		}
	}
}

func TestOneSolveServesEveryBalance(t *testing.T) {
	for _, c := range knownCases(t) {
		wait := c.solve(t)
		for c.Balance = 0; c.Balance <= c.Amount; c.Balance += 100_000 * (1 + c.Amount/1e6) {
			moved, err := wait.From(sat(c.Balance))
			require.NoError(t, err)
			require.True(t, estimator.SharesSolution(wait, moved), "%v", c)
			require.InDelta(t, c.solve(t).Within(c.horizon()/3), moved.Within(c.horizon()/3), 5e-4, "%v", c)
		}
	}
}

func TestBadInputIsNamed(t *testing.T) {
	type input struct {
		model estimator.Model
		estimator.Traffic
		estimator.Question
	}
	for want, spoil := range map[string]func(*input){
		"unknown model":           func(i *input) { i.model = "auto" },
		"inflow: the rate is -1":  func(i *input) { i.In.PerHour = -1 },
		"outflow: the rate is Na": func(i *input) { i.Out.PerHour = math.NaN() },
		"the rate is +Inf":        func(i *input) { i.In.PerHour = math.Inf(1) },
		"no payment size":         func(i *input) { i.In.Sizes = estimator.Empirical(nil) },
		"size is 0 sat":           func(i *input) { i.In.Sizes = estimator.Exponential(0) },
		"size is -1 sat":          func(i *input) { i.Out.Sizes = estimator.Empirical([]ln.Msat{5, -1000}) },
		"sigma is NaN":            func(i *input) { i.In.Sizes = estimator.Lognormal(5, math.NaN()) },
		"sigma is -1":             func(i *input) { i.In.Sizes = estimator.Lognormal(5, -1) },
		"above the capacity":      func(i *input) { i.Balance = i.Capacity + 1 },
		"the amount is -":         func(i *input) { i.Amount = -1 },
		"the horizon is -":        func(i *input) { i.Horizon = -1 },
	} {
		i := input{model: estimator.Bounded}
		i.Traffic, i.Question, _ = channel(1, 5, 10, 1, "exp:1", 1, "exp:1", 1).inputs(t)
		spoil(&i)
		_, err := estimator.Solve(i.model, i.Traffic, i.Question)
		require.ErrorContains(t, err, want)
	}
}

// Whatever Solve accepts, however absurd, must give a distribution.
func TestExtremeInputGivesADistribution(t *testing.T) {
	for seed := *firstSeed; seed < *firstSeed+uint64(*caseCount/3); seed++ {
		r := rand.New(rand.NewPCG(seed, 3))
		amount := func() ln.Msat { return ln.Msat(logUniform(r, 1, float64(ln.MaxAmount))) }
		stream := func() estimator.Stream {
			sizes := []estimator.Sizes{
				estimator.Fixed(amount()), estimator.Exponential(amount()),
				estimator.Lognormal(amount(), logUniform(r, 1e-3, 5)), estimator.Empirical([]ln.Msat{amount(), amount()}),
			}
			return estimator.Stream{PerHour: logUniform(r, 1e-12, 1e9), Sizes: sizes[r.IntN(len(sizes))]}
		}
		q := estimator.Question{Capacity: amount(), Horizon: time.Duration(logUniform(r, 1, 9e18))}
		q.Amount = ln.Msat(float64(q.Capacity) * r.Float64())
		q.Balance = max(0, q.Amount-amount())
		model, traffic, began := allModels[r.IntN(3)], estimator.Traffic{In: stream(), Out: stream()}, time.Now()
		wait, err := estimator.Solve(model, traffic, q)
		if err != nil {
			require.ErrorContains(t, err, "too")
			continue
		}
		if took := time.Since(began); took > time.Second {
			t.Logf("seed %d took %v: %s %v %+v", seed, took, model, traffic, q)
		}
		early, late := wait.Within(q.Horizon/2), wait.Within(q.Horizon)
		// No wait can end before the first inflow.
		limit := min(1, traffic.In.PerHour*q.Horizon.Hours()+1e-3, 1-wait.Never()+1e-12)
		ok := early >= 0 && early <= late+1e-12 && late <= limit && wait.MeanSeconds() >= 0
		assert.True(t, ok || q.Amount == q.Balance, "seed %d: %v %v %v, mean %v: %s %v %+v",
			seed, early, late, wait.Never(), wait.MeanSeconds(), model, traffic, q)
	}
}
