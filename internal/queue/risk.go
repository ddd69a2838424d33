package queue

import (
	"cmp"
	"time"

	"github.com/lnpatience/patience/internal/store"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/lndclient"
	"github.com/lnpatience/patience/scheduler"
)

const (
	// riskGrace is the longest that an obstacle may last without an alarm.
	riskGrace = time.Minute
	// riskSpacing is what each payment of a long queue adds to the time between two looks.
	riskSpacing = 100 * time.Microsecond
)

// danger is what a payment remembers towards being at risk.
type danger struct {
	// obstacle is why its latest review found no way to pay, and fee the price if it found one.
	obstacle string
	fee      ln.Msat
	// since is when it last had nothing in its way.
	since time.Time
}

// note keeps an obstacle through attempts and errands, since only their result can clear it.
func (d *danger) note(a *assessment) {
	reason, priced := a.decision.Reason, a.price() != noPrice
	if priced {
		d.fee = a.price()
	}
	switch code := reason.Code; {
	case a.decision.Action != scheduler.Wait, a.planning, a.rival != nil,
		code == scheduler.CodeFetchingInvoice, code == scheduler.CodeLndUnavailable, code == scheduler.CodePaused:
	case code == scheduler.CodeBudget, code == scheduler.CodeOnchain && !a.chainBlocked:
		d.obstacle = ""
	case code == scheduler.CodeCoalition && !priced:
		d.obstacle = "no route under the cap is open"
	case !priced, code == scheduler.CodeBackoff, code == scheduler.CodeInvoiceUnavailable:
		d.obstacle = reason.Text
	default:
		d.obstacle = ""
	}
}

// watchRisks marks the payments that will expire unpaid unless something changes, and
// clears the others. It says when to look again, or zero.
func (q *Queue) watchRisks() (next time.Time) {
	m := &q.market
	if wait := q.risksAt.Sub(m.now); wait > 0 && wait < riskGrace {
		return q.risksAt
	}
	if len(q.entries) >= longQueue {
		q.risksAt = m.now.Add(min(time.Duration(len(q.entries))*riskSpacing, riskGrace/2))
	}
	overdrawn, risks := q.overdrawn(q.entries), map[store.PaymentID]string{}
	var changed []*entry
	for _, e := range q.entries {
		if e.State != scheduler.Waiting || e.reviewedAt.IsZero() {
			continue
		}
		why, at := q.riskOf(e, overdrawn[e])
		switch {
		case e.Risk != "" && why != "":
			e.Risk = why
		case why != "" && m.now.Before(at):
			next = earliest(next, at)
		case why != e.Risk:
			changed, risks[e.ID] = append(changed, e), why
		}
	}
	if q.commitAll(changed, func(p *store.Payment) { p.Risk = risks[p.ID] }) != nil {
		return m.now.Add(storeRetry)
	}
	return next
}

// riskOf says what is in e's way, and from when that counts: before half of its window
// is over, if it is there by then.
func (q *Queue) riskOf(e *entry, overdrawn string) (why string, at time.Time) {
	m, d := &q.market, &e.danger
	var outage string
	if m.paused {
		outage = "sending is paused"
	} else if !m.Ready {
		outage = "lnd is not ready"
	}
	own := cmp.Or(q.forbidden(e), d.obstacle, overdrawn)
	if why = cmp.Or(own, outage); why == "" {
		d.since = time.Time{}
		return "", at
	}
	grace := riskGrace
	if d.since = earliest(d.since, m.now); e.Attempts == 0 && d.since.Sub(e.Created) < answerTime {
		// What was in the way on arrival is no passing hitch.
		grace = answerTime
	}
	if at = d.since.Add(min(e.Deadline.Sub(d.since)/10, grace)); own == "" {
		// Most outages end by themselves, and the operator hears of lnd's apart.
		at = latest(at, e.Created.Add(e.Deadline.Sub(e.Created)/5*2))
	}
	return why, at
}

// forbidden says which of the calls that e needs are missing from lnd's macaroon.
func (q *Queue) forbidden(e *entry) string {
	switch m, is := &q.market, e.is(); {
	case is.chainOnly || m.Forbids(is.needs) != "":
		return m.Forbids(is.needs)
	case e.Avoid != "" && !m.CanRoute:
		return m.Forbids(lndclient.Searching)
	default:
		return m.Forbids(lndclient.Paying)
	}
}
