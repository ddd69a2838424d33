package queue

import (
	"cmp"
	"errors"
	"fmt"
	"time"

	"github.com/lnpatience/patience/internal/payee"
	"github.com/lnpatience/patience/internal/store"
	"github.com/lnpatience/patience/scheduler"
)

// claimNames refuses a submission that repeats an earlier one of its batch.
func (s *submission) claimNames(seen map[string]int, index int) error {
	var names []string
	if s.to.Invoice != nil {
		names = append(names, "hash "+s.to.Invoice.Hash.String())
	}
	if s.IdempotencyKey != "" {
		names = append(names, "key "+s.IdempotencyKey)
	}
	for _, name := range names {
		if earlier, ok := seen[name]; ok {
			return errorOf(ErrInvalid, "it repeats the invoice or key of payment %d of this batch, and can be paid only once", earlier+1)
		}
		seen[name] = index
	}
	return nil
}

// resolve finds the payment that s repeats, or makes a new one.
func (q *Queue) resolve(s *submission) (err error) {
	old, err := q.existing(s)
	known := err == nil
	switch {
	case err != nil && !errors.Is(err, ErrNotFound):
		return err
	case known && (!s.Retry || !retriable(old)):
		return s.repeat(q.entryOf(old))
	case known && !samePayee(old, s.to):
		return otherPayment(old)
	case s.inLnd:
		return errorOf(ErrConflict, "this node has already paid that invoice, or lnd is paying it now; nothing was queued")
	case s.amountErr != nil:
		return s.amountErr
	}
	s.Label, s.Comment = cmp.Or(s.Label, old.Label), cmp.Or(s.Comment, old.Comment)
	if s.to.Amount == 0 {
		s.Amount = cmp.Or(s.Amount, old.Amount)
	}
	if s.entry, s.notices, err = q.newEntry(s.Request, s.to, old.Sent); err != nil {
		return err
	}
	if s.entry.Batch = cmp.Or(s.batch, old.Batch); !known {
		return q.noteAlike(s)
	}
	e := s.entry
	e.Seq, e.ID, e.Attempts, e.IdempotencyKey = old.Seq, old.ID, old.Attempts, old.IdempotencyKey
	if e.is().ownPreimage {
		e.Hash, e.Preimage = old.Hash, old.Preimage
	}
	if old.Coins != "" {
		e.Amount, e.Chain, e.FeeLimit = old.Amount, old.Chain, old.FeeLimit
	}
	return e.continueFrom(old)
}

// noteAlike warns of a new payment that may be an old one under another key.
func (q *Queue) noteAlike(s *submission) error {
	const recently = 7 * day
	if is := s.entry.is(); is.staysOurs || is.oneHash && s.entry.Address == "" {
		return nil
	}
	switch old, err := q.cfg.Store.Alike(s.entry.Payment, q.market.now.Add(-recently)); {
	case errors.Is(err, ErrNotFound):
	case err != nil:
		return err
	case old.State == scheduler.Paid:
		s.notices = append(s.notices, fmt.Sprintf("payment %s already paid %s to this payee on %s, and this pays them again", old.ID, old.Amount, old.Finished.UTC().Format(time.DateOnly)))
	default:
		s.notices = append(s.notices, fmt.Sprintf("payment %s of %s to this payee is already queued, and this pays them again", old.ID, old.Amount))
	}
	return nil
}

func samePayee(p store.Payment, to *payee.Payee) bool {
	return p.Payee == to.Text || to.Invoice != nil && p.Invoice == to.Invoice.Text || sameAddress(p, to)
}

func otherPayment(p store.Payment) error {
	return errorOf(ErrConflict, "its idempotency key or payment hash belongs to payment %s, of another payee or amount; nothing was queued: give a new key, or ask for a new invoice", p.ID)
}

func (q *Queue) existing(s *submission) (store.Payment, error) {
	if s.IdempotencyKey != "" {
		if old, err := q.cfg.Store.ByKey(s.IdempotencyKey); !errors.Is(err, ErrNotFound) {
			return old, err
		}
	}
	if s.to.Invoice == nil {
		return store.Payment{}, ErrNotFound
	}
	return q.cfg.Store.ByHash(s.to.Invoice.Hash)
}

func retriable(p store.Payment) bool {
	return p.State.Final() && p.State != scheduler.Paid && p.Reason.Code != scheduler.CodeOutcomeUnknown
}

// repeat answers s with the payment that it repeats.
func (s *submission) repeat(e *entry) error {
	amount := cmp.Or(s.Amount, s.to.Amount, e.Amount)
	notice := "this was submitted before; nothing new was queued, and the first terms stand"
	switch {
	case s.to.Invoice != nil && e.Invoice == s.to.Invoice.Text && amount != e.Amount && e.MinPiece == 0:
		return errorOf(ErrInvalid, "that invoice is already payment %s, for %s, which conflicts with the amount of %s", e.ID, e.Amount, amount)
	case !samePayee(e.Payment, s.to) || amount != e.Amount:
		return otherPayment(e.Payment)
	case retriable(e.Payment):
		notice = fmt.Sprintf("this was submitted before, and is %s; add --retry to queue it again", e.State)
	case e.is().chainOnly:
		notice = "this address and amount, or this key, was submitted before, and nothing new was queued; to pay again, give a new --idempotency-key"
	}
	s.entry, s.existing, s.notices = e, true, []string{notice}
	return nil
}
