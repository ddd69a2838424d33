package cli

import "context"

type cancelCommand struct {
	Args paymentArg `positional-args:"true" required:"true"`
}

func (c *cancelCommand) run(ctx context.Context, a *app) error {
	payment, err := call(ctx, a, toSpend, (*client).CancelPayment, c.Args.ref())
	if err != nil {
		return err
	}
	return a.printPayment(payment)
}
