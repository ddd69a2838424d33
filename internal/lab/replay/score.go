package replay

import (
	"fmt"
	"math"
	"time"

	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/lnpatience/patience/internal/lab/simulation"
	"github.com/lnpatience/patience/internal/units"
)

// Title names a policy or a measure, for programs and for people.
type Title struct{ Name, Label string }

// The policies, as indexes of Policies.
const (
	atOnce = iota
	retryLoop
	alwaysWait
	ourRule
	hindsight
	policyCount
)

// Policies are what a replay compares.
var Policies = [policyCount]Title{
	{"at_once", "Pay at once"}, {"retry", "Retry loop"}, {"always_wait", "Always wait"}, {"ours", "Patience"}, {"hindsight", "Hindsight"},
}

// Hours is the unit of a delay.
const Hours simulation.Unit = "hours"

// total sums one policy's outcomes in one seed.
type total struct{ payouts, cost, hours, missed float64 }

// totals has every policy's total in one seed.
type totals [policyCount]total

// Measure is a ratio of two sums.
type Measure struct {
	Title
	unit  simulation.Unit
	parts func(own total, all totals) (top, bottom float64)
}

// Measures are what a replay says of each policy.
var Measures = []Measure{
	{Title{"fee_msat", "Fee, sat"}, simulation.Msat, func(t total, _ totals) (float64, float64) { return t.cost, t.payouts }},
	{Title{"captured", "Captured, %"}, simulation.Fraction, func(t total, all totals) (float64, float64) {
		return all[atOnce].cost - t.cost, all[atOnce].cost - all[hindsight].cost
	}},
	{Title{"delay_hours", "Delay, hours"}, Hours, func(t total, _ totals) (float64, float64) { return t.hours, t.payouts }},
	{Title{"missed", "Missed, %"}, simulation.Fraction, func(t total, _ totals) (float64, float64) { return t.missed, t.payouts }},
}

func (r Replay) newResult(from, to time.Time) *simulation.Result {
	dealt := "at random"
	if r.CheapIsDry {
		dealt = "lowest to the emptiest channel"
	}
	result := &simulation.Result{
		Title: "Five policies for sending, on a forwarding history",
		XName: "within_days", XLabel: "Days allowed", YLabel: "Share of the saving possible in hindsight",
		Notes: []string{
			fmt.Sprintf("Scored: the %s part of the history, from %s to %s. The intervals are over %d seeds of %d payouts, on this one history.",
				r.Part, from.UTC().Format(time.DateOnly), to.UTC().Format(time.DateOnly), r.Seeds, r.Payouts),
			"Assumed balances: a channel's capacity is the range of its cumulative flow, and it was empty at the lowest point. Payouts do not move them.",
			fmt.Sprintf("Assumed prices: %d random channels, large enough and used in the last %s, lead to each payee, at fixed log-normal prices with a median of %s and a spread of %g, dealt %s.",
				r.Routes, units.FormatDuration(activeFor), r.Price, r.Spread, dealt),
			fmt.Sprintf("Assumed payouts: log-uniform from %s to %s, with a cap of %s and a least saving of %s. A missed deadline counts at the cap.",
				r.MinAmount, r.MaxAmount, r.MaxFee, r.MinSaving),
		},
	}
	for _, policy := range Policies {
		for _, m := range Measures {
			result.Series = append(result.Series, simulation.Series{
				Name: policy.Name + "_" + m.Name, Label: policy.Label, Unit: m.unit, Detail: m.Name != "captured",
			})
		}
	}
	return result
}

// score adds the payouts of one time allowed to the result.
func (r Replay) score(result *simulation.Result, within time.Duration, payouts []*payout, ours map[*payout]decided) {
	limit, seeds := bestRetryLimit(payouts), make([]totals, r.Seeds)
	var blind, waited float64
	for _, p := range payouts {
		blind, waited = blind+ours[p].blind.Hours(), waited+ours[p].delay.Hours()
		for policy, o := range [policyCount]outcome{p.atOnce(), p.retry(limit), p.alwaysWait(), ours[p].outcome, p.hindsight()} {
			t := &seeds[p.seed][policy]
			t.payouts, t.cost, t.hours = t.payouts+1, t.cost+float64(o.cost), t.hours+o.delay.Hours()
			if o.missed {
				t.missed++
			}
		}
	}
	result.X = append(result.X, float64(within)/float64(day))
	for policy := range Policies {
		for i, m := range Measures {
			e := overSeeds(seeds, func(all totals) (float64, float64) { return m.parts(all[policy], all) })
			if m.Name == "captured" {
				e.High = min(e.High, 1)
			} else {
				e.Low = max(e.Low, 0)
			}
			series := &result.Series[policy*len(Measures)+i]
			series.Values = append(series.Values, e)
		}
	}
	// Both policies meet the same payouts, so their difference is sharper than the table shows.
	lead := overSeeds(seeds, func(all totals) (float64, float64) {
		return all[ourRule].cost - all[retryLoop].cost, all[retryLoop].cost / 100
	})
	result.Notes = append(result.Notes, fmt.Sprintf(
		"Within %s: %d payouts that no policy could pay are left out. The retry loop has its best cap, %s, and Patience's fees differ from it by %+.1f%% [%+.1f, %+.1f]. %.0f%% of Patience's delay is for too little history.",
		units.FormatDuration(within), r.Seeds*r.Payouts-len(payouts), limit, lead.Value, lead.Low, lead.High, 100*blind/max(waited, resolution.Hours())))
}

// overSeeds estimates Σ top / Σ bottom, or zero without a bottom. Its interval is
// Student's, on the jackknife's standard error with one seed left out at a time.
func overSeeds(seeds []totals, parts func(totals) (top, bottom float64)) simulation.Estimate {
	var tops, bottoms float64
	for _, seed := range seeds {
		top, bottom := parts(seed)
		tops, bottoms = tops+top, bottoms+bottom
	}
	share := func(top, bottom float64) float64 {
		if bottom <= 0 {
			return 0
		}
		return top / bottom
	}
	without := make([]float64, len(seeds))
	for i, seed := range seeds {
		top, bottom := parts(seed)
		without[i] = share(tops-top, bottoms-bottom)
	}
	n, value := float64(len(seeds)), share(tops, bottoms)
	half := distuv.StudentsT{Sigma: 1, Nu: n - 1}.Quantile(0.975) * stat.StdDev(without, nil) * (n - 1) / math.Sqrt(n)
	return simulation.Estimate{Value: value, Low: value - half, High: value + half}
}
