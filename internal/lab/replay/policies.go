package replay

import (
	"time"

	"github.com/lnpatience/patience/internal/units"
	"github.com/lnpatience/patience/ln"
)

// firstOpen pays at the first moment from t at which any route is open.
func (p *payout) firstOpen(t time.Time) outcome {
	for _, o := range p.offers[p.offersBy(t)-1:] {
		if o.open {
			return p.paid(o.fee, latest(o.at, t))
		}
	}
	return p.missed()
}

func (p *payout) atOnce() outcome { return p.firstOpen(p.arrival) }

// holdOut looks at the offer every so often, and takes it at no more than limit.
// From the last call it takes any.
func (p *payout) holdOut(limit ln.Msat, every time.Duration) outcome {
	for _, o := range p.offers {
		if !o.open || o.fee > limit {
			continue
		}
		look := p.arrival.Add((o.at.Sub(p.arrival) + every - 1).Truncate(every))
		if seen := p.offers[p.offersBy(look)-1]; seen.open && seen.fee <= limit && look.Before(p.terms.LastCall) {
			return p.paid(seen.fee, look)
		}
	}
	return p.firstOpen(p.terms.LastCall)
}

func (p *payout) retry(limit units.Fee) outcome { return p.holdOut(limit.Of(p.amount), retryEvery) }

func (p *payout) alwaysWait() outcome { return p.holdOut(p.routes[0].fee, resolution) }

// hindsight takes the lowest fee ever offered, the first time that it is.
func (p *payout) hindsight() outcome {
	best := p.missed()
	for _, o := range p.offers {
		if o.open && (best.missed || o.fee < best.cost) {
			best = p.paid(o.fee, o.at)
		}
	}
	return best
}

// bestRetryLimit gives the retry loop the benefit of hindsight: of the rates from
// 1 ppm to 100 %, about 5 % apart, the one at which these payouts cost least.
func bestRetryLimit(payouts []*payout) units.Fee {
	var best units.Fee
	least := -1.0
	for ppm := int64(1); ppm <= 1_000_000; ppm += max(1, ppm/20) {
		limit, cost := units.RateFee(ppm), 0.0
		for _, p := range payouts {
			cost += float64(p.retry(limit).cost)
		}
		if least < 0 || cost < least {
			best, least = limit, cost
		}
	}
	return best
}

func latest(a, b time.Time) time.Time {
	if a.After(b) {
		return a
	}
	return b
}
