package cli

import (
	"cmp"
	"context"
	"strings"

	"github.com/lnpatience/patience/internal/server/rpcjson"
	"github.com/lnpatience/patience/patiencerpc"
)

type listCommand struct{ stateOption }

type stateOption struct {
	States []string `long:"state" value-name:"STATE" description:"Only these, comma-separated: waiting, sending, paid, expired, failed, cancelled"`
}

// allStates is in the order of a payment's life.
var allStates = []patiencerpc.State{
	patiencerpc.State_STATE_WAITING, patiencerpc.State_STATE_SENDING, patiencerpc.State_STATE_PAID,
	patiencerpc.State_STATE_EXPIRED, patiencerpc.State_STATE_FAILED, patiencerpc.State_STATE_CANCELLED,
}

func (c *listCommand) run(ctx context.Context, a *app) error {
	states, err := readStates(c.States)
	if err != nil {
		return err
	}
	payments, err := a.listPayments(ctx, states)
	switch {
	case err != nil:
		return err
	case a.JSON:
		return a.printJSON(&patiencerpc.ListPaymentsResponse{Payments: payments}, "next_page_token")
	case len(payments) == 0:
		a.out.line("No payments.")
	default:
		a.printList(payments)
	}
	return nil
}

func readStates(names []string) (states []patiencerpc.State, err error) {
	for _, name := range splitList(names) {
		state := patiencerpc.State(patiencerpc.State_value["STATE_"+strings.ToUpper(name)])
		if state == patiencerpc.State_STATE_UNSPECIFIED {
			return nil, usageErrorf("--state: %.40q is not one of waiting, sending, paid, expired, failed and cancelled", name)
		}
		states = append(states, state)
	}
	return states, nil
}

// listPayments fetches every page.
func (a *app) listPayments(ctx context.Context, states []patiencerpc.State) ([]*patiencerpc.Payment, error) {
	request := &patiencerpc.ListPaymentsRequest{States: states}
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

// splitList flattens a flag that may be repeated or comma-separated.
func splitList(values []string) []string {
	var items []string
	for _, value := range values {
		for item := range strings.SplitSeq(value, ",") {
			items = append(items, strings.TrimSpace(item))
		}
	}
	return items
}

func (a *app) printList(payments []*patiencerpc.Payment) {
	t := newTable(column{"ID", plain}, column{"STATE", plain}, column{"KIND", plain}, column{"AMOUNT", number},
		column{"FEE", number}, column{"DUE", plain}, column{"LABEL", clipped}, column{"WHY", clipped})
	for _, p := range payments {
		amount, fee, due := bareSat(p.GetAmountMsat()), absent, absent
		if p.GetMinInstalmentMsat() > 0 && p.GetSentMsat() < p.GetAmountMsat() {
			amount = bareSat(p.GetSentMsat()) + "/" + amount
		}
		if p.GetState() == patiencerpc.State_STATE_PAID || p.GetSentMsat() > 0 {
			fee = bareSat(p.GetFeeMsat())
		}
		if !isFinal(p.GetState()) {
			due = a.fromNow(p.GetDeadlineUnix())
		}
		t.add(p.GetId(), rpcjson.EnumName(p.GetState()), kindName(p), amount, fee, due,
			cmp.Or(p.GetLabel(), p.GetDescription(), recipient(p), absent), p.GetReason())
	}
	a.out.table(t)
	a.out.heading(count(int64(len(payments)), "payment") + ", in sat. For the whole of one: patience show ID")
}
