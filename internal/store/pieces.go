package store

import (
	"database/sql"
	"time"

	"github.com/lnpatience/patience/ln"
)

// Instalments is the progress of a payment that goes in pieces. Its Hash, Invoice
// and Preimage are then those of the next piece, and its Fee is the sum so far.
type Instalments struct {
	// MinPiece is zero if it goes whole.
	MinPiece ln.Msat
	// Piece is the size of the one in flight, or last weighed.
	Piece ln.Msat
	Sent  ln.Msat
}

// Piece is an instalment that was paid.
type Piece struct {
	Time        time.Time
	Amount, Fee ln.Msat
	Hash        ln.Hash
	Preimage    ln.Preimage
	Invoice     string
	Action      string
	Filled      Channels
	Routes      Routes
}

const pieceColumns = `time, amount, fee, hash, preimage, invoice, filled, action, routes`

func (p *Piece) fields() []any {
	return []any{millis{&p.Time}, &p.Amount, &p.Fee, bytes32{(*[32]byte)(&p.Hash)}, bytes32{(*[32]byte)(&p.Preimage)}, &p.Invoice, &p.Filled, &p.Action, &p.Routes}
}

// SavePiece is Save for a payment that piece has advanced. A hash counts only once.
func (s *Store) SavePiece(p Payment, piece Piece) error {
	return s.transact(func(tx *sql.Tx) error {
		fields := append(piece.fields(), p.ID)
		if _, err := tx.Exec(`INSERT INTO pieces (`+pieceColumns+`, payment) VALUES `+placeholders(len(fields)), fields...); err != nil {
			return err
		}
		return s.save(tx, &p, piece.Time)
	})
}

// Pieces returns a payment's, oldest first.
func (s *Store) Pieces(p Payment) ([]Piece, error) {
	if p.Sent == 0 {
		return nil, nil
	}
	return collect(s.db, (*Piece).fields, `SELECT `+pieceColumns+` FROM pieces WHERE payment = ? ORDER BY seq`, p.ID)
}
