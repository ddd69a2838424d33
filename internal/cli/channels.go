package cli

import (
	"cmp"
	"context"
	"fmt"
	"strconv"

	"github.com/lnpatience/patience/internal/cli/console"
	"github.com/lnpatience/patience/internal/stock"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/patiencerpc"
)

type channelsCommand struct{}

func (*channelsCommand) run(ctx context.Context, a *app) error {
	answer, err := call(ctx, a, toRead, (*client).ListPeers, &patiencerpc.ListPeersRequest{})
	switch {
	case err != nil:
		return err
	case a.JSON:
		return a.printJSON(answer)
	case len(answer.GetPeers()) == 0:
		a.Out.Line("This node has no open channel.")
		return nil
	}
	t := console.NewTable(console.Clipped("PEER"), console.Number("CAN SEND"), console.Number("PPM"), console.Number("SOLD"), console.Number("EARNED"),
		console.Number("BOUGHT"), console.Number("COST"), console.Number("MARGIN"), console.Number("DRY"), console.Number("REFILL"))
	var total stock.Volume
	for _, p := range answer.GetPeers() {
		t.Add(peerLabel(p), wholeSat(p.GetSendableMsat()), strconv.FormatInt(p.GetFeePpm(), 10), wholeSat(p.GetSoldMsat()), wholeSat(p.GetEarnedMsat()),
			wholeSat(p.GetBoughtMsat()), wholeSat(p.GetCostMsat()), wholeSat(p.GetMarginMsat()), outlook(p, p.GetDryChance()), outlook(p, p.GetRefillChance()))
		t.Note(map[bool]string{true: "A rule would ", false: "Its rule will "}[p.GetRule() == ""] + describeAdvice(p.GetAdvice()))
		total.Add(ln.Msat(p.GetEarnedMsat()), ln.Msat(p.GetCostMsat()))
	}
	a.Out.Table(t)
	a.Out.Heading(fmt.Sprintf("In sat. In the last 30 days, forwards earned %s, and rebalances by any program cost %s.", stock.Whole(total.Amount), stock.Whole(total.Fee)))
	a.Out.Line("DRY is the chance that forwards leave under 5% of the capacity within a week, and REFILL that they bring it to half. A ? marks little history.")
	return nil
}

func peerLabel(p *patiencerpc.Peer) string {
	return console.Cut(cmp.Or(p.GetAlias(), shortKey(p.GetNodeId())), maxAlias)
}

func wholeSat(msat int64) string { return console.BareSat(int64(stock.Whole(ln.Msat(msat)))) }

func outlook(p *patiencerpc.Peer, chance float64) string {
	switch {
	case chance == 1:
		return "now"
	case p.GetHistoryEvents() == 0 && chance == 0:
		return "?"
	case !p.GetEnoughHistory():
		return console.Chance(chance) + "?"
	default:
		return console.Chance(chance)
	}
}

// describeAdvice follows "would" or "will".
func describeAdvice(advice *patiencerpc.Advice) string {
	fee := stock.Volume{Amount: ln.Msat(advice.GetAmountMsat()), Fee: ln.Msat(advice.GetMaxFeeMsat())}
	switch {
	case fee.Amount == 0:
		return "buy nothing: " + advice.GetReason() + "."
	case advice.GetWithinSeconds() == 0:
		return fmt.Sprintf("wait: %s, for up to %s (%s).", advice.GetReason(), stock.Whole(fee.Fee), fee.Rate())
	default:
		return fmt.Sprintf("pay up to %s (%s) within %s: %s.", stock.Whole(fee.Fee), fee.Rate(), console.Span(advice.GetWithinSeconds()), advice.GetReason())
	}
}
