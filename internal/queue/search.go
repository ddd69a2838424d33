package queue

import (
	"fmt"
	"slices"
	"time"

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
	// acceptedLife is how long a decision to pay a fee stands without a new weighing.
	acceptedLife = time.Minute
	// floorLife is how long lnd's failure under a limit counts.
	floorLife   = 10 * time.Minute
	largeAmount = 1_000_000 * ln.Sat
)

// searching is a payment's memory of its search.
type searching struct {
	// misses counts its HTLCs that failed, and lateMisses those since its last call.
	misses, lateMisses int
	// barren means that the latest attempt was over our own route, and taught nothing.
	barren bool
	// triedLate and lndTried say who has had a turn since the last call.
	triedLate, lndTried bool
	hurriedAt           time.Time
	// probing counts its probes that are out.
	probing int
	// An instalment keeps its size until keepPiece.
	keepPiece time.Time
	// No closed hop is looked at before lookAfter, and nothing is sent before sendAfter.
	lookAfter, sendAfter time.Time
	// accepted is the latest fee that was weighed against waiting, and taken.
	accepted   ln.Msat
	acceptedAt time.Time
	// floor is a limit that lnd may be able to meet, where it could not meet a quote.
	floor   ln.Msat
	floorAt time.Time
}

// htlcPrice rises with each miss, so that a search ends, and faster once time is short.
// A large payment in parts has many more routes to try, so it starts higher.
func (e *entry) htlcPrice(minSaving ln.Msat) ln.Msat {
	s := e.search
	growth := (1 + float64(s.misses)/60) * (1 + float64(s.lateMisses*s.lateMisses)/100)
	if e.splittable() {
		growth *= max(1, float64(e.amount())/float64(largeAmount))
	}
	return ln.Msat(min(float64(max(minSaving/10, 10))*growth, float64(ln.BTC)))
}

// routes reports whether lnd can be given e's route. It would drop an invoice's metadata.
func (q *Queue) routes(e *entry) bool {
	return q.market.CanRoute && (e.invoice == nil || len(e.invoice.Metadata) == 0)
}

// lndsTurn is the time from which lnd gets to search by itself, under the cap.
func (q *Queue) lndsTurn(terms scheduler.Payment) time.Time {
	return terms.Deadline.Add(-min(2*q.cfg.AttemptTimeout, terms.Deadline.Sub(terms.LastCall)/2))
}

// decide asks the scheduler about a payment over Lightning, and picks what to look
// at meanwhile. It leaves in terms the failures that still call for a pause.
func (q *Queue) decide(e *entry, terms *scheduler.Payment, a *assessment) {
	now, s := q.market.now, &e.search
	late := terms.Late(now)
	throttled := q.fruitless.count(now) >= q.cfg.Search.PerHour && a.seen().IsZero()
	leaveToLnd := late && throttled || s.triedLate && (!s.lndTried || e.Address != "") && !now.Before(q.lndsTurn(*terms))
	leaveToLnd = leaveToLnd && e.Avoid == ""
	offline := !leaveToLnd && a.price() == noPrice && len(a.hopes) > 0 && a.quotes[a.hopes[0]].hope.AtPayee()

	// The options are changed for the scheduler only; a.options stays as it is shown.
	a.weighed = slices.Clone(a.options)
	for i := range a.weighed {
		switch option, single := &a.weighed[i], a.quotes[i].way != nil; {
		case option.Availability != scheduler.Open || option.Fee > terms.MaxFee:
		case (single || option.Split) && leaveToLnd, !single && offline && !late:
			option.Availability = scheduler.Unusable
		case single && !q.routes(e) && now.Sub(s.floorAt) < floorLife:
			option.Fee = max(option.Fee, s.floor)
		}
	}
	if a.price() != noPrice && q.routes(e) && !leaveToLnd && !s.barren {
		terms.Failures = scheduler.Failures{}
	}
	a.decision = scheduler.Decide(*terms, a.weighed, now)
	// Without its plan, a payment could be sent too dear, or wait for the wrong reason.
	unplanned := (e.split.basis.amount != e.amount() || e.split.basis.misses != s.misses) && (late || len(q.entries) < longQueue)
	if a.wantsPlan && !leaveToLnd && (a.decision.Action == scheduler.Send || unplanned) {
		if a.decision.Action == scheduler.Send {
			a.intends = a.quotes[a.decision.Option].parts
		}
		a.decision, a.planning = e.wait(scheduler.CodeSearching, "working out whether it costs less in parts", now.Add(answerTime)), true
		return
	}
	if d := &a.decision; d.Action == scheduler.Send && a.quotes[d.Option].plan != nil && !q.limitSet(e, *terms, a) {
		a.weighed[d.Option].Availability, a.plan = scheduler.Unusable, nil
		*d = scheduler.Decide(*terms, a.weighed, now)
	}
	if !leaveToLnd && !throttled {
		q.look(e, *terms, a)
	}

	d, safe := &a.decision, q.knowledge.SafeForLnd(a.question.To)
	switch {
	case d.Action == scheduler.Send && throttled && !late:
		*d = e.wait(scheduler.CodeThrottled, fmt.Sprintf("%d probes and failed HTLCs in the last hour have reached --search.perhour; the last call ignores that",
			q.fruitless.count(now)), earliest(q.fruitless.nextFree(), terms.LastCall))
	case d.Action == scheduler.Send && e.Avoid != "" && !q.routed(e, a.quotes[d.Option]):
		*d = e.wait(scheduler.CodeNoLiquidity, "only lnd's own search could send it, and that cannot avoid a node", e.Deadline)
	case d.Reason.Code == scheduler.CodeNoLiquidity && e.Avoid != "" && q.market.covers(e) && len(a.options) == 0:
		d.Reason.Text = "no route is known without the nodes that it must avoid"
	case d.Action == scheduler.Send && now.Before(safe) && !q.routed(e, a.quotes[d.Option]):
		*d = e.wait(scheduler.CodeBackoff, "a fee in the invoice is out of date, and if lnd met it twice in a minute it would blame a good channel", safe)
	case d.Action == scheduler.Wait && offline:
		hope := a.quotes[a.hopes[0]].hope
		d.Reason = scheduler.Reason{Code: scheduler.CodePayeeOffline, Text: fmt.Sprintf("the payee seems offline: %s could not reach it %s ago; it is tried again at growing intervals",
			q.nodeName(hope.Hop.From), units.FormatDuration(max(now.Sub(hope.Checked), time.Second)))}
	case d.Reason.Code == scheduler.CodeBackoff && len(a.hopes) > 0:
		hope := a.options[a.hopes[0]]
		d.Reason.Text += fmt.Sprintf("; a route over %s would cost %s, but %s", hope.Hop, hope.Fee, hope.Obstacle)
	}
}

// look probes the route that a waiting payment would fall back on, and then checks
// the closed hops that are due. A look at a fee that would be accepted is a real attempt.
func (q *Queue) look(e *entry, terms scheduler.Payment, a *assessment) {
	now := q.market.now
	waiting := a.decision.Action == scheduler.Wait
	price := a.price()
	if waiting && price != noPrice && a.decision.Reason.Code != scheduler.CodeBackoff {
		if now.Sub(a.seen()) < offerLife {
			a.onOffer = &price
		} else if a.plan == nil && (a.best.Seen.IsZero() || e.OnOffer == nil && e.MinPiece == 0) && q.mayProbe(e, a, a.best) {
			a.probes = []*route.Way{a.best}
			return
		}
	}
	lateSince := e.search.hurriedAt
	if !now.Before(terms.LastCall) {
		lateSince = latest(lateSince, terms.LastCall)
	}
	terms.Failures = scheduler.Failures{}
	for rank, i := range a.hopes {
		hope := a.quotes[i].hope
		due := hope.Due
		if rank == 0 && (waiting || price == noPrice) {
			due, a.awaits = hope.Recheck(e.Created), ln.Pair{From: hope.Hop.From, To: hope.Hop.To}
		}
		if rank < lastLooks && hope.Checked.Before(lateSince) && hope.Answer != lndclient.WrongPolicy && price-hope.Fee >= terms.MinSaving {
			due = now
		}
		if due = latest(due, e.search.lookAfter); now.Before(due) {
			a.lookAt = earliest(a.lookAt, due)
			continue
		}
		asOpen := slices.Clone(a.weighed)
		asOpen[i].Availability = scheduler.Open
		trial, probe := scheduler.Decide(terms, asOpen, now), q.mayProbe(e, a, &hope.Way)
		// lnd will not try a hop that mission control has given up, until a probe has crossed it.
		if trial.Action == scheduler.Send && trial.Option == i && (q.routes(e) || !probe) {
			trial.Reason.Text = fmt.Sprintf("looking again at %s, at a fee of %s", a.options[i].Hop, hope.Fee)
			a.decision, a.weighed = trial, asOpen
			return
		}
		if waiting && probe {
			a.probes = []*route.Way{&hope.Way}
			return
		}
	}
}

// missed notes an attempt over Lightning that failed, and says whether the next
// may follow without a pause.
func (q *Queue) missed(e *entry, sent dispatch, result lndclient.Payment, answered bool) (goOn bool) {
	now, terms, s := q.market.now, e.terms(q.cfg.Queue), &e.search
	taught := sent.taught || result.Trail != nil && slices.ContainsFunc(result.Trail.HTLCs, route.Teaches)
	if !answered {
		s.keepPiece = now.Add(q.cfg.AttemptTimeout)
	}
	if s.misses++; !now.Before(terms.LastCall) {
		s.lateMisses++
	}
	if !sent.routed && e.FeeLimit == terms.MaxFee && !sent.at.Before(q.lndsTurn(terms)) {
		s.lndTried = true
	}
	s.barren, s.triedLate = sent.routed && !taught, s.triedLate || !now.Before(terms.LastCall)
	if sent.hope != nil && (!sent.routed || !taught) {
		s.lookAfter = now.Add(max(2*time.Minute, now.Sub(e.Created)/4))
	}

	switch {
	case answered && sent.plan != nil && (!sent.routed || !taught || result.Outcome == lndclient.Rejected):
		// A failed split can tie up money for minutes.
		e.strike(inParts, maxStrikes, now)
	case !answered || result.Outcome == lndclient.Rejected:
		s.barren = true
	case sent.plan != nil && result.Trail != nil && len(result.Trail.HTLCs) > 0:
		if e.strike(inParts, 1, now); len(unproved(sent.plan)) > 0 {
			e.strike(inParts, maxStrikes, now)
		}
		return true
	case sent.routed && !taught:
		e.strike(sent.parts[0].channel, 1, now)
	case sent.routed, sent.hope != nil:
		return true
	case sent.way != nil && e.FeeLimit < terms.MaxFee:
		// Under a tight limit lnd misses routes that fit, and it costs nothing to ask again.
		if !taught {
			s.floor, s.floorAt = min(e.FeeLimit*3/2+ln.Sat, terms.MaxFee), now
		}
		return true
	}
	return false
}

// earliest takes the zero time for none.
func earliest(a, b time.Time) time.Time {
	if a.IsZero() || b.Before(a) {
		return b
	}
	return a
}

func latest(a, b time.Time) time.Time {
	if a.After(b) {
		return a
	}
	return b
}
