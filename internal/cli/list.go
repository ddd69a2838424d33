package cli

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/lnpatience/patience/internal/cli/console"
	"github.com/lnpatience/patience/internal/server/rpcjson"
	"github.com/lnpatience/patience/patiencerpc"
)

type listCommand struct{ filter }

// allStates is in the order of a payment's life.
var allStates = []patiencerpc.State{
	patiencerpc.State_STATE_WAITING, patiencerpc.State_STATE_SENDING, patiencerpc.State_STATE_PAID,
	patiencerpc.State_STATE_EXPIRED, patiencerpc.State_STATE_FAILED, patiencerpc.State_STATE_CANCELLED,
}

func (c *listCommand) run(ctx context.Context, a *app) error {
	request, err := c.request(a)
	if err != nil {
		return err
	}
	payments, err := a.listPayments(ctx, request)
	switch {
	case err != nil:
		return err
	case a.JSON:
		return a.printJSON(&patiencerpc.ListPaymentsResponse{Payments: payments}, "next_page_token")
	case len(payments) == 0:
		a.Out.Line("No payments.")
	default:
		a.printList(payments)
	}
	return nil
}

// listPayments fetches every page.
func (a *app) listPayments(ctx context.Context, request *patiencerpc.ListPaymentsRequest) ([]*patiencerpc.Payment, error) {
	var all []*patiencerpc.Payment
	for more := true; more; more = request.GetPageToken() != "" {
		page, err := call(ctx, a, toRead, (*client).ListPayments, request)
		if err != nil {
			return nil, err
		}
		all = append(all, page.GetPayments()...)
		request.PageToken = page.GetNextPageToken()
	}
	return all, nil
}

// printList gives each reason lines of its own, unless there is room for all of them in the rows.
func (a *app) printList(payments []*patiencerpc.Payment) {
	const shortID = 8
	columns := []console.Column{console.Plain("ID"), console.Plain("STATE"), console.Plain("KIND"), console.Number("AMOUNT"), console.Number("FEE"), console.Plain("DUE"), console.Clipped("LABEL")}
	wide, narrow := console.NewTable(append(columns, console.Plain("WHY"))...), console.NewTable(columns...)
	for _, p := range payments {
		amount, fee, due, why := console.BareSat(p.GetAmountMsat()), console.Absent, console.Absent, p.GetReason()
		if done := p.GetSentMsat() + p.GetRebalance().GetByTrafficMsat(); p.GetMinInstalmentMsat() > 0 && p.GetSentMsat() < p.GetAmountMsat() {
			amount = console.BareSat(done) + "/" + amount
		}
		if p.GetState() == patiencerpc.State_STATE_PAID || p.GetSentMsat() > 0 {
			fee = console.Fee(p.GetFeeMsat(), cmp.Or(p.GetSentMsat(), p.GetAmountMsat()))
		}
		if !isFinal(p.GetState()) {
			due = a.fromNow(p.GetDeadlineUnix())
		}
		if p.GetAtRisk() {
			why = "AT RISK: " + p.GetRisk()
		}
		row := []string{rpcjson.EnumName(p.GetState()), kindName(p), amount, fee, due, cmp.Or(p.GetLabel(), p.GetDescription(), recipient(p), alias(p, p.GetDestination()), shortKey(p.GetDestination()), console.Absent)}
		wide.Add(slices.Concat([]string{p.GetId()}, row, []string{why})...)
		narrow.Add(append([]string{fmt.Sprintf("%.*s", shortID, p.GetId())}, row...)...)
		narrow.Note(why)
	}
	if a.Out.Width == 0 || wide.Width() <= a.Out.Width {
		a.Out.Table(wide)
	} else {
		a.Out.Table(narrow)
	}
	a.Out.Heading(console.Count(int64(len(payments)), "payment") + ", with amounts in sat. For the whole of one: patience show ID")
}
