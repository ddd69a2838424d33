package queue

import (
	"context"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/lnpatience/patience/internal/store"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/lndclient"
	"github.com/lnpatience/patience/scheduler"
)

// How old an on-chain quote may be: to act on, to show, and if there was none.
const (
	transferLife  = time.Minute
	transferShown = 10 * time.Minute
	transferRetry = 10 * time.Second
)

// chainQuote is lnd's latest answer on what the fallback would take.
type chainQuote struct {
	transfer lndclient.Transfer
	err      error
	at       time.Time
}

// pinned gives the transfer that an attempt has used. From then on the payment
// can go only by those coins, since that attempt's transaction may yet appear.
func pinned(p store.Payment) (lndclient.Transfer, bool) {
	return lndclient.Transfer{
		Address: p.Address, Amount: p.Amount + p.Surcharge, Name: string(p.ID),
		Coins: strings.Fields(p.Coins), SatPerVbyte: p.FeeRate, MaxFee: p.FeeLimit - p.Surcharge,
	}, p.Coins != ""
}

// weighChain amends the decision about a payment that may go on chain.
func (q *Queue) weighChain(e *entry, terms scheduler.Payment, a *assessment) {
	var last chainQuote
	if e.chain != nil {
		last = *e.chain
	}
	transfer := last.transfer
	fee := transfer.MaxFee + e.Surcharge
	if a.chainBlocked = last.err != nil || fee > terms.MaxFee; !q.freshChainQuote(e, last, terms, a) {
		return
	}
	var onchain bool
	if a.decision, onchain = scheduler.Fallback(terms, a.weighed, a.decision, fee, q.market.now); onchain {
		a.decision.Option = len(a.options)
		a.add(quote{fee: fee, transfer: &transfer}, scheduler.Unusable)
	}
}

// quoteChain asks lnd what a payment would take on chain.
func (q *Queue) quoteChain(ctx context.Context, p store.Payment, taken []string) (lndclient.Transfer, error) {
	transfer, committed := pinned(p)
	if !committed {
		return q.cfg.Node.PlanTransfer(ctx, transfer.Address, transfer.Amount, taken)
	}
	repriced, err := q.cfg.Node.RepriceTransfer(ctx, transfer)
	if errors.Is(err, lndclient.ErrCoinsGone) {
		// The next attempt fails, and finds out what spent them.
		return transfer, nil
	}
	return repriced, err
}

// freshChainQuote reports whether last is one to go by, and asks for another if due.
func (q *Queue) freshChainQuote(e *entry, last chainQuote, terms scheduler.Payment, a *assessment) bool {
	now := q.market.now
	deciding, life := a.decision.Action == scheduler.Send || terms.Late(now), transferShown
	switch {
	case deciding && last.err != nil:
		life = transferRetry
	case deciding:
		life = transferLife
	}
	stale := now.Sub(last.at) >= life
	var taken []string
	if (stale || deciding) && e.Coins == "" {
		for _, other := range q.entries {
			if other.Coins != "" && !other.State.Final() {
				taken = append(taken, strings.Fields(other.Coins)...)
			}
		}
	}
	if stale || slices.ContainsFunc(last.transfer.Coins, func(coin string) bool { return slices.Contains(taken, coin) }) {
		p := e.Payment
		a.errand = func(ctx context.Context) func() {
			transfer, err := q.quoteChain(ctx, p, taken)
			return func() { e.chain = &chainQuote{transfer, err, q.market.now} }
		}
		if deciding || e.is().chainOnly {
			a.decision = e.wait(scheduler.CodeOnchain, "asking lnd what it would cost on chain", e.Deadline)
		}
		return false
	}
	if last.err != nil && a.decision.Action == scheduler.Wait {
		a.decision.Reason.Text += "; it cannot go on chain now: " + last.err.Error()
	}
	if renew := last.at.Add(life); a.decision.Action == scheduler.Wait && renew.Before(a.decision.Until) {
		a.decision.Until = renew
	}
	return last.err == nil
}

// forgetChainQuotes follows a transfer, whose coins other quotes may name.
func (q *Queue) forgetChainQuotes() {
	for _, e := range q.entries {
		e.chain = nil
	}
	select {
	case q.transferred <- struct{}{}:
	default:
	}
}

func (q *Queue) transferCall(p store.Payment, transfer lndclient.Transfer) call {
	return func(func(lndclient.Payment)) (lndclient.Payment, error) {
		// We have no HTLC out for the invoice, but another program may.
		if known, err := q.lndHas(q.ctx, p.Hash); err != nil {
			return lndclient.Payment{}, err
		} else if known {
			return lndclient.Payment{}, errors.New("lnd is paying the invoice at another program's request")
		}
		return q.cfg.Node.SendTransfer(q.ctx, transfer)
	}
}

// findTransfer is Track for a payment on chain.
func (q *Queue) findTransfer(p store.Payment, transfer lndclient.Transfer) (lndclient.Payment, error) {
	found, err := q.cfg.Node.FindTransfer(q.ctx, transfer)
	if errors.Is(err, lndclient.ErrUnknownPayment) && p.Hash != (ln.Hash{}) {
		if paid, err := q.cfg.Node.Lookup(q.ctx, p.Hash); err == nil && paid.Outcome == lndclient.Succeeded {
			return paid, nil
		}
	}
	return found, err
}

// lndHas reports whether lnd has paid a hash, or is paying it.
func (q *Queue) lndHas(ctx context.Context, hash ln.Hash) (bool, error) {
	if hash == (ln.Hash{}) {
		return false, nil
	}
	payment, err := q.cfg.Node.Lookup(ctx, hash)
	if errors.Is(err, lndclient.ErrUnknownPayment) {
		return false, nil
	}
	return err == nil && (payment.Outcome == lndclient.InFlight || payment.Outcome == lndclient.Succeeded), err
}
