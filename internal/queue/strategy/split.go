package strategy

import (
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/lnpatience/patience/internal/queue/market"
	"github.com/lnpatience/patience/internal/queue/payment"
	"github.com/lnpatience/patience/internal/route"
	"github.com/lnpatience/patience/internal/units"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/scheduler"
)

const (
	// A plan stands for YoungPlan even if prices have changed, since some always have, and
	// for oldPlan if nothing has.
	YoungPlan = 2 * time.Second
	oldPlan   = time.Hour

	// A plan that is less sure than this has its parts probed first.
	sureChance = 0.8
	// One less likely than this is started only if a failed part could be replaced.
	likelyChance = 0.5
	// strandTime is how long a set that cannot be completed may keep its payment. Nearer the deadline, it gets the whole cap.
	strandTime = 3 * time.Minute
	// limitSteps is how often the range of a set's fee limit is halved.
	limitSteps = 4
)

// Plans is what planning has found for a payment.
type Plans struct {
	// open is the lightest way to pay it in parts now, if that beats one route, and
	// may be over the cap. full is a lighter way if our channels were full.
	open, full *route.Plan

	amount ln.Msat
	misses int
	basis  market.Basis
	at     time.Time
}

// PlanWork copies what planning needs, and returns the slow part, which may run on any goroutine.
func PlanWork(p payment.Payment, s Search, m *market.View) func() Plans {
	t := newTurn(p, s, m, route.Next)
	if p.State != scheduler.Waiting || !m.Ready || !t.maySplit() {
		return func() Plans { return Plans{} }
	}
	plans := Plans{amount: p.Due(), misses: s.misses, basis: m.Basis()}
	splitter, free, most, probes := t.board.Splitter(), t.board.Rooms(), t.board.FullRooms(), t.probesParts()
	splitter.Question.MinSaving, splitter.Question.Spare = t.terms.MinSaving, m.Funds.Usable(&p)-p.Due()-t.terms.MaxFee
	return func() Plans {
		bound := ln.MaxAmount
		open, ok := splitter.Split(free, nil, bound)
		if ok {
			bound = open.Weight() - t.terms.MinSaving
		}
		if len(open.Parts) > 1 || ok && splitter.Question.Fine {
			plans.open = &open
		}
		// A refill is weighed only against a price that has been proved.
		if plans.open == nil || open.Fee > t.terms.MaxFee || !probes || len(unproved(&open)) == 0 {
			if full, ok := splitter.Split(most, nil, bound); ok {
				plans.full = &full
			}
		}
		return plans
	}
}

// plan takes a moment and is no news, so it keeps the payment's reason unless that is untrue by now.
func (t *turn) plan() Step {
	if code := t.p.Reason.Code; t.p.ID != "" && code != scheduler.CodeLndUnavailable && code != scheduler.CodePaused {
		return Step{Action: Plan, Reason: t.p.Reason}
	}
	return Step{Action: Plan, Reason: scheduler.Reason{Code: scheduler.CodeSearching, Text: "working out what it would cost"}}
}

// planned reports whether the plans are recent enough to act on.
func (t *turn) planned() bool {
	plans := t.s.plans
	age := t.m.Now.Sub(plans.at).Abs()
	return plans.amount == t.p.Due() && plans.misses == t.s.misses && !t.m.Refilled(plans.basis) &&
		(age < YoungPlan || plans.basis == t.m.Basis() && age < oldPlan) && (plans.open == nil || t.board.Fits(plans.open))
}

// sendsParts reports whether we send the parts ourselves. lnd takes none for a blinded path.
func (t *turn) sendsParts() bool { return t.routes() && !t.p.Blinded() }

// maySplit reports whether parts are allowed, and our channels hold enough. A larger
// instalment than need be goes over one route, or as smaller ones.
func (t *turn) maySplit() bool {
	p := &t.p
	if _, known := t.m.Target(p); !known || p.MinPiece > 0 && p.Piece != slices.Min(t.sizes()) {
		return false
	}
	return p.Splittable() && (!p.Is().StaysOurs && p.Avoid == "" || t.sendsParts()) && p.Due() >= 2*route.MinPart &&
		!slices.Contains(t.s.aside(t.m.Now), inParts) && !t.m.Holds(p) && t.m.Funds.Covers(p)
}

// listSplits adds the latest plans to a board that has the single routes.
func (t *turn) listSplits() {
	plans, single := t.s.plans, t.rival(t.board.Best)
	if plans.amount != t.p.Due() {
		return
	}
	// A plan over the cap keeps lnd from splitting: it would strand the parts that the cap covers.
	if open := plans.open; t.beats(open, single) && t.board.Fits(open) && t.sendable(open) || open != nil && single == market.NoPrice && open.Fee > t.terms.MaxFee {
		t.board.ListSplit(open)
	}
	if plans.full != nil {
		t.board.ListRefills(plans.full)
	}
}

// sendable reports whether a plan may ever go, and so be a price. One that is left to lnd must be likely, or become so by probes.
func (t *turn) sendable(plan *route.Plan) bool {
	return t.sendsParts() || t.probesParts() || plan.Chance >= likelyChance || t.board.Best == nil
}

// rival is the fee that a plan must beat. Once parts are small, a single route counts only if it is likely.
func (t *turn) rival(single *route.Way) ln.Msat {
	if single != nil && t.board.Question.Fine && t.maySplit() && single.Chance < likelyChance {
		return market.NoPrice
	}
	return singleFee(single)
}

// beats reports whether a plan saves enough on a single route's fee.
func (t *turn) beats(plan *route.Plan, single ln.Msat) bool {
	return plan != nil && plan.Fee <= t.terms.MaxFee && plan.Fee+max(t.terms.MinSaving, 1) <= single
}

// probesParts reports whether a plan can be proved before it is sent.
func (t *turn) probesParts() bool { return t.canProbe() && !t.urgent() }

// unproved lists the parts that a probe would say something about.
func unproved(plan *route.Plan) (parts []*route.Way) {
	for i := range plan.Parts {
		if part := &plan.Soundings[i]; plan.Chance < sureChance && part.Chance < 0.95 && len(part.Doubtful) > 0 && !part.NoProbe {
			parts = append(parts, part)
		}
	}
	return parts
}

// prove probes a plan that beats a single route's fee, if it is in doubt. Most first plans
// fail somewhere, and the parts that arrived would be stranded for minutes.
func (t *turn) prove(rival ln.Msat) (Step, bool) {
	if !t.probesParts() || !t.maySplit() {
		return Step{}, false
	}
	m, plan := t.m, t.s.plans.open
	step := wait(scheduler.CodeSearching, t.urgentAt(), "probing a split, since a part that failed would strand the others")
	if plan != nil {
		step.Reason.Text = fmt.Sprintf("probing a split into %d parts for about %s, since one that failed would strand the others", len(plan.Parts), units.Rounded(plan.Fee))
	}
	switch {
	case t.s.probes > 0:
	case !t.planned():
		step = t.plan()
	case !t.beats(plan, rival):
		return Step{}, false
	default:
		// A probe can get stuck, and the payment must be able to go without its money.
		spare, wanted := m.Funds.Usable(&t.p)-t.p.Due()-plan.Fee, false
		var asked []ln.Pair
		for _, part := range unproved(plan) {
			if part.Hops[0].Amount > spare || !t.harmless(part) {
				continue
			}
			offer, _ := t.board.Over(part)
			free := m.Funds.AdmitsProbe(offer.Parts[0], step.Probes) && m.Funds.Contested(part.Doubtful, true).IsZero()
			if spare, wanted = spare-part.Hops[0].Amount, true; len(step.Probes) < t.probeRoom() && free && !part.Doubts(asked) {
				step.Action, step.Probes, asked = Probe, append(step.Probes, offer), append(asked, part.Doubtful...)
			}
		}
		if !wanted || t.probeRoom() <= 0 && m.Funds.InFlight() == 0 {
			return Step{}, false
		}
		step.Until = units.Earliest(step.Until, m.Now.Add(market.AnswerTime))
	}
	t.s.Phase, t.s.rival, t.s.accepted = Proving, rival, lasting{}
	return step, true
}

// asSet gives a split that is due the highest fee limit that would be accepted too, for
// replacing parts. It reports false if the set is not to be started.
func (t *turn) asSet(d scheduler.Decision, options []scheduler.Option) (scheduler.Decision, bool) {
	plan, single := t.board.Plan, t.board.Best
	if !t.sendsParts() {
		// lnd would take a single route that fits a higher limit.
		return d, plan.Chance >= likelyChance || single == nil
	}
	alone := slices.Clone(options)
	for i := range alone {
		if alone[i].Availability == scheduler.Open && i != d.Option {
			alone[i].Availability = scheduler.Unusable
		}
	}
	accepts := func(limit ln.Msat) bool {
		alone[d.Option].Fee = limit
		_, barred := t.barrier(limit)
		return !barred && (t.p.Deadline.Sub(t.m.Now) < strandTime || t.afresh(alone).Action == scheduler.Send)
	}
	refused := t.terms.MaxFee
	if worth := t.board.Question.Worth; worth > 0 {
		refused = min(refused, worth-plan.Forgone)
	}
	if accepts(refused) {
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
	d.Reason.Text = fmt.Sprintf("sending %d parts at a fee of %s, or up to %s if some must be replaced", len(plan.Parts), units.Rounded(plan.Fee), units.Rounded(d.FeeLimit))
	replaceable := d.FeeLimit >= 2*plan.Fee
	if single != nil {
		replaceable = d.FeeLimit >= single.Fee
	}
	// Only the set itself can show whether parts that work alone also work together.
	return d, plan.Chance >= likelyChance || len(unproved(plan)) == 0 || replaceable || t.late()
}
