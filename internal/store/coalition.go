package store

import (
	"database/sql"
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
func (s *Store) SaveRound(role string, number int64, record []byte, open bool, entries []Entry) error {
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
