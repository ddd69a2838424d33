package market

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/lnpatience/patience/graph"
	"github.com/lnpatience/patience/internal/forecast"
	"github.com/lnpatience/patience/internal/queue/payment"
	"github.com/lnpatience/patience/internal/route"
	"github.com/lnpatience/patience/internal/stock"
	"github.com/lnpatience/patience/internal/store"
	"github.com/lnpatience/patience/internal/units"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/lndclient"
	"github.com/lnpatience/patience/scheduler"
)

// NoPrice is more than any cap.
const NoPrice = ln.MaxAmount + 1

// Offer is one way to pay. With no Parts and no Transfer, it leaves the whole search to lnd.
type Offer struct {
	scheduler.Option
	Parts []Part
	// Way is set if it has one route, and Hope if a hop of that is closed.
	Way  *route.Way
	Hope *route.Hope
	// Plan is set for a split that is open. A Split without one is an estimate for after a refill.
	Plan     *route.Plan
	Transfer *lndclient.Transfer
}

// Ways lists the routes that it has.
func (o Offer) Ways() []route.Way {
	switch {
	case o.Plan != nil:
		return o.Plan.Parts
	case o.Way != nil:
		return []route.Way{*o.Way}
	default:
		return nil
	}
}

// Board lists the offers for one payment. It lasts until the view changes.
type Board struct {
	m *View
	p *payment.Payment
	// aside lists channels of ours that the payment is not to use.
	aside    []ln.ChannelID
	Question route.Question

	Offers []Offer
	// Best is the way to try next, if any is open and under the cap, and Plan a split that beats it.
	Best *route.Way
	Plan *route.Plan
	// Leads are cheaper, untried, and worth an HTLC.
	Leads []route.Lead
	// Risk is the latest that was worked out for the payment, on this board or an earlier one.
	Risk *Risk
	// watch holds the first hops whose opening or closing would change the price.
	watch []Part
}

// Board starts an empty one. htlcPrice is the saving that is worth one more HTLC.
func (m *View) Board(p *payment.Payment, htlcPrice ln.Msat, aside []ln.ChannelID) *Board {
	to, _ := m.Target(p)
	return &Board{m: m, p: p, aside: aside, Question: route.Question{
		From: m.Info.ID, To: to, Amount: p.Due(), Cap: p.FeeCap(), HTLCPrice: htlcPrice, Now: m.Now, Avoid: p.Avoid.List(), MaxLock: m.MaxLock,
		Forgone: m.Funds.forgone(), Worth: (stock.Rate(p.WorthPPM) * stock.PPM).Of(p.Due()),
		Open: func(channel ln.ChannelID, amount ln.Msat) bool {
			part, usable := m.Funds.FirstHop(p, graph.Hop{Channel: channel, Amount: amount})
			return usable && m.Funds.Availability(part) == scheduler.Open && !slices.Contains(aside, part.Channel)
		},
	}}
}

// Survey searches for routes, and lists nothing.
func (b *Board) Survey(depth route.Depth) (survey route.Survey) {
	b.Question.Depth = depth
	b.m.Gossip.ReadGraph(func(g *graph.Graph) { survey = b.m.Known.Survey(g, b.Question) })
	return survey
}

// Price is the fee of the way or plan to try next, and Seen the time since which that has
// been seen to work, or zero.
func (b *Board) Price() (fee ln.Msat, seen time.Time) {
	switch {
	case b.Plan != nil:
		return b.Plan.Fee, b.Plan.Seen()
	case b.Best != nil:
		return b.Best.Fee, b.Best.Seen
	default:
		return NoPrice, seen
	}
}

// Cheapest is the lowest fee of any open route, whatever the cap, or nil.
func (b *Board) Cheapest() (fee *ln.Msat) {
	for _, o := range b.Offers {
		if o.Availability == scheduler.Open && len(o.Parts) > 0 && (fee == nil || o.Fee < *fee) {
			fee = new(o.Fee)
		}
	}
	return fee
}

// AtOnce is what paying now would cost, or nil.
func (b *Board) AtOnce() *ln.Msat {
	if fee, _ := b.Price(); fee != NoPrice {
		return &fee
	}
	return b.Cheapest()
}

// add returns the new offer, which holds until the next add.
func (b *Board) add(o Offer, availability scheduler.Availability) *Offer {
	for _, part := range o.Parts {
		if !slices.Contains(o.Channels, part.Channel) {
			o.Channels, o.Name = append(o.Channels, part.Channel), cmp.Or(o.Name, b.m.channelName(part.Channel))
		}
	}
	o.Availability = availability
	b.Offers = append(b.Offers, o)
	return &b.Offers[len(b.Offers)-1]
}

// Over is the offer of one way, if the payment may use its first hop.
func (b *Board) Over(way *route.Way) (Offer, bool) {
	part, usable := b.m.Funds.FirstHop(b.p, way.Hops[0])
	part.limited = way.OwnLimit > 0
	return Offer{Option: scheduler.Option{Fee: way.Fee}, Parts: []Part{part}, Way: way}, usable && !slices.Contains(b.aside, part.Channel)
}

// ListWays adds a survey's routes and, for a rebalance, the cheapest way of all, which is to
// let traffic do it. It forecasts only when the scheduler asks.
func (b *Board) ListWays(survey route.Survey) {
	m := b.m
	if to := m.Funds.byID[b.p.To]; to != nil {
		traffic := b.add(Offer{Parts: []Part{{Channel: to.ID, Amount: b.p.Goal}}}, scheduler.Short)
		traffic.Name = "traffic on " + traffic.Name
		traffic.Chance = trusted(func(within time.Duration) (forecast.Forecast, error) {
			return m.Forecasts.Forecast(to.Channel, b.p.Goal, 0, within)
		})
		if b.p.Optional() {
			// Its rule has weighed the traffic already, so only a forecast is a reason to wait for that.
			traffic.Guess = func(time.Duration) float64 { return 0 }
		}
	}
	for i := range survey.Ways {
		way := &survey.Ways[i]
		offer, usable := b.Over(way)
		if !usable {
			continue
		}
		part := offer.Parts[0]
		if b.Best == nil {
			b.watch = append(b.watch, part)
		}
		availability := m.Funds.Availability(part)
		if i == survey.Best {
			b.Best, offer.Risk = way, b.risk(b.Question, *way)
		} else if b.spoils(way, survey.BestWay()) {
			offer.Obstacle = fmt.Sprintf("the balance that it takes is worth %s to forwards", stock.Whole(way.Forgone))
			b.add(offer, scheduler.Unusable)
			continue
		} else if availability == scheduler.Open && b.Best != nil && way.Fee < b.Best.Fee {
			// It is cheaper, but so unlikely to work that it is not worth an HTLC.
			continue
		}
		offer.Doubt, offer.Chance, offer.Guess, offer.Drain = 1-way.Chance, m.refill(b.p, part), m.guess(b.p), m.drain(part)
		if part.limited {
			offer.Obstacle = fmt.Sprintf("our own max_htlc limit of %s is in the way", way.OwnLimit)
			if part.Amount <= m.Funds.byID[part.Channel].Spare {
				// No flow can say when the operator will raise it.
				offer.Chance = nil
			}
		}
		if m.Funds.byID[part.Channel].bound() != "" {
			offer.Obstacle, offer.Chance, offer.Guess = "too many of our HTLCs are stuck in it", nil, nil
		}
		b.add(offer, availability)
	}
}

// spoils reports whether a way's fee is attractive only because it leaves out the price of our own stock.
func (b *Board) spoils(way, best *route.Way) bool {
	if best != nil && way.Fee < best.Fee && way.Fee+way.Forgone > best.Fee+best.Forgone {
		return true
	}
	return way.Fee <= b.Question.Cap && !b.Question.Affords(way.Fee, way.Forgone)
}

// Spared says why the cheapest open route below a fee is passed over, or is empty.
func (b *Board) Spared(fee ln.Msat) (why string) {
	for _, o := range b.Offers {
		if o.Way != nil && o.Way.Forgone > 0 && o.Availability == scheduler.Unusable && o.Fee < fee && b.m.Funds.Availability(o.Parts[0]) == scheduler.Open {
			fee, why = o.Fee, fmt.Sprintf("%s would cost only %s, but %s", o.Name, units.Rounded(o.Fee), o.Obstacle)
		}
	}
	return why
}

// Risk is what a way is expected to lose in a wait. It takes a search for each hop, so it is kept for riskLife.
type Risk struct {
	hops   []graph.Hop
	made   time.Time
	within func(time.Duration) ln.Msat
}

const riskLife = 2 * time.Hour

// risk gives what the whole payment is expected to lose in a wait, if it fares as a way for q does.
func (b *Board) risk(q route.Question, way route.Way) func(time.Duration) ln.Msat {
	return func(within time.Duration) ln.Msat {
		if b.Risk == nil || !slices.Equal(b.Risk.hops, way.Hops) || q.Now.Sub(b.Risk.made).Abs() > riskLife {
			b.m.Gossip.ReadGraph(func(g *graph.Graph) { b.Risk = &Risk{way.Hops, q.Now, b.m.Known.Risk(g, q, way)} })
		}
		return payment.Share(b.Risk.within(within), b.Question.Amount, q.Amount)
	}
}

// ListOthers adds the routes that would beat the price but for a stranger's closed channel,
// the most promising first, and then lnd's own search, which cannot avoid a node.
func (b *Board) ListOthers(survey route.Survey) {
	price, _ := b.Price()
	for i := range survey.Hopes {
		hope := &survey.Hopes[i]
		offer, usable := b.Over(&hope.Way)
		if !usable || hope.Fee >= price {
			continue
		}
		offer.Hope, offer.Hop, offer.Obstacle, offer.Doubt = hope, b.m.HopName(hope.Hop), obstacles[hope.Answer], hope.Doubt()
		opens := func(within time.Duration) (float64, bool) { return hope.Opens(b.Question.Now.Add(within)), true }
		switch part := offer.Parts[0]; b.m.Funds.Availability(part) {
		case scheduler.Open:
			offer.Chance = opens
		case scheduler.Short:
			refill, guess := b.m.refill(b.p, part), b.m.guess(b.p)
			offer.Obstacle += ", " + b.m.channelName(part.Channel) + " needs a refill too"
			offer.Chance = func(within time.Duration) (float64, bool) {
				own, known := refill(within)
				if !known && guess != nil {
					own = guess(within)
				}
				other, _ := opens(within)
				return own * other, true
			}
			b.watch = slices.Insert(b.watch, 0, part)
		default:
			continue
		}
		b.add(offer, scheduler.Short)
	}
	b.Leads = slices.DeleteFunc(survey.Leads, func(lead route.Lead) bool { return lead.Fee >= price })
	if b.m.Funds.Covers(b.p) && b.m.Funds.LndMaySearch(b.p) {
		b.add(Offer{}, scheduler.Open)
	}
}

// Hopes indexes the offers that have one.
func (b *Board) Hopes() (hopes []int) {
	for i := range b.Offers {
		if b.Offers[i].Hope != nil {
			hopes = append(hopes, i)
		}
	}
	return hopes
}

// Wanted is the offer whose channel a waiting payment counts against: its cheapest, or nil.
func (b *Board) Wanted() *Offer {
	i := slices.IndexFunc(b.Offers, func(o Offer) bool {
		return o.Availability != scheduler.Unusable && o.Way != nil && o.Hope == nil && o.Fee <= b.Question.Cap
	})
	if i < 0 || b.p.Coalition == store.Offered || b.p.Is().StaysOurs {
		return nil
	}
	return &b.Offers[i]
}
