package strategy

import (
	"fmt"
	"slices"
	"time"

	"github.com/lnpatience/patience/internal/queue/market"
	"github.com/lnpatience/patience/internal/route"
	"github.com/lnpatience/patience/internal/units"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/scheduler"
)

const (
	// acceptedLife is how long a decision to pay a fee stands without a new weighing.
	acceptedLife = time.Minute
	// likelyWayOut is the chance of a channel's best route from which it is trusted to have one that works.
	likelyWayOut = 0.2
	// Beyond --search.perhour, last calls and routes that have worked get as many HTLCs again, and at least leastReserve.
	leastReserve = 100
)

// overLightning is the best step over Lightning, and sets the phase that goes with it.
func (t *turn) overLightning() Step {
	// While a split is being proved, nothing else needs pricing.
	if t.s.Phase == Proving && t.depth != route.Everything {
		if step, ok := t.prove(t.s.rival); ok {
			return step
		}
	}
	if t.s.agenda != nil && t.depth != route.Everything {
		if step, ok := t.goOnScouting(); ok {
			return step
		}
	}
	if t.s.agenda = nil; t.s.rest != nil && t.depth != route.Everything {
		if step, ok := t.goOnResting(); ok {
			return step
		}
	}
	t.s.rest = nil
	planned := t.listOffers()
	switch t.s.Phase = t.phase(); {
	case t.s.Phase == LndsTurn:
		return t.explore()
	case !planned || t.wantsLndsChoice():
		// Without its plan, a payment could be sent too dear, or wait for the wrong reason.
		return t.plan()
	case t.board.Plan != nil:
		if step, ok := t.prove(t.rival(t.board.Best)); ok {
			return step
		}
	}
	step := t.explore()
	if t.s.Phase == Exploring && step.Action != Send {
		t.s.Phase = Waiting
	}
	return step
}

func singleFee(best *route.Way) ln.Msat {
	if best == nil {
		return market.NoPrice
	}
	return best.Fee
}

// listOffers fills the board, and reports whether it has the plans that it needs. It spares the
// deeper search while the next route costs too little more than nothing, or than a fee just
// accepted, for a wait to have become worthwhile.
func (t *turn) listOffers() (planned bool) {
	depth, weighed := t.depth, t.m.MinSaving+t.s.accepted.at(t.m.Now)
	if depth == route.Next && t.s.rounds > 0 && weighed == t.m.MinSaving && !t.p.Splittable() {
		depth = route.Weighing
	}
	survey := t.board.Survey(depth)
	single, rival := singleFee(survey.BestWay()), t.rival(survey.BestWay())
	splits := t.maySplit() && rival > 0 && rival >= t.terms.MinSaving
	planned = !splits || t.planned()
	if planned && depth == route.Next && single != market.NoPrice && single >= weighed {
		if open := t.s.plans.open; splits && t.beats(open, rival) {
			t.board.Question.Rival = open.Fee
		}
		survey = t.board.Survey(route.Weighing)
	}
	if t.board.ListWays(survey); splits {
		t.listSplits()
	}
	t.board.ListOthers(survey)
	return planned
}

// choice is the board as the scheduler is to weigh it in this phase.
func (t *turn) choice() (scheduler.Payment, []scheduler.Option) {
	lnds, offline := t.s.Phase == LndsTurn, t.offline() != nil && !t.late()
	options := make([]scheduler.Option, len(t.board.Offers))
	for i, o := range t.board.Offers {
		switch options[i] = o.Option; {
		case o.Availability != scheduler.Open || o.Fee > t.terms.MaxFee:
		case lnds && len(o.Parts) > 0, offline && o.Way == nil, o.Plan != nil && t.board.Plan == nil,
			// A plan that is dearer than a single route has won by being likelier.
			o.Way != nil && t.board.Plan != nil && o.Fee < t.board.Plan.Fee:
			options[i].Availability = scheduler.Unusable
		case o.Way != nil && !t.routes():
			options[i].Fee = max(o.Fee, t.s.lndsLimit.at(t.m.Now))
		}
	}
	terms := t.terms
	if price, _ := t.board.Price(); price != market.NoPrice && t.routes() && !lnds {
		terms.Failures = t.s.ownFailures
	}
	return terms, options
}

// offline gives the hope that rests on the payee's coming back, if there is nothing better.
func (t *turn) offline() *route.Hope {
	price, _ := t.board.Price()
	if hopes := t.board.Hopes(); t.s.Phase != LndsTurn && price == market.NoPrice && len(hopes) > 0 && t.board.Offers[hopes[0]].Hope.AtPayee() {
		return t.board.Offers[hopes[0]].Hope
	}
	return nil
}

// explore looks at the cheaper ways that are worth an HTLC, and then has the scheduler weigh the offers.
func (t *turn) explore() Step {
	looks := t.looks()
	probes := t.probeable(looks)
	// A lone look gets a real payment instead, unless that might get stuck.
	several := (len(probes) > 1 || len(probes) == 1 && t.m.Known.Wary(t.m.Now)) && t.m.Now.Before(t.terms.LastCall)
	if several && (len(looks) > agendaSize || probes[0] == t.board.Best) {
		return t.scout(probes, t.searching())
	}
	terms, options := t.choice()
	d := scheduler.Decide(terms, options, t.m.Now)
	if d.Action == scheduler.Send && t.board.Offers[d.Option].Plan != nil {
		var sound bool
		if d, sound = t.asSet(d, options); !sound {
			t.board.Plan = nil
			return t.explore()
		}
	}
	sending := d.Action == scheduler.Send
	if several && sending {
		return t.scout(probes, t.searching())
	}
	var wayOut *route.Way
	if !sending && d.Reason.Code != scheduler.CodeBackoff && t.s.Phase != LndsTurn && !t.throttled() {
		wayOut = t.wayOut()
	}
	if wayOut != nil {
		probes = slices.Insert(probes, 0, wayOut)
	} else if !several {
		if step, ok := t.attempt(looks, options, sending); ok {
			return step
		}
	}
	if sending {
		return t.send(t.board.Offers[d.Option], d)
	}
	step := Step{Action: Wait, Reason: t.whyWait(d.Reason), Until: d.Until}
	if t.s.accepted = (lasting{}); wayOut == nil {
		t.startRest(d)
	}
	if len(probes) > 0 {
		step = t.scout(probes, step.Reason)
	}
	step.Acceptable = d.Acceptable
	return step
}

// afresh is what the scheduler would decide if no attempt had failed.
func (t *turn) afresh(options []scheduler.Option) scheduler.Decision {
	return scheduler.Decide(t.p.Terms(t.m.Queue), options, t.m.Now)
}

// send turns a decision to send into an order, unless its HTLC would do harm.
func (t *turn) send(offer market.Offer, d scheduler.Decision) Step {
	m := t.m
	order := Order{
		Offer: offer, FeeLimit: d.FeeLimit, Routed: offer.Way != nil && t.routes() || offer.Plan != nil && t.sendsParts(),
		MaySplit: d.Split && t.p.Splittable() && (offer.Plan != nil || t.late()), Hasty: !m.Now.Before(t.terms.LastCall) && d.FeeLimit == t.terms.MaxFee,
	}
	switch spent, safe := m.HTLCs.LastHour(m.Now), m.Known.SafeForLnd(t.board.Question.To); {
	case len(spent) >= t.perHour()+max(t.perHour(), leastReserve):
		return wait(scheduler.CodeThrottled, slices.MinFunc(spent, time.Time.Compare).Add(time.Hour),
			"%d probes and failed HTLCs in the last hour have used up --search.perhour, and the reserve for last calls too", len(spent))
	case t.throttled() && !t.late():
		return wait(scheduler.CodeThrottled, slices.MinFunc(spent, time.Time.Compare).Add(time.Hour),
			"%d probes and failed HTLCs in the last hour have reached --search.perhour; the last call has a reserve", len(spent))
	case !order.Routed && !m.Funds.LndMaySearch(&t.p):
		return wait(scheduler.CodeNoLiquidity, never, "only lnd's own search could send it, and that can neither avoid a node nor return over an alias channel")
	case !order.Routed && m.Now.Before(safe):
		return wait(scheduler.CodeBackoff, safe, "a fee in the invoice is out of date, and if lnd met it twice in a minute it would blame a good channel")
	case t.board.Question.Depth > route.Next && offer.Way != nil && offer.Way == t.board.Best:
		t.s.accepted = lasting{offer.Fee, m.Now.Add(acceptedLife)}
	}
	if spared := t.board.Spared(offer.Fee); spared != "" {
		d.Reason.Text = fmt.Sprintf("%s; sending at a fee of up to %s", spared, units.Rounded(d.FeeLimit))
	}
	return Step{Action: Send, Reason: d.Reason, Order: order}
}

// whyWait adds to the scheduler's reason what only the search knows.
func (t *turn) whyWait(r scheduler.Reason) scheduler.Reason {
	var locks []market.Lock
	if r.Code == scheduler.CodeNoLiquidity {
		locks = t.m.Locks()
	}
	bound := slices.IndexFunc(locks, func(l market.Lock) bool { return l.Bound })
	switch hopes, offline := t.board.Hopes(), t.offline(); {
	case r.Code == scheduler.CodeNoLiquidity && t.p.Avoid != "" && t.m.Funds.Covers(&t.p) && len(t.board.Offers) == 0:
		r.Text = "no route is known without the nodes that it must avoid"
	case r.Code == scheduler.CodeNoLiquidity && t.p.Optional() && t.m.Funds.Covers(&t.p):
		r.Text = "no open route costs less than the stock is worth, with the price of the channel that it leaves by"
	case bound >= 0:
		r.Text = locks[bound].Text
	case offline != nil:
		r.Code, r.Text = scheduler.CodePayeeOffline, fmt.Sprintf("the payee seems offline: %s could not reach it %s ago; it is tried again at growing intervals",
			t.m.NodeName(offline.Hop.From), units.FormatDuration(max(t.m.Now.Sub(offline.Checked), time.Second)))
	case r.Code == scheduler.CodeBackoff && len(hopes) > 0:
		hope := t.board.Offers[hopes[0]]
		r.Text += fmt.Sprintf("; a route over %s would cost %s, but %s", hope.Hop, units.Rounded(hope.Fee), hope.Obstacle)
	}
	return r
}

// routes reports whether lnd can be given the payment's route.
func (t *turn) routes() bool { return t.m.CanRoute && !t.p.HasMetadata() }

// canProbe leaves half of the hour's limit to real payments.
func (t *turn) canProbe() bool {
	m := t.m
	// A blinded path fails a probe in the same way whether or not it arrives.
	return m.CanRoute && m.CanDelete && !m.Search.NoProbes && !m.Paused && !m.Now.Before(t.s.restUntil) &&
		!t.p.Blinded() && 2*len(m.HTLCs.LastHour(m.Now)) < t.perHour()
}

// probeRoom is how many probes may go now. It leaves real payments half of the HTLCs in flight, too.
func (t *turn) probeRoom() int {
	m, limits := t.m, t.m.Search
	return min((limits.InFlight+1)/2-m.HTLCs.Probes, limits.InFlight-m.Funds.InFlight(), (t.perHour()+1)/2-len(m.HTLCs.LastHour(m.Now)))
}

// harmless reports whether a probe over way keeps within the bounds, beside those that are stuck.
func (t *turn) harmless(way *route.Way) bool {
	first, usable := t.m.Funds.FirstHop(&t.p, way.Hops[0])
	return usable && !way.NoProbe && t.m.Funds.MayProbe(first)
}

// mayProbe also asks whether the payment could still go if a probe over way never came back.
func (t *turn) mayProbe(way *route.Way) bool {
	if !t.canProbe() || !t.harmless(way) || t.probeRoom() <= 0 && t.m.Funds.InFlight() == 0 {
		return false
	}
	first, others := t.m.Funds.Channel(way.Hops[0].Channel), 0
	for _, o := range t.board.Offers {
		if o.Way != nil && o.Availability == scheduler.Open && o.Fee <= t.terms.MaxFee && o.Channels[0] != first.ID {
			if others++; others == 2 || !o.Way.Seen.IsZero() || o.Way.Chance >= likelyWayOut {
				return true
			}
		}
	}
	return first.Free >= way.Hops[0].Amount+t.p.Due()+t.terms.MaxFee
}
