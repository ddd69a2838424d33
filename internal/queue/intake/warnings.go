package intake

import (
	"errors"
	"fmt"
	"time"

	"github.com/lnpatience/patience/internal/queue/book"
	"github.com/lnpatience/patience/internal/queue/market"
	"github.com/lnpatience/patience/internal/queue/payment"
	"github.com/lnpatience/patience/internal/queue/strategy"
	"github.com/lnpatience/patience/internal/route"
	"github.com/lnpatience/patience/internal/store"
	"github.com/lnpatience/patience/internal/units"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/lndclient"
	"github.com/lnpatience/patience/scheduler"
)

// A cap is out of proportion above this share of the amount, unless it is small or the default.
const (
	lavishShare = 20
	smallCap    = 100 * ln.Sat
)

// warn quotes the new payments of a batch, and tells them what will keep them from being
// paid, or looks like a slip.
func warn(b *book.Book, fresh []*Submission) {
	m, waiting := b.Market, b.Waiting()
	for _, s := range fresh {
		p := &s.Entry.Payment
		// One search for a single route, since a batch holds the queue up for each of these.
		if waiting = append(waiting, p); m.Ready && !p.Is().ChainOnly {
			board := s.Entry.Search.Board(p, m)
			if board.ListWays(board.Survey(route.Next)); board.AtOnce() != nil {
				p.Quote, p.Price = board.AtOnce(), *board.AtOnce()
			}
		}
	}
	overdrawn := m.Overdrawn(waiting)
	for _, s := range fresh {
		p := &s.Entry.Payment
		if s.notice(m.Forbidden(p), overdrawn[p]); p.Address != "" {
			s.notice(m.Forbids(lndclient.Onchain))
		}
		if p.Coalition == store.Offered {
			s.notice(m.Forbids(lndclient.Coalitions))
		}
		if s.notice(lavishCap(m, p.Payment)); m.Paused {
			s.notice(strategy.Paused.Text)
		}
	}
}

// lavishCap is empty for a cap that is in proportion.
func lavishCap(m *market.View, p store.Payment) string {
	if p.MaxFee <= max(p.Amount/lavishShare, smallCap, defaultCap(m, p.Amount)) {
		return ""
	}
	return fmt.Sprintf("the cap of %s is %.0f%% of the amount, and at its last call the payment takes any route under it; check the unit",
		p.MaxFee, 100*float64(p.MaxFee)/float64(p.Amount))
}

// noteAlike warns of a new payment that may be an old one under another key.
func (s *Submission) noteAlike(b *book.Book) error {
	const recently = 7 * units.Day
	if is := s.Entry.Is(); is.StaysOurs || is.OneHash && s.Entry.Address == "" {
		return nil
	}
	switch old, err := b.Store.Alike(s.Entry.Payment.Payment, b.Market.Now.Add(-recently)); {
	case errors.Is(err, payment.ErrNotFound):
	case err != nil:
		return err
	case old.State == scheduler.Paid:
		s.notice(fmt.Sprintf("payment %s already paid %s to this payee on %s, and this pays them again", old.ID, old.Amount, old.Finished.UTC().Format(time.DateOnly)))
	default:
		s.notice(fmt.Sprintf("payment %s of %s to this payee is already queued, and this pays them again", old.ID, old.Amount))
	}
	return nil
}

// RouteWarning goes by the cheapest open route's fee. With single, splits were not weighed.
func RouteWarning(m *market.View, p *payment.Payment, fee *ln.Msat, single bool) []string {
	const outcome = "; unless that changes, it expires unpaid"
	route := "route"
	if single && p.Splittable() {
		route = "single route"
	}
	switch _, known := m.Target(p); {
	case !m.Ready || !known || p.Address != "" || p.State != scheduler.Waiting:
		return nil
	case fee != nil && *fee > p.FeeCap():
		return []string{fmt.Sprintf("the cheapest open %s costs %s"+outcome, route, units.Above(*fee, p.FeeCap()))}
	case fee != nil || !p.Is().StaysOurs && m.Funds.Total() < p.Due():
		// The second has its own warning.
		return nil
	case !m.Funds.Covers(p):
		return []string{fmt.Sprintf("the channels that it may use can send it only %s now"+outcome, units.Rounded(m.Funds.Usable(p)))}
	default:
		return []string{"no open " + route + " to the payee is known" + outcome}
	}
}
