package queue

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"time"

	"github.com/lnpatience/patience/graph"
	"github.com/lnpatience/patience/internal/route"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/scheduler"
)

const (
	// A plan that is less sure than this has its parts probed first.
	sureChance = 0.8
	// One less likely than this is started only if a failed part could be replaced.
	likelyChance = 0.5
	// limitSteps is how often the range of a set's fee limit is halved.
	limitSteps = 4
)

// sendsParts reports whether we send e's parts ourselves. lnd takes none for a blinded path.
func (q *Queue) sendsParts(e *entry) bool {
	return q.routes(e) && (e.invoice == nil || !e.invoice.Blinded())
}

// maySplit reports whether parts are allowed, and our channels hold enough. A larger
// instalment than need be goes over one route, or as smaller ones.
func (q *Queue) maySplit(e *entry) bool {
	if e.MinPiece > 0 && e.Piece != slices.Min(q.market.sizes(e)) {
		return false
	}
	return e.splittable() && (!e.is().staysOurs && e.Avoid == "" || q.sendsParts(e)) && e.amount() >= 2*route.MinPart &&
		!e.setAside(inParts, q.market.now) && !q.inCoalition(e) && q.market.covers(e)
}

// probesParts reports whether a plan can be proved before it is sent.
func (q *Queue) probesParts(e *entry) bool {
	return q.canProbe(e) && q.market.now.Before(q.urgentAt(e))
}

// unproved lists the parts that a probe would say something about.
func unproved(plan *route.Plan) (parts []*route.Way) {
	for i := range plan.Parts {
		if part := &plan.Parts[i]; plan.Chance < sureChance && part.Chance < 0.95 && len(part.Doubtful) > 0 {
			parts = append(parts, part)
		}
	}
	return parts
}

// beats reports whether a plan saves enough on a single route's fee.
func (q *Queue) beats(e *entry, plan *route.Plan, single ln.Msat) bool {
	return plan != nil && plan.Fee <= e.feeCap() && plan.Fee < single && plan.Fee+e.terms(q.cfg.Queue).MinSaving <= single
}

// prove makes a payment wait for probes of its plan, if that is in doubt. Most first
// plans fail somewhere, and the parts that arrived would be stranded for minutes.
func (q *Queue) prove(e *entry, a *assessment, rival ln.Msat) bool {
	m, plan := &q.market, e.split.open
	if !q.probesParts(e) || !q.maySplit(e) {
		return false
	}
	until := q.urgentAt(e)
	switch {
	case e.search.probing > 0:
	case !q.planned(e):
		a.wantsPlan, a.planning = true, true
	case !q.beats(e, plan, rival):
		return false
	default:
		// A probe can get stuck, and the payment must be able to go without its money.
		spare := m.usable(e) - e.amount() - plan.Fee
		for _, part := range unproved(plan) {
			if part.Hops[0].Amount <= spare {
				a.probes, spare = append(a.probes, part), spare-part.Hops[0].Amount
			}
		}
		if len(a.probes) == 0 || !q.roomToProbe() && len(m.claims) == 0 {
			a.probes = nil
			return false
		}
		until = earliest(until, m.now.Add(answerTime))
	}
	a.rival = &rival
	a.decision = e.wait(scheduler.CodeSearching, "probing a split, since a part that failed would strand the others", until)
	if plan != nil {
		a.decision.Reason.Text = fmt.Sprintf("probing a split into %d parts for about %s, since one that failed would strand the others", len(plan.Parts), plan.Fee)
	}
	return true
}

func (m *market) quoteOfPlan(e *entry, plan *route.Plan) quote {
	split := quote{fee: plan.Fee, plan: plan}
	for _, way := range plan.Parts {
		p, _ := m.firstHop(e, way.Hops[0])
		split.parts = append(split.parts, p)
	}
	return split
}

// addSplit offers a plan that is open now.
func (q *Queue) addSplit(e *entry, a *assessment, plan *route.Plan) {
	split := q.market.quoteOfPlan(e, plan)
	a.plan = plan
	option := a.add(split, scheduler.Open)

	// Its largest part stands for what a wait could lose.
	largest, question := plan.Parts[0], a.question
	question.Amount, question.Cap = delivered(largest.Route), share(question.Cap, delivered(largest.Route), e.amount())
	option.Drain = func(within time.Duration) (float64, bool) {
		forecast, err := q.drain(split.parts[0], within)
		return q.trust(forecast, err, within)
	}
	var risk func(time.Duration) ln.Msat
	option.Risk = func(within time.Duration) ln.Msat {
		if risk == nil {
			q.cfg.Node.ReadGraph(func(g *graph.Graph) { risk = q.knowledge.Risk(g, question, largest) })
		}
		return share(risk(within), e.amount(), question.Amount)
	}
}

// addRefills offers what each of our channels would save on the price in hand, if it
// gained all that the plan for full channels asks of it, or half. The saving is
// shared out by what each lacks.
func (q *Queue) addRefills(e *entry, a *assessment, full *route.Plan) {
	m := &q.market
	loads, chances := map[ln.ChannelID]part{}, map[ln.ChannelID]float64{}
	for _, way := range full.Parts {
		if p, usable := m.firstHop(e, way.Hops[0]); usable {
			p.amount += loads[p.channel].amount
			loads[p.channel], chances[p.channel] = p, max(chances[p.channel], way.Chance)
		}
	}
	maps.DeleteFunc(loads, func(_ ln.ChannelID, p part) bool { return m.availability(p) != scheduler.Short })
	lacks := func(p part) ln.Msat { return p.amount - m.channels[p.channel].room(p.floor) }
	var lacking ln.Msat
	for _, p := range loads {
		lacking += lacks(p)
	}
	price := a.price()
	for _, id := range slices.Sorted(maps.Keys(loads)) {
		offer := func(p part, fee ln.Msat) {
			option := a.add(quote{parts: []part{p}, fee: fee, afterRefill: true}, scheduler.Short)
			option.Doubt, a.watch = 1-chances[id], slices.Insert(a.watch, 0, p)
			option.Chance = func(within time.Duration) (float64, bool) {
				forecast, err := q.refill(e, p, within)
				// An estimated price and no forecast are too little to hold a payment for.
				if chance, known := q.trust(forecast, err, within); known {
					return chance, true
				}
				return 0, !forecast.Loading
			}
		}
		p := loads[id]
		if price > e.feeCap() {
			if len(loads) == 1 && len(full.Parts) > 1 {
				offer(p, full.Fee)
			}
			continue
		}
		saving := share(max(price-full.Fee, 0), lacks(p), lacking)
		if len(full.Parts) > 1 && saving > 0 {
			offer(p, price-saving)
		}
		if p.amount -= lacks(p) / 2; saving > 1 && lacks(p) >= route.MinPart {
			offer(p, price-saving/2)
		}
	}
}

// limitSet gives a set that is due the highest fee limit that would be accepted too,
// for replacing parts. It reports false if the set is not to be started.
func (q *Queue) limitSet(e *entry, terms scheduler.Payment, a *assessment) bool {
	d, plan := &a.decision, a.plan
	if !q.sendsParts(e) {
		// lnd would take a single route that fits a higher limit.
		return plan.Chance >= likelyChance || a.best == nil
	}
	alone := slices.Clone(a.weighed)
	for i := range alone {
		if alone[i].Availability == scheduler.Open && i != d.Option {
			alone[i].Availability = scheduler.Unusable
		}
	}
	terms.Failures = scheduler.Failures{}
	accepts := func(limit ln.Msat) bool {
		alone[d.Option].Fee = limit
		_, barred := q.barrier(e, limit)
		return !barred && scheduler.Decide(terms, alone, q.market.now).Action == scheduler.Send
	}
	if refused := e.feeCap(); accepts(refused) {
		d.FeeLimit = refused
	} else {
		for range limitSteps {
			if limit := ln.Msat(math.Sqrt(float64(d.FeeLimit+1) * float64(refused))); accepts(limit) {
				d.FeeLimit = max(d.FeeLimit, limit)
			} else {
				refused = limit
			}
		}
	}
	d.Reason.Text = fmt.Sprintf("sending %d parts at a fee of %s, or up to %s if some must be replaced", len(plan.Parts), plan.Fee, d.FeeLimit)
	replaceable := d.FeeLimit >= 2*plan.Fee
	if a.best != nil {
		replaceable = d.FeeLimit >= a.best.Fee
	}
	// Only the set itself can show whether parts that work alone also work together.
	return plan.Chance >= likelyChance || len(unproved(plan)) == 0 || replaceable || terms.Late(q.market.now)
}
