package server

import (
	"cmp"
	"context"
	"maps"
	"math"
	"slices"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/lnpatience/patience/internal/coalition/ledger"
	"github.com/lnpatience/patience/internal/coalition/round"
	"github.com/lnpatience/patience/internal/coalition/wire"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/patiencerpc"
)

const maxRounds = 100

func (s *service) GetCoalition(context.Context, *patiencerpc.GetCoalitionRequest) (*patiencerpc.Coalition, error) {
	cfg := s.Config.Coalition
	if !cfg.Enabled() {
		return &patiencerpc.Coalition{}, nil
	}
	balances, err := s.Store.Balances()
	if err != nil {
		return nil, err
	}
	fees, err := s.Store.RebateFees()
	if err != nil {
		return nil, err
	}
	period := int64(cfg.Period / time.Second)
	reply := &patiencerpc.Coalition{
		Enabled: true, PeriodSeconds: period, NextRoundUnix: round.Terms{Period: cfg.Period}.Number(s.Clock.Now()) + period,
		LossLimitMsat: int64(cfg.LossLimit), CreditLimitMsat: int64(cfg.CreditLimit), RebateFeesMsat: int64(fees),
	}
	for below := int64(math.MaxInt64); ; {
		rounds, err := s.rounds(below, maxRounds)
		if err != nil {
			return nil, err
		}
		if len(rounds) == 0 {
			break
		}
		for _, r := range rounds {
			if below = r.Number; r.Phase == patiencerpc.RoundPhase_ROUND_PHASE_SETTLED {
				reply.SettledRounds++
				reply.SavedMsat += r.OwnSavingMsat
			}
		}
	}

	self, contacts := s.Node.View().Info.ID, s.Coalition.Contacts()
	members := slices.AppendSeq(slices.Collect(maps.Keys(cfg.Members)), maps.Keys(contacts))
	slices.Sort(members)
	for _, id := range slices.Compact(members) {
		member := &patiencerpc.Coalition_Member{NodeId: string(id), Self: id == self, Broker: id == cfg.Broker}
		if id != self {
			member.OwesMsat, member.LastHeardUnix, member.Note = int64(-balances[id]), unix(contacts[id].LastHeard), text(contacts[id].Note)
		}
		if member.OwesMsat > 0 && member.OwesMsat >= int64(cfg.CreditLimit) {
			member.Note = "it has reached the credit limit, and is left out of rounds until it pays"
		}
		reply.Members = append(reply.Members, member)
	}
	return reply, nil
}

// page reads the bounds of a listing that runs from the newest backwards.
func page(limit int32, most int, before int64) (int, int64) {
	if limit > 0 {
		most = min(most, int(limit))
	}
	return most, cmp.Or(before, math.MaxInt64)
}

func (s *service) ListRounds(_ context.Context, req *patiencerpc.ListRoundsRequest) (*patiencerpc.ListRoundsResponse, error) {
	limit, below := page(req.Limit, maxRounds, req.Before)
	rounds, err := s.rounds(below, limit)
	return &patiencerpc.ListRoundsResponse{Rounds: rounds}, err
}

func (s *service) GetRound(_ context.Context, req *patiencerpc.GetRoundRequest) (*patiencerpc.Round, error) {
	rounds, err := s.rounds(req.Number+1, 1)
	if err != nil {
		return nil, err
	}
	if len(rounds) == 0 || rounds[0].Number != req.Number {
		return nil, status.Errorf(codes.NotFound, "this node has no round %d; `patience coalition rounds` lists them", req.Number)
	}
	return rounds[0], nil
}

func (s *service) rounds(below int64, limit int) ([]*patiencerpc.Round, error) {
	stored, err := s.Store.Rounds(string(round.AsMember), below, limit)
	rounds := make([]*patiencerpc.Round, len(stored))
	for i, encoded := range stored {
		record := new(wire.MemberRound)
		if err := proto.Unmarshal(encoded, record); err != nil {
			return nil, err
		}
		rounds[i] = rpcRound(record, s.Node.View().Info.ID)
	}
	return rounds, err
}

var rpcPhases = map[wire.Phase]struct {
	phase   patiencerpc.RoundPhase
	meaning string
}{
	wire.Phase_PHASE_CALLING:   {patiencerpc.RoundPhase_ROUND_PHASE_CALLING, "waiting for the broker's plan"},
	wire.Phase_PHASE_PROPOSED:  {patiencerpc.RoundPhase_ROUND_PHASE_PROPOSED, "this node has accepted the plan, and waits for the others"},
	wire.Phase_PHASE_RUNNING:   {patiencerpc.RoundPhase_ROUND_PHASE_RUNNING, "the legs are running"},
	wire.Phase_PHASE_SETTLING:  {phase: patiencerpc.RoundPhase_ROUND_PHASE_SETTLING},
	wire.Phase_PHASE_SETTLED:   {phase: patiencerpc.RoundPhase_ROUND_PHASE_SETTLED},
	wire.Phase_PHASE_ABANDONED: {phase: patiencerpc.RoundPhase_ROUND_PHASE_ABANDONED},
}

func rpcRound(r *wire.MemberRound, self ln.NodeID) *patiencerpc.Round {
	reply := &patiencerpc.Round{
		Number: r.Number, Phase: rpcPhases[r.Phase].phase, Reason: cmp.Or(r.Note, rpcPhases[r.Phase].meaning),
		PlannedSavingMsat: int64(r.Plan.Saving()),
	}
	for _, p := range r.Offer.GetPayments() {
		reply.Offered = append(reply.Offered, p.Id)
	}
	for _, member := range slices.Sorted(maps.Keys(r.Plan.GetLeftOut())) {
		reply.LeftOut = append(reply.LeftOut, &patiencerpc.Round_LeftOut{Member: member, Reason: r.Plan.LeftOut[member]})
	}
	legs := round.Legs(r.Plan, r.Ran)
	for i, transfer := range ledger.Transfers(legs) {
		planned, payment := r.Plan.Legs[i], r.Plan.Payment(i)
		leg := &patiencerpc.Round_Leg{
			PaymentId: payment.Id, Member: payment.From, Destination: payment.To, AmountMsat: payment.Amount, Arrival: int64(planned.Payment),
			FcfsCostMsat: planned.FcfsCost, CostMsat: planned.Cost, PlannedShareMsat: planned.Share,
		}
		for _, hop := range planned.Hops {
			leg.ChannelIds = append(leg.ChannelIds, ln.ChannelID(hop.Channel).String())
		}
		switch {
		case legs[i].Ran:
			leg.Outcome, leg.TransferMsat, leg.FinalCostMsat = patiencerpc.LegOutcome_LEG_OUTCOME_PAID, int64(transfer), planned.Cost+int64(transfer)
			if len(planned.Hops) == 0 {
				leg.Outcome = patiencerpc.LegOutcome_LEG_OUTCOME_UNROUTED
			}
			if reply.SavingMsat += int64(legs[i].Gain); legs[i].Owner == self {
				reply.OwnSavingMsat += int64(legs[i].Gain - transfer)
			}
		case r.Phase == wire.Phase_PHASE_SETTLED:
			leg.Outcome = patiencerpc.LegOutcome_LEG_OUTCOME_DROPPED
		}
		reply.Legs = append(reply.Legs, leg)
	}
	for _, debt := range ledger.Net(legs) {
		reply.Debts = append(reply.Debts, &patiencerpc.Round_Debt{Debtor: string(debt.Debited), Creditor: string(debt.Credited), AmountMsat: int64(debt.Amount)})
	}
	return reply
}

func (s *service) GetLedger(_ context.Context, req *patiencerpc.GetLedgerRequest) (*patiencerpc.Ledger, error) {
	limit, below := page(req.Limit, maxPageSize, req.Before)
	entries, err := s.Store.Entries(below, limit)
	if err != nil {
		return nil, err
	}
	balances, err := s.Store.Balances()
	reply := &patiencerpc.Ledger{}
	for _, id := range slices.Sorted(maps.Keys(balances)) {
		reply.Accounts = append(reply.Accounts, &patiencerpc.Ledger_Account{NodeId: string(id), BalanceMsat: int64(balances[id])})
	}
	for _, e := range entries {
		reply.Entries = append(reply.Entries, &patiencerpc.Ledger_Entry{
			Seq: e.Seq, TimeUnix: unix(e.Time), Kind: string(e.Kind), Reference: e.Reference,
			Debited: string(e.Debited), Credited: string(e.Credited), AmountMsat: int64(e.Amount), FeeMsat: int64(e.Fee),
		})
	}
	return reply, err
}
