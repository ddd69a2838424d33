// Package intake turns a request into a payment that may be stored: it settles the payee,
// the cap and the deadline, recognises repeats, and warns of what will keep a payment from
// being paid. It also checks changes to those terms.
package intake

import (
	"cmp"
	"fmt"
	"time"

	"github.com/lnpatience/patience/internal/payee"
	"github.com/lnpatience/patience/internal/queue/book"
	"github.com/lnpatience/patience/internal/queue/payment"
	"github.com/lnpatience/patience/internal/store"
	"github.com/lnpatience/patience/internal/units"
	"github.com/lnpatience/patience/ln"
)

// Limits on a request.
const (
	MaxWithin  = 365 * units.Day
	MaxKey     = 200
	maxLabel   = 500
	maxComment = 2000
)

// Request asks for a payment. Zero values take the defaults.
type Request struct {
	// Payee is empty for a rebalance, which names From and To instead.
	Payee string
	// From, unless empty, holds the only channels that it may leave by.
	From  store.Channels
	To    ln.ChannelID
	Avoid store.Nodes
	// Floor is what each of From keeps, as a sum or a share of its capacity.
	Floor  *units.Fee
	Amount ln.Msat
	// MinPiece, unless zero, lets it go in instalments of at least that.
	MinPiece ln.Msat
	// Deadline may be given instead of Within.
	Within            time.Duration
	Deadline          time.Time
	MaxFee, TargetFee *units.Fee
	Label             string
	// Comment goes to an LNURL's server.
	Comment        string
	IdempotencyKey string
	// Retry queues a payment again that is known to have ended unpaid.
	Retry bool
	// Coalition offers the payment to the next round.
	Coalition bool
	// Onchain lets it go to the payee's address at its deadline.
	Onchain bool
	// Ordered is set for a rule's purchase.
	Ordered store.Ordered
}

// Submission is a request on its way into the book.
type Submission struct {
	Request
	Batch string
	to    *payee.Payee
	// inLnd means that lnd has paid the invoice, or is paying it.
	inLnd bool
	// amountErr is for an LNURL that was given no amount, unless it is a repeat.
	amountErr error

	// Admit sets these. Entry is an earlier payment if Existing is set.
	Entry    *book.Entry
	Existing bool
	Notices  []string
	Err      error
}

// Read makes the checks that need no book, and so may run beside the desk. lndHas reports
// whether lnd has paid a hash, or is paying it.
func Read(req Request, network ln.Network, lndHas func(ln.Hash) bool) *Submission {
	s := &Submission{Request: req}
	if s.to, s.Err = req.check(network); s.Err != nil {
		return s
	}
	if s.to.Kind == payee.KindOnchain {
		// This stands in for the hash that an address lacks.
		s.IdempotencyKey = cmp.Or(s.IdempotencyKey, fmt.Sprintf("%s %d", s.to.Address, int64(max(s.Amount, s.to.Amount))))
	}
	s.inLnd = s.to.Invoice != nil && lndHas(s.to.Invoice.Hash)
	return s
}

func (r Request) check(network ln.Network) (*payee.Payee, error) {
	if err := checkTerms(r.Within, r.Deadline, r.Label); err != nil {
		return nil, err
	}
	switch rebalance := r.To != 0; {
	case r.Amount < 0 || r.Amount > ln.MaxAmount:
		return nil, invalid("the amount must be between 0 and %s", ln.MaxAmount)
	case len(r.Comment) > maxComment:
		return nil, invalid("the comment has %d bytes; the limit is %d", len(r.Comment), maxComment)
	case len(r.IdempotencyKey) > MaxKey:
		return nil, invalid("the idempotency key has %d bytes; the limit is %d", len(r.IdempotencyKey), MaxKey)
	case rebalance && r.Payee != "":
		return nil, invalid("a rebalance has no payee")
	case rebalance && r.From == "":
		return nil, invalid("a rebalance needs channels to send from, or any")
	case rebalance:
		return &payee.Payee{Kind: payee.Kind(store.Rebalance), Text: fmt.Sprintf("rebalance %s to %s", r.From, r.To)}, nil
	}
	to, err := payee.Parse(r.Payee, network)
	if err != nil {
		return nil, invalid("%w", err)
	}
	return to, nil
}

func invalid(format string, args ...any) error {
	return payment.Errorf(payment.ErrInvalid, format, args...)
}

func conflict(format string, args ...any) error {
	return payment.Errorf(payment.ErrConflict, format, args...)
}
