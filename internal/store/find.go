package store

import (
	"time"

	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/scheduler"
)

func (s *Store) selectPayments(where string, args ...any) ([]Payment, error) {
	fields := func(p *Payment) []any { return append(p.fields(), &p.Seq) }
	return collect(s.db, fields, `SELECT `+paymentColumns+`, seq FROM payments WHERE `+where, args...)
}

func (s *Store) selectPayment(where string, args ...any) (Payment, error) {
	found, err := s.selectPayments(where, args...)
	if err != nil {
		return Payment{}, err
	}
	if len(found) == 0 {
		return Payment{}, ErrNotFound
	}
	return found[0], nil
}

// ByHash returns the payment of a hash, or of an instalment's, or ErrNotFound.
func (s *Store) ByHash(hash ln.Hash) (Payment, error) {
	return s.selectPayment(`hash = ?1 OR id = (SELECT payment FROM pieces WHERE hash = ?1)`, hash[:])
}

// ByKey returns the payment of an idempotency key, or ErrNotFound.
func (s *Store) ByKey(key string) (Payment, error) {
	return s.selectPayment(`id = (SELECT payment FROM idempotency_keys WHERE key = ?)`, key)
}

// Alike returns the latest other payment that went or may yet go to p's address, or
// since a time to its payee with its amount; or ErrNotFound.
func (s *Store) Alike(p Payment, since time.Time) (Payment, error) {
	return s.selectPayment(`seq = (SELECT max(seq) FROM (
		SELECT seq FROM payments WHERE address = ?2 AND address != '' AND id != ?1 AND (txid != '' OR finished = 0)
		UNION ALL SELECT seq FROM payments WHERE payee = ?3 AND amount = ?4 AND kind != 'invoice' AND id != ?1
			AND (finished = 0 OR state = ?5 AND finished >= ?6)))`, p.ID, p.Address, p.Payee, p.Amount, scheduler.Paid, millis{&since})
}

// ByPrefix returns up to two payments whose ids start with prefix.
func (s *Store) ByPrefix(prefix string) ([]Payment, error) {
	return s.selectPayments(`id >= ?1 AND id < ?1 || char(127) LIMIT 2`, prefix)
}

// Filter selects payments. Its zero value selects all.
type Filter struct {
	States []scheduler.State
	Kinds  []Kind
	// Label is part of one, in either case.
	Label, Batch string
	// Since and Until bound its end or, until then, its arrival. Until is left out.
	Since, Until time.Time
	AtRisk       bool
}

// Find returns up to limit payments after a Seq. A negative limit means all.
func (s *Store) Find(after int64, limit int, f Filter) ([]Payment, error) {
	where, args := `seq > ?`, []any{after}
	and := func(applies bool, condition string, values ...any) {
		if applies {
			where, args = where+` AND `+condition, append(args, values...)
		}
	}
	and(len(f.States) > 0, `state IN `+placeholders(len(f.States)), boxed(f.States)...)
	and(len(f.Kinds) > 0, `kind IN `+placeholders(len(f.Kinds)), boxed(f.Kinds)...)
	and(f.Label != "", `instr(lower(label), lower(?))`, f.Label)
	and(f.Batch != "", `batch != '' AND batch = ?`, f.Batch)
	and(!f.Since.IsZero(), `iif(finished, finished, created) >= ?`, millis{&f.Since})
	and(!f.Until.IsZero(), `iif(finished, finished, created) < ?`, millis{&f.Until})
	and(f.AtRisk, `risk != ''`)
	return s.selectPayments(where+` ORDER BY seq LIMIT ?`, append(args, limit)...)
}

// List is Find by states alone.
func (s *Store) List(after int64, limit int, states ...scheduler.State) ([]Payment, error) {
	return s.Find(after, limit, Filter{States: states})
}

func boxed[T any](values []T) (all []any) {
	for _, value := range values {
		all = append(all, value)
	}
	return all
}

// CountAtRisk gives the number of payments that have a Risk.
func (s *Store) CountAtRisk() (count int, err error) {
	err = s.db.QueryRow(`SELECT count(*) FROM payments WHERE risk != ''`).Scan(&count)
	return count, err
}

// Count gives the number of payments in each state that has any.
func (s *Store) Count() (map[scheduler.State]int, error) {
	type tally struct {
		state scheduler.State
		count int
	}
	rows, err := collect(s.db, func(t *tally) []any { return []any{&t.state, &t.count} },
		`SELECT state, count(*) FROM payments GROUP BY state`)
	counts := map[scheduler.State]int{}
	for _, row := range rows {
		counts[row.state] = row.count
	}
	return counts, err
}
