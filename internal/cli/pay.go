package cli

import (
	"cmp"
	"context"

	"github.com/lnpatience/patience/internal/cli/console"
	"github.com/lnpatience/patience/internal/units"
	"github.com/lnpatience/patience/patiencerpc"
)

type payCommand struct {
	terms
	fallbackOption

	Amount    *units.Amount `long:"amount" value-name:"SAT" description:"What to pay, if PAYEE names no amount"`
	Comment   string        `long:"comment" value-name:"TEXT" unquote:"false" description:"Send this to the server of a Lightning address or an LNURL"`
	Out       []string      `long:"out" value-name:"CHANNEL" description:"Leave only by these channels or peers, repeated or comma-separated"`
	Retry     bool          `long:"retry" description:"Queue the invoice, or the key's payment, again if it ended unpaid"`
	Coalition bool          `long:"coalition" description:"Offer the payment to the coalition's next round"`
	Args      struct {
		Payee string `positional-arg-name:"PAYEE" description:"A BOLT 11 invoice, Lightning address, LNURL, node key or BIP 21 URI"`
	} `positional-args:"true" required:"true"`
}

func (c *payCommand) run(ctx context.Context, a *app) error {
	request, err := c.request()
	if err != nil {
		return err
	}
	return c.submit(ctx, a, request)
}

func (c *payCommand) request() (*patiencerpc.PayRequest, error) {
	if err := cmp.Or(checkUTF8("PAYEE", c.Args.Payee), checkUTF8("--comment", c.Comment)); err != nil {
		return nil, err
	}
	request, err := c.newRequest(c.Amount)
	if err != nil {
		return nil, err
	}
	request.Payee, request.Retry, request.Coalition, request.FallbackOnchain = c.Args.Payee, c.Retry, c.Coalition, c.Fallback != ""
	request.Comment = c.Comment
	for _, name := range console.SplitList(c.Out) {
		request.Out = append(request.Out, plainChannel(name))
	}
	return request, nil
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
		a.Out.Line("A preview: nothing was queued. This payment is already known.")
	default:
		a.Out.Line("A preview: nothing was queued.")
	}
	return a.printPayment(payment)
}
