package store

import (
	"database/sql"
	"time"

	"github.com/lnpatience/patience/scheduler"
)

const (
	// Deep is the number of confirmations at which a transaction is no longer followed.
	Deep = 6
	// OverdueAfter is three times as long as the six blocks that a fee rate aims at.
	OverdueAfter = 3 * time.Hour
)

// Overdue reports whether p's transaction should have confirmed by now.
func (p Payment) Overdue(now time.Time) bool {
	return p.TxID != "" && p.Confirmations == 0 && now.Sub(p.Finished) >= OverdueAfter
}

// Transfers returns the payments whose transaction is not deep yet, and those that
// asked lnd for one which has not appeared, unless they ended before a time.
func (s *Store) Transfers(since time.Time) ([]Payment, error) {
	return s.selectPayments(`coins != '' AND confirmations < ?1 AND (txid != '' OR state = ?2 OR state NOT IN (?3, ?4) AND finished >= ?5)`,
		Deep, scheduler.Waiting, scheduler.Sending, scheduler.Paid, millis{&since})
}

// Confirm records what has become of a paid payment's transaction. It is the only
// change that such a payment can have.
func (s *Store) Confirm(p Payment, now time.Time) error {
	return s.transact(func(tx *sql.Tx) error {
		var old string
		if err := tx.QueryRow(`SELECT reason FROM payments WHERE id = ? AND txid != ''`, p.ID).Scan(&old); err != nil {
			return err
		}
		_, err := tx.Exec(`UPDATE payments SET txid = ?, fee = ?, confirmations = ?, reason = ? WHERE id = ?`, p.TxID, p.Fee, p.Confirmations, p.Reason.Text, p.ID)
		if err == nil && p.Overdue(now) && p.Reason.Text != old {
			err = s.post(tx, now, Overdue, p.ID, p.Reason.Text)
		}
		return err
	})
}
