package round

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/lnpatience/patience/internal/coalition/ledger"
	"github.com/lnpatience/patience/internal/coalition/wire"
	"github.com/lnpatience/patience/internal/units"
	"github.com/lnpatience/patience/ln"
)

// clockSkew is how far the broker's clock may be from ours.
const clockSkew = 5 * time.Minute

func (m *Machine) handleAsMember(from ln.NodeID, message *wire.Message, now time.Time) error {
	r := m.joined[message.Round]
	switch {
	case message.GetCall() != nil && from == m.Broker:
		return m.answerCall(message.Round, message.GetCall(), now)
	case r == nil || ended(r.Phase):
		return nil
	case message.GetResult() != nil:
		// It is signed, so any member may pass it on.
		return m.settle(r, message.GetResult(), now)
	case from != m.Broker:
		return nil
	case message.GetProposal() != nil:
		return m.judge(r, message.GetProposal(), now)
	case message.GetTurn() != nil:
		if !noteTurn(r, message.GetTurn(), now) {
			return nil
		}
		if active(r.Phase) {
			r.Phase, r.ExpiresUnixMs = wire.Phase_PHASE_RUNNING, after(now, m.silence())
		} else {
			m.forgo(r)
		}
		return m.saveJoined(r, nil)
	case message.GetClose() != nil:
		phase, unresolved := wire.Phase_PHASE_ABANDONED, message.GetClose().Unresolved
		if unresolved != nil && accepts(r, unresolved.Plan) {
			phase = wire.Phase_PHASE_SETTLING
			if noteTurn(r, unresolved, now) {
				m.forgo(r)
			}
		}
		return m.leave(r, phase, message.GetClose().Reason)
	default:
		return nil
	}
}

func (m *Machine) answerCall(number int64, call *wire.Call, now time.Time) error {
	if number <= m.answered || number > now.Add(clockSkew).Unix() || number < now.Add(-m.Period-m.Timeout-clockSkew).Unix() {
		return nil
	}
	for _, old := range inOrder(m.joined) {
		if active(old.Phase) {
			if err := m.giveUp(old, "the broker has started the next round"); err != nil {
				return err
			}
		}
	}
	offer, err := m.makeOffer()
	if err != nil {
		return err
	}
	if !bytes.Equal(call.Terms, m.digest()) {
		// The payments stay listed, so that the round's end releases them with this reason.
		offer = &wire.Offer{Payments: offer.Payments, Refusal: "its broker, members, period, timeout or credit limit differ from the broker's"}
	}
	m.answered = number
	return m.saveJoined(&wire.MemberRound{Number: number, Offer: offer, ExpiresUnixMs: after(now, m.silence())}, nil)
}

func (m *Machine) makeOffer() (*wire.Offer, error) {
	candidates, err := m.host.Candidates()
	if err != nil {
		return nil, err
	}
	balances, err := m.store.Balances()
	if err != nil {
		return nil, err
	}
	offer := &wire.Offer{Channels: wire.NewChannels(m.host.Shared()), Debts: map[string]int64{}}
	for _, c := range candidates {
		// One payment that the broker would refuse must not keep the others out.
		more := &wire.Offer{Payments: append(offer.Payments, c.Payment), Hints: append(offer.Hints, wire.NewChannels(c.Hints)...)}
		if m.checkOffer(m.Self, more) == nil {
			offer.Payments, offer.Hints = more.Payments, more.Hints
		}
	}
	slices.SortFunc(offer.Payments, byArrival)
	for _, member := range m.Members {
		if member != m.Self && balances[member] < 0 {
			offer.Debts[string(member)] = int64(-balances[member])
		}
	}
	return offer, nil
}

// judge accepts or refuses a plan. Once a leg has had its turn, the plan is fixed.
func (m *Machine) judge(r *wire.MemberRound, proposal *wire.Signed, now time.Time) error {
	plan := new(wire.Plan)
	fault := wire.Unmarshal(proposal.Body, plan)
	if r.Turn != nil || fault == nil && (plan.Round != r.Number || plan.Revision <= r.Verdict.GetRevision()) {
		return nil
	}
	switch {
	case fault != nil || !m.signedByBroker(plan, proposal):
		fault = errors.New("it does not bear the broker's signature")
	case !active(r.Phase) || r.Offer.Refusal != "" || plan.Revision > MaxMembers:
		fault = errors.New("this node has left the round")
	default:
		fault = m.checkPlan(r.Offer, plan)
	}
	r.Verdict = &wire.Verdict{Revision: plan.Revision}
	if fault != nil {
		r.Plan, r.Verdict.Refusal, r.Uninformed = nil, clip(fault.Error()), []string{string(m.Broker)}
		return m.leave(r, wire.Phase_PHASE_ABANDONED, "this node refused the plan: "+fault.Error())
	}
	plan.Channels = nil
	r.Phase, r.Plan, r.Verdict.Plan, r.ExpiresUnixMs = wire.Phase_PHASE_PROPOSED, plan, digest(proposal), after(now, m.silence())
	return m.saveJoined(r, nil)
}

// noteTurn reports whether the turn is news.
func noteTurn(r *wire.MemberRound, turn *wire.Turn, now time.Time) bool {
	if !accepts(r, turn.Plan) || int(turn.Leg) >= len(r.Plan.Legs) || r.Turn != nil && turn.Leg <= r.Turn.Leg {
		return false
	}
	r.Turn, r.TurnUnixMs = turn, now.UnixMilli()
	return true
}

// forgo fails a leg of ours whose turn came too late. The host is not asked: the
// user may have offered the released payment again, to another round.
func (m *Machine) forgo(r *wire.MemberRound) {
	if r.Plan.Owner(int(r.Turn.Leg)) == m.Self {
		noteOutcome(r, false)
	}
}

func noteOutcome(r *wire.MemberRound, paid bool) {
	if r.Paid == nil {
		r.Paid = map[uint32]bool{}
	}
	r.Paid[r.Turn.Leg] = paid
}

func (m *Machine) tickAsMember(now time.Time) error {
	var taken []*wire.Payment
	for _, r := range inOrder(m.joined) {
		if active(r.Phase) && now.UnixMilli() >= r.ExpiresUnixMs {
			if err := m.giveUp(r, "the broker was silent for "+units.FormatDuration(m.silence())); err != nil {
				return err
			}
		}
		if err := m.runLeg(r, now); err != nil {
			return err
		}
		if active(r.Phase) {
			taken = append(taken, r.Offer.Payments...)
		}
	}
	candidates, err := m.host.Candidates()
	for _, c := range candidates {
		inRound := slices.ContainsFunc(taken, func(p *wire.Payment) bool { return p.Id == c.Payment.Id })
		if wait := m.Period + m.silence(); err == nil && !inRound && after(now, -wait) >= c.Payment.ArrivedUnixMs {
			err = m.host.Release(c.Payment.Id, "no round took it within "+units.FormatDuration(wait))
		}
	}
	return err
}

// runLeg sends our leg when its turn has come, and notes how it ends. After the
// round has released the payment, the host only says that it is unpaid.
func (m *Machine) runLeg(r *wire.MemberRound, now time.Time) error {
	if r.Turn == nil || ended(r.Phase) || r.Plan.Owner(int(r.Turn.Leg)) != m.Self {
		return nil
	}
	if _, known := r.Paid[r.Turn.Leg]; known {
		return nil
	}
	id := r.Plan.Payment(int(r.Turn.Leg)).Id
	state, err := m.host.Leg(id, r.Plan.Route(int(r.Turn.Leg)))
	switch {
	case err != nil || state == InFlight:
		return err
	case state == Unsent && after(now, -m.Timeout/2) >= r.TurnUnixMs:
		return m.host.Release(id, "its channel could not send it when its turn came")
	case state == Unsent:
		return nil
	}
	noteOutcome(r, state == Paid)
	return m.saveJoined(r, nil)
}

// giveUp stops waiting. An accepted plan may still get a result, which binds us.
func (m *Machine) giveUp(r *wire.MemberRound, why string) error {
	if r.Plan != nil {
		return m.leave(r, wire.Phase_PHASE_SETTLING, why)
	}
	return m.leave(r, wire.Phase_PHASE_ABANDONED, why)
}

// leave releases the payments before it saves, so that a crash cannot strand them.
func (m *Machine) leave(r *wire.MemberRound, phase wire.Phase, why string, entries ...ledger.Entry) error {
	if active(r.Phase) {
		for _, p := range r.Offer.Payments {
			if err := m.host.Release(p.Id, clip(why)); err != nil {
				return err
			}
		}
	}
	r.Phase, r.Note = phase, clip(why)
	return m.saveJoined(r, entries)
}

func (m *Machine) settle(r *wire.MemberRound, signed *wire.Signed, now time.Time) error {
	result := new(wire.Result)
	if valid := wire.Unmarshal(signed.Body, result) == nil && result.Round == r.Number && accepts(r, result.Plan) &&
		len(result.Ran) == len(r.Plan.Legs) && m.signedByBroker(result, signed); !valid {
		return nil
	}
	dropped := 0
	for i, ran := range result.Ran {
		if !ran {
			dropped++
		} else if r.Plan.Owner(i) == m.Self && len(r.Plan.Legs[i].Hops) > 0 && !r.Paid[uint32(i)] {
			// We would owe for a gain that we never had.
			return m.leave(r, wire.Phase_PHASE_ABANDONED, "this node disputes the result, which counts a leg of ours as paid that was not")
		}
	}

	var entries []ledger.Entry
	for _, debt := range ledger.Net(Legs(r.Plan, result.Ran)) {
		if other := map[ln.NodeID]ln.NodeID{debt.Debited: debt.Credited, debt.Credited: debt.Debited}[m.Self]; other != "" {
			debt.Time, debt.Reference = now, strconv.FormatInt(r.Number, 10)
			// If the broker dies now, the other side of the debt still hears of it.
			entries, r.Uninformed = append(entries, debt), append(r.Uninformed, string(other))
		}
	}
	r.Result, r.Ran = signed, result.Ran
	why := "the round ran as planned"
	if dropped > 0 {
		why = fmt.Sprintf("%d of the round's %d legs did not run", dropped, len(result.Ran))
	}
	return m.leave(r, wire.Phase_PHASE_SETTLED, why, entries...)
}

func (m *Machine) memberOutbox(r *wire.MemberRound) []wire.Envelope {
	message := &wire.Message{Round: r.Number}
	paid, resolved := r.Paid[r.Turn.GetLeg()]
	switch {
	case r.Result != nil:
		message.Body = &wire.Message_Result{Result: r.Result}
	case r.Phase == wire.Phase_PHASE_CALLING && r.Offer.Refusal != "":
		message.Body = &wire.Message_Offer{Offer: &wire.Offer{Refusal: r.Offer.Refusal}}
	case r.Phase == wire.Phase_PHASE_CALLING:
		message.Body = &wire.Message_Offer{Offer: r.Offer}
	case r.Phase == wire.Phase_PHASE_PROPOSED, r.Phase == wire.Phase_PHASE_ABANDONED:
		message.Body = &wire.Message_Verdict{Verdict: r.Verdict}
	case resolved:
		message.Body = &wire.Message_Report{Report: &wire.Report{Leg: r.Turn.Leg, Paid: paid}}
	default:
		return nil
	}
	if !ended(r.Phase) {
		return []wire.Envelope{{To: m.Broker, Message: message}}
	}
	var outbox []wire.Envelope
	for _, member := range r.Uninformed {
		outbox = append(outbox, wire.Envelope{To: ln.NodeID(member), Message: message, Delivered: func() error {
			r.Uninformed = without(r.Uninformed, member)
			return m.saveJoined(r, nil)
		}})
	}
	return outbox
}

func (m *Machine) saveJoined(r *wire.MemberRound, entries []ledger.Entry) error {
	open := !ended(r.Phase) || len(r.Uninformed) > 0
	if m.joined[r.Number] = r; !open {
		delete(m.joined, r.Number)
		if r.Verdict == nil && len(r.Offer.Payments) == 0 {
			return m.forget(r)
		}
		r.Offer = &wire.Offer{Payments: r.Offer.Payments}
	}
	encoded, err := wire.Encode(r)
	if err != nil {
		return err
	}
	return m.store.SaveRound(string(AsMember), r.Number, encoded, open, entries)
}

// forget drops a round in which nothing happened. Its number must outlive it, or
// a replay of its call would be answered after a restart.
func (m *Machine) forget(r *wire.MemberRound) error {
	encoded, err := wire.Encode(&wire.MemberRound{Number: m.answered})
	if err != nil {
		return err
	}
	if err := m.store.SaveRound(string(latestCall), 0, encoded, true, nil); err != nil {
		return err
	}
	return m.store.DeleteRound(string(AsMember), r.Number)
}
