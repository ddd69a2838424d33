package cli

import (
	"cmp"
	"context"
	"fmt"
	"strconv"
	"strings"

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
	fields.addField("Hash", p.GetPaymentHash())
	fields.addField("Key", p.GetIdempotencyKey())
	fields.addField("Attempts", strconv.FormatInt(p.GetAttempts(), 10))
	a.out.table(fields)
	a.printInstalments(p)
	a.printRoutes(p.GetRoutes())
	a.printOptions(p)
	a.printTried(p.GetTried())

	history := newTable(column{"TIME", plain}, column{"STATE", plain}, column{"WHY", wrapped})
	for _, event := range p.GetHistory() {
		history.add(a.clockTime(event.GetTimeUnix()), rpcjson.EnumName(event.GetState()), event.GetReason())
	}
	a.out.heading("History:")
	a.out.table(history)
	return nil
}

func nodeName(alias, key string) string {
	return cmp.Or(strings.TrimSpace(alias), fmt.Sprintf("%.12s", key))
}

func (a *app) printRoutes(routes []*patiencerpc.Route) {
	for _, route := range routes {
		t := newTable(column{"CHANNEL", plain}, column{"TO", clipped}, column{"FEE", number})
		for _, hop := range route.GetHops() {
			t.add(hop.GetChannelId(), nodeName(hop.GetToAlias(), hop.GetTo()), bareSat(hop.GetFeeMsat()))
		}
		a.out.heading(fmt.Sprintf("Route of %s, with a fee of %s:", sat(route.GetAmountMsat()), sat(route.GetFeeMsat())))
		a.out.table(t)
	}
}

func (a *app) printTried(tried *patiencerpc.Tried) {
	if tried.GetHtlcs() == 0 {
		return
	}
	a.out.heading(fmt.Sprintf("Tried: %s, with %s; %d failed on the way.", count(int64(tried.GetHtlcs()), "HTLC"), count(int64(tried.GetProbes()), "probe"), tried.GetFailed()))
	t := newTable(column{"TIMES", number}, column{"CHANNEL", plain}, column{"FROM", clipped}, column{"TO", clipped}, column{"ANSWER", plain})
	for _, failure := range tried.GetFailures() {
		hop := failure.GetHop()
		t.add(strconv.Itoa(int(failure.GetCount())), hop.GetChannelId(), nodeName(hop.GetFromAlias(), hop.GetFrom()), nodeName(hop.GetToAlias(), hop.GetTo()), failure.GetAnswer())
	}
	if len(tried.GetFailures()) > 0 {
		a.out.table(t)
	}
}
