package cli

import (
	"cmp"
	"context"
	"time"

	"github.com/lnpatience/patience/internal/cli/console"
	"github.com/lnpatience/patience/internal/files/sheet"
	"github.com/lnpatience/patience/internal/server/books"
	"github.com/lnpatience/patience/internal/units"
	"github.com/lnpatience/patience/patiencerpc"
)

type editCommand struct {
	MaxFee    *units.Fee      `long:"max-fee" value-name:"FEE" description:"The new cap: 2000 (sat), 500ppm or 0.1%"`
	TargetFee *units.Fee      `long:"target-fee" value-name:"FEE" description:"The new target fee"`
	NoTarget  bool            `long:"no-target-fee" description:"Remove the target fee"`
	Within    *units.Duration `long:"within" value-name:"TIME" description:"The new deadline, from now: 90m, 6h or 3d"`
	Deadline  string          `long:"deadline" value-name:"DATE" description:"The new deadline as a date or time, in UTC unless it has an offset"`
	Label     *string         `long:"label" value-name:"TEXT" unquote:"false" description:"The new label"`
	Args      paymentArg      `positional-args:"true" required:"true"`
}

func (c *editCommand) run(ctx context.Context, a *app) (err error) {
	request := &patiencerpc.EditPaymentRequest{
		Id: c.Args.ref().GetId(), MaxFee: books.FeeLimit(c.MaxFee), TargetFee: books.FeeLimit(c.TargetFee), RemoveTargetFee: c.NoTarget, Label: c.Label,
	}
	if *c == (editCommand{Args: c.Args}) {
		return console.Usagef("give something to change: --max-fee, --target-fee, --within, --deadline or --label")
	}
	if c.Deadline != "" {
		_, last, err := sheet.ParseTime(c.Deadline)
		if err != nil {
			return console.Usagef("--deadline: %w; for a time from now, use --within", err)
		}
		request.DeadlineUnix = max(last.Unix(), 1)
	}
	if c.Within != nil {
		request.WithinSeconds, err = console.WholeSeconds(time.Duration(*c.Within))
	}
	if err := cmp.Or(err, checkUTF8("--label", request.GetLabel())); err != nil {
		return err
	}
	payment, err := call(ctx, a, toSpend, (*client).EditPayment, request)
	if err != nil {
		return err
	}
	return a.printPayment(payment)
}
