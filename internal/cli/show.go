package cli

import (
	"cmp"
	"context"
	"fmt"
	"strconv"
	"strings"

	"github.com/lnpatience/patience/internal/cli/console"
	"github.com/lnpatience/patience/internal/server/rpcjson"
	"github.com/lnpatience/patience/patiencerpc"
)

type showCommand struct {
	Args paymentArg `positional-args:"true" required:"true"`
}

func (c *showCommand) run(ctx context.Context, a *app) error {
	p, err := call(ctx, a, toRead, (*client).GetPayment, c.Args.ref())
	if err != nil {
		return err
	}
	if a.JSON {
		return a.printJSON(p)
	}
	fields := a.summary(p)
	addKey(fields, p)
	if prices := p.GetPrices(); len(prices) > 0 && p.GetState() == patiencerpc.State_STATE_WAITING {
		fields.AddField("Waits for", "a fee of at most about "+console.Fee(prices[len(prices)-1].GetAcceptableMsat(), p.GetAmountMsat()))
	}
	fields.AddField("Hash", p.GetPaymentHash())
	fields.AddField("Key", p.GetIdempotencyKey())
	fields.AddField("Attempts", strconv.FormatInt(p.GetAttempts(), 10))
	a.Out.Table(fields)
	a.printInstalments(p)
	a.printRoutes(p.GetRoutes())
	a.printOptions(p)
	a.printTried(p.GetTried())

	history := console.NewTable(console.Plain("TIME"), console.Plain("STATE"), console.Wrapped("WHY"))
	for _, event := range p.GetHistory() {
		history.Add(a.clockTime(event.GetTimeUnix()), rpcjson.EnumName(event.GetState()), event.GetReason())
	}
	a.Out.Heading("History:")
	a.Out.Table(history)
	return nil
}

func nodeName(alias, key string) string {
	return cmp.Or(strings.TrimSpace(alias), fmt.Sprintf("%.12s", key))
}

func (a *app) printRoutes(routes []*patiencerpc.Route) {
	for _, route := range routes {
		t := console.NewTable(console.Clipped("TO"), console.Plain("CHANNEL"), console.Number("FEE"))
		for _, hop := range route.GetHops() {
			t.Add(nodeName(hop.GetToAlias(), hop.GetTo()), console.Channel(hop.GetChannelId()), console.BareSat(hop.GetFeeMsat()))
		}
		a.Out.Heading(fmt.Sprintf("Route of %s, with a fee of %s:", console.Sat(route.GetAmountMsat()), console.Fee(route.GetFeeMsat(), route.GetAmountMsat())))
		a.Out.Table(t)
	}
}

func (a *app) printTried(tried *patiencerpc.Tried) {
	if tried.GetHtlcs() == 0 {
		return
	}
	a.Out.Heading(fmt.Sprintf("Tried: %s (%s); %d failed on the way.", console.Count(int64(tried.GetHtlcs()), "HTLC"), console.Count(int64(tried.GetProbes()), "probe"), tried.GetFailed()))
	t := console.NewTable(console.Number("TIMES"), console.Clipped("FROM"), console.Clipped("TO"), console.Plain("CHANNEL"), console.Plain("ANSWER"))
	for _, failure := range tried.GetFailures() {
		hop := failure.GetHop()
		t.Add(strconv.Itoa(int(failure.GetCount())), nodeName(hop.GetFromAlias(), hop.GetFrom()), nodeName(hop.GetToAlias(), hop.GetTo()), console.Channel(hop.GetChannelId()), failure.GetAnswer())
	}
	if len(tried.GetFailures()) > 0 {
		a.Out.Table(t)
	}
}
