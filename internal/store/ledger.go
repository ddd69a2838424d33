package store

import (
	"database/sql"
	"time"

	"github.com/lnpatience/patience/ln"
)

// EntryKind says what an entry records.
type EntryKind string

// Entry takes Amount from one account and adds it to another, so that the
// accounts always sum to zero.
type Entry struct {
	Seq  int64
	Time time.Time
	Kind EntryKind
	// Reference is the round's number, or the rebate's payment hash.
	Reference         string
	Debited, Credited ln.NodeID
	Amount            ln.Msat
	// Fee is what this node paid to route a rebate.
	Fee ln.Msat
}

// Balances holds each account. In one node's ledger, another member's account
// is positive by what this node owes it.
type Balances map[ln.NodeID]ln.Msat

const entryColumns = `time, kind, reference, debited, credited, amount, fee`

func entryFields(e *Entry) []any {
	return []any{millis{&e.Time}, &e.Kind, &e.Reference, &e.Debited, &e.Credited, &e.Amount, &e.Fee}
}

// book ignores an entry that the ledger has already.
func book(tx *sql.Tx, entries []Entry) error {
	for i := range entries {
		fields := entryFields(&entries[i])
		if _, err := tx.Exec(`INSERT INTO ledger (`+entryColumns+`) VALUES `+placeholders(len(fields))+` ON CONFLICT DO NOTHING`, fields...); err != nil {
			return err
		}
	}
	return nil
}

// Entries returns up to limit ledger entries below a Seq, newest first.
func (s *Store) Entries(below int64, limit int) ([]Entry, error) {
	fields := func(e *Entry) []any { return append(entryFields(e), &e.Seq) }
	return collect(s.db, fields, `SELECT `+entryColumns+`, seq FROM ledger WHERE seq < ? ORDER BY seq DESC LIMIT ?`, below, limit)
}

// Balances sums the ledger by account.
func (s *Store) Balances() (Balances, error) {
	sums, err := collect(s.db, func(e *Entry) []any { return []any{&e.Debited, &e.Credited, &e.Amount} },
		`SELECT debited, credited, sum(amount) FROM ledger GROUP BY debited, credited`)
	balances := Balances{}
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
func (s *Store) CloseRebate(hash ln.Hash, paid ...Entry) error {
	return s.transact(func(tx *sql.Tx) error {
		if _, err := tx.Exec(`DELETE FROM rebates WHERE hash = ?`, hash[:]); err != nil {
			return err
		}
		return book(tx, paid)
	})
}
