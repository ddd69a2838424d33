package estimator_test

import (
	"encoding/json"
	"fmt"
	"math"
	"os"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/lnpatience/patience/estimator"
	"github.com/lnpatience/patience/internal/lab/montecarlo"
	"github.com/lnpatience/patience/ln"
)

// waitCase is an entry of testdata/wait.json.
type waitCase struct {
	Name        string          `json:"name"`
	Model       estimator.Model `json:"model"`
	Capacity    int64           `json:"capacity_sat"`
	Balance     int64           `json:"balance_sat"`
	Amount      int64           `json:"amount_sat"`
	InRate      float64         `json:"in_per_hour"`
	OutRate     float64         `json:"out_per_hour"`
	InSize      string          `json:"in_size"`
	OutSize     string          `json:"out_size"`
	Hours       []float64       `json:"hours"`
	Probability []float64       `json:"probability"`
	MeanHours   *float64        `json:"mean_hours"`
	Tolerance   float64         `json:"tolerance"`
}

func knownCases(tb testing.TB) []waitCase {
	tb.Helper()
	text, err := os.ReadFile("testdata/wait.json")
	require.NoError(tb, err)
	var cases []waitCase
	require.NoError(tb, json.Unmarshal(text, &cases))
	require.NotEmpty(tb, cases)
	return cases
}

func hours(h float64) time.Duration { return time.Duration(h * float64(time.Hour)) }

func sat(n int64) ln.Msat { return ln.Msat(n) * ln.Sat }

func (c waitCase) String() string {
	return fmt.Sprintf("%s %d→%d of %d, in %.4g×%.40s, out %.4g×%.40s, %.4g h", c.Model,
		c.Balance, c.Amount, c.Capacity, c.InRate, c.InSize, c.OutRate, c.OutSize, c.horizon().Hours())
}

func (c waitCase) horizon() time.Duration { return hours(c.Hours[len(c.Hours)-1]) }

func parseSizes(tb testing.TB, text string) (estimator.Sizes, montecarlo.Sizes) {
	tb.Helper()
	family, list, _ := strings.Cut(text, ":")
	var numbers []float64
	var sizes []ln.Msat
	for field := range strings.SplitSeq(list, ",") {
		x, err := strconv.ParseFloat(field, 64)
		require.NoError(tb, err)
		numbers, sizes = append(numbers, x), append(sizes, sat(int64(x)))
	}
	switch family {
	case "exp":
		return estimator.Exponential(sizes[0]), montecarlo.Exponential(sizes[0])
	case "lognormal":
		return estimator.Lognormal(sizes[0], numbers[1]), montecarlo.Lognormal(sizes[0], numbers[1])
	case "fixed":
		return estimator.Fixed(sizes[0]), montecarlo.Fixed(sizes[0])
	}
	return estimator.Empirical(sizes), montecarlo.Empirical(sizes)
}

func (c waitCase) inputs(tb testing.TB) (estimator.Traffic, estimator.Question, montecarlo.Channel) {
	tb.Helper()
	in, drawIn := parseSizes(tb, c.InSize)
	out, drawOut := parseSizes(tb, c.OutSize)
	q := estimator.Question{Capacity: sat(c.Capacity), Balance: sat(c.Balance), Amount: sat(c.Amount), Horizon: c.horizon()}
	traffic := estimator.Traffic{
		In: estimator.Stream{PerHour: c.InRate, Sizes: in}, Out: estimator.Stream{PerHour: c.OutRate, Sizes: out},
	}
	return traffic, q, montecarlo.Channel{
		In: montecarlo.Stream{PerHour: c.InRate, Sizes: drawIn}, Out: montecarlo.Stream{PerHour: c.OutRate, Sizes: drawOut},
		Capacity: q.Capacity, Balance: q.Balance, Amount: q.Amount,
		Unbounded: c.Model != estimator.Bounded, Paper: c.Model == estimator.Paper,
	}
}

func (c waitCase) solve(tb testing.TB) estimator.Wait {
	tb.Helper()
	traffic, q, _ := c.inputs(tb)
	wait, err := estimator.Solve(c.Model, traffic, q)
	require.NoError(tb, err)
	return wait
}

func TestKnownAnswers(t *testing.T) {
	for _, c := range knownCases(t) {
		t.Run(string(c.Model)+" "+c.Name, func(t *testing.T) {
			wait, worst := c.solve(t), 0.0
			for i, h := range c.Hours {
				require.InDelta(t, c.Probability[i], wait.Within(hours(h)), c.Tolerance, "at %v h", h)
				worst = max(worst, math.Abs(c.Probability[i]-wait.Within(hours(h))))
			}
			mean := wait.MeanSeconds() / 3600
			t.Logf("largest difference %.5f, mean %.4f h", worst, mean)
			if c.MeanHours == nil {
				require.True(t, math.IsInf(mean, 1))
			} else {
				require.InEpsilon(t, *c.MeanHours, mean, 0.01)
			}
		})
	}
}
