package queue

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/lnpatience/patience/internal/route"
	"github.com/lnpatience/patience/internal/store"
	"github.com/lnpatience/patience/scheduler"
)

const (
	// A pass hands control back after about this long, so that a refill or a
	// command never waits behind a long queue.
	passBudget = 5 * time.Millisecond
	// maxDue is how many payments are ordered together.
	maxDue = 32
	// Gossip never stops, so each waiting payment adds this much to the time
	// between routine reviews.
	reviewSpacing = 500 * time.Millisecond
	quoteWindow   = time.Minute
	storeRetry    = 5 * time.Second
)

// pass reviews the payments that need it most, and says when to pass again.
func (q *Queue) pass() time.Time {
	q.observe()
	q.entries = slices.DeleteFunc(q.entries, func(e *entry) bool { return e.State.Final() })

	m := &q.market
	next := m.now.Add(q.cfg.Poll)
	wakeAt := func(t time.Time) {
		if t.Before(next) {
			next = t
		}
	}
	if at := q.watchRisks(); !at.IsZero() {
		wakeAt(at)
	}
	for _, claim := range m.claims {
		wakeAt(claim.expires)
	}
	if m.clock.skew != 0 {
		// Nothing tells us when the clock is set right.
		wakeAt(m.now.Add(time.Second))
	}
	// A payment that has a route to take goes before one that has only news.
	var urgent [3][]*entry
	var routine []*entry
	for _, e := range q.entries {
		if e.State != scheduler.Waiting {
			continue
		}
		switch reviewAt := q.reviewAt(e); {
		case !m.now.Before(e.decideAt), e.seen != m.outlook(e), e.held && e.heldAt != m.released && len(m.claims) <= q.cfg.Search.InFlight/2:
			rank := q.rank(e)
			urgent[rank] = append(urgent[rank], e)
		case !m.now.Before(reviewAt):
			routine = append(routine, e)
		default:
			wakeAt(e.decideAt)
			wakeAt(reviewAt)
		}
	}
	for _, entries := range urgent {
		nearestFirst(entries)
	}
	pending := slices.Concat(urgent[0], urgent[1], urgent[2], routine)
	if len(pending) == 0 {
		return next
	}
	q.review(pending)
	return m.now
}

// nearestFirst puts the entries with the nearest deadlines in front, in that order,
// if there are more than one pass may get through.
func nearestFirst(entries []*entry) {
	const front = 1024
	if len(entries) <= maxDue {
		return
	}
	byDeadline := func(a, b *entry) int { return cmp.Or(a.Deadline.Compare(b.Deadline), cmp.Compare(a.Seq, b.Seq)) }
	nearest := entries[:min(len(entries), front)]
	slices.SortFunc(nearest, byDeadline)
	for i := len(nearest); i < len(entries); i++ {
		if last := nearest[front-1]; entries[i].Deadline.Before(last.Deadline) {
			at, _ := slices.BinarySearchFunc(nearest, entries[i], byDeadline)
			copy(nearest[at+1:], nearest[at:])
			nearest[at], entries[i] = entries[i], last
		}
	}
}

func (q *Queue) rank(e *entry) int {
	switch {
	case !q.market.now.Before(e.decideAt) && !e.reviewedAt.IsZero():
		return 0
	case e.held || len(e.watch) > 0 && q.market.availability(e.watch[0]) == scheduler.Open:
		return 1
	default:
		return 2
	}
}

func (q *Queue) reviewAt(e *entry) time.Time {
	soonest := e.reviewedAt.Add(time.Duration(len(q.entries)) * reviewSpacing)
	if e.prices != q.prices() && q.market.Ready {
		return soonest
	}
	return latest(soonest, earliest(e.lookAt, e.reviewedAt.Add(q.cfg.Poll)))
}

// review decides about as many of the entries as one pass allows, and acts.
func (q *Queue) review(entries []*entry) {
	// A long queue is slow to scan, and each scan must buy a fair amount of work.
	start := q.cfg.Clock.Now()
	budget := max(passBudget, 3*start.Sub(q.market.now))
	var due []duePayment
	var intended []part
	var news []store.Payment
	settle := func(e *entry, a *assessment) {
		before, onOffer := e.Reason.Code, e.OnOffer
		if q.act(e, a); e.State == scheduler.Waiting && e.Reason.Code == before && e.OnOffer != onOffer {
			news = append(news, e.Payment)
		} else if e.State == scheduler.Waiting && e.Reason.Code != before {
			q.announce(e)
			// An outage is the same for every payment, and not worth a write for each.
			if e.Reason.Code != scheduler.CodeLndUnavailable {
				news = append(news, e.Payment)
			}
		}
	}
	for _, e := range entries {
		if !q.inCoalition(e) {
			// If this write fails, send makes it again with the intent.
			_ = q.release(e, "it cannot wait for a round any longer")
		}
		a := q.assess(e, false)
		if a.decision.Action == scheduler.Send {
			due = append(due, duePayment{e, a})
		} else {
			intended = append(intended, a.intends...)
			settle(e, a)
		}
		// Payments that are due together are gathered even past the budget.
		spent := q.cfg.Clock.Now().Sub(start) > budget
		if len(due) == maxDue || spent && a.decision.Action != scheduler.Send && (a.intends == nil || len(intended) >= maxDue) {
			break
		}
	}
	if len(intended) > 0 && q.contended(due, intended) {
		due = slices.DeleteFunc(due, q.awaitOthersPlans)
	}
	for _, d := range q.cheapestOrder(due) {
		// Each one sent claims balance, which can change the next one's decision.
		if len(entries) > 1 && !q.crowded(d.entry) {
			d.assessment = q.assess(d.entry, false)
		}
		settle(d.entry, d.assessment)
	}
	// Reasons for waiting guard no money, so they share one write.
	if len(news) > 0 {
		if err := q.cfg.Store.Save(q.market.now, news...); err != nil {
			q.cfg.Log.Error("cannot record why payments wait", "error", err)
		}
	}
}

func (q *Queue) act(e *entry, a *assessment) {
	m, decision := &q.market, a.decision
	e.watch, e.prices, e.lookAt, e.awaits = a.watch, q.prices(), a.lookAt, a.awaits
	e.seen, e.reviewedAt, e.decideAt, e.held = m.outlook(e), m.now, decision.Until, false
	e.danger.note(a)
	q.chart(e, a)

	if e.split.rival = a.rival; a.wantsPlan {
		q.askPlan(e, a.planning)
	}
	if a.errand != nil {
		q.runErrand(e, a.errand)
	}
	// A payment that had no invoice or no single route on arrival gets its quote a moment later.
	if e.Quote == nil && e.Attempts == 0 && e.MinPiece == 0 && m.now.Sub(e.Created) < quoteWindow {
		e.Quote = a.openFee()
	}
	if e.OnOffer == nil && e.MinPiece == 0 && a.onOffer != nil {
		e.OnOffer, e.OnOfferAt = new(*a.onOffer), m.now
	}

	var err error
	switch {
	case decision.Reason.Code == scheduler.CodeNotNeeded && e.Sent > 0:
		err = q.move(e, scheduler.Paid, scheduler.Reason{Code: scheduler.CodePaid, Text: "ordinary traffic has moved the rest, or all but less than an instalment"})
	case decision.Reason.Code == scheduler.CodeNotNeeded:
		err = q.move(e, scheduler.Cancelled, decision.Reason)
	case decision.Action == scheduler.Expire:
		err = q.move(e, scheduler.Expired, decision.Reason)
	case a.planning && decision.Reason.Code == scheduler.CodeSearching && e.Reason.Code != scheduler.CodeLndUnavailable:
		// That takes a moment, and is no news.
	case decision.Action == scheduler.Wait:
		e.Reason, e.search.accepted, e.chainBlocked = decision.Reason, 0, a.chainBlocked
		q.lineUp(e, a)
		for _, way := range a.probes {
			q.probe(e, way)
		}
	case q.hold(e, a.quotes[decision.Option]):
	default:
		if a.question.Depth > route.Next && a.best != nil && a.quotes[decision.Option].way == a.best {
			e.search.accepted, e.search.acceptedAt = a.best.Fee, m.now
		}
		err = q.send(e, a.quotes[decision.Option], decision)
	}
	if errors.Is(err, errBadRoute) {
		unfit := inParts
		if quote := a.quotes[decision.Option]; quote.plan == nil {
			unfit = quote.parts[0].channel
		}
		e.strike(unfit, maxStrikes, m.now)
		q.cfg.Log.Error("a route was not sent", "payment", e.ID, "error", err)
	} else if err != nil {
		e.decideAt = m.now.Add(storeRetry)
		e.Reason = scheduler.Reason{Code: scheduler.CodeStoreError, Text: "nothing is sent while the database cannot be written: " + err.Error()}
	}
}

// urgentAt is the time from which a payment waits for no other.
func (q *Queue) urgentAt(e *entry) time.Time {
	return q.lndsTurn(e.terms(q.cfg.Queue)).Add(-answerTime)
}

// crowded reports whether too many HTLCs are in flight for e to add one.
func (q *Queue) crowded(e *entry) bool {
	return len(q.market.claims) >= q.cfg.Search.InFlight && q.market.now.Before(q.urgentAt(e))
}

// hold reports whether a payment that is due must wait its turn.
func (q *Queue) hold(e *entry, quote quote) bool {
	m := &q.market
	var until time.Time
	var why string
	switch {
	case m.now.Before(e.search.sendAfter):
		until, why = e.search.sendAfter, "it is about to be cancelled or changed"
	case q.crowded(e):
		until, why = q.urgentAt(e), fmt.Sprintf("it is due, and waits its turn behind %d HTLCs in flight (--search.inflight)", len(m.claims))
	case quote.way != nil && m.now.Before(q.urgentAt(e)):
		until, why = m.contested(quote.way), "it is due, and waits for the answer to another HTLC over the same route"
	}
	if e.held = !until.IsZero(); e.held {
		e.heldAt, e.decideAt, e.Reason = m.released, until, scheduler.Reason{Code: scheduler.CodeBusy, Text: why}
	}
	return e.held
}
