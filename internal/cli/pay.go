package cli

import (
	"context"
	"errors"
	"fmt"
	"time"
	"unicode/utf8"

	"github.com/lnpatience/patience/internal/units"
	"github.com/lnpatience/patience/patiencerpc"
)

type payCommand struct {
	Within         *units.Duration `long:"within" value-name:"TIME" description:"How long the payment may wait, such as 90m, 6h or 3d (default: the daemon's)"`
	MaxFee         *units.Fee      `long:"max-fee" value-name:"FEE" description:"Never pay more than this: 2000 (sat), 500ppm or 0.1% (default: the daemon's)"`
	TargetFee      *units.Fee      `long:"target-fee" value-name:"FEE" description:"Stop waiting as soon as the fee is this low"`
	Amount         *units.Amount   `long:"amount" value-name:"SAT" description:"What to pay, for an invoice without an amount"`
	Label          string          `long:"label" value-name:"TEXT" unquote:"false" description:"A note for your own records"`
	IdempotencyKey string          `long:"idempotency-key" value-name:"TEXT" unquote:"false" description:"A second call with this key returns the first payment"`
	Retry          bool            `long:"retry" description:"Queue the invoice again if its payment ended unpaid"`
	Coalition      bool            `long:"coalition" description:"Offer the payment to the coalition's next round"`
	Follow         bool            `long:"follow" description:"Stay until the payment ends; exit with 0 only if it is paid"`
	DryRun         bool            `long:"dry-run" description:"Show the terms and options, and queue nothing"`
	Args           struct {
		Payee string `positional-arg-name:"PAYEE" description:"A BOLT 11 invoice"`
	} `positional-args:"true" required:"true"`
}

func (c *payCommand) run(ctx context.Context, a *app) error {
	request, err := c.request()
	switch {
	case err != nil:
		return err
	case c.DryRun && c.Follow:
		return usageErrorf("--dry-run queues nothing to follow; leave out one of --dry-run and --follow")
	case c.DryRun:
		return a.preview(ctx, request)
	}

	payment, err := call(ctx, a, toSpend, (*client).Pay, request)
	var failure callError
	if errors.As(err, &failure) && failure.unanswered {
		return fmt.Errorf("%w; the payment may have been queued: run the same command again, which cannot pay twice", err)
	}
	if err != nil {
		return err
	}
	if payment.GetExisting() && !a.JSON {
		a.out.line("This payment was already known, and keeps its terms. Nothing new was queued.")
	}
	return a.report(ctx, payment, c.Follow)
}

func (c *payCommand) request() (*patiencerpc.PayRequest, error) {
	for name, text := range map[string]string{"PAYEE": c.Args.Payee, "--label": c.Label, "--idempotency-key": c.IdempotencyKey} {
		if !utf8.ValidString(text) {
			return nil, usageErrorf("%s is not UTF-8 text; check your terminal's encoding", name)
		}
	}
	request := &patiencerpc.PayRequest{
		Payee:          c.Args.Payee,
		MaxFee:         feeLimit(c.MaxFee),
		TargetFee:      feeLimit(c.TargetFee),
		Label:          c.Label,
		IdempotencyKey: c.IdempotencyKey,
		Retry:          c.Retry,
		Coalition:      c.Coalition,
	}
	var err error
	if request.AmountMsat, err = optionalAmount(c.Amount); err != nil {
		return nil, err
	}
	if c.Within != nil {
		request.WithinSeconds, err = wholeSeconds(time.Duration(*c.Within))
	}
	return request, err
}

// optionalAmount refuses 0, which the API would take for "none given".
func optionalAmount(amount *units.Amount) (msat int64, err error) {
	switch {
	case amount == nil:
		return 0, nil
	case *amount == 0:
		return 0, usageErrorf("--amount must be above zero")
	}
	return int64(*amount), nil
}

func feeLimit(fee *units.Fee) *patiencerpc.FeeLimit {
	if fee == nil {
		return nil
	}
	if ppm, isRate := fee.Rate(); isRate {
		return &patiencerpc.FeeLimit{Limit: &patiencerpc.FeeLimit_Ppm{Ppm: ppm}}
	}
	return &patiencerpc.FeeLimit{Limit: &patiencerpc.FeeLimit_Msat{Msat: int64(fee.Of(0))}}
}

func (a *app) preview(ctx context.Context, request *patiencerpc.PayRequest) error {
	payment, err := call(ctx, a, toRead, (*client).Preview, request)
	if err != nil {
		return err
	}
	return a.printPreview(payment)
}

func (a *app) printPreview(payment *patiencerpc.Payment) error {
	switch {
	case a.JSON:
	case payment.GetExisting():
		a.out.line("A preview: nothing was queued. This payment is already known.")
	default:
		a.out.line("A preview: nothing was queued.")
	}
	return a.printPayment(payment)
}
