package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"google.golang.org/grpc/codes"

	"github.com/lnpatience/patience/internal/cli/console"
	"github.com/lnpatience/patience/internal/server/rpcjson"
	"github.com/lnpatience/patience/patiencerpc"
)

// The pause between tries to reach a daemon that has gone away.
const (
	firstRetry = 100 * time.Millisecond
	lastRetry  = 2 * time.Second
)

// report prints the answer to a command, and if asked follows the payment to
// its end. In JSON it then prints only the final payment.
func (a *app) report(ctx context.Context, payment *patiencerpc.Payment, follow bool) error {
	if !follow || !a.JSON {
		if err := a.printPayment(payment); err != nil || !follow {
			return err
		}
	}
	f := follower{app: a, latest: payment}
	if err := f.follow(ctx); err != nil {
		return fmt.Errorf("stopped following (%w); the payment is not cancelled: see patience show %s", err, payment.GetId())
	}
	final := f.latest
	if a.JSON {
		final.Existing, final.Notices = payment.GetExisting(), payment.GetNotices()
		if err := a.printJSON(final); err != nil {
			return err
		}
	}
	if final.GetState() != patiencerpc.State_STATE_PAID {
		return console.WithCode(fmt.Errorf("payment %s ended unpaid (%s): %s", final.GetId(), rpcjson.EnumName(final.GetState()), final.GetReason()), exitUnpaid)
	}
	return nil
}

type follower struct {
	*app

	latest *patiencerpc.Payment
	// pause is 0 while the daemon answers.
	pause time.Duration
}

// follow returns nil once the payment has ended. It outlasts any outage of the
// daemon, since the payment does too.
func (f *follower) follow(ctx context.Context) error {
	if !f.JSON && !isFinal(f.latest.GetState()) {
		f.Out.Heading("Following. Ctrl-C leaves the payment in the queue.")
	}
	for !isFinal(f.latest.GetState()) {
		err := f.stream(ctx)
		if err == nil || ctx.Err() != nil || !mayPass(err) {
			return err
		}
		if f.pause == 0 {
			f.Warn.Line(fmt.Sprintf("patience: %v; still following payment %s", err, f.latest.GetId()))
		}
		f.pause = min(max(2*f.pause, firstRetry), lastRetry)
		select {
		case <-ctx.Done():
			return errors.New("interrupted")
		case <-time.After(f.pause):
		}
	}
	return nil
}

// mayPass says whether trying again can help. A credential file that cannot be
// read counts, since a starting daemon may be replacing it.
func mayPass(err error) bool {
	var failure callError
	if !errors.As(err, &failure) {
		return true
	}
	switch failure.code {
	case codes.NotFound, codes.InvalidArgument, codes.Unauthenticated, codes.PermissionDenied, codes.Unimplemented:
		return false
	default:
		return true
	}
}

// stream connects afresh, because a restarted daemon may have a new certificate.
func (f *follower) stream(ctx context.Context) error {
	c, err := f.connect(toRead)
	if err != nil {
		return err
	}
	defer c.Close()
	updates, err := c.FollowPayment(ctx, &patiencerpc.PaymentRef{Id: f.latest.GetId()})
	if err != nil {
		return c.explain(ctx, err)
	}
	for !isFinal(f.latest.GetState()) {
		payment, err := updates.Recv()
		if errors.Is(err, io.EOF) {
			return errors.New("patienced stopped sending updates")
		}
		if err != nil {
			return c.explain(ctx, err)
		}
		f.update(payment)
	}
	return nil
}

func (f *follower) update(payment *patiencerpc.Payment) {
	changed := payment.GetState() != f.latest.GetState() || payment.GetReason() != f.latest.GetReason()
	f.latest, f.pause = payment, 0
	if f.JSON || !changed {
		return
	}
	f.Out.Line(fmt.Sprintf("%s  %s: %s", f.now().Format(time.TimeOnly), rpcjson.EnumName(payment.GetState()), payment.GetReason()))
	receipt := console.NewFields()
	addReceipt(receipt, payment)
	f.Out.Table(receipt)
}
