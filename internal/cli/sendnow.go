package cli

import "context"

type sendNowCommand struct {
	Follow bool       `long:"follow" description:"Stay until the payment ends; exit with 0 only if it is paid"`
	Args   paymentArg `positional-args:"true" required:"true"`
}

func (c *sendNowCommand) run(ctx context.Context, a *app) error {
	payment, err := call(ctx, a, toSpend, (*client).SendNow, c.Args.ref())
	if err != nil {
		return err
	}
	return a.report(ctx, payment, c.Follow)
}
