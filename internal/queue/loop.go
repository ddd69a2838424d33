package queue

import (
	"cmp"
	"errors"
	"slices"
	"time"

	"github.com/lnpatience/patience/internal/queue/book"
	"github.com/lnpatience/patience/internal/queue/market"
	"github.com/lnpatience/patience/internal/queue/rehearsal"
	"github.com/lnpatience/patience/internal/queue/sender"
	"github.com/lnpatience/patience/internal/queue/strategy"
	"github.com/lnpatience/patience/internal/store"
	"github.com/lnpatience/patience/internal/units"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/scheduler"
)

const (
	// A pass hands control back after about this long, so that a refill or a
	// command never waits behind a long queue.
	passBudget = 5 * time.Millisecond
	// maxTogether is how many payments are ordered, or planned, together.
	maxTogether = 32
	// quoteWindow is how long after its arrival a payment can still get its quote.
	quoteWindow = time.Minute
)

// loop runs at the desk.
type loop struct {
	cfg     Config
	desk    *book.Desk
	book    *book.Book
	market  *market.View
	sender  *sender.Sender
	prober  *sender.Prober
	errands *sender.Errands
	stage   *rehearsal.Stage

	due     index
	planner planner
	alarm   alarm
	sentry  sentry
	chart   chart
	// detained holds the payments that a command is about to change, and until when.
	detained map[*book.Entry]time.Time
	// reported holds the channel that Config.Waits last heard of for a payment.
	reported map[*book.Entry]ln.ChannelID
}

func newLoop(cfg Config, desk *book.Desk, b *book.Book) *loop {
	l := &loop{
		cfg: cfg, desk: desk, book: b, market: b.Market, due: newIndex(), alarm: alarm{book: b}, sentry: sentry{b, map[topic]time.Time{}}, chart: newChart(b),
		detained: map[*book.Entry]time.Time{}, reported: map[*book.Entry]ln.ChannelID{},
	}
	l.planner = planner{desk: desk, market: b.Market, lnd: cfg.Node, review: l.reviewAll, asked: map[*book.Entry]*planning{}}
	b.Left = func(e *book.Entry) {
		if l.due.set(e); e.State.Final() {
			delete(l.reported, e)
			delete(l.detained, e)
			delete(l.chart.last, e)
		}
	}
	return l
}

func (l *loop) run(calls <-chan func()) {
	defer l.chart.save()
	l.sender.Resume()
	l.prober.Resume()
	for e := range l.book.All() {
		l.wakeAs(e, market.News)
	}
	for {
		next := l.pass()
		l.planner.start()
		select {
		case <-l.desk.Ctx.Done():
			return
		case call := <-calls:
			l.observe()
			call()
		case <-l.cfg.Node.Changed():
		case <-l.desk.TickAfter(next.Sub(l.desk.Now())):
		}
	}
}

func (l *loop) observe() {
	l.market.Observe(l.cfg.Node.View(), l.desk.Now(), time.Now())
	l.book.ReadBudget()
}

// wake has a payment act on an answer.
func (l *loop) wake(e *book.Entry) { l.wakeAs(e, market.Timed) }

func (l *loop) wakeAs(e *book.Entry, urgency market.Urgency) {
	if e.State == scheduler.Waiting {
		l.due.set(e, market.At(time.Time{}, urgency))
	}
}

// pass reviews the payments that need it most, and says when to pass again.
func (l *loop) pass() time.Time {
	l.observe()
	l.sentry.watch()
	watchAt := units.Earliest(l.alarm.watch(), l.stage.Watch())
	found, dueAt := l.due.find(l.market)
	if len(found) == 0 {
		return units.Earliest(l.market.NextChange(), units.Earliest(watchAt, dueAt))
	}
	start := l.desk.Now()
	l.review(found, func() bool { return l.desk.Now().Sub(start).Abs() > passBudget })
	return l.market.Now
}

func (l *loop) reviewAll(all ...due) { l.review(all, func() bool { return false }) }

// review takes the next step of each payment until the time is spent. Those that would be
// sent are gathered even past that, so that they go in the cheapest order.
func (l *loop) review(all []due, spent func() bool) {
	var sending, planning []due
	for _, d := range all {
		if d.State != scheduler.Waiting || !l.book.Has(d.Entry) {
			continue
		}
		if until := l.detained[d.Entry]; l.market.Now.Before(until) {
			l.due.set(d.Entry, market.At(until, market.Timed))
			continue
		}
		if d.step = l.next(d.Entry); d.step.Action == strategy.Send {
			sending = append(sending, d)
		} else if l.take(d); d.step.Action == strategy.Plan && d.step.Board.Best != nil {
			planning = append(planning, d)
		} else if spent() {
			break
		}
		if len(sending) == maxTogether || len(planning) >= maxTogether && spent() {
			break
		}
	}
	// One that needs no plan stands back for a moment, to be ordered with those that would take its channel.
	sending = slices.DeleteFunc(sending, func(d due) bool {
		if d.step.Urgent || l.planner.asked[d.Entry] != nil || len(planning) == 0 || !contended(l.market, []due{d}, planning) {
			return false
		}
		l.planner.ask(due{Entry: d.Entry, urgency: planning[0].urgency})
		l.due.set(d.Entry, market.At(l.market.Now.Add(strategy.YoungPlan), market.Timed))
		return true
	})
	ordered, err := cheapestOrder(l.desk.Ctx, l.market, sending)
	if err != nil {
		l.cfg.Log.Warn("cannot plan an order; sending in order of arrival", "error", err)
	}
	for _, d := range ordered {
		// Each HTLC claims balance and budget, which can change the next payment's step.
		if len(all) > 1 {
			d.step = l.next(d.Entry)
		}
		l.take(d)
	}
	l.book.Flush()
}

func (l *loop) next(e *book.Entry) *strategy.Step {
	if !l.market.Holds(&e.Payment) {
		// If this write fails, the sender makes it again with the intent.
		_ = l.release(e, "it cannot wait for a round any longer")
	}
	if l.book.ReadBudget(); l.market.Ready {
		// The strategy says why an invoice is unreadable.
		_ = e.Parse(l.market.Network)
	}
	return new(strategy.Next(e.Payment, e.Search, l.market))
}

// take carries out a step as it is.
func (l *loop) take(d due) {
	e, step, now := d.Entry, d.step, l.market.Now
	e.Piece, e.Outlook, e.Search = step.Piece, step.Outlook, step.Search
	l.book.NoteArrival(e, step.Arrival)
	l.chart.note(e, step)
	// A payment that had no invoice or no single route on arrival gets its quote a moment later.
	if e.Quote == nil && e.Attempts == 0 && e.MinPiece == 0 && now.Sub(e.Created) < quoteWindow {
		e.Quote = step.Board.Cheapest()
	}
	var err error
	switch step.Action {
	case strategy.End:
		err = l.book.Move(step.State, step.Reason, e)
	case strategy.Send:
		err = l.sender.Send(e, step.Order, step.Reason)
	case strategy.Probe:
		for _, offer := range step.Probes {
			err = cmp.Or(err, l.prober.Probe(e, offer))
		}
	case strategy.Plan:
		l.planner.ask(d)
	case strategy.Fetch:
		l.errands.Fetch(e)
	case strategy.Quote:
		l.errands.Quote(e)
	}
	switch {
	case errors.Is(err, sender.ErrUnfit):
		l.cfg.Log.Error("a route was not sent", "payment", e.ID, "error", err)
		e.Search = e.Search.AfterUnfit(step.Order, now)
		l.wake(e)
	case err != nil:
		l.book.Note(e, scheduler.Reason{Code: scheduler.CodeStoreError, Text: "nothing is sent while the database cannot be written: " + err.Error()}, nil)
		l.due.set(e, market.At(now.Add(book.StoreRetry), market.Timed))
	case e.State == scheduler.Waiting:
		l.book.Note(e, step.Reason, step.OnOffer)
		l.due.set(e, append(step.Marks, market.At(step.Until, market.Timed))...)
		l.lineUp(e, step)
	}
}

// lineUp counts a waiting payment against its cheapest channel.
func (l *loop) lineUp(e *book.Entry, step *strategy.Step) {
	m, wanted := l.market, step.Board.Wanted()
	if wanted == nil {
		// Between its probes a payment lists no offers, but it wants what it did before.
		if !step.Search.Phase.Probing() {
			m.Lines.Leave(&e.Payment)
		}
		return
	}
	part := wanted.Parts[0]
	if m.Lines.Join(&e.Payment, part) && wanted.Availability == scheduler.Short && step.Action != strategy.Plan && !m.NoHistory && l.reported[e] != part.Channel {
		l.reported[e] = part.Channel
		l.cfg.Waits(e.ID, m.Funds.Channel(part.Channel).Channel, part.Amount, step.Until.Sub(m.Now))
	}
}

// release returns a waiting payment from the coalition to the ordinary queue.
func (l *loop) release(e *book.Entry, why string) error {
	if e.Coalition != store.Offered || e.State != scheduler.Waiting {
		return nil
	}
	l.wake(e)
	return l.book.Commit(func(p *store.Payment) {
		p.Coalition, p.Reason = store.Released, scheduler.Reason{Code: scheduler.CodeReleased, Text: "back in the ordinary queue: " + why}
	}, e)
}
