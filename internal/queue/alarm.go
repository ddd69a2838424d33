package queue

import (
	"cmp"
	"slices"
	"time"

	"github.com/lnpatience/patience/internal/queue/book"
	"github.com/lnpatience/patience/internal/queue/market"
	"github.com/lnpatience/patience/internal/store"
	"github.com/lnpatience/patience/internal/units"
	"github.com/lnpatience/patience/scheduler"
)

const (
	// riskGrace is the longest that an obstacle may last without an alarm.
	riskGrace = time.Minute
	// riskSpacing is what each payment of a long queue adds to the time between two looks.
	riskSpacing = 100 * time.Microsecond
)

// alarm marks the payments that will expire unpaid unless something changes, and clears the others.
type alarm struct {
	book *book.Book
	// since holds, for each payment with something in its way, when that began.
	since map[store.PaymentID]time.Time
	// after is the earliest time for the next look.
	after time.Time
}

// watch looks at every waiting payment, unless it just has. It says when to look again, or zero.
func (a *alarm) watch() (next time.Time) {
	m := a.book.Market
	if wait := a.after.Sub(m.Now); wait > 0 && wait < riskGrace {
		return a.after
	}
	if m.Queued >= market.LongQueue {
		a.after = m.Now.Add(min(time.Duration(m.Queued)*riskSpacing, riskGrace/2))
	}
	var outage string
	if m.Paused {
		outage = "sending is paused"
	} else if !m.Ready {
		outage = "lnd is not ready"
	}
	overdrawn, before := m.Overdrawn(a.book.Waiting()), a.since
	a.since = make(map[store.PaymentID]time.Time, len(before))
	risks := map[store.PaymentID]string{}
	var changed []*book.Entry
	for e := range a.book.All() {
		if e.Optional() {
			continue
		}
		own := cmp.Or(m.Forbidden(&e.Payment), e.Obstacle, overdrawn[&e.Payment])
		why := cmp.Or(own, outage)
		if why != "" {
			a.since[e.ID] = units.Earliest(before[e.ID], m.Now)
		}
		switch at := raisedAt(e, a.since[e.ID], own == ""); {
		case e.State != scheduler.Waiting || !m.Now.Before(e.Deadline) && !m.Clock.Doubts(e.Deadline):
		case e.Risk != "" && why != "":
			e.Risk = why
		case why != "" && m.Now.Before(at):
			next = units.Earliest(next, at)
		case why != e.Risk:
			changed, risks[e.ID] = append(changed, e), why
		}
	}
	slices.SortFunc(changed, func(a, b *book.Entry) int { return cmp.Compare(a.Seq, b.Seq) })
	// Each write copies its payments, so a huge queue takes several.
	for some := range slices.Chunk(changed, MaxBatch) {
		if a.book.Commit(func(p *store.Payment) { p.Risk = risks[p.ID] }, some...) != nil {
			return m.Now.Add(book.StoreRetry)
		}
	}
	return next
}

// raisedAt says from when an obstacle counts: before half of the payment's window is
// over, if it is there by then.
func raisedAt(e *book.Entry, since time.Time, outage bool) time.Time {
	grace := riskGrace
	if e.Attempts == 0 && since.Sub(e.Created) < market.AnswerTime {
		// What was in the way on arrival is no passing hitch.
		grace = market.AnswerTime
	}
	at := since.Add(min(e.Deadline.Sub(since)/10, grace))
	if outage {
		// Most outages end by themselves, and the operator hears of lnd's apart.
		return units.Latest(at, e.Created.Add(e.Deadline.Sub(e.Created)/5*2))
	}
	return at
}
