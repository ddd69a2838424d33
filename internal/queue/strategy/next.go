package strategy

import (
	"fmt"
	"time"

	"github.com/lnpatience/patience/graph"
	"github.com/lnpatience/patience/internal/queue/market"
	"github.com/lnpatience/patience/internal/queue/payment"
	"github.com/lnpatience/patience/internal/route"
	"github.com/lnpatience/patience/internal/units"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/scheduler"
)

// Next says what a waiting payment should do now.
func Next(p payment.Payment, s Search, m *market.View) Step { return next(p, s, m, route.Next) }

// Explain is Next with every offer on its board, however dear, for showing.
func Explain(p payment.Payment, s Search, m *market.View) Step {
	return next(p, s, m, route.Everything)
}

// turn is one call of Next, for one amount.
type turn struct {
	p     payment.Payment
	s     Search
	m     *market.View
	depth route.Depth
	terms scheduler.Payment
	board *market.Board

	// These are noted on the way, for whichever step results.
	marks   []market.Mark
	lookAt  time.Time
	onOffer *ln.Msat
}

func newTurn(p payment.Payment, s Search, m *market.View, depth route.Depth) *turn {
	t := &turn{p: p, s: s, m: m, depth: depth, terms: p.Terms(m.Queue)}
	t.terms.Failures, t.board = s.failures, s.Board(&t.p, m)
	return t
}

func next(p payment.Payment, s Search, m *market.View, depth route.Depth) Step {
	unreadable := p.Parse(m.Network)
	unpayable := p.CheckPayee(m.Info.ID)
	t := newTurn(p, s, m, depth)
	var step Step
	switch past := !m.Now.Before(p.Deadline); {
	case m.Ready && m.Funds.Rebalanced(&p) && p.Sent > 0:
		step = end(scheduler.Paid, scheduler.CodePaid, "ordinary traffic has moved the rest, or all but less than an instalment")
	case m.Ready && m.Funds.Rebalanced(&p):
		step = end(scheduler.Cancelled, scheduler.CodeNotNeeded, "ordinary traffic has refilled the channel, so nothing was paid")
	case past && m.Clock.Doubts(p.Deadline):
		step = wait(scheduler.CodeClock, p.Deadline.Add(m.Clock.Skew),
			"the clock has jumped past its deadline; it is not sent, and expires unless the clock is set back within %s", units.FormatDuration(market.JumpDoubt))
		t.p.Obstacle = step.Reason.Text
	case past && p.Optional():
		step = end(scheduler.Cancelled, scheduler.CodeWithdrawn, "no route was cheap enough in time, and nothing was paid")
	case past:
		step = Step{Action: End, State: scheduler.Expired, Reason: scheduler.Decide(t.terms, nil, m.Now).Reason}
	case !m.Ready:
		step = wait(scheduler.CodeLndUnavailable, never, "%s", m.Reason)
	case unreadable != nil:
		step = t.permitted(wait(scheduler.CodeStoreError, never, "the stored invoice cannot be used: %s", unreadable))
	case unpayable != nil:
		step = end(scheduler.Failed, scheduler.CodeRejected, "it can never be paid: "+unpayable.Error())
	case p.Optional():
		t, step = t.inLots()
		step = t.permitted(step)
	case p.MinPiece > 0:
		t, step = t.inInstalments()
		step = t.permitted(step)
	default:
		step = t.permitted(t.wanted())
	}
	return t.finish(step)
}

// wanted is the best step for the payment, whatever the operator's limits and the other payments.
func (t *turn) wanted() Step {
	p, is := &t.p, t.p.Is()
	var step Step
	switch {
	case is.ChainOnly || p.Coins != "":
		if step = wait(scheduler.CodeOnchain, never, "it can be paid only on chain"); !t.late() {
			step.Reason.Text += ", at its last call"
		}
	case is.Fetches && !is.StaysOurs && p.Bill == nil:
		// Only an invoice says where the payee is, so until its server has had a chance, the chain has nothing to beat.
		if step = t.fetch(); step.Reason.Code == scheduler.CodeFetchingInvoice || !t.late() {
			return step
		}
	case t.m.Holds(p) && t.wantsLndsChoice():
		return t.plan()
	case t.m.Holds(p):
		t.listOffers()
		return wait(scheduler.CodeCoalition, never, "the coalition holds it until a round sends or releases it")
	default:
		step = t.overLightning()
	}
	if p.Address == "" || step.Action == Plan || t.s.Phase.Probing() {
		return step
	}
	return t.orOnChain(step)
}

// permitted is the step that the operator's limits and the other payments leave of one that is wanted.
func (t *turn) permitted(step Step) Step {
	if step.Action == Send {
		if barred, ok := t.barrier(step.Order.FeeLimit); ok {
			step = barred
		} else if step.Order.Transfer == nil && t.needsInvoice() {
			step = t.fetch()
		} else if held, ok := t.awaitTurn(step.Order); ok {
			return held
		}
	} else if t.m.Paused && step.Action != End {
		step.Reason, step.Acceptable = Paused, nil
	}
	t.p.Outlook = t.outlook(step)
	return step
}

// Paused is the reason of every waiting payment while sending is paused.
var Paused = scheduler.Reason{Code: scheduler.CodePaused, Text: "sending is paused; `patience resume` starts it again"}

// barrier says why the operator's limits forbid an attempt now, if they do.
func (t *turn) barrier(feeLimit ln.Msat) (Step, bool) {
	const over = "it is due, but its %s of %s does not fit the %s left of today's budget, which starts afresh at midnight UTC"
	m, amount := t.m, t.p.Due()
	switch budget, tomorrow := m.Budget, m.Now.Truncate(units.Day).Add(units.Day); {
	case m.Paused:
		return Step{Action: Wait, Reason: Paused}, true
	case m.SpentErr != nil:
		return wait(scheduler.CodeStoreError, m.Now.Add(market.AnswerTime), "today's budget cannot be read: %s", m.SpentErr), true
	case budget.Amount != nil && !t.p.Is().StaysOurs && m.Spent.Amount+amount > *budget.Amount:
		return wait(scheduler.CodeBudget, tomorrow, over, "amount", amount, max(0, *budget.Amount-m.Spent.Amount)), true
	case budget.Fees != nil && feeLimit > 0 && m.Spent.Fees+feeLimit > *budget.Fees:
		return wait(scheduler.CodeBudget, tomorrow, over, "fee", units.Rounded(feeLimit), units.Rounded(max(0, *budget.Fees-m.Spent.Fees))), true
	default:
		return Step{}, false
	}
}

// awaitTurn says why a payment that is due must wait for other HTLCs, if it must.
func (t *turn) awaitTurn(order Order) (Step, bool) {
	switch m := t.m; {
	case order.Transfer == nil && !t.admitted(order):
		t.marks = append(t.marks, m.Answered())
		return wait(scheduler.CodeBusy, m.Now.Add(market.AnswerTime), "it is due, but our other HTLCs hold as much of its channel as they may"), true
	case t.urgent():
	case m.Funds.InFlight() >= m.Search.InFlight:
		t.marks = append(t.marks, m.Uncrowded())
		return wait(scheduler.CodeBusy, t.urgentAt(), "it is due, and waits its turn behind %d HTLCs in flight (--search.inflight)", m.Funds.InFlight()), true
	case order.Way != nil && !m.Funds.Contested(order.Way.Doubtful, false).IsZero():
		t.marks = append(t.marks, m.Answered())
		return wait(scheduler.CodeBusy, m.Funds.Contested(order.Way.Doubtful, false), "it is due, and waits for the answer to another HTLC over the same route"), true
	}
	return Step{}, false
}

// admitted reports whether an order keeps within the bounds on what our HTLCs hold.
func (t *turn) admitted(order Order) bool {
	_, slots := t.m.Funds.Admitting(nil)
	return t.m.Funds.Admits(order.Parts) && slots > 0
}

// outlook keeps an obstacle through attempts and errands, since only their result can clear it.
func (t *turn) outlook(step Step) payment.Outlook {
	o := t.p.Outlook
	price, _ := t.board.Price()
	priced := price != market.NoPrice
	if priced {
		o.Price = price
	}
	switch code := step.Reason.Code; {
	case step.Action == Send, step.Action == Plan, t.s.Phase.Probing(), code == scheduler.CodeFetchingInvoice, code == scheduler.CodePaused:
	case code == scheduler.CodeBudget, code == scheduler.CodeOnchain && !t.s.ChainBlocked(&t.p):
		o.Obstacle = ""
	case code == scheduler.CodeCoalition && !priced:
		o.Obstacle = "no route under the cap is open"
	case !priced, code == scheduler.CodeBackoff, code == scheduler.CodeInvoiceUnavailable:
		o.Obstacle = step.Reason.Text
	default:
		o.Obstacle = ""
	}
	return o
}

// finish adds what every step has.
func (t *turn) finish(step Step) Step {
	if t.m.NoHistory && step.Action != Plan && step.Reason.Code == scheduler.CodeLittleHistory {
		step.Reason.Text += ": lnd's history is still being read"
	}
	for _, turning := range []time.Time{t.terms.LastCall, t.lndsTurn(), t.p.Deadline} {
		if turning.After(t.m.Now) {
			step.Until = units.Earliest(step.Until, turning)
		}
	}
	if step.Marks = append(t.marks, t.reviews()...); t.m.Ready {
		step.Marks = append(step.Marks, t.board.Marks()...)
	}
	if t.s.risk = nil; t.m.Queued < market.LongQueue {
		t.s.risk = t.board.Risk
	}
	if step.Arrival = t.arrival(step); step.Arrival.Waited {
		t.s.lnds = nil
	}
	step.Piece, step.Outlook, step.Search = t.p.Piece, t.p.Outlook, t.s
	step.Urgent, step.Board, step.OnOffer = t.urgent(), t.board, t.onOffer
	return step
}

// Leg sends a payment over the route that a coalition's round has planned, once it can go.
func Leg(p payment.Payment, s Search, m *market.View, planned graph.Route) Step {
	first := market.Part{Channel: planned.Hops[0].Channel, Amount: planned.Hops[0].Amount}
	if barred, ok := newTurn(p, s, m, route.Next).barrier(planned.Fee); ok {
		return barred
	}
	if !m.Ready || m.Funds.Availability(first) != scheduler.Open || !m.Funds.Admits([]market.Part{first}) {
		return wait(scheduler.CodeCoalition, never, "its leg's channel cannot send it yet")
	}
	return Step{
		Action: Send, Order: Order{Offer: market.Offer{Parts: []market.Part{first}, Way: &route.Way{Route: planned}}, FeeLimit: planned.Fee, Routed: true, Leg: true},
		Reason: scheduler.Reason{Code: scheduler.CodeCoalitionLeg, Text: "its turn in the coalition's round has come; sending at a fee of " + units.Rounded(planned.Fee).String()},
	}
}

// never, as the end of a wait, leaves it to the next change of phase.
var never time.Time

func wait(code scheduler.Code, until time.Time, format string, args ...any) Step {
	return Step{Action: Wait, Until: until, Reason: scheduler.Reason{Code: code, Text: fmt.Sprintf(format, args...)}}
}

func end(state scheduler.State, code scheduler.Code, text string) Step {
	return Step{Action: End, State: state, Reason: scheduler.Reason{Code: code, Text: text}}
}
