package strategy

import (
	"slices"
	"time"

	"github.com/lnpatience/patience/internal/queue/market"
	"github.com/lnpatience/patience/internal/route"
	"github.com/lnpatience/patience/internal/units"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/scheduler"
)

const longestRest = 30 * time.Minute

// rest is a decision to wait that stands until a time, so that a review need only price the route in hand.
type rest struct {
	until      time.Time
	fee        ln.Msat
	reason     scheduler.Reason
	acceptable *ln.Msat
	// marks are the openings that end it.
	marks []market.Mark
}

func openings(marks []market.Mark) []market.Mark {
	return slices.DeleteFunc(marks, func(mark market.Mark) bool { return mark.Urgency != market.Opened })
}

func (t *turn) reached(marks []market.Mark) bool {
	return slices.ContainsFunc(marks, func(mark market.Mark) bool { return mark.Reached(t.m) })
}

func forCheaper(r scheduler.Reason) bool {
	return r.Code == scheduler.CodeCheaperRoute || r.Code == scheduler.CodeLittleHistory
}

// startRest follows a decision to pass over a single route for a cheaper one. It
// stands longer as the payment ages, and the looks that fall due meanwhile go together at its end.
func (t *turn) startRest(d scheduler.Decision) {
	if now := t.m.Now; forCheaper(d.Reason) && !t.m.NoHistory && t.board.Plan == nil {
		until := now.Add(min(now.Sub(t.p.Created)/2, t.terms.LastCall.Sub(now)/2, longestRest))
		t.s.rest = &rest{until, singleFee(t.board.Best), d.Reason, d.Acceptable, openings(slices.Concat(t.marks, t.board.Marks()))}
		if !t.lookAt.IsZero() {
			t.lookAt = units.Latest(t.lookAt, until)
		}
	}
}

// goOnResting repeats that decision, unless it is out of date.
func (t *turn) goOnResting() (Step, bool) {
	r := t.s.rest
	if t.m.Now.Sub(r.until).Abs() > longestRest || !t.m.Now.Before(r.until) || t.late() || t.reached(r.marks) {
		return Step{}, false
	}
	survey := t.board.Survey(route.Next)
	if singleFee(survey.BestWay()) != r.fee {
		return Step{}, false
	}
	t.board.ListWays(survey)
	t.s.Phase, t.marks, t.lookAt = Waiting, slices.Clone(r.marks), r.until
	return Step{Action: Wait, Reason: r.reason, Acceptable: r.acceptable}, true
}
