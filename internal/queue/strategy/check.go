package strategy

import (
	"slices"
	"time"

	"github.com/lnpatience/patience/internal/queue/market"
	"github.com/lnpatience/patience/internal/queue/payment"
	"github.com/lnpatience/patience/internal/route"
	"github.com/lnpatience/patience/internal/units"
	"github.com/lnpatience/patience/scheduler"
)

// Check takes the place of sending over a way, for a payment that is only rehearsed. It says
// to Probe, to Wait until that keeps within the bounds, or to End if the way is not to be probed.
func Check(p payment.Payment, s Search, m *market.View, way *route.Way) Step {
	t := newTurn(p, s, m, route.Next)
	offer, usable := t.board.Over(way)
	var step Step
	switch spent := m.HTLCs.LastHour(m.Now); {
	case !m.Ready:
		step = wait(scheduler.CodeLndUnavailable, never, "%s", m.Reason)
	case m.Paused:
		step = Step{Action: Wait, Reason: Paused}
	case !usable || !t.harmless(way):
		return end(scheduler.Failed, scheduler.CodeRejected, "a probe over that route could be stuck for too long, or would say nothing")
	case 2*len(spent) >= t.perHour():
		step = wait(scheduler.CodeThrottled, slices.MinFunc(spent, time.Time.Compare).Add(time.Hour), "this hour's share of probes (--search.perhour) is used up")
	case t.probeRoom() <= 0 || !m.Funds.AdmitsProbe(offer.Parts[0], nil) || !m.Funds.Contested(way.Doubtful, true).IsZero():
		step = wait(scheduler.CodeBusy, m.Now.Add(market.AnswerTime), "waiting for the answers to other HTLCs")
		step.Marks = []market.Mark{m.Answered()}
	default:
		return Step{Action: Probe, Probes: []market.Offer{offer}}
	}
	step.Until, step.Marks = units.Earliest(step.Until, p.Deadline), append(step.Marks, m.Upset())
	return step
}
