package store

import (
	"database/sql"
	"fmt"
	"time"

	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/scheduler"
)

// Part is one HTLC of an attempt that has several. It is kept from before lnd hears
// of it, until the attempt ends. Its Fee is zero once it is known to have failed.
type Part struct {
	Seq         int64
	Time        time.Time
	Amount, Fee ln.Msat
}

// AddParts stores all the parts or none, and sets their Seq. As a last defence, it
// refuses any that would take the attempt past its fee limit.
func (s *Store) AddParts(id PaymentID, parts []Part) error {
	return s.transact(func(tx *sql.Tx) error {
		for i := range parts {
			p := &parts[i]
			err := tx.QueryRow(`INSERT INTO parts (payment, time, amount, fee) VALUES (?, ?, ?, ?) RETURNING seq`, id, millis{&p.Time}, p.Amount, p.Fee).Scan(&p.Seq)
			if err != nil {
				return err
			}
		}
		var sound bool
		err := tx.QueryRow(`SELECT state = ?2 AND fee_limit >= (SELECT coalesce(sum(fee), 0) FROM parts WHERE payment = ?1) FROM payments WHERE id = ?1`,
			id, scheduler.Sending).Scan(&sound)
		if err == nil && !sound {
			err = fmt.Errorf("payment %s is not being sent, or its parts pass its fee limit", id)
		}
		return err
	})
}

// DropPart notes that a part has failed, and so no longer counts against the fee limit.
func (s *Store) DropPart(seq int64) error {
	_, err := s.db.Exec(`UPDATE parts SET fee = 0 WHERE seq = ?`, seq)
	return err
}

// Parts returns a payment's, oldest first.
func (s *Store) Parts(id PaymentID) ([]Part, error) {
	return collect(s.db, func(p *Part) []any { return []any{&p.Seq, millis{&p.Time}, &p.Amount, &p.Fee} },
		`SELECT seq, time, amount, fee FROM parts WHERE payment = ? ORDER BY seq`, id)
}
