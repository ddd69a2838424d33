package cli

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/lnpatience/patience/internal/cli/console"
	"github.com/lnpatience/patience/internal/payee"
	"github.com/lnpatience/patience/internal/server/books"
	"github.com/lnpatience/patience/internal/units"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/patiencerpc"
)

// terms are the flags of the commands that queue one payment.
type terms struct {
	Within         *units.Duration `long:"within" value-name:"TIME" description:"How long the payment may wait, such as 90m, 6h or 3d (default: the daemon's)"`
	MaxFee         *units.Fee      `long:"max-fee" value-name:"FEE" description:"Never pay more than this: 2000 (sat), 500ppm or 0.1% (default: the daemon's)"`
	TargetFee      *units.Fee      `long:"target-fee" value-name:"FEE" description:"Stop waiting as soon as the fee is this low"`
	Instalments    *units.Amount   `long:"instalments" value-name:"MIN" description:"Send a rebalance, a Lightning address or a keysend in pieces of at least MIN, each when it is cheap enough"`
	Avoid          []string        `long:"avoid" value-name:"NODE" unquote:"false" description:"Take no route through this node, by key or alias; may be repeated"`
	Label          string          `long:"label" value-name:"TEXT" unquote:"false" description:"A note for your own records"`
	IdempotencyKey string          `long:"idempotency-key" value-name:"TEXT" unquote:"false" description:"A second call with this key returns the first payment"`
	Follow         bool            `long:"follow" description:"Stay until the payment ends; exit with 0 only if it is paid"`
	DryRun         bool            `long:"dry-run" description:"Show the terms and options, and queue nothing"`
}

type fallbackOption struct {
	Fallback string `long:"fallback" choice:"onchain" description:"At the deadline, pay the payee's on-chain address if that is cheaper or the only way, and within the cap"`
}

func checkUTF8(name, text string) error {
	if !utf8.ValidString(text) {
		return console.Usagef("%s is not UTF-8 text; check your terminal's encoding", name)
	}
	return nil
}

func (t *terms) newRequest(amount *units.Amount) (request *patiencerpc.PayRequest, err error) {
	if err := errors.Join(checkUTF8("--label", t.Label), checkUTF8("--avoid", strings.Join(t.Avoid, "")), checkUTF8("--idempotency-key", t.IdempotencyKey)); err != nil {
		return nil, err
	}
	request = &patiencerpc.PayRequest{MaxFee: books.FeeLimit(t.MaxFee), TargetFee: books.FeeLimit(t.TargetFee), Label: t.Label, IdempotencyKey: t.IdempotencyKey, Avoid: t.Avoid}
	if request.AmountMsat, err = console.OptionalAmount(amount); err != nil {
		return nil, err
	}
	if t.Instalments != nil {
		if request.MinInstalmentMsat = int64(*t.Instalments); *t.Instalments == 0 {
			return nil, console.Usagef("--instalments must be above zero")
		}
	}
	if t.Within != nil {
		request.WithinSeconds, err = console.WholeSeconds(time.Duration(*t.Within))
	}
	return request, err
}

func (t *terms) submit(ctx context.Context, a *app, request *patiencerpc.PayRequest) error {
	switch {
	case t.DryRun && t.Follow:
		return console.Usagef("--dry-run queues nothing to follow; leave out one of --dry-run and --follow")
	case t.DryRun:
		return a.preview(ctx, request)
	}
	again := "run the same command again"
	if request.GetIdempotencyKey() == "" && needsKey(request, ln.Network(strings.ToLower(a.Network))) {
		request.IdempotencyKey = rand.Text()
		again = "run the command again with --idempotency-key " + request.GetIdempotencyKey()
	}
	payment, err := call(ctx, a, toSpend, (*client).Pay, request)
	if isUnanswered(err) {
		return fmt.Errorf("%w; the payment may have been queued: %s, which cannot pay twice", err, again)
	}
	if err != nil {
		return err
	}
	if payment.GetExisting() && !a.JSON {
		a.Out.Line("This payment was already known, and keeps its terms. Nothing new was queued.")
	}
	return a.report(ctx, payment, t.Follow)
}

// needsKey says whether the daemon would take a repeat for a new payment. It
// knows an invoice by its hash, and an on-chain payment by its address and amount.
func needsKey(request *patiencerpc.PayRequest, network ln.Network) bool {
	to, err := payee.Parse(request.GetPayee(), network)
	return request.GetRebalance() != nil || err == nil && (to.Kind == payee.KindLNURL || to.Kind == payee.KindKeysend)
}

func isUnanswered(err error) bool {
	failure, ok := errors.AsType[callError](err)
	return ok && failure.unanswered
}
