package store

import (
	"database/sql"
	"database/sql/driver"
	"encoding/json"
	"fmt"
	"time"

	"github.com/lnpatience/patience/ln"
)

// MaxHTLCs is how many of the latest HTLCs are kept.
const MaxHTLCs = 50_000

// HTLC is one try over one route.
type HTLC struct {
	Seq     int64
	Payment PaymentID
	Time    time.Time
	Probe   bool
	Fee     ln.Msat
	// Answer is an lndclient.Answer, and Crossed counts the hops that carried it.
	Answer  string
	Crossed int
	Hops    Hops
}

// Hop is one channel of an HTLC's route.
type Hop struct {
	Channel ln.ChannelID `json:"channel"`
	To      ln.NodeID    `json:"to"`
	Amount  ln.Msat      `json:"amount"`
	// Chance is what the hop was given beforehand. Our own channel has none.
	Chance float64 `json:"chance,omitzero"`
}

// Hops is stored as JSON.
type Hops []Hop

// Value implements driver.Valuer.
func (h *Hops) Value() (driver.Value, error) {
	text, err := json.Marshal(*h)
	return string(text), err
}

// Scan implements sql.Scanner.
func (h *Hops) Scan(stored any) error {
	text, ok := stored.(string)
	if !ok {
		return fmt.Errorf("a route is stored as %T", stored)
	}
	return json.Unmarshal([]byte(text), h)
}

// Route is one that an HTLC was settled over. Its last hop can be followed by a
// blinded path, which takes what the others leave of Fee.
type Route struct {
	Fee  ln.Msat `json:"fee"`
	Hops []Hop   `json:"hops"`
}

// Routes is a list in JSON, so that a Payment stays comparable.
type Routes string

// RoutesOf packs a list.
func RoutesOf(routes []Route) Routes {
	if len(routes) == 0 {
		return ""
	}
	text, _ := json.Marshal(routes) // Only a chance that is not a number could fail.
	return Routes(text)
}

// List is empty if none is known.
func (r Routes) List() (routes []Route) {
	_ = json.Unmarshal([]byte(r), &routes)
	return routes
}

const htlcColumns = `payment, time, probe, fee, answer, crossed, hops`

func (h *HTLC) fields() []any {
	return []any{&h.Payment, millis{&h.Time}, &h.Probe, &h.Fee, &h.Answer, &h.Crossed, &h.Hops}
}

// SaveLessons adds HTLCs, and changes beliefs by their keys. A nil record deletes one.
func (s *Store) SaveLessons(htlcs []HTLC, beliefs map[string][]byte) error {
	return s.transact(func(tx *sql.Tx) (err error) {
		exec := func(query string, args ...any) {
			if err == nil {
				_, err = tx.Exec(query, args...)
			}
		}
		for i := range htlcs {
			fields := htlcs[i].fields()
			exec(`INSERT INTO htlcs (`+htlcColumns+`) VALUES `+placeholders(len(fields)), fields...)
		}
		exec(`DELETE FROM htlcs WHERE seq <= (SELECT max(seq) FROM htlcs) - ?`, MaxHTLCs)
		for key, record := range beliefs {
			if record == nil {
				exec(`DELETE FROM beliefs WHERE key = ?`, key)
			} else {
				exec(`REPLACE INTO beliefs VALUES (?, ?)`, key, record)
			}
		}
		return err
	})
}

// Beliefs returns every record, by its key.
func (s *Store) Beliefs() (map[string][]byte, error) {
	type row struct {
		key    string
		record []byte
	}
	rows, err := collect(s.db, func(r *row) []any { return []any{&r.key, &r.record} }, `SELECT key, record FROM beliefs`)
	records := make(map[string][]byte, len(rows))
	for _, r := range rows {
		records[r.key] = r.record
	}
	return records, err
}

// HTLCs returns up to limit after a Seq, oldest first, of one payment or of all.
func (s *Store) HTLCs(payment PaymentID, after int64, limit int) ([]HTLC, error) {
	where, args := `seq > ?`, []any{after}
	if payment != "" {
		where, args = where+` AND payment = ?`, append(args, payment)
	}
	return collect(s.db, func(h *HTLC) []any { return append(h.fields(), &h.Seq) },
		`SELECT `+htlcColumns+`, seq FROM htlcs WHERE `+where+` ORDER BY seq LIMIT ?`, append(args, limit)...)
}

// AddProbe notes a probe before lnd hears of it.
func (s *Store) AddProbe(hash ln.Hash) error {
	_, err := s.db.Exec(`INSERT INTO probes VALUES (?)`, hash[:])
	return err
}

// DropProbe notes that lnd has no record of a probe any more.
func (s *Store) DropProbe(hash ln.Hash) error {
	_, err := s.db.Exec(`DELETE FROM probes WHERE hash = ?`, hash[:])
	return err
}

// Probes lists those that were added and not dropped.
func (s *Store) Probes() ([]ln.Hash, error) {
	return collect(s.db, func(h *ln.Hash) []any { return []any{bytes32{(*[32]byte)(h)}} }, `SELECT hash FROM probes`)
}
