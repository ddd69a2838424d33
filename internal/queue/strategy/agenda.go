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

const (
	// A survey chooses up to agendaSize probes, which stay worth sending for agendaLife.
	agendaSize = 16
	agendaLife = time.Minute
)

// agenda is the probes that one survey has chosen. They go without another, until one arrives.
type agenda struct {
	ways   []*route.Way
	made   time.Time
	reason scheduler.Reason
	// marks are the changes in our channels that end it.
	marks []market.Mark
}

// scout starts an agenda.
func (t *turn) scout(ways []*route.Way, reason scheduler.Reason) Step {
	t.s.agenda, t.s.accepted = &agenda{ways, t.m.Now, reason, openings(t.board.Marks())}, lasting{}
	if ways[0] == t.board.Best {
		t.s.rounds++
	}
	return t.nextProbes()
}

// goOnScouting takes the agenda's next step, unless it is done or out of date.
func (t *turn) goOnScouting() (Step, bool) {
	m, a := t.m, *t.s.agenda
	a.ways = slices.DeleteFunc(slices.Clone(a.ways), func(way *route.Way) bool { return !t.canProbe() || m.Known.FailedSince(way.Route, a.made) })
	// A probe that counts as stuck has taken money that the others were chosen beside.
	stale := m.Now.Sub(a.made).Abs() >= min(agendaLife, m.AttemptTimeout) || m.Paused || t.reached(a.marks)
	for _, turning := range []time.Time{t.terms.LastCall, t.urgentAt()} {
		stale = stale || turning.After(a.made) && !m.Now.Before(turning)
	}
	if stale || len(a.ways) == 0 && t.s.probes == 0 {
		return Step{}, false
	}
	t.s.agenda = &a
	return t.nextProbes(), true
}

// nextProbes sends those of the agenda that share no hop with another HTLC of ours, since one could take the balance that the other asks about.
func (t *turn) nextProbes() Step {
	m, a := t.m, t.s.agenda
	step := Step{Action: Wait, Reason: a.reason, Until: m.Now.Add(market.AnswerTime)}
	var later []*route.Way
	taken, spent := route.Loads{}, map[ln.ChannelID]ln.Msat{}
	for _, way := range a.ways {
		offer, usable := t.board.Over(way)
		if !usable {
			continue
		}
		// mayProbe has allowed for one probe's getting stuck. Any more must leave the money for the payment.
		first, hops := offer.Parts[0], way.Pairs()
		alone := t.s.probes == 0 && len(step.Probes) == 0 && m.Funds.Availability(first) == scheduler.Open
		funded := alone || m.Funds.Channel(first.Channel).Free >= spent[first.Channel]+first.Amount+t.p.Due()+t.terms.MaxFee
		if contested := m.Funds.Contested(hops, true); !funded || !m.Funds.AdmitsProbe(first, step.Probes) || len(step.Probes) >= t.probeRoom() || !contested.IsZero() || taken.Any(hops) {
			later, step.Until = append(later, way), units.Earliest(step.Until, contested)
			continue
		}
		taken.Add(way.Route)
		spent[first.Channel] += first.Amount
		step.Action, step.Probes = Probe, append(step.Probes, offer)
	}
	if a.ways, t.s.Phase = later, Scouting; len(later) > 0 {
		t.marks = append(t.marks, m.Answered())
	}
	t.marks = append(t.marks, a.marks...)
	return step
}
