package queue

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/lnpatience/patience/internal/store"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/lndclient"
	"github.com/lnpatience/patience/scheduler"
)

// A cap is out of proportion above this share of the amount, unless it is small or the default.
const (
	lavishShare = 20
	smallCap    = 100 * ln.Sat
)

// warn tells the new payments of a batch what will keep them from being paid, or
// looks like a slip.
func (q *Queue) warn(fresh []*submission) {
	m, entries := &q.market, slices.Clone(q.entries)
	for _, s := range fresh {
		if entries = append(entries, s.entry); s.entry.Quote != nil {
			s.entry.danger.fee = *s.entry.Quote
		}
	}
	overdrawn := q.overdrawn(entries)
	for _, s := range fresh {
		e := s.entry
		warnings := []string{q.forbidden(e), overdrawn[e]}
		if e.Address != "" {
			warnings = append(warnings, m.Forbids(lndclient.Onchain))
		}
		if e.Coalition == store.Offered {
			warnings = append(warnings, m.Forbids(lndclient.Coalitions))
		}
		if q.lavish(e.Payment) {
			warnings = append(warnings, lavishCap(e.Payment))
		}
		if m.paused {
			warnings = append(warnings, "sending is paused; `patience resume` starts it again")
		}
		for _, warning := range warnings {
			if warning != "" && !slices.Contains(s.notices, warning) {
				s.notices = append(s.notices, warning)
			}
		}
	}
}

func (q *Queue) lavish(p store.Payment) bool {
	return p.MaxFee > max(p.Amount/lavishShare, smallCap, q.defaultCap(p.Amount))
}

func lavishCap(p store.Payment) string {
	return fmt.Sprintf("the cap of %s is %.0f%% of the amount, and at its last call the payment takes any route under it; check the unit",
		p.MaxFee, 100*float64(p.MaxFee)/float64(p.Amount))
}

// routeWarning goes by the cheapest open route's fee. With single, splits were not weighed.
func (q *Queue) routeWarning(e *entry, fee *ln.Msat, single bool) []string {
	const outcome = "; unless that changes, it expires unpaid"
	route := "route"
	if single && e.splittable() {
		route = "single route"
	}
	switch _, known := q.target(e); {
	case !q.market.Ready || !known || e.Address != "" || e.State != scheduler.Waiting:
		return nil
	case fee != nil && *fee > e.feeCap():
		return []string{fmt.Sprintf("the cheapest open %s costs %s, above the cap of %s"+outcome, route, *fee, e.feeCap())}
	case fee != nil || !e.is().staysOurs && q.market.total < e.amount():
		// The second has its own warning.
		return nil
	case !q.market.covers(e):
		return []string{fmt.Sprintf("the channels that it may use can send it only %s now"+outcome, q.market.usable(e))}
	default:
		return []string{"no open " + route + " to the payee is known" + outcome}
	}
}

// priceFallbacks asks lnd about the largest of the new payments that may go on chain,
// and lets that fee stand for the others.
func (q *Queue) priceFallbacks(ctx context.Context, details ...*Detail) {
	details = slices.DeleteFunc(details, func(d *Detail) bool { return d.Address == "" || d.Existing || d.State != scheduler.Waiting })
	if view := q.cfg.Node.View(); len(details) == 0 || !view.Ready || view.Forbids(lndclient.Onchain) != "" {
		return
	}
	ctx, cancel := context.WithTimeout(ctx, lookupLimit)
	defer cancel()
	largest := slices.MaxFunc(details, func(a, b *Detail) int { return cmp.Compare(a.Amount, b.Amount) })
	transfer, err := q.cfg.Node.PlanTransfer(ctx, largest.Address, largest.Amount+largest.Surcharge, nil)
	if err != nil {
		largest.Notices = append(largest.Notices, "it cannot go on chain now: "+err.Error())
		return
	}
	for _, d := range details {
		if d.ChainFee = new(transfer.MaxFee + d.Surcharge); *d.ChainFee > d.MaxFee {
			d.Notices = append(d.Notices, fmt.Sprintf("on chain it would cost about %s now, above the cap of %s", *d.ChainFee, d.MaxFee))
		}
	}
}
