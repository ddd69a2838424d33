package sender

import (
	"cmp"
	"errors"
	"fmt"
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

func (s *Sender) sendTransfer(invoice ln.Hash, transfer lndclient.Transfer) (lndclient.Payment, error) {
	// We have no HTLC out for the invoice, but another program may.
	if known, err := s.LndHas(s.desk.Ctx, invoice); err != nil || known {
		return lndclient.Payment{}, cmp.Or(err, errors.New("lnd is paying the invoice at another program's request"))
	}
	return s.node.SendTransfer(s.desk.Ctx, transfer)
}

// findTransfer is Track for a payment on chain.
func (s *Sender) findTransfer(invoice ln.Hash, transfer lndclient.Transfer) (lndclient.Payment, error) {
	found, err := s.node.FindTransfer(s.desk.Ctx, transfer)
	if errors.Is(err, lndclient.ErrUnknownPayment) && invoice != (ln.Hash{}) {
		if paid, err := s.node.Lookup(s.desk.Ctx, invoice); err == nil && paid.Outcome == lndclient.Succeeded {
			return paid, nil
		}
	}
	return found, err
}

func (s *Sender) noteCoinsMoved() {
	s.market.Coins.Moved++
	select {
	case s.transferred <- struct{}{}:
	default:
	}
}

// followTransfers watches transactions until they are deep, and for those whose
// request was lost. The macaroon allows no stream of blocks.
func (s *Sender) followTransfers() {
	for pause := firstLook; ; pause = min(pause*5/4, slowestLook) {
		var again <-chan time.Time
		payments, err := s.book.Store.Transfers(s.desk.Now().Add(-lostRequestLife))
		if len(payments) > 0 && s.node.View().Ready {
			err = s.checkTransfers(payments)
		}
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

func (s *Sender) checkTransfers(payments []store.Payment) error {
	transfers := make([]lndclient.Transfer, len(payments))
	for i, p := range payments {
		transfers[i], _ = payment.Pinned(p)
	}
	found, err := s.node.FindTransfers(s.desk.Ctx, transfers)
	if err != nil {
		return err
	}
	return s.desk.Do(s.desk.Ctx, func() error {
		for i, p := range payments {
			if err := s.noteTransfer(p, found[i]); err != nil {
				return err
			}
		}
		return nil
	})
}

func (s *Sender) noteTransfer(asked store.Payment, found lndclient.Payment) error {
	e, err := s.book.Find(string(asked.ID))
	exists := found.Outcome == lndclient.Succeeded
	switch {
	case err != nil || e.TxID != asked.TxID || e.Coins != asked.Coins:
		return err
	case e.TxID == "" && exists && e.State != scheduler.Sending && e.State != scheduler.Paid:
		return s.markPaid(e, found, "", false)
	case e.TxID == "":
		return nil
	case !exists:
		e.Confirmations, e.Reason.Text = 0, "it was broadcast on chain, but lnd no longer has the transaction; check "+e.TxID+" before you pay again"
	default:
		recordTransfer(&e.Payment.Payment, found)
	}
	if exists && e.Overdue(s.market.Now) {
		e.Reason.Text += ", and is overdue; `lncli wallet bumpfee` can hurry it"
	}
	return s.book.Store.Confirm(e.Payment.Payment, s.market.Now)
}

func recordTransfer(p *store.Payment, found lndclient.Payment) {
	p.TxID, p.Fee, p.Confirmations = found.TxID, found.Fee+p.Surcharge, min(found.Confirmations, store.Deep)
	p.Reason.Text = fmt.Sprintf("broadcast on chain with a fee of %s; it has not confirmed yet", p.Fee)
	if p.Confirmations > 0 {
		p.Reason.Text = fmt.Sprintf("confirmed on chain, with a fee of %s", p.Fee)
	}
}
