package store

import (
	"database/sql"
	"errors"
	"time"

	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/scheduler"
)

// BudgetSpan is the time that a rule's budget is for.
const BudgetSpan = 30 * 24 * time.Hour

// BudgetSpent is the news that a rule would buy more, but may not.
const BudgetSpent NewsType = "rule.budget_spent"

// ErrOverBudget refuses a purchase whose cap its rule cannot cover.
var ErrOverBudget = errors.New("its rule is gone, or its cap does not fit the rule's budget")

// RuleName is a peer's key, or AllPeers.
type RuleName string

// AllPeers names the rule for the peers that have none of their own.
const AllPeers RuleName = "all"

// Rule lets the daemon order rebalances by itself.
type Rule struct {
	Name   RuleName
	Budget ln.Msat
	MaxPPM int64
}

// RuleUse is what a rule has done within a BudgetSpan.
type RuleUse struct {
	Bought, Fees ln.Msat
	// Reserved is what its open purchases may yet spend, and those of which that is not known.
	Reserved ln.Msat
}

// Rules returns them by name, which puts AllPeers last.
func (s *Store) Rules() ([]Rule, error) {
	return collect(s.db, func(r *Rule) []any { return []any{&r.Name, &r.Budget, &r.MaxPPM} }, `SELECT name, budget, max_ppm FROM rules ORDER BY name`)
}

// SetRule adds a rule, or replaces the one with its name. What that has spent still counts.
func (s *Store) SetRule(r Rule) error {
	_, err := s.db.Exec(`REPLACE INTO rules VALUES (?, ?, ?)`, r.Name, r.Budget, r.MaxPPM)
	return err
}

// RemoveRule is no error if there is none.
func (s *Store) RemoveRule(name RuleName) error {
	_, err := s.db.Exec(`DELETE FROM rules WHERE name = ?`, name)
	return err
}

// RuleUse counts a purchase's fees until a BudgetSpan after its end, and so for no less than that after each was paid.
func (s *Store) RuleUse(name RuleName, now time.Time) (RuleUse, error) {
	return ruleUse(s.db.QueryRow, name, now)
}

func ruleUse(query func(string, ...any) *sql.Row, name RuleName, now time.Time) (use RuleUse, err error) {
	err = query(`SELECT coalesce(sum(sent), 0), coalesce(sum(fee), 0), coalesce(sum(CASE
			WHEN finished = 0 THEN max_fee - fee
			WHEN state != ?3 AND attempts > 0 AND NOT acknowledged OR reason_code = ?4 THEN fee_limit END), 0)
		FROM payments WHERE rule = ?1 AND rule != '' AND (finished = 0 OR finished >= ?2)`,
		name, millis{new(now.Add(-BudgetSpan))}, scheduler.Paid, scheduler.CodeOutcomeUnknown).Scan(&use.Bought, &use.Fees, &use.Reserved)
	return use, err
}

// checkBudget runs in the transaction that admits p, so that nothing can spend in between.
func checkBudget(tx *sql.Tx, p *Payment) error {
	if p.Rule == "" {
		return nil
	}
	use, err := ruleUse(tx.QueryRow, p.Rule, p.Created)
	if err != nil {
		return err
	}
	err = tx.QueryRow(`SELECT 1 FROM rules WHERE name = ? AND budget >= ?`, p.Rule, use.Fees+use.Reserved+p.MaxFee).Scan(new(bool))
	if errors.Is(err, sql.ErrNoRows) {
		return ErrOverBudget
	}
	return err
}

// Rebalances returns those that have ended since a time, after an attempt.
func (s *Store) Rebalances(since time.Time) ([]Payment, error) {
	return s.selectPayments(`finished >= ? AND peer != '' AND attempts > 0`, millis{&since})
}

// Refusal is a forward that our channels with a peer lacked the balance for.
type Refusal struct {
	Peer   ln.NodeID
	Time   time.Time
	Amount ln.Msat
}

// SaveRefusals replaces those of the same peer and hour, and forgets all from before a time.
func (s *Store) SaveRefusals(refusals []Refusal, before time.Time) error {
	hour := func(t time.Time) int64 { return t.Truncate(time.Hour).Unix() }
	return s.transact(func(tx *sql.Tx) error {
		for _, r := range refusals {
			if _, err := tx.Exec(`REPLACE INTO refusals VALUES (?, ?, ?, ?)`, r.Peer, hour(r.Time), millis{&r.Time}, r.Amount); err != nil {
				return err
			}
		}
		_, err := tx.Exec(`DELETE FROM refusals WHERE hour < ?`, hour(before))
		return err
	})
}

// Refusals returns them oldest first.
func (s *Store) Refusals() ([]Refusal, error) {
	return collect(s.db, func(r *Refusal) []any { return []any{&r.Peer, millis{&r.Time}, &r.Amount} }, `SELECT peer, time, amount FROM refusals ORDER BY hour`)
}
