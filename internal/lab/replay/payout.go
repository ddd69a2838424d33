package replay

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/scheduler"
)

// payout is one payment, and everything that happens to its routes while it may wait.
type payout struct {
	seed    int
	amount  ln.Msat
	arrival time.Time
	terms   scheduler.Payment
	// routes are those under the cap, cheapest first.
	routes []route
	// offers starts at the arrival, and has an entry whenever a route opens or closes.
	offers []offer
}

// route is the way to the payee through one of our channels.
type route struct {
	*channel
	fee ln.Msat
}

// offer is the cheapest open route from some time on.
type offer struct {
	at   time.Time
	open bool
	fee  ln.Msat
}

// draw gives a payout that arrives on one of so many hours, without a deadline yet.
func (r Replay) draw(rng *rand.Rand, channels []*channel, first time.Time, hours int) payout {
	p := payout{
		arrival: first.Add(time.Duration(rng.IntN(hours)) * time.Hour),
		amount:  ln.Msat(float64(r.MinAmount) * math.Pow(float64(r.MaxAmount)/float64(r.MinAmount), rng.Float64())),
	}
	p.terms = scheduler.Payment{MaxFee: r.MaxFee.Of(p.amount), MinSaving: r.MinSaving}
	var ways []*channel
	var fees []float64
	for _, i := range rng.Perm(len(channels)) {
		if c := channels[i]; len(ways) < r.Routes && c.capacity >= p.amount && c.active(p.arrival) {
			ways = append(ways, c)
			fees = append(fees, math.Ceil(float64(r.Price.Of(p.amount))*math.Exp(r.Spread*rng.NormFloat64())))
		}
	}
	if r.CheapIsDry {
		fullness := func(c *channel) float64 { return float64(c.balance(p.arrival)) / float64(c.capacity) }
		slices.SortStableFunc(ways, func(a, b *channel) int { return cmp.Compare(fullness(a), fullness(b)) })
		slices.Sort(fees)
	}
	for i, c := range ways {
		if fees[i] <= float64(min(p.terms.MaxFee, c.capacity-p.amount)) {
			p.routes = append(p.routes, route{c, ln.Msat(fees[i])})
		}
	}
	slices.SortStableFunc(p.routes, func(a, b route) int { return cmp.Compare(a.fee, b.fee) })
	return p
}

// due returns p with a deadline, and the offers up to it.
func (p payout) due(within time.Duration) *payout {
	p.terms.Deadline = p.arrival.Add(within)
	p.terms.LastCall = scheduler.LastCall(p.arrival, p.terms.Deadline, lastCall)
	changes := []time.Time{p.arrival}
	for _, r := range p.routes {
		need := p.amount + r.fee
		for i, end := r.flowsBy(p.arrival), r.flowsBy(p.terms.Deadline); i < end; i++ {
			if (r.balances[i] >= need) != (r.balances[i+1] >= need) {
				changes = append(changes, roundUp(r.flows[i].Time, resolution))
			}
		}
	}
	slices.SortFunc(changes, time.Time.Compare)
	p.offers = nil
	for _, at := range slices.CompactFunc(changes, time.Time.Equal) {
		if !at.Before(p.terms.Deadline) {
			break
		}
		o := offer{at: at}
		if i := slices.IndexFunc(p.routes, func(r route) bool { return p.fits(r, at) }); i >= 0 {
			o.open, o.fee = true, p.routes[i].fee
		}
		p.offers = append(p.offers, o)
	}
	return &p
}

func (p *payout) fits(r route, t time.Time) bool { return r.balance(t) >= p.amount+r.fee }

// offersBy counts the offers made up to and including t.
func (p *payout) offersBy(t time.Time) int {
	n, found := slices.BinarySearchFunc(p.offers, t, func(o offer, t time.Time) int { return o.at.Compare(t) })
	if found {
		n++
	}
	return n
}

// outcome is how a payout ended. A miss costs the cap, and takes all the time allowed.
type outcome struct {
	cost   ln.Msat
	delay  time.Duration
	missed bool
}

func (p *payout) paid(fee ln.Msat, at time.Time) outcome {
	return outcome{cost: fee, delay: at.Sub(p.arrival)}
}

func (p *payout) missed() outcome {
	return outcome{p.terms.MaxFee, p.terms.Deadline.Sub(p.arrival), true}
}
