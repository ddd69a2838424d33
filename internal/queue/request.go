package queue

import (
	"cmp"
	"fmt"
	"time"

	"github.com/lnpatience/patience/internal/payee"
	"github.com/lnpatience/patience/internal/store"
	"github.com/lnpatience/patience/internal/units"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/scheduler"
)

// Limits on a request.
const (
	MaxWithin  = 365 * 24 * time.Hour
	maxLabel   = 500
	maxComment = 2000
	maxKey     = 200
	// minOnchain is the smallest output that any kind of address may have.
	minOnchain = 546 * ln.Sat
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
}

func checkTerms(within time.Duration, deadline time.Time, label string) error {
	switch {
	case within != 0 && !deadline.IsZero():
		return errorOf(ErrInvalid, "give a deadline or a time allowed, not both")
	case len(label) > maxLabel:
		return errorOf(ErrInvalid, "the label has %d bytes; the limit is %d", len(label), maxLabel)
	default:
		return nil
	}
}

// check makes the checks that need no state, and reads the payee.
func (r Request) check(network ln.Network) (*payee.Payee, error) {
	if err := checkTerms(r.Within, r.Deadline, r.Label); err != nil {
		return nil, err
	}
	rebalance := r.To != 0
	switch {
	case r.Amount < 0 || r.Amount > ln.MaxAmount:
		return nil, errorOf(ErrInvalid, "the amount must be between 0 and %s", ln.MaxAmount)
	case len(r.Comment) > maxComment:
		return nil, errorOf(ErrInvalid, "the comment has %d bytes; the limit is %d", len(r.Comment), maxComment)
	case len(r.IdempotencyKey) > maxKey:
		return nil, errorOf(ErrInvalid, "the idempotency key has %d bytes; the limit is %d", len(r.IdempotencyKey), maxKey)
	case rebalance && r.Payee != "":
		return nil, errorOf(ErrInvalid, "a rebalance has no payee")
	case rebalance && r.From == "":
		return nil, errorOf(ErrInvalid, "a rebalance needs channels to send from, or any")
	case rebalance:
		return rebalancePayee(r.From, r.To), nil
	}
	to, err := payee.Parse(r.Payee, network)
	if err != nil {
		return nil, errorOf(ErrInvalid, "%w", err)
	}
	return to, nil
}

// newEntry makes a payment, and notices of what the caller may not expect.
// sent is what the payment that it retries has sent.
func (q *Queue) newEntry(req Request, to *payee.Payee, sent ln.Msat) (*entry, []string, error) {
	e := &entry{invoice: to.Invoice, Payment: store.Payment{
		Kind: store.Kind(to.Kind), Payee: to.Text, Description: to.Description, Amount: req.Amount,
		Label: req.Label, IdempotencyKey: req.IdempotencyKey, Created: q.market.now, State: scheduler.Waiting,
		Instalments: store.Instalments{Sent: sent}, Served: store.Served{Comment: req.Comment},
	}}
	var notices []string
	for _, step := range []func(*entry, Request, *payee.Payee) (string, error){q.setPayee, q.setFees, q.setDeadline, q.setCoalition, q.setSteering, setFallback, setInstalments} {
		notice, err := step(e, req, to)
		if err != nil {
			return nil, nil, err
		}
		if notice != "" {
			notices = append(notices, notice)
		}
	}
	e.Reason = scheduler.Reason{Code: scheduler.CodeQueued, Text: fmt.Sprintf("queued with a cap of %s", e.MaxFee)}
	return e, notices, nil
}

func (q *Queue) setPayee(e *entry, req Request, to *payee.Payee) (string, error) {
	if e.Comment != "" && !e.is().comments {
		return "", errorOf(ErrInvalid, "only a Lightning address or an LNURL takes a comment; for your own records, use --label")
	}
	return "", e.kind().setUp(q, e, req, to)
}

// setAmount is for money that leaves this node.
func (q *Queue) setAmount(e *entry, req Request, to *payee.Payee) (err error) {
	switch e.Amount, err = to.AmountToPay(req.Amount); {
	case err != nil:
		return errorOf(ErrInvalid, "%w", err)
	case e.Destination != "" && e.Destination == q.market.Info.ID:
		return errorOf(ErrInvalid, "the payee is this node itself; to move funds between channels, use `patience rebalance`")
	case q.cfg.Budget.Amount != nil && cmp.Or(req.MinPiece, e.Amount) > *q.cfg.Budget.Amount:
		return errorOf(ErrInvalid, "%s is more than a whole day's budget of %s; raise --budget.amount", cmp.Or(req.MinPiece, e.Amount), *q.cfg.Budget.Amount)
	}
	return nil
}

func (q *Queue) defaultCap(amount ln.Msat) ln.Msat {
	return max(q.cfg.MaxFee.Of(amount), q.cfg.MaxFeeFloor)
}

func (q *Queue) setFees(e *entry, req Request, _ *payee.Payee) (string, error) {
	e.MaxFee = q.defaultCap(e.Amount)
	return "", changeFees(&e.Payment, req.MaxFee, req.TargetFee)
}

// changeFees leaves a fee that is nil as it is.
func changeFees(p *store.Payment, maxFee, target *units.Fee) error {
	if maxFee != nil {
		p.MaxFee = maxFee.Of(p.Amount)
	}
	if target != nil {
		p.TargetFee = new(target.Of(p.Amount))
	}
	if p.TargetFee != nil && *p.TargetFee > p.MaxFee {
		return errorOf(ErrInvalid, "the target fee of %s is above the cap of %s; lower it, or raise --max-fee", *p.TargetFee, p.MaxFee)
	}
	return nil
}

func (q *Queue) setDeadline(e *entry, req Request, to *payee.Payee) (notice string, err error) {
	e.Deadline, notice, err = q.deadline(cmp.Or(req.Within, q.cfg.Within), req.Deadline, to.Invoice)
	return notice, err
}

// deadline is a time, or else within from now, but before the expiry of an invoice.
func (q *Queue) deadline(within time.Duration, at time.Time, invoice *payee.Invoice) (_ time.Time, notice string, _ error) {
	now := q.market.now
	if !at.IsZero() {
		within = at.Sub(now)
	}
	if within <= 0 || within > MaxWithin {
		return at, "", errorOf(ErrInvalid, "the deadline must be in the future, and at most %s away", units.FormatDuration(MaxWithin))
	}
	if invoice != nil {
		// An invoice that is about to expire keeps half of its time.
		life := invoice.Expires.Sub(now)
		usable := min(life-min(q.cfg.ExpiryMargin, life/2), within)
		// A day's invoice is always a little short of a day.
		if usable < within-within/10 {
			notice = fmt.Sprintf("the invoice expires in %s, so the deadline is cut from %s to %s; to wait longer, ask for a longer one, or pay a Lightning address",
				units.FormatDuration(life), units.FormatDuration(within), units.FormatDuration(usable))
		}
		within = usable
	}
	// A deadline is a time on the wall clock, also across a suspend.
	return now.Add(within).Round(0), notice, nil
}

func (q *Queue) setCoalition(e *entry, req Request, to *payee.Payee) (string, error) {
	switch {
	case !req.Coalition:
		return "", nil
	case !q.cfg.Coalition:
		return "", errorOf(ErrConflict, "this node is in no coalition; leave out --coalition, or start patienced with --coalition.broker")
	case to.Invoice == nil || to.Invoice.Blinded():
		return "", errorOf(ErrInvalid, "a coalition takes only invoices, and not blinded ones; leave out --coalition")
	}
	e.Coalition = store.Offered
	return "", nil
}

func setFallback(e *entry, req Request, to *payee.Payee) (string, error) {
	var obstacle string
	switch {
	case !req.Onchain && e.is().chainOnly:
		return "", errorOf(ErrInvalid, "that payee can be paid only on chain; add --fallback onchain to allow it")
	case !req.Onchain:
		return "", nil
	case to.Address == "":
		obstacle = "the payee gives no address"
	case (e.Amount+to.Surcharge)%ln.Sat != 0 || e.Amount+to.Surcharge < minOnchain:
		obstacle = fmt.Sprintf("the amount is not whole sat, or is under %s", minOnchain)
	case to.Surcharge > 0:
		e.Address, e.Surcharge = to.Address, to.Surcharge
		return fmt.Sprintf("on chain the payee asks %s more, which counts as a fee", e.Surcharge), nil
	default:
		e.Address = to.Address
		return "", nil
	}
	if e.is().chainOnly {
		return "", errorOf(ErrInvalid, "it cannot be paid on chain: %s", obstacle)
	}
	return "it cannot fall back on chain: " + obstacle, nil
}
