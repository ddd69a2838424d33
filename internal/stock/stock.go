// Package stock says what a routing node's balance towards a peer is worth, and what to pay for more.
//
// A sat at some height in the stock earns the fee rate if forwards ever bring the balance down to it,
// before they fill the channels and leave it useless. Both are first-passage times, which the estimator
// forecasts. The package does no I/O, so the daemon and the backtest decide in the same way.
package stock

import (
	"cmp"
	"slices"
	"time"

	"github.com/lnpatience/patience/estimator"
	"github.com/lnpatience/patience/internal/units"
	"github.com/lnpatience/patience/ln"
)

const (
	// Memory is how long sales, purchases and refusals count.
	Memory = 90 * units.Day
	// Month is the span of a budget.
	Month = 30 * units.Day
	// Week is the horizon up to which the forecasts are calibrated.
	Week = 7 * units.Day
	// latestVolume is how much of the latest sales shows the rate that they get now.
	latestVolume = 200_000 * ln.Sat
)

// Stock is all our channels with one peer, since a forward may leave by any of them.
type Stock struct {
	Peer ln.NodeID
	// Level is what they have to spare, and Capacity the most that they could, or zero if that is unknown.
	Level, Capacity ln.Msat
	// Rate is what we ask for a forward.
	Rate Rate
	// Forwards holds those that settled, in and out, and Refusals those that found too little. Both are oldest first.
	Forwards, Refusals []estimator.Flow
	Purchases          []Purchase
	Demand             Demand
}

// Purchase is one of the daemon's own rebalances into a stock.
type Purchase struct {
	ID string
	// Rule is empty for one that was typed.
	Rule string
	// Ended is zero while it is open.
	Ended time.Time
	// Amount and Fee include an attempt in flight.
	Amount, Fee ln.Msat
	// Stuck means that such an attempt has had no answer in time.
	Stuck bool
	// From holds the peers that it has taken from, and while it is open all that it may take from.
	From []ln.NodeID
	// Terms are those that it was queued with.
	Terms Bid
}

// Open reports whether it may yet buy more.
func (p Purchase) Open() bool { return p.Ended.IsZero() }

func (p Purchase) within(span time.Duration, now time.Time) bool {
	return p.Open() || now.Sub(p.Ended) < span
}

// Volume is an amount that was sold or bought, and its fees.
type Volume struct{ Amount, Fee ln.Msat }

// Add counts one more sale or purchase.
func (v *Volume) Add(amount, fee ln.Msat) { v.Amount, v.Fee = v.Amount+amount, v.Fee+fee }

// Rate is zero for an empty volume.
func (v Volume) Rate() Rate { return Rate(v.Fee) / Rate(max(v.Amount, 1)) }

// Since returns the flows after a time.
func Since(flows []estimator.Flow, since time.Time) []estimator.Flow {
	first, _ := slices.BinarySearchFunc(flows, since, func(f estimator.Flow, t time.Time) int { return cmp.Or(f.Time.Compare(t), -1) })
	return flows[first:]
}

// Outflow sums the latest flows that lowered the balance, until it has an amount.
func Outflow(flows []estimator.Flow, enough ln.Msat) (v Volume) {
	for i := len(flows) - 1; i >= 0 && v.Amount < enough; i-- {
		if flows[i].Amount < 0 {
			v.Add(-flows[i].Amount, flows[i].Fee)
		}
	}
	return v
}

// LatestRate is what the latest of some forwards earned, or zero if none went out.
func LatestRate(forwards []estimator.Flow) Rate { return Outflow(forwards, latestVolume).Rate() }

// provenRate follows a lower fee at once, and a higher one only when sales have paid it.
func (s *Stock) provenRate() Rate { return min(s.Rate, LatestRate(s.Forwards)) }

// dryLevel is the level under which a stock can carry hardly any forward.
func (s *Stock) dryLevel() ln.Msat { return s.Capacity / 20 }

// IsDry reports whether it is missed already.
func (s *Stock) IsDry() bool { return s.Level <= s.dryLevel() }

// NoteRefusal keeps only the largest refusal of each hour, since the others are mostly its retries
// and probes. It reports whether the list has changed.
func NoteRefusal(refusals []estimator.Flow, refusal estimator.Flow) ([]estimator.Flow, bool) {
	i, taken := slices.BinarySearchFunc(refusals, refusal.Time.Truncate(time.Hour), func(f estimator.Flow, hour time.Time) int {
		return f.Time.Truncate(time.Hour).Compare(hour)
	})
	switch {
	case !taken:
		return slices.Insert(refusals, i, refusal), true
	case refusal.Amount < refusals[i].Amount:
		refusals[i] = refusal
		return refusals, true
	default:
		return refusals, false
	}
}
