package cli

import (
	"context"
	"fmt"
	"strconv"
	"strings"

	"github.com/lnpatience/patience/internal/server/rpcjson"
	"github.com/lnpatience/patience/patiencerpc"
)

type roundsCommand struct{ limitOption }

func (c *roundsCommand) run(ctx context.Context, a *app) error {
	rounds, more, err := newest(a, c.limitOption, (*patiencerpc.Round).GetNumber, func(limit int32, before int64) ([]*patiencerpc.Round, error) {
		page, err := call(ctx, a, toRead, (*client).ListRounds, &patiencerpc.ListRoundsRequest{Limit: limit, Before: before})
		return page.GetRounds(), err
	})
	switch {
	case err != nil:
		return err
	case a.JSON:
		return a.printJSON(&patiencerpc.ListRoundsResponse{Rounds: rounds})
	case len(rounds) == 0:
		a.out.line("No rounds. To offer a payment to one: patience pay --coalition")
		return nil
	}
	t := newTable(column{"ROUND", plain}, column{"STARTED", plain}, column{"PHASE", plain}, column{"ALL SAVED", number},
		column{"YOU SAVED", number}, column{"WHY", clipped})
	for _, r := range rounds {
		all, own := absent, absent
		if isSettled(r) {
			all, own = bareSat(r.GetSavingMsat()), bareSat(r.GetOwnSavingMsat())
		}
		t.add(strconv.FormatInt(r.GetNumber(), 10), a.fromNow(r.GetNumber()), rpcjson.EnumName(r.GetPhase()), all, own, r.GetReason())
	}
	a.out.table(t)
	a.out.heading(count(int64(len(rounds)), "round") + ", in sat. For the whole of one: patience coalition show NUMBER")
	a.noteOlder(more)
	return nil
}

func isSettled(r *patiencerpc.Round) bool {
	return r.GetPhase() == patiencerpc.RoundPhase_ROUND_PHASE_SETTLED
}

type roundCommand struct {
	Args struct {
		Number string `positional-arg-name:"NUMBER" description:"The round's number"`
	} `positional-args:"true" required:"true"`
}

func (c *roundCommand) run(ctx context.Context, a *app) error {
	round, err := strconv.ParseInt(strings.TrimSpace(c.Args.Number), 10, 64)
	if err != nil || round <= 0 {
		return usageErrorf("%.40q is not a round's number; patience coalition rounds lists them", c.Args.Number)
	}
	r, err := call(ctx, a, toRead, (*client).GetRound, &patiencerpc.GetRoundRequest{Number: round})
	if err != nil {
		return err
	}
	if a.JSON {
		return a.printJSON(r)
	}
	self, err := a.viewpoint(ctx)
	if err != nil {
		return err
	}

	fields := newFields()
	fields.addField("Round", fmt.Sprintf("%d (%s)", r.GetNumber(), a.clockTime(r.GetNumber())))
	fields.addField("Phase", rpcjson.EnumName(r.GetPhase()))
	fields.addField("Why", r.GetReason())
	fields.addField("You offered", strings.Join(r.GetOffered(), ", "))
	if len(r.GetLegs()) > 0 {
		fields.addField("Planned saving", sat(r.GetPlannedSavingMsat()))
	}
	if isSettled(r) {
		fields.addField("All saved", sat(r.GetSavingMsat()))
		fields.addField("You saved", sat(r.GetOwnSavingMsat()))
	}
	for _, out := range r.GetLeftOut() {
		fields.addField("Left out", self.name(out.GetMember())+": "+out.GetReason())
	}
	a.out.table(fields)
	a.printLegs(r.GetLegs(), self)

	if len(r.GetDebts()) > 0 {
		debts := newTable(column{"DEBTOR", plain}, column{"CREDITOR", plain}, column{"AMOUNT", number})
		for _, debt := range r.GetDebts() {
			debts.add(self.name(debt.GetDebtor()), self.name(debt.GetCreditor()), bareSat(debt.GetAmountMsat()))
		}
		a.out.heading("The transfers, netted, in sat:")
		a.out.table(debts)
	}
	return nil
}

func (a *app) printLegs(legs []*patiencerpc.Round_Leg, self viewpoint) {
	if len(legs) == 0 {
		return
	}
	order := newTable(column{"LEG", number}, column{"ARRIVAL", number}, column{"PAYMENT", clipped}, column{"FROM", plain},
		column{"TO", plain}, column{"AMOUNT", number}, column{"OUTCOME", plain})
	costs := newTable(column{"LEG", number}, column{"FROM", plain}, column{"FCFS", number}, column{"COST", number},
		column{"PLANNED SHARE", number}, column{"TRANSFER", number}, column{"FINAL", number})
	for i, leg := range legs {
		outcome, transfer, final := rpcjson.EnumName(leg.GetOutcome()), absent, absent
		switch leg.GetOutcome() {
		case patiencerpc.LegOutcome_LEG_OUTCOME_UNSPECIFIED:
			outcome = absent
		case patiencerpc.LegOutcome_LEG_OUTCOME_PAID, patiencerpc.LegOutcome_LEG_OUTCOME_UNROUTED:
			transfer, final = bareSat(leg.GetTransferMsat()), bareSat(leg.GetFinalCostMsat())
		case patiencerpc.LegOutcome_LEG_OUTCOME_DROPPED:
		}
		place, from := strconv.Itoa(i+1), self.name(leg.GetMember())
		order.add(place, strconv.FormatInt(leg.GetArrival()+1, 10), leg.GetPaymentId(), from, self.name(leg.GetDestination()),
			bareSat(leg.GetAmountMsat()), outcome)
		costs.add(place, from, bareSat(leg.GetFcfsCostMsat()), bareSat(leg.GetCostMsat()), bareSat(leg.GetPlannedShareMsat()), transfer, final)
	}
	a.out.heading("Legs, in the order to run, in sat:")
	a.out.table(order)
	a.out.heading("Costs in sat. FCFS is the estimate for first come, first served. FINAL is COST plus the TRANSFER to the other members.")
	a.out.table(costs)
}
