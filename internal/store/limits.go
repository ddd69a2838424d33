package store

import (
	"time"

	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/scheduler"
)

// Spending is what payments have used, or may yet use.
type Spending struct{ Amount, Fees ln.Msat }

// Spent sums what this daemon has paid since a time, and every payment that may
// have been paid at its fee limit. A rebalance uses only its fee.
func (s *Store) Spent(since time.Time) (spent Spending, err error) {
	err = s.db.QueryRow(`SELECT coalesce(sum(iif(kind = ?1, 0, amount)), 0), coalesce(sum(fee), 0) FROM (
		SELECT kind, iif(min_piece > 0, piece, amount) AS amount, iif(state = ?2, fee, fee_limit) AS fee FROM payments
			WHERE state = ?3 OR (finished >= ?4 AND (reason_code = ?5 AND min_piece = 0 OR reason_code = ?6))
		UNION ALL SELECT kind, pieces.amount, pieces.fee FROM pieces JOIN payments ON id = payment WHERE time >= ?4)`,
		Rebalance, scheduler.Paid, scheduler.Sending, millis{&since}, scheduler.CodePaid, scheduler.CodeOutcomeUnknown,
	).Scan(&spent.Amount, &spent.Fees)
	return spent, err
}

// Totals is what the daemon has ever paid.
type Totals struct {
	Amount, Fees ln.Msat
	// Saving is the sum of the payments' own.
	Saving ln.Msat
}

// Totals leaves out payments that other programs made.
func (s *Store) Totals() (totals Totals, err error) {
	err = s.db.QueryRow(`SELECT coalesce(sum(iif(sent > 0, sent, amount)), 0), coalesce(sum(fee), 0),
		coalesce(sum(coalesce(CAST(round(lnd_fee * iif(sent > 0, 1.0 * sent / amount, 1)) AS INTEGER), on_offer) - fee), 0)
		FROM payments WHERE state = ? AND reason_code = ? OR sent > 0`, scheduler.Paid, scheduler.CodePaid).Scan(&totals.Amount, &totals.Fees, &totals.Saving)
	return totals, err
}

// Paused reports whether the operator has stopped all sending.
func (s *Store) Paused() (paused bool, err error) {
	err = s.db.QueryRow(`SELECT paused FROM owner`).Scan(&paused)
	return paused, err
}

// SetPaused stops or resumes all sending.
func (s *Store) SetPaused(paused bool) error {
	_, err := s.db.Exec(`UPDATE owner SET paused = ?`, paused)
	return err
}
