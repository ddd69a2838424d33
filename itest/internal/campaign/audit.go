package campaign

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/lightningnetwork/lnd/lnrpc"

	"github.com/lnpatience/patience/itest/internal/regtest"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/patiencerpc"
)

// transfer is one movement of money as a node has it on record.
type transfer struct {
	// proof is a preimage or a txid, in hex.
	proof       string
	amount, fee ln.Msat
}

// books are the nodes' records, by the amount asked for, which names the order.
type books struct {
	received, sent map[ln.Msat][]transfer
	// inFlight holds the hashes that the payer's lnd has not finished with.
	inFlight []string
	txids    map[string]bool
	inParts  int
}

func (c *campaign) audit(ctx context.Context) error {
	payments, err := c.list(ctx)
	if err != nil {
		return err
	}
	b := books{received: map[ln.Msat][]transfer{}, sent: map[ln.Msat][]transfer{}, txids: map[string]bool{}}
	if err := b.read(ctx, c.alice.Node, c.dave); err != nil {
		return err
	}
	payments = c.auditRule(&b, payments)
	c.report.Findings = append(c.report.Findings, b.compare(c.orders, payments)...)
	c.report.inParts = b.inParts
	c.report.count(c.orders, payments)
	return errors.Join(c.explainExpiries(ctx), c.auditFiles(b))
}

func (b *books) read(ctx context.Context, payer, payee *regtest.Node) error {
	// The payer is the payee of its rebalances.
	for _, node := range []*regtest.Node{payer, payee} {
		list, err := node.Lightning.ListInvoices(ctx, &lnrpc.ListInvoiceRequest{NumMaxInvoices: math.MaxInt32})
		if err != nil {
			return err
		}
		for _, invoice := range list.Invoices {
			if asked := ln.Msat(invoice.ValueMsat); invoice.State == lnrpc.Invoice_SETTLED && asked%ln.Sat != refillMark {
				got := transfer{proof: fmt.Sprintf("%x", invoice.RPreimage)}
				for _, htlc := range invoice.Htlcs {
					if htlc.State == lnrpc.InvoiceHTLCState_SETTLED {
						got.amount += ln.Msat(htlc.AmtMsat)
					}
				}
				b.received[asked] = append(b.received[asked], got)
			}
		}
	}
	payments, err := payer.Payments(ctx)
	if err != nil {
		return err
	}
	for _, p := range payments {
		switch amount := ln.Msat(p.ValueMsat); p.Status {
		case lnrpc.Payment_SUCCEEDED:
			b.sent[amount] = append(b.sent[amount], transfer{p.PaymentPreimage, amount, ln.Msat(p.FeeMsat)})
			if len(p.Htlcs) > 1 {
				b.inParts++
			}
		case lnrpc.Payment_FAILED:
		default:
			b.inFlight = append(b.inFlight, p.PaymentHash)
		}
	}
	return b.readChain(ctx, payer, payee)
}

// readChain books each output that the payer's wallet made to the payee's.
func (b *books) readChain(ctx context.Context, payer, payee *regtest.Node) error {
	spent, err := payer.Lightning.GetTransactions(ctx, &lnrpc.GetTransactionsRequest{EndHeight: -1})
	if err != nil {
		return err
	}
	got, err := payee.Lightning.GetTransactions(ctx, &lnrpc.GetTransactionsRequest{EndHeight: -1})
	if err != nil {
		return err
	}
	for _, tx := range got.Transactions {
		b.txids[tx.TxHash] = true
		for _, out := range tx.OutputDetails {
			// A node's first coins, from the miner, are the only ones of a bitcoin or more.
			if amount := ln.Msat(out.Amount) * ln.Sat; out.IsOurAddress && amount < ln.BTC && tx.NumConfirmations > 0 {
				b.received[amount] = append(b.received[amount], transfer{proof: tx.TxHash, amount: amount})
			}
		}
	}
	for _, tx := range spent.Transactions {
		if amount := ln.Msat(-tx.Amount-tx.TotalFees) * ln.Sat; b.txids[tx.TxHash] {
			b.sent[amount] = append(b.sent[amount], transfer{tx.TxHash, amount, ln.Msat(tx.TotalFees) * ln.Sat})
		}
	}
	return nil
}

// compare lists every way in which the daemon's payments break a promise.
func (b *books) compare(orders []*order, payments []*patiencerpc.Payment) (findings []string) {
	for _, o := range orders {
		if i := slices.IndexFunc(payments, func(p *patiencerpc.Payment) bool { return p.Id == o.id }); i >= 0 && o.kind == instalmentsKind {
			if finding := b.takeInstalments(o, payments[i]); finding != "" {
				findings = append(findings, fmt.Sprintf("%s: %s", o, finding))
			}
		}
	}
	for _, o := range orders {
		mine := slices.DeleteFunc(slices.Clone(payments), func(p *patiencerpc.Payment) bool { return ln.Msat(p.AmountMsat) != o.amount })
		if finding := o.judge(mine, b.sent[o.amount], b.received[o.amount]); finding != "" {
			findings = append(findings, fmt.Sprintf("%s: %s", o, finding))
		}
	}
	for _, records := range []map[ln.Msat][]transfer{b.sent, b.received} {
		for amount, transfers := range records {
			if len(transfers) > 0 && !slices.ContainsFunc(orders, func(o *order) bool { return o.amount == amount }) {
				findings = append(findings, fmt.Sprintf("nobody ordered %v", transfers))
			}
		}
	}
	for _, hash := range b.inFlight {
		findings = append(findings, "the daemon has finished, but lnd is still paying "+hash)
	}
	return findings
}

// takeInstalments has an order that was paid in full judged as one payment.
func (b *books) takeInstalments(o *order, p *patiencerpc.Payment) string {
	sum, finding := b.matchInstalments(p, o.amount, o.maxFee(), o.request.MinInstalmentMsat)
	if finding == "" && sum.amount == o.amount {
		b.sent[o.amount], b.received[o.amount] = append(b.sent[o.amount], sum), append(b.received[o.amount], sum)
	}
	return finding
}

// matchInstalments takes a payment's out of the books, by their proofs. One that the
// daemon does not know of stays there, as money that nobody ordered.
func (b *books) matchInstalments(p *patiencerpc.Payment, whole, maxFee ln.Msat, least int64) (sum transfer, finding string) {
	for _, piece := range p.Instalments {
		amount, fee := ln.Msat(piece.AmountMsat), ln.Msat(piece.FeeMsat)
		sent, received := slices.Index(b.sent[amount], transfer{piece.Preimage, amount, fee}), slices.Index(b.received[amount], transfer{piece.Preimage, amount, 0})
		if sent < 0 || received < 0 || piece.AmountMsat < least {
			return sum, fmt.Sprintf("instalment %v is too small, or not in both nodes' records", piece)
		}
		b.sent[amount], b.received[amount] = slices.Delete(b.sent[amount], sent, sent+1), slices.Delete(b.received[amount], received, received+1)
		sum.amount, sum.fee = sum.amount+amount, sum.fee+fee
	}
	if sum.amount != ln.Msat(p.SentMsat) || sum.fee != ln.Msat(p.FeeMsat) || sum.amount > whole || sum.fee > maxFee {
		return sum, fmt.Sprintf("its instalments add up to %v, but the daemon has %v", sum, p)
	}
	return sum, ""
}

// judge says what went wrong with an order, or nothing.
func (o *order) judge(payments []*patiencerpc.Payment, sent, received []transfer) string {
	switch {
	case len(sent) > 1 || len(received) > 1:
		return fmt.Sprintf("paid twice: sent %v, received %v", sent, received)
	case len(sent) != len(received):
		return fmt.Sprintf("the two ends disagree: sent %v, received %v", sent, received)
	case o.refusal != "" && len(payments)+len(sent) > 0:
		return "refused, but queued or paid: " + o.refusal
	case o.refusal != "", o.id == "" && len(payments)+len(sent) == 0:
		// A round that broke off may not have submitted it.
		return ""
	case len(payments) != 1 || payments[0].Id != o.id:
		return fmt.Sprintf("accepted as %s, but the daemon has %v", o.id, payments)
	}
	p := payments[0]
	account := fmt.Sprintf("the daemon has %s as %s (%s)", p.Id, p.State, p.Reason)
	switch paid := p.State == patiencerpc.State_STATE_PAID; {
	case p.State == patiencerpc.State_STATE_WAITING || p.State == patiencerpc.State_STATE_SENDING:
		return "unfinished: " + account
	case p.State == patiencerpc.State_STATE_FAILED && !o.dropped || p.ReasonCode == "paid_elsewhere":
		return "no payee refused and no other program paid, but " + account
	case o.cancelled && p.State != patiencerpc.State_STATE_CANCELLED:
		return "the cancel was confirmed, but " + account
	case p.ReasonCode == "cancelled" && o.cancelAfter == 0:
		return "nobody cancelled it, but " + account
	case paid != (len(received) == 1):
		return fmt.Sprintf("the payee received %v, but %s", received, account)
	case !paid && o.pilot:
		return "it had a route and a week, but " + account
	case !paid:
		return ""
	case received[0].amount != o.amount:
		return fmt.Sprintf("the payee received %s", received[0].amount)
	case sent[0].fee > o.maxFee():
		return fmt.Sprintf("the fee of %s is over the cap of %s", sent[0].fee, o.maxFee())
	case sent[0].fee != ln.Msat(p.FeeMsat):
		return fmt.Sprintf("the fee was %s, but %s", sent[0].fee, account)
	case !slices.Contains([]string{p.Preimage, p.Txid}, received[0].proof):
		return "the daemon's proof is not the payee's: " + account
	}
	return ""
}
