package store

import (
	"database/sql"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/scheduler"
)

// ErrNotFound means that no payment matches.
var ErrNotFound = errors.New("no such payment")

// maxEvents is how much of a payment's history is kept, besides its first event.
const maxEvents = 200

// PaymentID names a payment.
type PaymentID string

// Membership says whether a payment was offered to the coalition.
type Membership string

const (
	// Offered is held for a round, or was sent by one.
	Offered Membership = "offered"
	// Released has returned to the ordinary queue.
	Released Membership = "released"
)

// Payment is everything that must survive a crash.
type Payment struct {
	// Seq orders payments by arrival. Admit sets it.
	Seq   int64
	ID    PaymentID
	Hash  ln.Hash
	Kind  Kind
	Payee string
	// Invoice is the one to pay. An LNURL or a rebalance gets it later, with its Hash.
	Invoice        string
	Destination    ln.NodeID
	Description    string
	Label          string
	IdempotencyKey string
	Amount         ln.Msat
	MaxFee         ln.Msat
	TargetFee      *ln.Msat
	// Quote is what paying at once was estimated to cost.
	Quote *ln.Msat
	// OnOffer is the first price that was seen to work, at OnOfferAt, and not taken.
	OnOffer   *ln.Msat
	OnOfferAt time.Time
	Arrival
	Created   time.Time
	Deadline  time.Time
	Hurried   bool
	Coalition Membership
	Batch     string
	// From, unless empty, holds the only channels that it may leave by.
	From  Channels
	Avoid Nodes

	// kinds.go says which kind has which of these three.
	Served
	Chain
	Circle
	Instalments

	State  scheduler.State
	Reason scheduler.Reason
	// Risk, unless empty, says why it will expire unpaid if nothing changes.
	Risk string
	// Attempts counts the calls to lnd that were intended, made or not. FeeLimit
	// and Acknowledged describe the latest.
	Attempts int
	FeeLimit ln.Msat
	// Acknowledged means that lnd has shown us its own record of the attempt.
	Acknowledged bool

	Fee      ln.Msat
	Preimage ln.Preimage
	Routes   Routes
	Finished time.Time
}

// Event is a change of a payment's state, or of the kind of its reason.
type Event struct {
	Time   time.Time
	State  scheduler.State
	Reason scheduler.Reason
}

const paymentColumns = `id, hash, payee, destination, description, label, idempotency_key,
	amount, max_fee, target_fee, quote, created, deadline, hurried, state, reason_code, reason,
	attempts, fee_limit, acknowledged, fee, preimage, finished, coalition,
	kind, invoice, sources, to_channel, goal, address, coins, fee_rate, txid, on_offer, on_offer_at,
	floor, floor_ppm, filled, min_piece, piece, sent, comment, action, notice, surcharge, confirmations,
	batch, risk, avoid, routes, peer, level, drained, rule, worth_ppm, staked,
	lnd_fee, lnd_checked, at_once, one_route, waited`

// fields follows paymentColumns, for reading and for writing.
func (p *Payment) fields() []any {
	return []any{&p.ID, bytes32{(*[32]byte)(&p.Hash)}, &p.Payee, &p.Destination, &p.Description, &p.Label, &p.IdempotencyKey,
		&p.Amount, &p.MaxFee, &p.TargetFee, &p.Quote, millis{&p.Created}, millis{&p.Deadline}, &p.Hurried,
		&p.State, &p.Reason.Code, &p.Reason.Text,
		&p.Attempts, &p.FeeLimit, &p.Acknowledged, &p.Fee, bytes32{(*[32]byte)(&p.Preimage)}, millis{&p.Finished}, &p.Coalition,
		&p.Kind, &p.Invoice, &p.From, channelID{&p.To}, &p.Goal, &p.Address, &p.Coins, &p.FeeRate, &p.TxID,
		&p.OnOffer, millis{&p.OnOfferAt}, &p.Floor, &p.FloorPPM, &p.Filled, &p.MinPiece, &p.Piece, &p.Sent,
		&p.Comment, &p.Action, &p.Notice, &p.Surcharge, &p.Confirmations, &p.Batch, &p.Risk, &p.Avoid, &p.Routes,
		&p.Peer, &p.Level, &p.Drained, &p.Rule, &p.WorthPPM, &p.Staked,
		&p.LndFee, &p.LndChecked, &p.AtOnce, &p.OneRoute, &p.Waited}
}

var paymentValues = placeholders(len(new(Payment).fields()))

func placeholders(n int) string {
	return "(" + strings.TrimPrefix(strings.Repeat(", ?", n), ", ") + ")"
}

// Admit adds payments, or replaces those that have a Seq, and makes keys lead to
// payments, all or nothing. A key that is taken keeps its payment, and a hash
// that is taken is an error.
func (s *Store) Admit(payments []*Payment, keys map[string]PaymentID) error {
	return s.transact(func(tx *sql.Tx) error {
		for _, p := range payments {
			if err := s.admit(tx, p); err != nil {
				return err
			}
		}
		for key, id := range keys {
			if _, err := tx.Exec(`INSERT INTO idempotency_keys VALUES (?, ?) ON CONFLICT DO NOTHING`, key, id); err != nil {
				return err
			}
		}
		return nil
	})
}

func (s *Store) admit(tx *sql.Tx, p *Payment) error {
	if p.Seq != 0 {
		return s.save(tx, p, p.Created)
	}
	if err := checkBudget(tx, p); err != nil {
		return err
	}
	err := tx.QueryRow(`INSERT INTO payments (`+paymentColumns+`) VALUES `+paymentValues+` RETURNING seq`, p.fields()...).Scan(&p.Seq)
	if err != nil {
		return err
	}
	return addEvent(tx, p, p.Created)
}

// Save writes all the payments or none. As a last defence against a fault in the
// caller, it refuses a change of state that could pay twice or above the cap.
func (s *Store) Save(now time.Time, payments ...Payment) error {
	return s.transact(func(tx *sql.Tx) error {
		for i := range payments {
			if err := s.save(tx, &payments[i], now); err != nil {
				return fmt.Errorf("cannot save payment %s: %w", payments[i].ID, err)
			}
		}
		return nil
	})
}

func (s *Store) save(tx *sql.Tx, p *Payment, now time.Time) error {
	var old Payment
	err := tx.QueryRow(`SELECT state, reason_code, risk, attempts, (SELECT coalesce(sum(amount), 0) FROM pieces WHERE payment = id) FROM payments WHERE id = ?`, p.ID).
		Scan(&old.State, &old.Reason.Code, &old.Risk, &old.Attempts, &old.Sent)
	// An instalment can turn out to have been paid after the payment has ended.
	latePiece := p.Sent > 0 && p.State == old.State && p.State != scheduler.Paid
	switch {
	case err != nil:
		return err
	case !old.State.CanBecome(p.State) && !latePiece, p.Attempts != old.Attempts && old.State != scheduler.Waiting:
		return fmt.Errorf("it is %s, and cannot become %s with attempt %d", old.State, p.State, p.Attempts)
	case p.State == scheduler.Sending && p.Fee+p.FeeLimit > p.MaxFee:
		return fmt.Errorf("its fee limit of %s is above the %s left of its cap", p.FeeLimit, p.MaxFee-p.Fee)
	case p.Sent != old.Sent, p.State == scheduler.Sending && p.Sent+p.Piece > p.Amount:
		return fmt.Errorf("its instalments of %s and %s do not fit the %s paid of %s", p.Sent, p.Piece, old.Sent, p.Amount)
	case old.State == scheduler.Sending && p.State != old.State:
		if _, err := tx.Exec(`DELETE FROM parts WHERE payment = ?`, p.ID); err != nil {
			return err
		}
	}
	if _, err := tx.Exec(`UPDATE payments SET (`+paymentColumns+`) = `+paymentValues+` WHERE id = ?`, append(p.fields(), p.ID)...); err != nil {
		return err
	}
	if err := s.postChange(tx, &old, p, now); err != nil || p.State == old.State && p.Reason.Code == old.Reason.Code {
		return err
	}
	return addEvent(tx, p, now)
}

func addEvent(tx *sql.Tx, p *Payment, now time.Time) error {
	_, err := tx.Exec(`INSERT INTO events (payment, time, state, reason_code, reason) VALUES (?, ?, ?, ?, ?)`,
		p.ID, millis{&now}, p.State, p.Reason.Code, p.Reason.Text)
	if err != nil {
		return err
	}
	_, err = tx.Exec(`DELETE FROM events
		WHERE seq IN (SELECT seq FROM events WHERE payment = ?1 ORDER BY seq DESC LIMIT -1 OFFSET ?2)
		AND seq > (SELECT min(seq) FROM events WHERE payment = ?1)`, p.ID, maxEvents)
	return err
}

// Events returns a payment's history, oldest first.
func (s *Store) Events(id PaymentID) ([]Event, error) {
	fields := func(e *Event) []any { return []any{millis{&e.Time}, &e.State, &e.Reason.Code, &e.Reason.Text} }
	return collect(s.db, fields, `SELECT time, state, reason_code, reason FROM events WHERE payment = ? ORDER BY seq`, id)
}
