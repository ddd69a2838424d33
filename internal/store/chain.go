package store

import (
	"cmp"
	"database/sql"
	"strings"
	"time"

	"github.com/lnpatience/patience/scheduler"
)

const (
	// Deep is the number of confirmations at which a transaction is no longer followed.
	Deep = 6
	// OverdueAfter is three times as long as the six blocks that a fee rate aims at.
	OverdueAfter = 3 * time.Hour
)

// Overdue reports whether p's transaction should have confirmed by now, or lnd has dropped it.
func (p Payment) Overdue(now time.Time) bool {
	return p.TxID != "" && p.Confirmations == 0 && (p.State == scheduler.Failed || now.Sub(p.Finished) >= OverdueAfter)
}

// Transfers returns the payments whose transaction is not deep yet, and those that
// asked lnd for one which has not appeared, unless they ended before a time.
func (s *Store) Transfers(since time.Time) ([]Payment, error) {
	return s.selectPayments(`coins != '' AND confirmations < ?1 AND (txid != '' OR state = ?2 OR state NOT IN (?3, ?4) AND finished >= ?5)`,
		Deep, scheduler.Waiting, scheduler.Sending, scheduler.Paid, millis{&since})
}

// Unpinned returns the payments that may go on chain and have no coins, unless they are
// paid, being sent, or ended before a time.
func (s *Store) Unpinned(since time.Time) ([]Payment, error) {
	return s.selectPayments(`address != '' AND coins = '' AND (state = ?1 OR state NOT IN (?2, ?3) AND finished >= ?4)`,
		scheduler.Waiting, scheduler.Sending, scheduler.Paid, millis{&since})
}

// Yielded lists the coins of the payments that have a better claim than p to a transaction
// that would pay either. So one transaction never counts for two payments.
func (s *Store) Yielded(p Payment) (coins []string, err error) {
	twins, err := s.selectPayments(`address = ? AND address != '' AND amount + surcharge = ? AND coins != '' AND id != ?`, p.Address, p.Amount+p.Surcharge, p.ID)
	for _, twin := range twins {
		if cmp.Or(cmp.Compare(twin.claim(), p.claim()), cmp.Compare(twin.Seq, p.Seq)) > 0 {
			coins = append(coins, strings.Fields(twin.Coins)...)
		}
	}
	return coins, err
}

// claim puts a payment that is still wanted before one that has ended unpaid: the first
// would be sent again if it lost.
func (p Payment) claim() int {
	switch {
	case p.State == scheduler.Paid && p.TxID != "":
		return 3
	case p.Coins == "":
		return 0
	case p.State.Final():
		return 1
	default:
		return 2
	}
}

// Confirm records what has become of the transaction of a payment that has ended. It is the
// only change that a paid payment can have, and makes it failed if the transaction is gone.
func (s *Store) Confirm(p Payment, now time.Time) error {
	return s.transact(func(tx *sql.Tx) error {
		var old scheduler.Reason
		if err := tx.QueryRow(`SELECT reason_code, reason FROM payments WHERE id = ? AND txid != ''`, p.ID).Scan(&old.Code, &old.Text); err != nil {
			return err
		}
		_, err := tx.Exec(`UPDATE payments SET state = ?, reason_code = ?, reason = ?, txid = ?, coins = ?, fee = ?, confirmations = ? WHERE id = ?`,
			p.State, p.Reason.Code, p.Reason.Text, p.TxID, p.Coins, p.Fee, p.Confirmations, p.ID)
		if err == nil && p.Reason.Code != old.Code {
			if err = addEvent(tx, &p, now); err == nil && p.State == scheduler.Failed {
				err = s.post(tx, now, Ended(p.State), p.ID, p.Reason.Text)
			}
		}
		// Unlike an ending, this does not wait for the rest of a batch.
		if err == nil && p.Overdue(now) && p.Reason != old {
			err = s.post(tx, now, Overdue, p.ID, p.Reason.Text)
		}
		return err
	})
}
