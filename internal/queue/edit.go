package queue

import (
	"cmp"
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/lnpatience/patience/internal/store"
	"github.com/lnpatience/patience/internal/units"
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

// Edit changes a waiting payment's terms, and decides about it afresh.
func (q *Queue) Edit(ctx context.Context, ref string, c Change) (Detail, error) {
	switch {
	case c == Change{}:
		return Detail{}, errorOf(ErrInvalid, "give something to change: the cap, the target fee, the deadline or the label")
	case c.NoTarget && c.TargetFee != nil:
		return Detail{}, errorOf(ErrInvalid, "give a target fee or remove it, not both")
	}
	var (
		e       *entry
		notices []string
	)
	err := q.betweenAttempts(ctx, func() (_ []*entry, err error) {
		e, err = q.find(ref)
		return []*entry{e}, err
	}, func() (err error) {
		notices, err = q.edit(e, c)
		return err
	})
	if err != nil {
		return Detail{}, err
	}
	detail, err := q.Get(ctx, string(e.ID))
	detail.Notices = notices
	return detail, err
}

func (q *Queue) edit(e *entry, c Change) (notices []string, err error) {
	if e.State != scheduler.Waiting {
		return nil, notWaiting(e, "changed", "edit")
	}
	p := e.Payment
	if c.NoTarget {
		p.TargetFee = nil
	}
	if c.Label != nil {
		p.Label = *c.Label
	}
	if err := cmp.Or(checkTerms(c.Within, c.Deadline, p.Label), changeFees(&p, c.MaxFee, c.TargetFee), q.parse(e)); err != nil {
		return nil, err
	}
	switch {
	case p.MaxFee < p.Fee:
		return nil, errorOf(ErrInvalid, "its instalments have cost %s, which the cap must cover", p.Fee)
	case p.Coins != "" && p.MaxFee < p.FeeLimit:
		return nil, errorOf(ErrConflict, "a transaction with a fee of up to %s may yet appear, which the cap must cover", p.FeeLimit)
	case p.MaxFee != e.MaxFee && q.lavish(p):
		notices = append(notices, lavishCap(p))
	}
	if c.Within != 0 || !c.Deadline.IsZero() {
		invoice := e.invoice
		if e.is().fetches {
			invoice = nil
		}
		var notice string
		if p.Deadline, notice, err = q.deadline(c.Within, c.Deadline, invoice); err != nil {
			return nil, err
		}
		if p.Hurried = false; notice != "" {
			notices = append(notices, notice)
		}
	}
	if p.MaxFee != e.MaxFee {
		// A round has planned with the old cap.
		leaveCoalition(&p)
	}
	p.Reason = scheduler.Reason{Code: scheduler.CodeEdited, Text: describeEdit(e.Payment, p)}
	if err := q.commit(e, func(stored *store.Payment) { *stored = p }); err != nil {
		return nil, err
	}
	e.search = searching{misses: e.search.misses, probing: e.search.probing, keepPiece: e.search.keepPiece}
	e.failures, e.split.basis, e.split.rival, e.danger.obstacle = scheduler.Failures{}, planBasis{}, nil, ""
	q.review([]*entry{e})
	q.risksAt = time.Time{}
	q.watchRisks()
	return notices, nil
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
