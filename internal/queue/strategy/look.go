package strategy

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/lnpatience/patience/internal/queue/market"
	"github.com/lnpatience/patience/internal/route"
	"github.com/lnpatience/patience/internal/units"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/lndclient"
	"github.com/lnpatience/patience/scheduler"
)

const (
	// lastLooks is how many closed hops get one more look at the last call.
	lastLooks = 3
	// offerLife is how long a price that was seen to work counts as on offer.
	offerLife = 10 * time.Minute
	// The route in hand is probed once its chance is below this.
	checkedChance = 0.7
)

// look is a cheaper way that is worth an HTLC now. hope is set if a hop of it is closed.
type look struct {
	*route.Lead
	hope *route.Hope
}

// looks lists them, the most worthwhile first, and notes when the next falls due.
func (t *turn) looks() (looks []look) {
	now, b := t.m.Now, t.board
	price, _ := b.Price()
	if t.s.Phase == LndsTurn || t.throttled() || t.terms.TargetFee != nil && price <= *t.terms.TargetFee {
		return nil
	}
	lateSince, searching := t.s.hurriedAt, now.Before(t.terms.LastCall) || price == market.NoPrice
	if !now.Before(t.terms.LastCall) {
		lateSince = units.Latest(lateSince, t.terms.LastCall)
	}
	for i := range b.Leads {
		// Beside a plan of small parts, an untried route for the whole amount is a waste of an HTLC.
		if searching && t.routes() && !now.Before(t.s.restUntil) && (b.Plan == nil || !b.Question.Fine) {
			looks = append(looks, look{Lead: &b.Leads[i]})
		}
	}
	for rank, i := range b.Hopes() {
		hope := b.Offers[i].Hope
		due := hope.Due
		if rank == 0 && (!t.late() || price == market.NoPrice) {
			due, t.marks = hope.Recheck(t.p.Created), append(t.marks, t.m.Carries(hope.Hop))
		}
		switch {
		case t.m.Funds.Availability(b.Offers[i].Parts[0]) != scheduler.Open:
			continue
		case rank < lastLooks && hope.Checked.Before(lateSince) && hope.Answer != lndclient.WrongPolicy && price-hope.Fee >= t.terms.MinSaving:
			due = now
		case !searching:
			continue
		}
		if due = units.Latest(due, t.s.restUntil); now.Before(due) {
			t.lookAt = units.Earliest(t.lookAt, due)
			continue
		}
		looks = append(looks, look{&hope.Lead, hope})
	}
	slices.SortStableFunc(looks, func(a, b look) int { return cmp.Compare(b.Worth, a.Worth) })
	return looks
}

// attempt makes a real payment of the look that is cheapest for its chance, among those whose fee would be accepted.
func (t *turn) attempt(looks []look, options []scheduler.Option, sending bool) (Step, bool) {
	cost := func(l look) float64 {
		chance := l.Chance
		if l.hope != nil {
			chance *= l.hope.Opens(t.m.Now)
		}
		return float64(l.Fee) + float64(t.board.Question.HTLCPrice)/chance
	}
	for _, l := range slices.SortedStableFunc(slices.Values(looks), func(a, b look) int { return cmp.Compare(cost(a), cost(b)) }) {
		offer, _ := t.board.Over(&l.Way)
		offer.Channels, offer.Hope = []ln.ChannelID{offer.Parts[0].Channel}, l.hope
		d := t.afresh(append(slices.Clone(options), offer.Option))
		// lnd will not try a hop that mission control has given up, until a probe has crossed it.
		if l.Suspect || !sending && (d.Action != scheduler.Send || d.Option != len(options)) || !t.routes() && t.mayProbe(&l.Way) {
			continue
		}
		if d.FeeLimit, d.Reason.Text = l.Fee, fmt.Sprintf("trying a cheaper route, at a fee of %s", units.Rounded(l.Fee)); d.Action != scheduler.Send {
			d.Reason.Code = scheduler.CodeBestRoute
		}
		if l.hope != nil {
			d.Reason.Text = fmt.Sprintf("looking again at %s, at a fee of %s", t.m.HopName(l.hope.Hop), units.Rounded(l.Fee))
		}
		return t.send(offer, d), true
	}
	return Step{}, false
}

// probeable gives the ways by which the looks may be probed. The route in hand comes first if it is in doubt.
func (t *turn) probeable(looks []look) (ways []*route.Way) {
	for _, l := range looks[:min(len(looks), agendaSize)] {
		if l.Scout != nil && t.mayProbe(l.Scout) {
			ways = append(ways, l.Scout)
		} else if t.mayProbe(&l.Way) {
			ways = append(ways, &l.Way)
		}
	}
	if best := t.board.Best; len(ways) > 0 && best != nil && t.board.Plan == nil && best.Chance < checkedChance && t.mayProbe(best) {
		ways = slices.Insert(ways, 0, best)
	}
	return ways
}

// wayOut gives the route that a waiting payment would fall back on, if that needs a probe. It is
// checked more often as the last call nears. A price that has just worked is noted as on offer.
func (t *turn) wayOut() *route.Way {
	now, b := t.m.Now, t.board
	price, seen := b.Price()
	switch age := now.Sub(seen); {
	case price == market.NoPrice:
	case age < offerLife:
		t.onOffer = &price
	case b.Plan != nil || !t.mayProbe(b.Best):
	case seen.IsZero(), t.p.OnOffer == nil && t.p.MinPiece == 0, b.Best.Chance < checkedChance, age > 3*t.terms.LastCall.Sub(now):
		return b.Best
	}
	return nil
}

// searching is the reason while cheaper routes are probed. A payment that has been waiting for one keeps its own.
func (t *turn) searching() scheduler.Reason {
	price, _ := t.board.Price()
	switch {
	case !t.late() && forCheaper(t.p.Reason):
		return t.p.Reason
	case price == market.NoPrice:
		return scheduler.Reason{Code: scheduler.CodeSearching, Text: "probing for a route under the cap"}
	default:
		return scheduler.Reason{Code: scheduler.CodeSearching, Text: fmt.Sprintf("probing routes that would cost less than %s", units.Rounded(price))}
	}
}
