package campaign

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/lightningnetwork/lnd/lnrpc"

	"github.com/lnpatience/patience/itest/internal/regtest"
	"github.com/lnpatience/patience/patiencerpc"
)

// drain ends the campaign. Payments with a near deadline run their course, the
// others are told to go now, and the clock then passes every deadline.
func (c *campaign) drain(ctx context.Context) error {
	const near = 15 * time.Second
	open, err := c.list(ctx, patiencerpc.State_STATE_WAITING)
	if err != nil {
		return err
	}
	horizon := time.Now().Add(near).Unix()
	for _, p := range open {
		if p.DeadlineUnix > horizon {
			if _, err := c.daemon.Client.SendNow(ctx, &patiencerpc.PaymentRef{Id: p.Id}); transient(err) {
				return err
			}
		}
	}
	var stranded []string
	ranTheirCourse := func(ctx context.Context) (err error) {
		if stranded, err = c.stranded(ctx); err != nil {
			return err
		}
		return c.requireNone(ctx, func(p *patiencerpc.Payment) bool {
			moving := p.State == patiencerpc.State_STATE_SENDING || p.ReasonCode == "busy" || p.DeadlineUnix <= horizon
			return moving && !slices.Contains(stranded, p.PaymentHash)
		})
	}
	// A payee keeps the parts of an incomplete set for longer than one wait lasts.
	for range 3 {
		if err = regtest.Await(ctx, "payments to run their course", ranTheirCourse); err == nil {
			break
		}
	}
	if err != nil {
		return err
	}
	// A running daemon would doubt the jump for minutes.
	if err := errors.Join(c.daemon.Stop(), c.setClock(30*24*time.Hour), c.daemon.Start(ctx)); err != nil {
		return err
	}
	if c.report.stranded = len(stranded); len(stranded) > 0 {
		// lnd keeps these until their week is over, so none can be expected to be paid.
		held, err := c.list(ctx, patiencerpc.State_STATE_SENDING)
		if err != nil {
			return err
		}
		for _, o := range c.orders {
			isStranded := func(p *patiencerpc.Payment) bool { return p.Id == o.id && slices.Contains(stranded, p.PaymentHash) }
			o.pilot = o.pilot && !slices.ContainsFunc(held, isStranded)
		}
		if err := c.failStranded(ctx); err != nil {
			return err
		}
	}
	err = regtest.Await(ctx, "every payment to end", func(ctx context.Context) error {
		return c.requireNone(ctx, func(*patiencerpc.Payment) bool { return true })
	})
	if err != nil {
		return err
	}
	err = regtest.Await(ctx, "the probes' records to be deleted", func(ctx context.Context) error {
		left, err := c.leftProbes(ctx)
		if len(left) > 0 {
			return fmt.Errorf("lnd still has %v", left)
		}
		return err
	})
	return errors.Join(err, c.Mine(ctx, 1))
}

// requireNone complains of an unfinished payment that matches.
func (c *campaign) requireNone(ctx context.Context, matches func(*patiencerpc.Payment) bool) error {
	open, err := c.list(ctx, patiencerpc.State_STATE_WAITING, patiencerpc.State_STATE_SENDING)
	if i := slices.IndexFunc(open, matches); i >= 0 {
		return fmt.Errorf("%s, %s, is %s: %s", open[i].IdempotencyKey, open[i].Id, open[i].State, open[i].Reason)
	}
	return err
}

// stranded gives the hashes that lnd has long had in flight, though no channel
// holds an HTLC. An lnd that stops just as it adds an HTLC leaves a payment so.
func (c *campaign) stranded(ctx context.Context) (hashes []string, err error) {
	const long = 5 * time.Second
	list, err := c.alice.Lightning.ListChannels(ctx, &lnrpc.ListChannelsRequest{})
	if err != nil || slices.ContainsFunc(list.Channels, func(c *lnrpc.Channel) bool { return len(c.PendingHtlcs) > 0 }) {
		return nil, err
	}
	inFlight := func(h *lnrpc.HTLCAttempt) bool { return h.Status == lnrpc.HTLCAttempt_IN_FLIGHT }
	payments, err := c.alice.Payments(ctx)
	for _, p := range payments {
		if p.Status == lnrpc.Payment_IN_FLIGHT && slices.ContainsFunc(p.Htlcs, inFlight) && time.Since(time.Unix(0, p.CreationTimeNs)) > long {
			hashes = append(hashes, p.PaymentHash)
		}
	}
	return hashes, err
}

// failStranded uses that lnd, at its start, fails the attempts over closed channels.
func (c *campaign) failStranded(ctx context.Context) error {
	for _, channel := range []*regtest.Channel{c.alice.Cheap, c.alice.Dear} {
		if err := errors.Join(channel.Close(ctx, c.alice.Node, false), channel.AwaitClosed(ctx)); err != nil {
			return err
		}
	}
	if err := c.mineOutCloses(ctx); err != nil {
		return err
	}
	return errors.Join(c.alice.Stop(), c.alice.Start(ctx))
}
