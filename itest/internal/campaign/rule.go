package campaign

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/lightningnetwork/lnd/lnrpc/routerrpc"

	"github.com/lnpatience/patience/itest/internal/regtest"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/patiencerpc"
)

const (
	// Each round's sale costs 20 sat to replace, so the budget runs out before the campaign ends.
	sale           = 100_000 * ln.Sat
	budgetPerRound = 15 * ln.Sat
)

func (c *campaign) setRule(ctx context.Context, rounds int) error {
	c.report.ruleBudget = ln.Msat(rounds) * budgetPerRound
	_, err := c.daemon.Client.SetRule(ctx, &patiencerpc.SetRuleRequest{Peer: string(c.erin.ID), BudgetMsat: new(int64(c.report.ruleBudget)), MaxFeePpm: new(int64(300))})
	return err
}

// sell has carol pay erin through alice, who refuses if the rule has not kept up.
func (s *stage) sell(ctx context.Context) error {
	if _, err := s.carol.Router.ResetMissionControl(ctx, &routerrpc.ResetMissionControlRequest{}); err != nil {
		return err
	}
	invoice, err := s.erin.Invoice(ctx, sale)
	if err == nil {
		_, err = s.carol.Pay(ctx, invoice, s.alice.Dear)
	}
	if errors.Is(err, regtest.ErrPaymentFailed) {
		return nil
	}
	return err
}

// auditRule takes the rule's purchases out of the books, and returns the other payments.
func (c *campaign) auditRule(b *books, payments []*patiencerpc.Payment) []*patiencerpc.Payment {
	r := &c.report
	payments = slices.DeleteFunc(payments, func(p *patiencerpc.Payment) bool {
		if p.GetRebalance().GetRule() == "" {
			return false
		}
		if _, finding := b.matchInstalments(p, ln.Msat(p.AmountMsat), ln.Msat(p.MaxFeeMsat), p.MinInstalmentMsat); finding != "" {
			r.Findings = append(r.Findings, fmt.Sprintf("the rule's purchase %s: %s", p.Id, finding))
		}
		r.Purchases, r.ruleFees = r.Purchases+len(p.Instalments), r.ruleFees+ln.Msat(p.FeeMsat)
		return true
	})
	if r.ruleFees > r.ruleBudget {
		r.Findings = append(r.Findings, fmt.Sprintf("the rule has spent %s, above its budget of %s", r.ruleFees, r.ruleBudget))
	}
	return payments
}
