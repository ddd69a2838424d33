package store

import (
	"database/sql"
	"time"

	"github.com/lnpatience/patience/ln"
)

// maxPrices is how many of a payment's latest are kept.
const maxPrices = 200

// Price is how a payment stood from a time on.
type Price struct {
	Payment PaymentID
	Time    time.Time
	// Fee is that of paying then, if a route was open.
	Fee        *ln.Msat
	Acceptable ln.Msat
}

func (p *Price) fields() []any { return []any{&p.Payment, millis{&p.Time}, &p.Fee, &p.Acceptable} }

// AddPrices stores all or none.
func (s *Store) AddPrices(prices []Price) error {
	return s.transact(func(tx *sql.Tx) error {
		for i := range prices {
			if _, err := tx.Exec(`INSERT INTO prices (payment, time, fee, acceptable) VALUES (?, ?, ?, ?)`, prices[i].fields()...); err != nil {
				return err
			}
			_, err := tx.Exec(`DELETE FROM prices WHERE seq IN (SELECT seq FROM prices WHERE payment = ? ORDER BY seq DESC LIMIT -1 OFFSET ?)`, prices[i].Payment, maxPrices)
			if err != nil {
				return err
			}
		}
		return nil
	})
}

// Prices returns a payment's, oldest first.
func (s *Store) Prices(id PaymentID) ([]Price, error) {
	return collect(s.db, (*Price).fields, `SELECT payment, time, fee, acceptable FROM prices WHERE payment = ? ORDER BY seq`, id)
}
