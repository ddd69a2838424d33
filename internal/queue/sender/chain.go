package sender

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/lnpatience/patience/internal/queue/payment"
	"github.com/lnpatience/patience/internal/store"
	"github.com/lnpatience/patience/internal/units"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/lndclient"
	"github.com/lnpatience/patience/scheduler"
)

const (
	// lostRequestLife is how long after a payment's end its transaction is still looked for.
	lostRequestLife = units.Day
	// lnd lists the whole wallet each time, so the pause between looks grows.
	firstLook, slowestLook = time.Second, time.Minute
)

// transferOf is a payment's transfer, as it is to be looked for.
func (s *Sender) transferOf(p store.Payment) (transfer lndclient.Transfer, err error) {
	transfer, _ = payment.Pinned(p)
	transfer.Yielded, err = s.book.Store.Yielded(p)
	return transfer, err
}

func (a *attempt) sendTransfer() (lndclient.Payment, error) {
	// We have no HTLC out for the invoice, but another program may.
	if known, err := a.LndHas(a.desk.Ctx, a.intent.Hash); err != nil || known {
		return lndclient.Payment{}, cmp.Or(err, errors.New("lnd is paying the invoice at another program's request"))
	}
	transfer, err := a.transferOf(a.intent)
	if err != nil {
		return lndclient.Payment{}, err
	}
	// If the store is an old copy, other coins may have paid it.
	if found, err := a.node.FindTransfer(a.desk.Ctx, transfer); !errors.Is(err, lndclient.ErrUnknownPayment) {
		return found, err
	}
	a.unsigned = false
	return a.node.SendTransfer(a.desk.Ctx, transfer)
}

// findTransfer is Track for a payment on chain.
func (a *attempt) findTransfer() (lndclient.Payment, error) {
	transfer, err := a.transferOf(a.intent)
	if err != nil {
		return lndclient.Payment{}, err
	}
	found, err := a.node.FindTransfer(a.desk.Ctx, transfer)
	if invoice := a.intent.Hash; errors.Is(err, lndclient.ErrUnknownPayment) && invoice != (ln.Hash{}) {
		if paid, err := a.node.Lookup(a.desk.Ctx, invoice); err == nil && paid.Outcome == lndclient.Succeeded {
			return paid, nil
		}
	}
	return found, err
}

// frees reports whether the payment may now go without its coins. If lnd was ever asked to
// spend them, it may have broadcast and then dropped a transaction, which can still beat
// an unconfirmed one.
func (a *attempt) frees(result lndclient.Payment) bool {
	return result.Outcome == lndclient.CoinsSpent && (a.unsigned || result.Confirmations > 0)
}

func (s *Sender) noteCoinsMoved() {
	s.market.Coins.Moved++
	select {
	case s.transferred <- struct{}{}:
	default:
	}
}

// followTransfers watches transactions until they are deep, and for those whose
// request was lost. lnd has no stream that reports a dropped one.
func (s *Sender) followTransfers() {
	for pause, recalled := firstLook, false; ; pause = min(pause*5/4, slowestLook) {
		var again <-chan time.Time
		since, view := s.desk.Now().Add(-lostRequestLife), s.node.View()
		payments, err := s.book.Store.Transfers(since)
		if err == nil && !recalled && view.Forbids(lndclient.Onchain) == "" {
			// If the store is an old copy, some of these have gone on chain since.
			var unpinned []store.Payment
			unpinned, err = s.book.Store.Unpinned(since)
			payments = append(payments, unpinned...)
		}
		if !view.Ready {
			// lnd drops a transaction when it starts, if its backend refuses it then.
			pause = firstLook
		} else if err == nil && len(payments) > 0 {
			err = s.checkTransfers(payments)
		}
		recalled = recalled || err == nil && (view.Ready || len(payments) == 0)
		if err != nil && s.desk.Ctx.Err() == nil {
			s.book.Log.Warn("cannot follow transactions", "error", err)
		}
		if err != nil || len(payments) > 0 {
			again = s.desk.TickAfter(pause)
		}
		select {
		case <-s.desk.Ctx.Done():
			return
		case <-s.transferred:
			pause = firstLook
		case <-again:
		}
	}
}

func (s *Sender) checkTransfers(payments []store.Payment) (err error) {
	transfers := make([]lndclient.Transfer, len(payments))
	for i, p := range payments {
		if transfers[i], err = s.transferOf(p); err != nil {
			return err
		}
	}
	found, err := s.node.FindTransfers(s.desk.Ctx, transfers)
	if err != nil {
		return err
	}
	return s.desk.Do(s.desk.Ctx, func() error {
		for i, p := range payments {
			if err := s.noteTransfer(p, transfers[i].Yielded, found[i]); err != nil {
				return err
			}
		}
		return nil
	})
}

func (s *Sender) noteTransfer(asked store.Payment, yielded []string, found lndclient.Payment) error {
	exists := found.Outcome == lndclient.Succeeded
	if !exists && asked.TxID == "" {
		return nil
	}
	e, err := s.book.Find(string(asked.ID))
	if err != nil {
		return err
	}
	p := &e.Payment.Payment
	// The answer is void if the payment, or another that could claim its transaction, has moved on.
	if now, err := s.book.Store.Yielded(*p); err != nil || !slices.Equal(now, yielded) || p.Chain != asked.Chain || p.State != asked.State {
		return err
	}
	before := *p
	switch {
	case exists && p.State != scheduler.Paid:
		return s.markPaid(e, found, "", false)
	case exists:
		if recordTransfer(p, found); p.Overdue(s.market.Now) {
			p.Reason.Text += ", and is overdue; `lncli wallet bumpfee` can hurry it"
		}
	default:
		recordDrop(p, found)
	}
	if *p == before {
		return nil
	}
	if err = s.book.Store.Confirm(*p, s.market.Now); err == nil && p.Reason.Code != before.Reason.Code {
		s.book.Log.Warn("payment "+string(p.State), "payment", p.ID, "reason", p.Reason.Text)
		s.book.Add(e)
	}
	return err
}

func recordTransfer(p *store.Payment, found lndclient.Payment) {
	p.TxID, p.Coins, p.Fee, p.Confirmations = found.TxID, cmp.Or(found.Coins, p.Coins), found.Fee+p.Surcharge, min(found.Confirmations, store.Deep)
	p.Reason.Text = fmt.Sprintf("broadcast on chain with a fee of %s; it has not confirmed yet", p.Fee)
	if p.Confirmations > 0 {
		p.Reason.Text = fmt.Sprintf("confirmed on chain, with a fee of %s", p.Fee)
	}
	if p.Fee > p.MaxFee {
		// Only a transaction that someone else has made in place of ours can cost that.
		p.Reason.Code = scheduler.CodePaidElsewhere
	}
}

// recordDrop ends a payment whose transaction lnd no longer has. Anyone who has seen that
// can still get it mined, until another spend of its coins is deep.
func recordDrop(p *store.Payment, found lndclient.Payment) {
	const dropped = "lnd has dropped its transaction, which MAY STILL CONFIRM, so do not pay it another way"
	p.State, p.Reason.Code, p.Fee, p.Confirmations = scheduler.Failed, scheduler.CodeOutcomeUnknown, 0, 0
	switch {
	case found.Outcome != lndclient.CoinsSpent:
		transfer, _ := payment.Pinned(*p)
		p.Reason.Text = fmt.Sprintf("%s; to send it again from the same coins, run `lncli sendcoins --addr %s --amt %d --utxo %s`",
			dropped, transfer.Address, int64(transfer.Amount/ln.Sat), strings.Join(transfer.Coins, " --utxo "))
	case found.Confirmations < store.Deep:
		p.Reason.Text = fmt.Sprintf("%s; %s, and once that has %d confirmations you can retry", dropped, found.Failure, store.Deep)
	default:
		p.Reason = scheduler.Reason{Code: scheduler.CodeRejected, Text: "nothing was paid, and its transaction can no longer confirm: " + found.Failure}
		p.TxID, p.Coins = "", ""
	}
}
