package replay

import (
	"context"
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/lnpatience/patience/estimator"
	"github.com/lnpatience/patience/internal/units"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/scheduler"
)

var start = time.Unix(1_700_000_000, 0).Truncate(day)

// randomHistory has six channels with bursts of flows over 40 days.
func randomHistory() History {
	random, history := rand.New(rand.NewPCG(1, 2)), History{}
	for id := range ln.ChannelID(6) {
		for at := start; at.Before(start.Add(40 * day)); at = at.Add(time.Duration(math.Pow(random.Float64(), 6) * float64(2*day))) {
			history[id+1] = append(history[id+1], estimator.Flow{Time: at, Amount: ln.Msat(random.NormFloat64() * 3e8)})
		}
	}
	return history
}

func assumptions() Replay {
	return Replay{
		Part: Later, Seeds: 3, Payouts: 60, MinAmount: 300_000 * ln.Sat, MaxAmount: 2_000_000 * ln.Sat, Within: []time.Duration{2 * day},
		MaxFee: units.RateFee(5000), MinSaving: 5 * ln.Sat, Routes: 4, Price: units.RateFee(500), Spread: 1,
	}
}

func drawAndDecide(t *testing.T, channels []*channel, history History) ([]*payout, map[*payout]decided) {
	t.Helper()
	groups, err := assumptions().payouts(t.Context(), channels, start.Add(20*day), start.Add(40*day))
	require.NoError(t, err)
	ours, err := decideAll(t.Context(), history, groups[0], nil)
	require.NoError(t, err)
	return groups[0], ours
}

// byTheMinute is the reference for every policy with a fixed limit.
func byTheMinute(p *payout, limit ln.Msat, every time.Duration) outcome {
	for at := p.arrival; at.Before(p.terms.Deadline); at = at.Add(time.Minute) {
		for _, r := range p.routes {
			if p.fits(r, at) && (p.terms.Late(at) || r.fee <= limit && at.Sub(p.arrival)%every == 0) {
				return p.paid(r.fee, at)
			}
		}
	}
	return p.missed()
}

func TestPoliciesAgreeWithTheReferenceAndNeverBeatHindsight(t *testing.T) {
	history := randomHistory()
	payouts, ours := drawAndDecide(t, newChannels(history), history)
	limit, gains := units.RateFee(400), 0
	for _, p := range payouts {
		require.Equal(t, byTheMinute(p, p.terms.MaxFee, time.Minute), p.atOnce())
		require.Equal(t, byTheMinute(p, limit.Of(p.amount), retryEvery), p.retry(limit))
		require.Equal(t, byTheMinute(p, p.routes[0].fee, time.Minute), p.alwaysWait())
		require.Equal(t, byTheMinute(p, p.hindsight().cost, time.Minute).cost, p.hindsight().cost)
		for _, o := range []outcome{p.atOnce(), p.retry(limit), p.alwaysWait(), ours[p].outcome} {
			require.GreaterOrEqual(t, o.cost, p.hindsight().cost)
			require.LessOrEqual(t, o.cost, p.terms.MaxFee)
		}
		require.LessOrEqual(t, ours[p].delay, p.alwaysWait().delay)
		if ours[p].cost < p.atOnce().cost {
			gains++
		}
	}
	require.Positive(t, gains)
}

func TestTheRuleDoesNotLookAhead(t *testing.T) {
	history := randomHistory()
	channels := newChannels(history)
	payouts, ours := drawAndDecide(t, channels, history)

	// From the cut, another future: every flow is turned round, and moves no balance.
	cut, other := start.Add(30*day), History{}
	for _, c := range channels {
		past := c.flowsBy(cut)
		other[c.id] = append(other[c.id], c.flows...)
		for i := past; i < len(c.flows); i++ {
			other[c.id][i].Amount *= -1
			c.balances[i+1] = c.balances[past]
		}
	}
	twins := make([]*payout, len(payouts))
	for i, p := range payouts {
		twins[i] = p.due(2 * day)
	}
	again, err := decideAll(t.Context(), other, twins, nil)
	require.NoError(t, err)
	waited, changed := 0, 0
	for i, p := range payouts {
		a, b := ours[p], again[twins[i]]
		if p.arrival.Add(min(a.delay, b.delay)).Before(cut) {
			require.Equal(t, a, b)
			waited += min(int(a.delay/time.Minute), 1)
		} else if a != b {
			changed++
		}
	}
	require.Positive(t, waited)
	require.Positive(t, changed)
}

func TestAWorkedExample(t *testing.T) {
	flow := func(hours int, sat ln.Msat) estimator.Flow {
		return estimator.Flow{Time: start.Add(time.Duration(hours) * time.Hour), Amount: sat * ln.Sat}
	}
	// The cheap channel stays dry, the middle one is open from hour 2 to 4, and the dear one until hour 6.
	channels := newChannels(History{1: {flow(-1, -900)}, 2: {flow(2, 900), flow(4, -900)}, 3: {flow(6, -900)}})
	p := payout{
		amount: 500 * ln.Sat, arrival: start, terms: scheduler.Payment{MaxFee: 90},
		routes: []route{{channels[0], 10}, {channels[1], 20}, {channels[2], 30}},
	}.due(day)
	require.Equal(t, outcome{cost: 30}, p.atOnce())
	require.Equal(t, outcome{cost: 20, delay: 2 * time.Hour}, p.hindsight())
	require.Equal(t, outcome{90, day, true}, p.alwaysWait())
	require.Equal(t, p.hindsight(), p.retry(bestRetryLimit([]*payout{p})))
}

func TestRunRepeatsAndScoresFromAtOnceToHindsight(t *testing.T) {
	result, err := assumptions().Run(t.Context(), randomHistory(), nil)
	require.NoError(t, err)
	again, err := assumptions().Run(t.Context(), randomHistory(), nil)
	require.NoError(t, err)
	require.Equal(t, result, again)
	values := map[string]float64{}
	for _, s := range result.Series {
		values[s.Name] = s.Values[0].Value
	}
	require.Zero(t, values["at_once_captured"])
	require.Zero(t, values["at_once_missed"])
	require.InDelta(t, 1, values["hindsight_captured"], 1e-12)
}

func TestIntervalOfAMeanIsStudents(t *testing.T) {
	seeds := make([]totals, 3)
	for i, cost := range []float64{1, 2, 6} {
		seeds[i][0].cost = cost
	}
	e := overSeeds(seeds, func(all totals) (float64, float64) { return all[0].cost, 1 })
	require.InDelta(t, 3, e.Value, 1e-12)
	require.InDelta(t, 3+4.3027*math.Sqrt(7.0/3), e.High, 1e-3)
}

func TestRunSaysWhyItCannot(t *testing.T) {
	r := assumptions()
	_, err := r.Run(t.Context(), History{}, nil)
	require.ErrorContains(t, err, "longer history")

	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	_, err = r.Run(ctx, randomHistory(), nil)
	require.ErrorIs(t, err, context.Canceled)

	r.MinAmount, r.MaxAmount = ln.BTC, ln.BTC
	_, err = r.Run(t.Context(), randomHistory(), nil)
	require.ErrorContains(t, err, "lower the amounts")
}
