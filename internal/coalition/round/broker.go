package round

import (
	"bytes"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/lnpatience/patience/internal/coalition/wire"
	"github.com/lnpatience/patience/ln"
)

const (
	// legGap lets the channels on a leg's route finish their commitments.
	legGap = 500 * time.Millisecond
	// reportWait is how long a result waits for a leg that is stuck, or whose
	// owner is away. The leg then counts as failed.
	reportWait = 24 * time.Hour
)

func (m *Machine) tickAsBroker(now time.Time) error {
	busy := false
	for _, r := range inOrder(m.brokered) {
		if !ended(r.Phase) && now.UnixMilli() >= r.ExpiresUnixMs {
			if err := m.timeOut(r, now); err != nil {
				return err
			}
		}
		busy = busy || active(r.Phase)
	}
	if number := m.Number(now); m.Self == m.Broker && number > m.called && !busy {
		m.called = number
		return m.saveBrokered(&wire.BrokerRound{Number: number, ExpiresUnixMs: after(now, m.Timeout)})
	}
	return nil
}

func (m *Machine) timeOut(r *wire.BrokerRound, now time.Time) error {
	switch r.Phase {
	case wire.Phase_PHASE_CALLING:
		for _, member := range m.silent(r) {
			leaveOut(r, member, "it did not answer the call in time")
		}
		return m.propose(r, now)
	case wire.Phase_PHASE_PROPOSED:
		for _, member := range r.Plan.Members {
			if r.Offers[member] != nil && !slices.Contains(r.Accepted, member) {
				leaveOut(r, member, "it did not answer the plan in time")
			}
		}
		return m.propose(r, now)
	case wire.Phase_PHASE_RUNNING:
		r.Phase, r.ExpiresUnixMs = wire.Phase_PHASE_SETTLING, after(now, reportWait)
		r.Note = fmt.Sprintf("%s did not report its leg in time, so no more legs run", short(string(r.Plan.Owner(len(r.Ran)))))
		return m.saveBrokered(r)
	default:
		return m.resolveLeg(r, false, now)
	}
}

// silent lists the members that have not answered the call.
func (m *Machine) silent(r *wire.BrokerRound) []string {
	var silent []string
	for _, member := range m.Members {
		if _, out := r.LeftOut[string(member)]; !out && r.Offers[string(member)] == nil {
			silent = append(silent, string(member))
		}
	}
	return silent
}

func leaveOut(r *wire.BrokerRound, member, why string) {
	if r.LeftOut == nil {
		r.LeftOut = map[string]string{}
	}
	r.LeftOut[member] = clip(why)
	delete(r.Offers, member)
}

func (m *Machine) handleAsBroker(r *wire.BrokerRound, from ln.NodeID, message *wire.Message, now time.Time) error {
	member := string(from)
	switch offer, verdict, report := message.GetOffer(), message.GetVerdict(), message.GetReport(); {
	case offer != nil && r.Phase == wire.Phase_PHASE_CALLING && slices.Contains(m.silent(r), member):
		r.Uninformed = append(r.Uninformed, member)
		if offer.Refusal != "" {
			leaveOut(r, member, "it stayed out: "+offer.Refusal)
		} else if err := m.checkOffer(from, offer); err != nil {
			leaveOut(r, member, "its offer was invalid: "+err.Error())
		} else if r.Offers == nil {
			r.Offers = map[string]*wire.Offer{member: offer}
		} else {
			r.Offers[member] = offer
		}
		if len(m.silent(r)) == 0 {
			return m.propose(r, now)
		}

	case verdict != nil && r.Phase == wire.Phase_PHASE_PROPOSED && verdict.Revision == r.Plan.Revision &&
		r.Offers[member] != nil && !slices.Contains(r.Accepted, member):
		if bytes.Equal(verdict.Plan, digest(r.Proposal)) {
			r.Accepted = append(r.Accepted, member)
		} else {
			leaveOut(r, member, "it refused the plan: "+verdict.Refusal)
		}
		if len(r.Accepted) == len(r.Plan.Members) {
			r.Phase = wire.Phase_PHASE_RUNNING
			return m.nextTurn(r, now)
		}
		if len(r.Accepted) == len(r.Offers) {
			return m.propose(r, now)
		}

	case report != nil && (r.Phase == wire.Phase_PHASE_RUNNING || r.Phase == wire.Phase_PHASE_SETTLING) &&
		int(report.Leg) == len(r.Ran) && r.Plan.Owner(len(r.Ran)) == from:
		return m.resolveLeg(r, report.Paid, now)

	default:
		return nil
	}
	return m.saveBrokered(r)
}

// propose plans for the members that are still in.
func (m *Machine) propose(r *wire.BrokerRound, now time.Time) error {
	debts := map[string]ln.Msat{}
	for _, offer := range r.Offers {
		for debtor, amount := range offer.Debts {
			debts[debtor] += min(max(0, ln.Msat(amount)), maxAmount)
		}
	}
	for member := range r.Offers {
		if debt := debts[member]; debt > 0 && debt >= m.CreditLimit {
			leaveOut(r, member, fmt.Sprintf("it owes %s, which reaches the credit limit of %s", debt, m.CreditLimit))
		}
	}
	abandon := func(why string) error {
		r.Phase, r.Note = wire.Phase_PHASE_ABANDONED, clip(why)
		return m.saveBrokered(r)
	}
	if !slices.ContainsFunc(slices.Collect(maps.Values(r.Offers)), func(o *wire.Offer) bool { return len(o.Payments) > 0 }) {
		return abandon("no member that is in the round has a payment")
	}

	plan := m.gatherInputs(r.Offers)
	plan.Round, plan.Revision, plan.LeftOut = r.Number, r.Plan.GetRevision()+1, maps.Clone(r.LeftOut)
	var err error
	if plan.Legs, err = m.solve(plan); err != nil {
		return abandon("the broker could not plan: " + err.Error())
	}
	if plan.Saving() == 0 {
		return abandon("no order saves anything over first come, first served")
	}
	if r.Proposal, err = m.sign(plan); err != nil {
		return err
	}
	plan.Channels = nil
	// The time allowed covers our own planning too, which has passed since now.
	r.Phase, r.Plan, r.Accepted, r.ExpiresUnixMs = wire.Phase_PHASE_PROPOSED, plan, nil, after(now, 2*m.Timeout)
	return m.saveBrokered(r)
}

func (m *Machine) resolveLeg(r *wire.BrokerRound, paid bool, now time.Time) error {
	r.Ran = append(r.Ran, paid)
	if r.Phase == wire.Phase_PHASE_SETTLING {
		return m.conclude(r)
	}
	return m.nextTurn(r, now)
}

func (m *Machine) nextTurn(r *wire.BrokerRound, now time.Time) error {
	for len(r.Ran) < len(r.Plan.Legs) && len(r.Plan.Legs[len(r.Ran)].Hops) == 0 {
		r.Ran = append(r.Ran, true)
	}
	if len(r.Ran) == len(r.Plan.Legs) {
		return m.conclude(r)
	}
	r.TurnUnixMs, r.ExpiresUnixMs = after(now, legGap), after(now, legGap+m.Timeout)
	return m.saveBrokered(r)
}

func (m *Machine) conclude(r *wire.BrokerRound) (err error) {
	ran := make([]bool, len(r.Plan.Legs))
	copy(ran, r.Ran)
	if r.Result, err = m.sign(&wire.Result{Round: r.Number, Plan: digest(r.Proposal), Ran: ran}); err != nil {
		return err
	}
	r.Phase = wire.Phase_PHASE_SETTLED
	return m.saveBrokered(r)
}

func (m *Machine) brokerOutbox(r *wire.BrokerRound, now time.Time) []wire.Envelope {
	var outbox []wire.Envelope
	if r.Phase == wire.Phase_PHASE_CALLING {
		for _, member := range m.silent(r) {
			outbox = append(outbox, wire.Envelope{To: ln.NodeID(member), Message: &wire.Message{
				Round: r.Number, Body: &wire.Message_Call{Call: &wire.Call{Terms: m.digest()}},
			}})
		}
	}
	turn := &wire.Turn{Plan: digest(r.Proposal), Leg: uint32(len(r.Ran))}
	for _, member := range r.Uninformed {
		envelope := wire.Envelope{To: ln.NodeID(member), Message: &wire.Message{Round: r.Number}}
		why, out := r.LeftOut[member]
		switch {
		case out:
			envelope.Message.Body = &wire.Message_Close{Close: &wire.Close{Reason: "the broker left this node out: " + why}}
		case r.Phase == wire.Phase_PHASE_ABANDONED:
			envelope.Message.Body = &wire.Message_Close{Close: &wire.Close{Reason: r.Note}}
		case r.Phase == wire.Phase_PHASE_SETTLED:
			envelope.Message.Body = &wire.Message_Result{Result: r.Result}
		case r.Phase == wire.Phase_PHASE_SETTLING:
			envelope.Message.Body = &wire.Message_Close{Close: &wire.Close{Reason: r.Note, Unresolved: turn}}
		case r.Phase == wire.Phase_PHASE_PROPOSED && !slices.Contains(r.Accepted, member):
			envelope.Message.Body = &wire.Message_Proposal{Proposal: r.Proposal}
		case r.Phase == wire.Phase_PHASE_RUNNING && now.UnixMilli() >= r.TurnUnixMs:
			envelope.Message.Body = &wire.Message_Turn{Turn: turn}
		default:
			continue
		}
		if out || ended(r.Phase) {
			envelope.Delivered = func() error {
				r.Uninformed = without(r.Uninformed, member)
				return m.saveBrokered(r)
			}
		}
		outbox = append(outbox, envelope)
	}
	return outbox
}

func (m *Machine) saveBrokered(r *wire.BrokerRound) error {
	if ended(r.Phase) && len(r.Uninformed) == 0 {
		delete(m.brokered, r.Number)
		return m.store.DeleteRound(string(AsBroker), r.Number)
	}
	if ended(r.Phase) {
		// The record may wait long for a member that is away.
		r.Offers, r.Proposal, r.Plan = nil, nil, nil
	}
	m.brokered[r.Number] = r
	encoded, err := wire.Encode(r)
	if err != nil {
		return err
	}
	return m.store.SaveRound(string(AsBroker), r.Number, encoded, true, nil)
}
