package intake

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/lnpatience/patience/internal/payee"
	"github.com/lnpatience/patience/internal/queue/book"
	"github.com/lnpatience/patience/internal/queue/market"
	"github.com/lnpatience/patience/internal/queue/payment"
	"github.com/lnpatience/patience/internal/store"
	"github.com/lnpatience/patience/internal/units"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/scheduler"
)

// Change is new terms for a payment. What is zero stays as it is.
type Change struct {
	MaxFee, TargetFee *units.Fee
	NoTarget          bool
	// Within counts from now.
	Within   time.Duration
	Deadline time.Time
	Label    *string
}

// Check makes the checks that need no payment.
func (c Change) Check() error {
	switch {
	case c == Change{}:
		return invalid("give something to change: the cap, the target fee, the deadline or the label")
	case c.NoTarget && c.TargetFee != nil:
		return invalid("give a target fee or remove it, not both")
	default:
		return nil
	}
}

// Edit commits new terms for a waiting payment.
func Edit(b *book.Book, e *book.Entry, c Change) (notices []string, err error) {
	if e.State != scheduler.Waiting {
		return nil, e.NotWaiting("changed", "edit")
	}
	p := e.Payment.Payment
	if c.NoTarget {
		p.TargetFee = nil
	}
	if c.Label != nil {
		p.Label = *c.Label
	}
	if err := cmp.Or(checkTerms(c.Within, c.Deadline, p.Label), changeFees(&p, c.MaxFee, c.TargetFee), e.Parse(b.Market.Network)); err != nil {
		return nil, err
	}
	switch {
	case e.Optional() && p.MaxFee > e.MaxFee:
		return nil, conflict("a rule has ordered it, and has set its cap aside from a budget; to pay more, cancel it and use `patience rebalance`")
	case p.MaxFee < p.Fee:
		return nil, invalid("its instalments have cost %s, which the cap must cover", p.Fee)
	case p.Coins != "" && p.MaxFee < p.FeeLimit:
		return nil, conflict("a transaction with a fee of up to %s may yet appear, which the cap must cover", p.FeeLimit)
	case p.MaxFee != e.MaxFee:
		// A round has planned with the old cap.
		payment.LeaveCoalition(&p)
		notices = append(notices, lavishCap(b.Market, p))
	}
	if c.Within != 0 || !c.Deadline.IsZero() {
		invoice := e.Bill
		if e.Is().Fetches {
			invoice = nil
		}
		notice, err := changeDeadline(&p, b.Market, c.Within, c.Deadline, invoice)
		if err != nil {
			return nil, err
		}
		p.Hurried, notices = false, append(notices, notice)
	}
	if p.Hurried {
		notices = append(notices, "send-now still applies, so it goes at the best price under the cap; a new deadline makes it wait again")
	}
	p.Reason = scheduler.Reason{Code: scheduler.CodeEdited, Text: describeEdit(e.Payment.Payment, p)}
	if err := b.Commit(func(stored *store.Payment) { *stored = p }, e); err != nil {
		return nil, err
	}
	e.Search, e.Obstacle = e.Search.AfterEdit(), ""
	return slices.DeleteFunc(notices, func(notice string) bool { return notice == "" }), nil
}

func describeEdit(old, p store.Payment) string {
	target := func(p store.Payment) string {
		if p.TargetFee == nil {
			return "none"
		}
		return p.TargetFee.String()
	}
	deadline := func(p store.Payment) string { return p.Deadline.UTC().Format(time.DateTime + " MST") }
	var changes []string
	note := func(what, from, to string) {
		if from != to {
			changes = append(changes, fmt.Sprintf("the %s from %s to %s", what, from, to))
		}
	}
	note("cap", old.MaxFee.String(), p.MaxFee.String())
	note("target fee", target(old), target(p))
	note("deadline", deadline(old), deadline(p))
	note("label", fmt.Sprintf("%q", old.Label), fmt.Sprintf("%q", p.Label))
	return "you changed " + cmp.Or(strings.Join(changes, ", and "), "nothing")
}

func checkTerms(within time.Duration, deadline time.Time, label string) error {
	switch {
	case within != 0 && !deadline.IsZero():
		return invalid("give a deadline or a time allowed, not both")
	case len(label) > maxLabel:
		return invalid("the label has %d bytes; the limit is %d", len(label), maxLabel)
	default:
		return nil
	}
}

func defaultCap(m *market.View, amount ln.Msat) ln.Msat {
	return max(m.MaxFee.Of(amount), m.MaxFeeFloor)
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
		return invalid("the target fee of %s is above the cap of %s; lower it, or raise --max-fee", *p.TargetFee, p.MaxFee)
	}
	return nil
}

// changeDeadline sets a time, or else within from now, but before the expiry of an invoice.
func changeDeadline(p *store.Payment, m *market.View, within time.Duration, at time.Time, invoice *payee.Invoice) (notice string, _ error) {
	if !at.IsZero() {
		within = at.Sub(m.Now)
	}
	if within <= 0 || within > MaxWithin {
		return "", invalid("the deadline must be in the future, and at most %s away", units.FormatDuration(MaxWithin))
	}
	if invoice != nil {
		// An invoice that is about to expire keeps half of its time.
		life := invoice.Expires.Sub(m.Now)
		usable := min(life-min(m.ExpiryMargin, life/2), within)
		// A day's invoice is always a little short of a day.
		if usable < within-within/10 {
			notice = fmt.Sprintf("the invoice expires in %s, so the deadline is cut from %s to %s; to wait longer, ask for a longer one, or pay a Lightning address",
				units.FormatDuration(life), units.FormatDuration(within), units.FormatDuration(usable))
		}
		within = usable
	}
	// A deadline is a time on the wall clock, also across a suspend.
	p.Deadline = m.Now.Add(within).Round(0)
	return notice, nil
}
