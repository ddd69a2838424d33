package store

import (
	"database/sql"

	"github.com/lnpatience/patience/internal/coalition/ledger"
	"github.com/lnpatience/patience/ln"
)

func blobField(record *[]byte) []any { return []any{record} }

// OpenRounds returns the records of a role that were last saved as open.
func (s *Store) OpenRounds(role string) ([][]byte, error) {
	return collect(s.db, blobField, `SELECT record FROM rounds WHERE role = ? AND open`, role)
}

// Rounds returns up to limit records of a role below a number, newest first. A
// negative limit means all.
func (s *Store) Rounds(role string, below int64, limit int) ([][]byte, error) {
	return collect(s.db, blobField, `SELECT record FROM rounds WHERE role = ? AND number < ? ORDER BY number DESC LIMIT ?`, role, below, limit)
}

// LatestRound gives the highest number that a role has a record of, or 0.
func (s *Store) LatestRound(role string) (number int64, err error) {
	err = s.db.QueryRow(`SELECT coalesce(max(number), 0) FROM rounds WHERE role = ?`, role).Scan(&number)
	return number, err
}

// SaveRound writes a record together with the ledger entries that follow from it.
func (s *Store) SaveRound(role string, number int64, record []byte, open bool, entries []ledger.Entry) error {
	return s.transact(func(tx *sql.Tx) error {
		if _, err := tx.Exec(`INSERT OR REPLACE INTO rounds VALUES (?, ?, ?, ?)`, role, number, open, record); err != nil {
			return err
		}
		return book(tx, entries)
	})
}

// DeleteRound drops a record.
func (s *Store) DeleteRound(role string, number int64) error {
	_, err := s.db.Exec(`DELETE FROM rounds WHERE role = ? AND number = ?`, role, number)
	return err
}

const entryColumns = `time, kind, reference, debited, credited, amount, fee`

func entryFields(e *ledger.Entry) []any {
	return []any{millis{&e.Time}, &e.Kind, &e.Reference, &e.Debited, &e.Credited, &e.Amount, &e.Fee}
}

// book ignores an entry that the ledger has already.
func book(tx *sql.Tx, entries []ledger.Entry) error {
	for i := range entries {
		fields := entryFields(&entries[i])
		if _, err := tx.Exec(`INSERT INTO ledger (`+entryColumns+`) VALUES `+placeholders(len(fields))+` ON CONFLICT DO NOTHING`, fields...); err != nil {
			return err
		}
	}
	return nil
}

// Entries returns up to limit ledger entries below a Seq, newest first.
func (s *Store) Entries(below int64, limit int) ([]ledger.Entry, error) {
	fields := func(e *ledger.Entry) []any { return append(entryFields(e), &e.Seq) }
	return collect(s.db, fields, `SELECT `+entryColumns+`, seq FROM ledger WHERE seq < ? ORDER BY seq DESC LIMIT ?`, below, limit)
}

// Balances sums the ledger by account.
func (s *Store) Balances() (ledger.Balances, error) {
	sums, err := collect(s.db, func(e *ledger.Entry) []any { return []any{&e.Debited, &e.Credited, &e.Amount} },
		`SELECT debited, credited, sum(amount) FROM ledger GROUP BY debited, credited`)
	balances := ledger.Balances{}
	for _, sum := range sums {
		balances[sum.Debited] -= sum.Amount
		balances[sum.Credited] += sum.Amount
	}
	return balances, err
}

// RebateFees sums what this node has paid to route rebates.
func (s *Store) RebateFees() (fees ln.Msat, err error) {
	err = s.db.QueryRow(`SELECT coalesce(sum(fee), 0) FROM ledger`).Scan(&fees)
	return fees, err
}

// Rebate is an invoice for a debt, whose outcome is not known yet.
type Rebate struct {
	Hash             ln.Hash
	Debtor, Creditor ln.NodeID
	Amount           ln.Msat
	Invoice          string
}

func (r *Rebate) fields() []any {
	return []any{bytes32{(*[32]byte)(&r.Hash)}, &r.Debtor, &r.Creditor, &r.Amount, &r.Invoice}
}

// Rebates returns the open rebates, oldest first.
func (s *Store) Rebates() ([]Rebate, error) {
	return collect(s.db, (*Rebate).fields, `SELECT hash, debtor, creditor, amount, invoice FROM rebates ORDER BY rowid`)
}

// OpenRebate adds a rebate.
func (s *Store) OpenRebate(r Rebate) error {
	_, err := s.db.Exec(`INSERT INTO rebates VALUES `+placeholders(len(r.fields())), r.fields()...)
	return err
}

// CloseRebate removes a rebate and, if it was paid, books it in the same write.
func (s *Store) CloseRebate(hash ln.Hash, paid ...ledger.Entry) error {
	return s.transact(func(tx *sql.Tx) error {
		if _, err := tx.Exec(`DELETE FROM rebates WHERE hash = ?`, hash[:]); err != nil {
			return err
		}
		return book(tx, paid)
	})
}
