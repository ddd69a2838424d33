package scheduler

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/lnpatience/patience/ln"
)

// weibull is a forecast that reaches at most the chance top.
func weibull(top float64, scale time.Duration, shape float64) func(time.Duration) (float64, bool) {
	return func(d time.Duration) (float64, bool) {
		return -top * math.Expm1(-math.Pow(float64(d)/float64(scale), shape)), true
	}
}

func randomOptions(random *rand.Rand, most int, availability Availability) []Option {
	options := make([]Option, 1+random.IntN(most))
	for i := range options {
		options[i] = option(ln.ChannelID(i+1), ln.Msat(random.IntN(2001)), availability)
		forecast := weibull(random.Float64(), time.Duration(float64(time.Minute)*math.Pow(1e4, random.Float64())), 0.3+2*random.Float64())
		options[i].Chance, options[i].Drain = forecast, forecast
	}
	slices.SortFunc(options, byFee)
	return options
}

func planOf(p Payment, open, closed []Option, left time.Duration) plan {
	pl := newPlan(p, left)
	for _, o := range closed {
		refill, _ := pl.prospect(o.Fee, o.Chance, 1)
		pl.refills = append(pl.refills, refill)
	}
	pl.hold(open)
	return pl
}

func TestAcceptableFeeRisesToTheCap(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	for range 200 {
		p, open, closed := payment(), randomOptions(random, 5, Open), randomOptions(random, 4, Short)
		closed = slices.DeleteFunc(closed, func(o Option) bool { return o.Fee >= open[0].Fee })
		var before ln.Msat
		sent := false
		for left := 30 * 24 * time.Hour; left > time.Microsecond; left = left * 2 / 3 {
			fee := planOf(p, open, closed, left).acceptable(p)
			require.GreaterOrEqual(t, fee, before, left)
			require.LessOrEqual(t, fee, p.MaxFee)
			before = fee

			d := Decide(p, slices.Concat(closed, open), p.LastCall.Add(-left))
			require.Equal(t, open[0].Fee <= fee, d.Action == Send, d.Reason.Text)
			require.False(t, sent && d.Action != Send)
			sent = d.Action == Send
		}
		require.Equal(t, p.MaxFee, before)
	}
}

// leastCost searches the whole tree: every set of refills and every drain in each
// step, and every choice after them. fees holds the rungs' and then the floor.
func leastCost(pl plan, fees []float64, k, rung int) float64 {
	if k == len(pl.steps) {
		return fees[rung]
	}
	next := leastCost(pl, fees, k+1, rung)
	stay := next
	if rung < len(pl.rungs) {
		drain := pl.rungs[rung].hazards[k]
		stay = (1-drain)*next + drain*leastCost(pl, fees, k+1, rung+1)
	}
	waiting := pl.steps[k].cost
	for opened := range 1 << len(pl.refills) {
		chance, cost := 1.0, stay
		for i, refill := range pl.refills {
			if opened>>i&1 == 1 {
				chance, cost = chance*refill.hazards[k], min(cost, refill.fee)
			} else {
				chance *= 1 - refill.hazards[k]
			}
		}
		waiting += chance * cost
	}
	share := pl.steps[k].share
	return min(fees[rung], share*waiting+(1-share)*next)
}

func TestSavingAgreesWithExhaustiveSearch(t *testing.T) {
	random := rand.New(rand.NewPCG(5, 6))
	waits := 0
	for range 500 {
		open := randomOptions(random, 5, Open)
		pl := planOf(payment(), open, randomOptions(random, 3, Short), time.Duration(1+random.Int64N(int64(48*time.Hour))))
		var fees []float64
		for _, rung := range pl.rungs {
			fees = append(fees, rung.fee)
		}
		want := fees[0] - leastCost(pl, append(fees, pl.floor), 0, 0)
		require.InDelta(t, want, pl.saving(fees[0]), 1e-6)
		if want > 0 {
			waits++
		}
	}
	require.Greater(t, waits, 100)
}

func TestTheRiskOfADrainDependsOnWhatIsLeft(t *testing.T) {
	p, cheap, today := payment(), option(1, 400, Short), option(2, 500, Open)
	cheap.Chance = weibull(1, 3*time.Hour, 1)
	d := Decide(p, []Option{cheap, today}, start)
	require.Equal(t, CodeCheaperRoute, d.Reason.Code)
	require.Contains(t, d.Reason.Text, "400 sat instead of 500 sat, 28% likely in time")
	require.InDelta(t, 415_000, int64(*d.Acceptable), 5000)

	today.Drain = weibull(1, 3*time.Hour, 1)
	d = Decide(p, []Option{cheap, today}, start)
	require.Equal(t, CodeDrainRisk, d.Reason.Code)
	require.Equal(t, Send, d.Action)
	require.Equal(t, today.Fee, d.FeeLimit)
	require.Contains(t, d.Reason.Text, "chance of 28% to run dry")

	require.Equal(t, CodeCheaperRoute, Decide(p, []Option{cheap, today, option(3, 510, Open)}, start).Reason.Code)
	require.Equal(t, CodeDrainRisk, Decide(p, []Option{cheap, today, option(3, 2001, Open)}, start).Reason.Code)
	require.Equal(t, CodeLittleHistory, Decide(p, []Option{cheap, today, option(3, 450, Short)}, start).Reason.Code)

	today.Drain = func(time.Duration) (float64, bool) { return 1, false }
	require.Equal(t, CodeCheaperRoute, Decide(p, []Option{cheap, today}, start).Reason.Code)
}

func TestForecastsAreAskedOnlyWhenTheyMatter(t *testing.T) {
	var asked []time.Duration
	watched := func(d time.Duration) (float64, bool) {
		asked = append(asked, d)
		return 0.5, true
	}
	today, dearer := option(2, 500, Open), option(3, 600, Short)
	today.Drain, dearer.Chance = watched, watched
	for _, other := range []Option{dearer, short(1, 498, 1), short(1, 50, 0.001), option(1, 50, Short)} {
		Decide(payment(), []Option{today, other}, start)
		require.Empty(t, asked)
	}
	Decide(payment(), []Option{today, short(1, 50, 0.9)}, start)
	require.Equal(t, slices.Max(asked), asked[0], "the first forecast must be long enough for all")
	require.LessOrEqual(t, len(asked), 6)
}

func TestAForecastThatMakesNoSenseIsNoReasonToWait(t *testing.T) {
	for _, chance := range []float64{math.NaN(), -1, 0} {
		require.Equal(t, CodeSmallSaving, Decide(payment(), []Option{short(1, 50, chance), option(2, 500, Open)}, start).Reason.Code)
	}
}

func TestAGuessStandsInForAnUnknownForecast(t *testing.T) {
	p := Payment{MaxFee: 2500 * ln.Sat, MinSaving: 5 * ln.Sat, LastCall: start.Add(time.Second), Deadline: start.Add(time.Minute)}
	cheap, risky := option(1, 50, Short), option(2, 1500, Open)
	cheap.Guess = func(within time.Duration) float64 { return min(within.Hours()/100, 1) }
	require.Equal(t, CodeLittleHistory, Decide(p, []Option{cheap, risky}, start).Reason.Code, "however little time is left")
	require.Equal(t, CodeSmallSaving, Decide(p, []Option{cheap, option(2, 58, Open)}, start).Reason.Code)
	risky.Risk = func(within time.Duration) ln.Msat { return ln.Msat(within.Hours() * 30_000) }
	require.Equal(t, CodeDrainRisk, Decide(p, []Option{cheap, risky}, start).Reason.Code)
}
