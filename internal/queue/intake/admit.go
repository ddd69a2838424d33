package intake

import (
	"cmp"
	"crypto/rand"
	"encoding/hex"
	"errors"
	"fmt"
	"time"

	"github.com/lnpatience/patience/internal/payee"
	"github.com/lnpatience/patience/internal/queue/book"
	"github.com/lnpatience/patience/internal/queue/payment"
	"github.com/lnpatience/patience/internal/store"
	"github.com/lnpatience/patience/scheduler"
)

// Admit resolves each submission, and stores them all in one write if none has an error.
// A dry run changes nothing.
func Admit(b *book.Book, batch []*Submission, dryRun bool) (queued bool, err error) {
	var fresh []*Submission
	seen, sound := map[string]int{}, true
	for i, s := range batch {
		if s.Err == nil {
			s.Err = s.resolve(b)
		}
		if s.Err == nil {
			s.Err = s.claimNames(seen, i)
		}
		if sound = sound && s.Err == nil; s.Err == nil && !s.Existing {
			fresh = append(fresh, s)
		}
	}
	if m := b.Market; m.Queued+len(fresh) > m.MaxWaiting && len(fresh) > 0 {
		return false, payment.Errorf(payment.ErrFull, "the queue would pass its limit of %d payments; wait, or raise --queue.maxwaiting", m.MaxWaiting)
	}
	if warn(b, fresh); dryRun || !sound {
		return false, nil
	}

	var payments []*store.Payment
	for _, s := range fresh {
		s.Entry.ID = cmp.Or(s.Entry.ID, NewID())
		payments = append(payments, &s.Entry.Payment.Payment)
	}
	keys := map[string]store.PaymentID{}
	for _, s := range batch {
		if s.IdempotencyKey != "" {
			keys[s.IdempotencyKey] = s.Entry.ID
		}
	}
	if err := b.Store.Admit(payments, keys); err != nil {
		return false, fmt.Errorf("nothing was queued, because the database cannot be written: %w", err)
	}
	for _, s := range fresh {
		e := s.Entry
		b.Add(e)
		b.Log.Info("payment queued", "payment", e.ID, "amount", e.Amount, "cap", e.MaxFee, "deadline", e.Deadline.Format(time.RFC3339))
	}
	return true, nil
}

// NewID returns a random one.
func NewID() store.PaymentID {
	var id [8]byte
	_, _ = rand.Read(id[:])
	return store.PaymentID(hex.EncodeToString(id[:]))
}

// claimNames refuses a submission that repeats an earlier one of its batch.
func (s *Submission) claimNames(seen map[string]int, index int) error {
	var names []string
	if s.to.Invoice != nil {
		names = append(names, "hash "+s.to.Invoice.Hash.String())
	}
	if s.IdempotencyKey != "" {
		names = append(names, "key "+s.IdempotencyKey)
	}
	for _, name := range names {
		if earlier, ok := seen[name]; ok {
			return invalid("it repeats the invoice or key of payment %d of this batch, and can be paid only once", earlier+1)
		}
		seen[name] = index
	}
	return nil
}

// resolve finds the payment that s repeats, or makes a new one.
func (s *Submission) resolve(b *book.Book) error {
	old, err := s.earlier(b.Store)
	known := err == nil
	switch {
	case err != nil && !errors.Is(err, payment.ErrNotFound):
		return err
	case known && (!s.Retry || !retriable(old)):
		return s.repeat(b.EntryOf(old))
	case known && !s.samePayee(old):
		return otherPayment(old)
	case s.inLnd:
		return conflict("this node has already paid that invoice, or lnd is paying it now; nothing was queued")
	case s.amountErr != nil:
		return s.amountErr
	}
	s.Label, s.Comment = cmp.Or(s.Label, old.Label), cmp.Or(s.Comment, old.Comment)
	if s.to.Amount == 0 {
		s.Amount = cmp.Or(s.Amount, old.Amount)
	}
	if err := s.compose(b, old.Sent); err != nil {
		return err
	}
	if s.Entry.Batch = cmp.Or(s.Batch, old.Batch); !known {
		return s.noteAlike(b)
	}
	return continueFrom(&s.Entry.Payment, old)
}

// continueFrom makes a retry go on where a payment has stopped.
func continueFrom(p *payment.Payment, old store.Payment) error {
	p.Seq, p.ID, p.Attempts, p.IdempotencyKey = old.Seq, old.ID, old.Attempts, old.IdempotencyKey
	if p.Is().OwnPreimage {
		p.Hash, p.Preimage = old.Hash, old.Preimage
	}
	if old.Coins != "" {
		p.Amount, p.Chain, p.FeeLimit = old.Amount, old.Chain, old.FeeLimit
	}
	switch {
	case old.Sent == 0:
		return nil
	case p.Amount != old.Amount:
		return invalid("payment %s has sent %s of %s; give that whole amount, and the retry sends the rest", old.ID, old.Sent, old.Amount)
	case p.MaxFee < old.Fee:
		return invalid("payment %s has spent %s on fees, which its cap must cover", old.ID, old.Fee)
	}
	p.Fee, p.Filled, p.Drained, p.MinPiece = old.Fee, old.Filled, old.Drained, cmp.Or(p.MinPiece, old.Amount-old.Sent)
	return nil
}

// samePayee holds for an address however its two URIs are spelt.
func (s *Submission) samePayee(p store.Payment) bool {
	return p.Payee == s.to.Text || s.to.Invoice != nil && p.Invoice == s.to.Invoice.Text ||
		p.Kind == store.Onchain && s.to.Kind == payee.KindOnchain && p.Address == s.to.Address
}

func otherPayment(p store.Payment) error {
	return conflict("its idempotency key or payment hash belongs to payment %s, of another payee or amount; nothing was queued: give a new key, or ask for a new invoice", p.ID)
}

func (s *Submission) earlier(db *store.Store) (store.Payment, error) {
	if s.IdempotencyKey != "" {
		if old, err := db.ByKey(s.IdempotencyKey); !errors.Is(err, payment.ErrNotFound) {
			return old, err
		}
	}
	if s.to.Invoice == nil {
		return store.Payment{}, payment.ErrNotFound
	}
	return db.ByHash(s.to.Invoice.Hash)
}

func retriable(p store.Payment) bool {
	return p.State.Final() && p.State != scheduler.Paid && p.Reason.Code != scheduler.CodeOutcomeUnknown
}

// repeat answers s with the payment that it repeats.
func (s *Submission) repeat(e *book.Entry) error {
	old, amount := e.Payment.Payment, cmp.Or(s.Amount, s.to.Amount, e.Amount)
	switch {
	case s.to.Invoice != nil && e.Invoice == s.to.Invoice.Text && amount != e.Amount && e.MinPiece == 0:
		return invalid("that invoice is already payment %s, for %s, which conflicts with the amount of %s", e.ID, e.Amount, amount)
	case !s.samePayee(old) || amount != e.Amount:
		return otherPayment(old)
	case retriable(old):
		s.notice(fmt.Sprintf("this was submitted before, and is %s; add --retry to queue it again", e.State))
	case e.Is().ChainOnly:
		s.notice("this address and amount, or this key, was submitted before, and nothing new was queued; to pay again, give a new --idempotency-key")
	default:
		s.notice("this was submitted before; nothing new was queued, and the first terms stand")
	}
	s.Entry, s.Existing = e, true
	return nil
}
