package cli

import (
	"context"
	"errors"
	"fmt"

	"github.com/lnpatience/patience/internal/cli/console"
	"github.com/lnpatience/patience/patiencerpc"
)

type cancelCommand struct {
	Batch string `long:"batch" value-name:"NAME" unquote:"false" description:"Cancel all that wait of this batch"`
	All   bool   `long:"all" description:"Cancel all that wait"`
	Yes   bool   `long:"yes" short:"y" description:"Do not ask before --all"`
	Args  struct {
		IDs []string `positional-arg-name:"ID" description:"A payment's id or the start of it, its hash, or its invoice"`
	} `positional-args:"true"`
}

func (c *cancelCommand) run(ctx context.Context, a *app) error {
	request := &patiencerpc.CancelPaymentsRequest{Ids: c.Args.IDs, Batch: c.Batch, All: c.All}
	switch ids, batch := len(request.Ids) > 0, c.Batch != ""; {
	case ids && batch, c.All == (ids || batch):
		return console.Usagef("give one of these: the ID of each payment, --batch NAME, or --all")
	case len(request.Ids) == 1:
		payment, err := call(ctx, a, toSpend, (*client).CancelPayment, paymentArg{request.Ids[0]}.ref())
		if err != nil {
			return err
		}
		return a.printPayment(payment)
	case !c.All || c.Yes:
	case a.keyboard == nil:
		return console.Usagef("nothing was cancelled, because there is no terminal to confirm on; add --yes")
	case !a.confirm(ctx, "Cancel every waiting payment?"):
		return errors.New("not confirmed; nothing was cancelled")
	}
	answer, err := call(ctx, a, toSpend, (*client).CancelPayments, request)
	if err != nil {
		return err
	}
	if a.JSON {
		err = a.printJSON(answer)
	} else {
		a.Out.Line(fmt.Sprintf("Cancelled %s.", console.Count(int64(len(answer.GetPayments())), "payment")))
	}
	for _, refusal := range answer.GetErrors() {
		a.Warn.Line(refusal)
	}
	if left := len(answer.GetErrors()); left > 0 {
		return fmt.Errorf("%s could not be cancelled", console.Count(int64(left), "payment"))
	}
	return err
}
