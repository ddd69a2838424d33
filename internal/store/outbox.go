package store

import (
	"crypto/rand"
	"database/sql"
	"encoding/json"
	"slices"
	"time"

	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/scheduler"
)

// NewsType says what happened.
type NewsType string

// The types, beside Ended.
const (
	AtRisk       NewsType = "payment.at_risk"
	Stuck        NewsType = "payment.stuck"
	Overdue      NewsType = "payment.overdue"
	LndAway      NewsType = "lnd.unavailable"
	LndAvailable NewsType = "lnd.available"
)

// Ended is the type for a payment's reaching a final state.
func Ended(state scheduler.State) NewsType { return NewsType("payment." + state) }

// Reader names a recipient of news.
type Reader string

// News is an event that a reader has yet to receive. It is written together with
// the change that it reports, so a crash loses neither.
type News struct {
	Seq  int64
	ID   string
	Time time.Time
	Type NewsType
	// Payment is empty if it is about lnd.
	Payment PaymentID
	Text    string
	// Body is nil until SetBody.
	Body []byte
}

// Subscribe has news kept for a reader, and signals each. It must be called before
// the store is shared.
func (s *Store) Subscribe(reader Reader) <-chan struct{} {
	s.readers[reader] = make(chan struct{}, 1)
	return s.readers[reader]
}

// HandOver gives all that one reader has yet to receive to each of some others instead.
// Their news starts afresh, since it may have been refused for a wrong address.
func (s *Store) HandOver(from Reader, to ...Reader) error {
	return s.transact(func(tx *sql.Tx) error {
		for _, reader := range to {
			_, err := tx.Exec(`INSERT INTO outbox (reader, id, time, type, payment, text, body)
				SELECT ?1, id, time, type, payment, text, body FROM outbox WHERE reader = ?2 ORDER BY seq;
				UPDATE outbox SET refusals = 0 WHERE reader = ?1`, reader, from)
			if err != nil {
				return err
			}
		}
		_, err := tx.Exec(`DELETE FROM outbox WHERE reader = ?`, from)
		return err
	})
}

// post signals before the commit. That is safe, since the one connection is busy until then.
func (s *Store) post(tx *sql.Tx, now time.Time, kind NewsType, payment PaymentID, text string) error {
	for reader, signal := range s.readers {
		_, err := tx.Exec(`INSERT INTO outbox (reader, id, time, type, payment, text) VALUES (?, ?, ?, ?, ?, ?)`,
			reader, "msg_"+rand.Text(), millis{&now}, kind, payment, text)
		if err != nil {
			return err
		}
		select {
		case signal <- struct{}{}:
		default:
		}
	}
	return nil
}

func (s *Store) postChange(tx *sql.Tx, old, p *Payment, now time.Time) error {
	switch {
	case p.Rule != "" && p.State == scheduler.Cancelled && p.Sent == 0:
		// A rule orders again by itself.
		return nil
	case p.State != old.State && p.State.Final():
		return s.post(tx, now, Ended(p.State), p.ID, p.Reason.Text)
	case p.Reason.Code != old.Reason.Code && p.Reason.Code == scheduler.CodeStuck:
		return s.post(tx, now, Stuck, p.ID, p.Reason.Text)
	case p.Risk != "" && old.Risk == "":
		return s.post(tx, now, AtRisk, p.ID, p.Risk)
	default:
		return nil
	}
}

// SetLndAway posts that lnd is away for a reason, or is back, unless that was the last word.
func (s *Store) SetLndAway(now time.Time, away bool, text string) error {
	return s.transact(func(tx *sql.Tx) error {
		result, err := tx.Exec(`UPDATE owner SET lnd_away = ?1 WHERE lnd_away != ?1`, away)
		if err != nil {
			return err
		}
		if changed, err := result.RowsAffected(); err != nil || changed == 0 {
			return err
		}
		return s.post(tx, now, map[bool]NewsType{true: LndAway, false: LndAvailable}[away], "", text)
	})
}

func (s *Store) selectNews(where string, args ...any) ([]News, error) {
	fields := func(n *News) []any {
		return []any{&n.Seq, &n.ID, millis{&n.Time}, &n.Type, &n.Payment, &n.Text, &n.Body}
	}
	return collect(s.db, fields, `SELECT seq, id, time, type, payment, text, body FROM outbox WHERE `+where, args...)
}

// Unread returns up to limit, oldest first. One that was refused three times goes
// behind the others, so that it cannot block them.
func (s *Store) Unread(reader Reader, limit int) ([]News, error) {
	return s.selectNews(`reader = ? ORDER BY refusals / 3, seq LIMIT ?`, reader, limit)
}

// Blank returns up to limit that have no Body, oldest first.
func (s *Store) Blank(reader Reader, limit int) ([]News, error) {
	return s.selectNews(`reader = ? AND body IS NULL ORDER BY seq LIMIT ?`, reader, limit)
}

// SetBodies stores the Body of each.
func (s *Store) SetBodies(news []News) error {
	return s.transact(func(tx *sql.Tx) error {
		for _, n := range news {
			if _, err := tx.Exec(`UPDATE outbox SET body = ? WHERE seq = ?`, n.Body, n.Seq); err != nil {
				return err
			}
		}
		return nil
	})
}

// Refused counts an answer that turned news down, and reports whether all of it now goes behind other news.
func (s *Store) Refused(seqs ...int64) (setAside bool, err error) {
	list, err := json.Marshal(seqs)
	if err != nil {
		return false, err
	}
	behind, err := collect(s.db, func(behind *bool) []any { return []any{behind} },
		`UPDATE outbox SET refusals = refusals + 1 WHERE seq IN (SELECT value FROM json_each(?)) RETURNING refusals >= 3`, string(list))
	return err == nil && !slices.Contains(behind, false), err
}

// Delivered forgets news.
func (s *Store) Delivered(seqs ...int64) error {
	list, err := json.Marshal(seqs)
	if err == nil {
		_, err = s.db.Exec(`DELETE FROM outbox WHERE seq IN (SELECT value FROM json_each(?))`, string(list))
	}
	return err
}

// DropNews forgets what is older than a time, and says how much that was.
func (s *Store) DropNews(before time.Time) (int64, error) {
	result, err := s.db.Exec(`DELETE FROM outbox WHERE time < ?`, millis{&before})
	if err != nil {
		return 0, err
	}
	return result.RowsAffected()
}

// CountNews counts what today's readers have yet to receive.
func (s *Store) CountNews() (total int, err error) {
	for reader := range s.readers {
		var count int
		if err := s.db.QueryRow(`SELECT count(*) FROM outbox WHERE reader = ?`, reader).Scan(&count); err != nil {
			return 0, err
		}
		total += count
	}
	return total, nil
}

// Story is News with what a line of text says of its payment.
type Story struct {
	News
	Title, Batch string
	// Node is set if its alias would make a better Title.
	Node        ln.NodeID
	Amount, Fee ln.Msat
	// SetAside means that it was refused three times.
	SetAside bool
}

// Stories returns a reader's news, in the order of Unread. It leaves out the endings of a batch
// that has unfinished payments, unless the first is older than a time. A rule's purchase that ended short
// counts as paid, for what it bought.
func (s *Store) Stories(reader Reader, heldSince time.Time) ([]Story, error) {
	fields := func(s *Story) []any {
		return []any{&s.Seq, millis{&s.Time}, &s.Type, &s.Payment, &s.Text, &s.Title, &s.Node, &s.Batch, &s.Amount, &s.Fee, &s.SetAside}
	}
	return collect(s.db, fields, `WITH stories AS MATERIALIZED (
			SELECT outbox.seq, time, iif(rule != '' AND type = 'payment.cancelled', 'payment.paid', type) AS type,
				payment, text, refusals, type = 'payment.' || state AS ending, coalesce(batch, '') AS batch,
				coalesce(nullif(label, ''), nullif(description, ''), payee, '') AS title,
				coalesce(iif(label = '' AND description = '' AND kind != 'lnurl', iif(peer != '', peer, destination), ''), '') AS node,
				coalesce(iif((state = ?3 OR rule != '') AND sent > 0, sent, amount), 0) AS amount, coalesce(fee, 0) AS fee
			FROM outbox LEFT JOIN payments ON payments.id = payment WHERE reader = ?1),
		held AS (SELECT batch FROM stories WHERE ending AND batch != '' GROUP BY batch
			HAVING min(time) > ?2 AND EXISTS (SELECT 1 FROM payments p WHERE p.batch != '' AND p.batch = stories.batch AND finished = 0))
		SELECT seq, time, type, payment, text, title, node, batch, amount, fee, refusals >= 3 FROM stories
		WHERE batch NOT IN held OR NOT ending ORDER BY refusals / 3, seq`,
		reader, millis{&heldSince}, scheduler.Paid)
}
