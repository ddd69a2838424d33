package stock

import (
	"slices"
	"time"

	"github.com/lnpatience/patience/ln"
)

// Sales is what the price of a stock needs of its forecast.
type Sales struct {
	// Soon is what each sat is expected to earn within a week. By then it could be bought again.
	Soon Curve
	Rate Rate
}

// Sales prices no stock that has never sold.
func (s *Stock) Sales() Sales { return Sales{s.Demand.Soon.times(s.provenRate()), s.Rate} }

// Price is what a payment loses by leaving through the stock. What was bought in the last
// week counts at least at its cost, unless it could never earn that.
func (s Sales) Price(purchases []Purchase, now time.Time) Curve {
	var bought Volume
	var level ln.Msat
	for _, p := range purchases {
		if p.Amount > 0 && p.within(Week, now) {
			bought.Add(p.Amount, p.Fee)
			level = max(level, p.Terms.Level)
		}
	}
	return s.Soon.atLeast(Step{level, min(bought.Rate(), s.Rate)})
}

// Downstream holds a peer, and every other that rules have moved its money to in the last 30 days, or may
// move it to now, in any number of steps. To buy for it from one of those would close a circle.
func Downstream(peer ln.NodeID, stocks []*Stock, now time.Time) map[ln.NodeID]bool {
	reached := map[ln.NodeID]bool{peer: true}
	for count := 0; count < len(reached); {
		count = len(reached)
		for _, s := range stocks {
			if !reached[s.Peer] && slices.ContainsFunc(s.Purchases, func(p Purchase) bool {
				return p.Rule != "" && p.within(Month, now) && slices.ContainsFunc(p.From, func(from ln.NodeID) bool { return reached[from] })
			}) {
				reached[s.Peer] = true
			}
		}
	}
	return reached
}
