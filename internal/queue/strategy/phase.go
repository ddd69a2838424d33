package strategy

import (
	"time"

	"github.com/lnpatience/patience/internal/queue/market"
	"github.com/lnpatience/patience/scheduler"
)

// Phase is where a payment's search stands.
type Phase string

// The phases. A payment moves among the first four until its last call, and then down the rest.
const (
	// Exploring tries one route after another, from the cheapest up.
	Exploring Phase = "exploring"
	// Scouting probes the cheaper routes that one survey has chosen.
	Scouting Phase = "scouting"
	// Proving probes the parts of a split before it is sent.
	Proving Phase = "proving"
	// Waiting passes over the price in hand, or has none, and looks at closed hops now and then.
	Waiting Phase = "waiting"
	// LastCall takes the best of our own routes under the cap.
	LastCall Phase = "last call"
	// LndsTurn lets lnd search by itself under the cap.
	LndsTurn Phase = "lnd's turn"
	// Overtime tries our own routes again, since lnd has found none.
	Overtime Phase = "overtime"
)

// Probing reports whether the payment sends probes, and is priced only once they are done.
func (p Phase) Probing() bool { return p == Scouting || p == Proving }

// phase is the one that the time and the board put the payment in. Whether it is
// Exploring, Scouting, Proving or Waiting follows from the weighing.
func (t *turn) phase() Phase {
	// With a fallback, lnd keeps its turn, since its failures are what sends the payment on chain.
	lndHasTried := t.s.Phase == Overtime && t.p.Address == ""
	switch {
	case !t.late():
		return Exploring
	case t.m.Funds.LndMaySearch(&t.p) && t.throttled():
		return LndsTurn
	case lndHasTried:
		return Overtime
	case t.m.Funds.LndMaySearch(&t.p) && t.s.lateMisses > 0 && !t.m.Now.Before(t.lndsTurn()):
		return LndsTurn
	default:
		return LastCall
	}
}

func (t *turn) late() bool { return t.terms.Late(t.m.Now) }

// throttled reports whether the hour's limit forbids the next route. It spares one that has been seen to work, until that fails.
func (t *turn) throttled() bool {
	_, seen := t.board.Price()
	return (seen.IsZero() || t.s.ownFailures != scheduler.Failures{}) && len(t.m.HTLCs.LastHour(t.m.Now)) >= t.perHour()
}

// lndsTurn is the time from which lnd gets to search by itself, once our own routes have had a try.
func (t *turn) lndsTurn() time.Time {
	return t.p.Deadline.Add(-min(2*t.m.AttemptTimeout, t.p.Deadline.Sub(t.terms.LastCall)/2))
}

// urgentAt is the time from which a payment waits for no other, and for no probe.
func (t *turn) urgentAt() time.Time { return t.lndsTurn().Add(-market.AnswerTime) }

func (t *turn) urgent() bool { return !t.m.Now.Before(t.urgentAt()) }
