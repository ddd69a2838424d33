package cli

import (
	"context"
	"strconv"

	"github.com/lnpatience/patience/internal/server/rpcjson"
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
	fields.addField("Destination", p.GetDestination())
	fields.addField("Hash", p.GetPaymentHash())
	fields.addField("Key", p.GetIdempotencyKey())
	fields.addField("Attempts", strconv.FormatInt(p.GetAttempts(), 10))
	a.out.table(fields)
	a.printInstalments(p)
	a.printOptions(p)

	history := newTable(column{"TIME", plain}, column{"STATE", plain}, column{"WHY", wrapped})
	for _, event := range p.GetHistory() {
		history.add(a.clockTime(event.GetTimeUnix()), rpcjson.EnumName(event.GetState()), event.GetReason())
	}
	a.out.heading("History:")
	a.out.table(history)
	return nil
}
