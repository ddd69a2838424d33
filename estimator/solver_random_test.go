package estimator_test

import (
	"flag"
	"fmt"
	"math"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lnpatience/patience/estimator"
	"github.com/lnpatience/patience/internal/lab/montecarlo"
)

var (
	caseCount = flag.Int("cases", 60, "random cases to hold against simulation")
	firstSeed = flag.Uint64("seed", 1, "seed of the first random case")
	simulated = flag.Float64("events", 2e6, "payments to simulate for each random case")
)

func logUniform(r *rand.Rand, lo, hi float64) float64 { return lo * math.Pow(hi/lo, r.Float64()) }

// randomSizes gives sizes of about the given mean, and their true mean.
func randomSizes(r *rand.Rand, mean float64, round int64) (string, float64) {
	size := max(1, int64(mean)/round) * round
	switch r.IntN(7) {
	case 0, 1:
		return fmt.Sprint("exp:", size), float64(size)
	case 2, 3:
		sigma := 0.1 + 2.4*r.Float64()
		lift := math.Exp(sigma * sigma / 2)
		median := max(1, int64(mean/lift))
		return fmt.Sprintf("lognormal:%d,%.2f", median, sigma), float64(median) * lift
	case 4:
		samples, total := make([]string, int(logUniform(r, 2, 200))), 0.0
		for i := range samples {
			size := max(1, int64(mean*r.ExpFloat64())/round) * round
			samples[i], total = fmt.Sprint(size), total+float64(size)
		}
		return "empirical:" + strings.Join(samples, ","), total / float64(len(samples))
	}
	return fmt.Sprint("fixed:", size), float64(size)
}

// randomCase mixes every family and model with round numbers that make ties,
// and with the edges: empty, full, one sat short, no outflow, no drift.
func randomCase(seed uint64) waitCase {
	r := rand.New(rand.NewPCG(seed, 1))
	models := []estimator.Model{estimator.Bounded, estimator.Bounded, estimator.Bounded, estimator.Unbounded, estimator.Paper}
	c := waitCase{Model: models[r.IntN(len(models))], InRate: logUniform(r, 0.2, 100)}
	round := []int64{1, 1000, 10_000}[r.IntN(3)]
	snap := func(x float64) int64 { return int64(x) / round * round }
	var inMean, outMean float64
	c.InSize, inMean = randomSizes(r, logUniform(r, 2000, 200_000), round)
	c.OutSize, outMean = randomSizes(r, inMean*math.Exp(1.5*r.NormFloat64()), round)
	if r.IntN(5) == 0 {
		c.OutSize, outMean = c.InSize, inMean
	}
	balanced := c.InRate * inMean / outMean
	c.OutRate = balanced * []float64{0, 1, 0.05, 0.3, 0.6, 0.8, 0.95, 1.1, 1.5, 3}[r.IntN(10)]
	c.Capacity = max(2*round, snap(inMean*logUniform(r, 1.5, []float64{30, 1e5}[r.IntN(2)])))
	c.Amount = max(round, snap(float64(c.Capacity)*r.Float64()))
	if r.IntN(12) == 0 {
		c.Amount = c.Capacity
	}
	c.Balance = max(0, c.Amount-max(round, snap(inMean*logUniform(r, 0.3, 600))))
	if r.IntN(10) == 0 {
		c.Balance = c.Amount - 1
	}
	gap, drift := float64(c.Amount-c.Balance)+inMean, c.InRate*inMean-c.OutRate*outMean
	typical := gap * gap / (c.InRate*inMean*inMean + c.OutRate*outMean*outMean)
	if drift > 0 {
		typical = min(typical, gap/drift)
	}
	typical = min(max(typical, 1/c.InRate), 2000/(c.InRate+c.OutRate))
	for _, share := range []float64{0.05, 0.3, 0.7, 0.9, 1, 1.1, 1.5, 4} {
		c.Hours = append(c.Hours, share*typical)
	}
	return c
}

// holdAgainstSimulation allows slack beyond the sampling error, and gives the
// largest difference that sampling error does not explain.
func holdAgainstSimulation(t *testing.T, c waitCase, wait estimator.Wait, slack float64) (unexplained float64) {
	t.Helper()
	_, _, channel := c.inputs(t)
	rate, horizon, mean := c.InRate+c.OutRate, c.horizon(), wait.MeanSeconds()/3600
	events := rate * horizon.Hours()
	checkMean := c.Model != estimator.Paper && rate*mean < 3000 && mean < 2000
	if checkMean {
		horizon, events = math.MaxInt64, rate*mean
	}
	paths := int(*simulated / (events + 5))
	sample, err := montecarlo.Run(channel, horizon, paths, 7)
	require.NoError(t, err)
	for _, h := range c.Hours {
		got, want := wait.Within(hours(h)), sample.Within(hours(h))
		noise := 4*max(sample.StandardError(hours(h)), math.Sqrt(got*(1-got)/float64(paths))) + 2/float64(paths)
		assert.InDelta(t, want, got, slack+noise, "%v: at %.4g h", c, h)
		assert.LessOrEqual(t, got, 1-wait.Never()+1e-12, "%v", c)
		unexplained = max(unexplained, math.Abs(got-want)-noise)
	}
	if want, noise, ok := sample.MeanSeconds(); checkMean && ok {
		assert.InDelta(t, want, wait.MeanSeconds(), 5*slack*want+4*noise, "%v: mean", c)
	}
	return unexplained
}

func TestRandomCasesAgreeWithSimulation(t *testing.T) {
	var worst float64
	var slowest time.Duration
	for seed := *firstSeed; seed < *firstSeed+uint64(*caseCount); seed++ {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			c, began := randomCase(seed), time.Now()
			wait := c.solve(t)
			took := time.Since(began)
			t.Logf("solved in %v: %v", took, c)
			slowest = max(slowest, took)
			worst = max(worst, holdAgainstSimulation(t, c, wait, 0.001))
		})
	}
	t.Logf("largest difference beyond sampling error %.5f; slowest solve %v", worst, slowest)
}

// A finer mesh shows errors that are too small, or in waits too long, for
// simulation to see. Each case is also read from a second balance.
func TestRandomCasesHaveConverged(t *testing.T) {
	var worst, worstMean float64
	for seed := *firstSeed; seed < *firstSeed+uint64(*caseCount/3); seed++ {
		c := randomCase(seed)
		wait := c.solve(t)
		if seed%2 == 0 {
			c.Balance = max(0, c.Amount-(c.Amount-c.Balance)*int64(1+seed%7)/3-1)
			var err error
			wait, err = wait.From(sat(c.Balance))
			require.NoError(t, err)
		}
		traffic, q, _ := c.inputs(t)
		fine, err := estimator.SolveFinely(c.Model, traffic, q)
		require.NoError(t, err)
		for _, h := range c.Hours {
			assert.InDelta(t, fine.Within(hours(h)), wait.Within(hours(h)), 0.001, "seed %d, %v: at %.4g h", seed, c, h)
			worst = max(worst, math.Abs(fine.Within(hours(h))-wait.Within(hours(h))))
		}
		assert.InDelta(t, fine.Never(), wait.Never(), 0.001, "seed %d, %v: never", seed, c)
		if mean := fine.MeanSeconds(); min(mean, wait.MeanSeconds()) < 1e15 {
			assert.InEpsilon(t, mean, wait.MeanSeconds(), 0.01, "seed %d, %v: mean %.3g s", seed, c, mean)
			worstMean = max(worstMean, math.Abs(wait.MeanSeconds()/mean-1))
		}
	}
	t.Logf("largest difference %.5f in a probability, %.3f %% in a mean", worst, 100*worstMean)
}
