package estimator_test

import (
	"flag"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/mat"

	"github.com/lnpatience/patience/estimator"
	"github.com/lnpatience/patience/internal/files/fwdhistory"
	"github.com/lnpatience/patience/internal/forecast/backtest"
	"github.com/lnpatience/patience/internal/forecast/calibration"
	"github.com/lnpatience/patience/ln"
)

var refitFile = flag.String("refit", "", "fit the constants of auto to this file from lncli fwdinghistory")

// example is a question that history has answered.
type example struct {
	channel  ln.ChannelID
	origin   time.Time
	horizon  time.Duration
	amount   ln.Msat
	happened bool

	evidence                   *estimator.Evidence
	steadyWeight, steadyChance float64
}

// TestRefit prints the constants for auto_learned.go. First it validates the method
// forward in time: it fits on what ended before a date, and scores what follows.
func TestRefit(t *testing.T) {
	if *refitFile == "" {
		t.Skip("give -refit FILE to fit the constants")
	}
	history, err := fwdhistory.ReadFile(*refitFile)
	require.NoError(t, err)
	report, err := backtest.Run(t.Context(), history, backtest.Options{})
	require.NoError(t, err)
	var scored []example
	for _, f := range report.Forecasts {
		scored = append(scored, example{channel: f.Channel, origin: f.Origin, horizon: day, amount: f.Shortfall})
	}
	training := randomExamples(history, scored[0].origin, scored[len(scored)-1].origin)
	gatherEvidence(t, history, scored)
	gatherEvidence(t, history, training)

	logScore := func(name string, k estimator.Constants, from, to int) {
		var auto, pastDays calibration.Tally
		for i := from; i < to; i++ {
			e := scored[i]
			auto.Add(int64(e.amount), (1-e.steadyWeight)*k.Chance(e.evidence)+e.steadyWeight*e.steadyChance, e.happened)
			pastDays.Add(int64(e.amount), report.Forecasts[i].PastDays, e.happened)
		}
		a, p := auto.Score(), pastDays.Score()
		t.Logf("%s, %s to %s, %d forecasts: skill %+.4f, calibration error %.4f (past days: %+.4f, %.4f)",
			name, scored[from].origin.Format(time.DateOnly), scored[to-1].origin.Format(time.DateOnly),
			a.Forecasts, *a.Skill, a.CalibrationError, *p.Skill, p.CalibrationError)
	}
	for quarter := 1; quarter < 4; quarter++ {
		from, to := quarter*len(scored)/4, (quarter+1)*len(scored)/4
		k := fitConstants(t, slices.DeleteFunc(slices.Clone(training), func(e example) bool {
			return e.origin.Add(e.horizon).After(scored[from].origin)
		}))
		logScore("forward", k, from, to)
		if quarter == 2 {
			logScore("forward", k, from, len(scored))
		}
	}
	k := fitConstants(t, training)
	logScore("in sample", k, 0, len(scored))
	t.Logf("fitted to %d examples: %+.3v", len(training), k)
}

// randomExamples asks about every channel in use, however sparse, at all times of
// day, and for shortfalls and horizons well beyond those of the backtest.
func randomExamples(history map[ln.ChannelID][]estimator.Flow, from, to time.Time) (examples []example) {
	r := rand.New(rand.NewPCG(1, 1))
	horizons := []time.Duration{time.Hour, 6 * time.Hour, day, day, day, 7 * day}
	channels := slices.Sorted(maps.Keys(history))
	for origin := from; origin.Before(to); origin = origin.Add(7 * time.Hour) {
		for _, channel := range channels {
			flows := history[channel]
			for range 2 {
				e := example{channel: channel, origin: origin, horizon: horizons[r.IntN(len(horizons))]}
				e.amount = sat(int64(logUniform(r, 2000, 2_000_000)))
				if flows[0].Time.Before(origin) && flows[len(flows)-1].Time.After(origin.Add(e.horizon)) {
					examples = append(examples, e)
				}
			}
		}
	}
	return examples
}

func gatherEvidence(t *testing.T, history map[ln.ChannelID][]estimator.Flow, examples []example) {
	t.Helper()
	var fit *estimator.Forecaster
	for i := range examples {
		e := &examples[i]
		if i == 0 || !e.origin.Equal(examples[i-1].origin) {
			fit = estimator.Fit(history, e.origin.Add(-time.Nanosecond))
		}
		f, err := fit.Forecast(e.channel, estimator.Question{Amount: e.amount, Horizon: e.horizon})
		require.NoError(t, err)
		e.evidence = f.Evidence()
		e.steadyWeight, e.steadyChance = f.Steady()
		e.happened = backtest.Peak(history[e.channel], e.origin, e.origin.Add(e.horizon)) >= e.amount
	}
}

// fitConstants maximizes the likelihood by damped Fisher scoring. It starts from
// neutral values, and is drawn weakly to them, so no earlier fit leaks in.
func fitConstants(t *testing.T, examples []example) estimator.Constants {
	t.Helper()
	positive, free := new(estimator.Constants).Fields()
	n := len(positive) + len(free)
	neutral := append([]float64{1, 1, 30, 30}, slices.Repeat([]float64{0.1}, len(positive)-4)...)
	constantsAt := func(x []float64) (k estimator.Constants) {
		positive, free := k.Fields()
		for i, field := range positive {
			*field = neutral[i] * math.Exp(x[i])
		}
		for i, field := range free {
			*field = x[len(positive)+i]
		}
		return k
	}
	const nudge, pull, damping, rounds = 1e-5, 1.0, 3.0, 14
	x := mat.NewVecDense(n, nil)
	for range rounds {
		k, nudged := constantsAt(x.RawVector().Data), make([]estimator.Constants, n)
		information, gradient, slope := mat.NewSymDense(n, nil), mat.NewVecDense(n, nil), mat.NewVecDense(n, nil)
		for i := range n {
			moved := slices.Clone(x.RawVector().Data)
			moved[i] += nudge
			nudged[i] = constantsAt(moved)
			information.SetSym(i, i, pull+damping)
			gradient.SetVec(i, -pull*x.AtVec(i))
		}
		for _, e := range examples {
			p := k.Chance(e.evidence)
			if p == 0 {
				continue
			}
			for i := range nudged {
				slope.SetVec(i, (nudged[i].Chance(e.evidence)-p)/nudge)
			}
			miss := -p
			if e.happened {
				miss++
			}
			gradient.AddScaledVec(gradient, miss/(p*(1-p)), slope)
			information.SymRankOne(information, 1/(p*(1-p)), slope)
		}
		var step mat.VecDense
		require.NoError(t, step.SolveVec(information, gradient))
		x.AddScaledVec(x, min(1, 1/mat.Norm(&step, math.Inf(1))), &step)
	}
	return constantsAt(x.RawVector().Data)
}
