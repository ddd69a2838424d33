package cli

import (
	"context"
	"fmt"
	"strconv"
	"strings"

	"github.com/lnpatience/patience/internal/cli/console"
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
		a.Out.Line("No rounds. To offer a payment to one: patience pay --coalition")
		return nil
	}
	t := console.NewTable(console.Plain("ROUND"), console.Plain("STARTED"), console.Plain("PHASE"), console.Number("ALL SAVED"),
		console.Number("YOU SAVED"), console.Clipped("WHY"))
	for _, r := range rounds {
		all, own := console.Absent, console.Absent
		if isSettled(r) {
			all, own = console.BareSat(r.GetSavingMsat()), console.BareSat(r.GetOwnSavingMsat())
		}
		t.Add(strconv.FormatInt(r.GetNumber(), 10), a.fromNow(r.GetNumber()), rpcjson.EnumName(r.GetPhase()), all, own, r.GetReason())
	}
	a.Out.Table(t)
	a.Out.Heading(console.Count(int64(len(rounds)), "round") + ", in sat. For the whole of one: patience coalition show NUMBER")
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
		return console.Usagef("%.40q is not a round's number; patience coalition rounds lists them", c.Args.Number)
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

	fields := console.NewFields()
	fields.AddField("Round", fmt.Sprintf("%d (%s)", r.GetNumber(), a.clockTime(r.GetNumber())))
	fields.AddField("Phase", rpcjson.EnumName(r.GetPhase()))
	fields.AddField("Why", r.GetReason())
	fields.AddField("You offered", strings.Join(r.GetOffered(), ", "))
	if len(r.GetLegs()) > 0 {
		fields.AddField("Planned saving", console.Sat(r.GetPlannedSavingMsat()))
	}
	if isSettled(r) {
		fields.AddField("All saved", console.Sat(r.GetSavingMsat()))
		fields.AddField("You saved", console.Sat(r.GetOwnSavingMsat()))
	}
	for _, out := range r.GetLeftOut() {
		fields.AddField("Left out", self.name(out.GetMember())+": "+out.GetReason())
	}
	a.Out.Table(fields)
	a.printLegs(r.GetLegs(), self)

	if len(r.GetDebts()) > 0 {
		debts := console.NewTable(console.Plain("DEBTOR"), console.Plain("CREDITOR"), console.Number("AMOUNT"))
		for _, debt := range r.GetDebts() {
			debts.Add(self.name(debt.GetDebtor()), self.name(debt.GetCreditor()), console.BareSat(debt.GetAmountMsat()))
		}
		a.Out.Heading("The transfers, netted, in sat:")
		a.Out.Table(debts)
	}
	return nil
}

func (a *app) printLegs(legs []*patiencerpc.Round_Leg, self viewpoint) {
	if len(legs) == 0 {
		return
	}
	order := console.NewTable(console.Number("LEG"), console.Number("ARRIVAL"), console.Clipped("PAYMENT"), console.Plain("FROM"),
		console.Plain("TO"), console.Number("AMOUNT"), console.Plain("OUTCOME"))
	costs := console.NewTable(console.Number("LEG"), console.Plain("FROM"), console.Number("FCFS"), console.Number("COST"),
		console.Number("PLANNED SHARE"), console.Number("TRANSFER"), console.Number("FINAL"))
	for i, leg := range legs {
		outcome, transfer, final := rpcjson.EnumName(leg.GetOutcome()), console.Absent, console.Absent
		switch leg.GetOutcome() {
		case patiencerpc.LegOutcome_LEG_OUTCOME_UNSPECIFIED:
			outcome = console.Absent
		case patiencerpc.LegOutcome_LEG_OUTCOME_PAID, patiencerpc.LegOutcome_LEG_OUTCOME_UNROUTED:
			transfer, final = console.BareSat(leg.GetTransferMsat()), console.BareSat(leg.GetFinalCostMsat())
		case patiencerpc.LegOutcome_LEG_OUTCOME_DROPPED:
		}
		place, from := strconv.Itoa(i+1), self.name(leg.GetMember())
		order.Add(place, strconv.FormatInt(leg.GetArrival()+1, 10), leg.GetPaymentId(), from, self.name(leg.GetDestination()),
			console.BareSat(leg.GetAmountMsat()), outcome)
		costs.Add(place, from, console.BareSat(leg.GetFcfsCostMsat()), console.BareSat(leg.GetCostMsat()), console.BareSat(leg.GetPlannedShareMsat()), transfer, final)
	}
	a.Out.Heading("Legs, in the order to run, in sat:")
	a.Out.Table(order)
	a.Out.Heading("Costs in sat. FCFS is the estimate for first come, first served. FINAL is COST plus the TRANSFER to the other members.")
	a.Out.Table(costs)
}
