package campaign

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/lnpatience/patience/itest/internal/regtest"
	"github.com/lnpatience/patience/patiencerpc"
)

// drain ends the campaign. Payments with a near deadline run their course, the
// others are told to go now, and the clock then passes every deadline.
func (c *campaign) drain(ctx context.Context) error {
	const near = 15 * time.Second
	// The clock's jump would give it a new budget.
	if _, err := c.daemon.Client.RemoveRule(ctx, &patiencerpc.RemoveRuleRequest{Peer: string(c.erin.ID)}); err != nil {
		return err
	}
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
	c.awaitNone(ctx, "payments to run their course", func(p *patiencerpc.Payment, stranded bool) bool {
		return !stranded && (p.State == patiencerpc.State_STATE_SENDING || p.ReasonCode == "busy" || p.DeadlineUnix <= horizon)
	})
	// A running daemon would doubt the jump for minutes.
	if err := errors.Join(c.daemon.Stop(), c.setClock(30*24*time.Hour), c.daemon.Start(ctx)); err != nil {
		return err
	}
	stranded := c.awaitNone(ctx, "the deadlines to end payments", func(_ *patiencerpc.Payment, stranded bool) bool { return !stranded })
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
		c.awaitNone(ctx, "the stranded payments to end", func(*patiencerpc.Payment, bool) bool { return true })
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

// awaitNone waits until no unfinished payment is overdue, and gives the hashes that lnd
// has stranded. If it waits in vain, that is a finding, and the campaign goes on.
func (c *campaign) awaitNone(ctx context.Context, what string, overdue func(p *patiencerpc.Payment, stranded bool) bool) (stranded []string) {
	check := func(ctx context.Context) error {
		open, err := c.list(ctx, patiencerpc.State_STATE_WAITING, patiencerpc.State_STATE_SENDING)
		if err != nil {
			return err
		}
		flights, err := c.readFlights(ctx)
		if err != nil {
			return err
		}
		stranded = flights.stranded()
		for _, p := range open {
			if overdue(p, slices.Contains(stranded, p.PaymentHash)) {
				err = errors.Join(err, fmt.Errorf("%s, %s, is %s on attempt %d (%s); %s",
					p.IdempotencyKey, p.Id, p.State, p.Attempts, p.Reason, flights.describe(p.PaymentHash)))
			}
		}
		return err
	}
	// A payee keeps the parts of an incomplete set for longer than one wait lasts.
	var err error
	for range 3 {
		if err = regtest.Await(ctx, what, check); err == nil {
			return stranded
		}
	}
	c.report.Findings = append(c.report.Findings, err.Error())
	return stranded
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
