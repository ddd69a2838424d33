package queue

import (
	"fmt"
	"time"

	"github.com/lnpatience/patience/internal/store"
	"github.com/lnpatience/patience/lndclient"
	"github.com/lnpatience/patience/scheduler"
)

const (
	// lostRequestLife is how long after a payment's end its transaction is still looked for.
	lostRequestLife = day
	// lnd lists the whole wallet each time, so the pause between looks grows.
	firstLook, slowestLook = time.Second, time.Minute
)

// followTransfers watches transactions until they are deep, and for those whose
// request was lost. The macaroon allows no stream of blocks.
func (q *Queue) followTransfers() {
	for pause := firstLook; ; pause = min(pause*5/4, slowestLook) {
		var again <-chan time.Time
		payments, err := q.cfg.Store.Transfers(q.cfg.Clock.Now().Add(-lostRequestLife))
		if len(payments) > 0 && q.cfg.Node.View().Ready {
			err = q.checkTransfers(payments)
		}
		if err != nil && q.ctx.Err() == nil {
			q.cfg.Log.Warn("cannot follow transactions", "error", err)
		}
		if err != nil || len(payments) > 0 {
			again = q.cfg.Clock.TickAfter(pause)
		}
		select {
		case <-q.ctx.Done():
			return
		case <-q.transferred:
			pause = firstLook
		case <-again:
		}
	}
}

func (q *Queue) checkTransfers(payments []store.Payment) error {
	transfers := make([]lndclient.Transfer, len(payments))
	for i, p := range payments {
		transfers[i], _ = pinned(p)
	}
	found, err := q.cfg.Node.FindTransfers(q.ctx, transfers)
	if err != nil {
		return err
	}
	return q.do(q.ctx, func() error {
		for i, p := range payments {
			if err := q.noteTransfer(p, found[i]); err != nil {
				return err
			}
		}
		return nil
	})
}

func (q *Queue) noteTransfer(asked store.Payment, found lndclient.Payment) error {
	e, err := q.find(string(asked.ID))
	switch exists := found.Outcome == lndclient.Succeeded; {
	case err != nil || e.TxID != asked.TxID || e.Coins != asked.Coins:
		return err
	case e.TxID == "" && exists && e.State != scheduler.Sending && e.State != scheduler.Paid:
		return q.markPaid(e, found, "", false)
	case e.TxID == "":
		return nil
	case !exists:
		e.Confirmations, e.Reason.Text = 0, "it was broadcast on chain, but lnd no longer has the transaction; check "+e.TxID+" before you pay again"
	default:
		recordTransfer(&e.Payment, found)
	}
	if e.Overdue(q.market.now) && found.Outcome == lndclient.Succeeded {
		e.Reason.Text += ", and is overdue; `lncli wallet bumpfee` can hurry it"
	}
	return q.cfg.Store.Confirm(e.Payment, q.market.now)
}

func recordTransfer(p *store.Payment, found lndclient.Payment) {
	p.TxID, p.Fee, p.Confirmations = found.TxID, found.Fee+p.Surcharge, min(found.Confirmations, store.Deep)
	p.Reason.Text = fmt.Sprintf("broadcast on chain with a fee of %s; it has not confirmed yet", p.Fee)
	if p.Confirmations > 0 {
		p.Reason.Text = fmt.Sprintf("confirmed on chain, with a fee of %s", p.Fee)
	}
}
