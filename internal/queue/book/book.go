// Package book holds the unfinished payments. A change is in the store before it is in
// memory, and subscribers hear of it after that.
package book

import (
	"cmp"
	"encoding/hex"
	"errors"
	"iter"
	"log/slog"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/lnpatience/patience/config"
	"github.com/lnpatience/patience/internal/payee"
	"github.com/lnpatience/patience/internal/queue/market"
	"github.com/lnpatience/patience/internal/queue/payment"
	"github.com/lnpatience/patience/internal/queue/strategy"
	"github.com/lnpatience/patience/internal/stock"
	"github.com/lnpatience/patience/internal/store"
	"github.com/lnpatience/patience/internal/units"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/scheduler"
)

// Entry is a payment in the book. Only its stored record survives a restart.
type Entry struct {
	payment.Payment
	Search strategy.Search
	// stored is the kind of reason that the store has.
	stored scheduler.Code
}

// Book belongs to a Desk's goroutine.
type Book struct {
	Store  *store.Store
	Market *market.View
	Log    *slog.Logger
	// Left is told of each payment that stops waiting.
	Left func(*Entry)
	Subscribers

	entries map[store.PaymentID]*Entry
	// unsaved holds those whose reasons wait for one write together.
	unsaved []*Entry
	// spentOn is the day for which the market has the spending, or zero.
	spentOn time.Time
}

// Load reads the unfinished payments, the latest rebalances, and whether sending is paused.
func (b *Book) Load(now time.Time) (err error) {
	b.entries, b.Market.Coins.Pinned = map[store.PaymentID]*Entry{}, map[store.PaymentID]string{}
	if b.Market.Paused, err = b.Store.Paused(); err != nil {
		return err
	}
	bought, err := b.Store.Rebalances(now.Add(-stock.Memory))
	if err != nil {
		return err
	}
	for i := range bought {
		b.Market.NoteRebalance(&bought[i])
	}
	for after := int64(0); ; {
		page, err := b.Store.List(after, 1000, scheduler.Waiting, scheduler.Sending)
		if err != nil || len(page) == 0 {
			return err
		}
		for _, p := range page {
			if after = p.Seq; p.State == scheduler.Waiting && now.After(p.Deadline) {
				p.Reason.Text = "the daemon was not running at the time"
			}
			if p.Invoice == p.Payee {
				// One copy of the text serves both.
				p.Invoice = p.Payee
			}
			// Only a step clears an obstacle, or each restart would raise the alarm anew.
			b.Add(&Entry{Payment: payment.Payment{Payment: p, Outlook: payment.Outlook{Obstacle: p.Risk}}})
		}
	}
}

// Add takes in a payment that the store holds.
func (b *Book) Add(e *Entry) {
	b.entries[e.ID] = e
	b.account(e)
	b.announce(e)
}

// Has reports whether e is an unfinished payment, and no copy or preview of one.
func (b *Book) Has(e *Entry) bool { return b.entries[e.ID] == e }

// Get returns an unfinished payment, or nil.
func (b *Book) Get(id store.PaymentID) *Entry { return b.entries[id] }

// All yields the unfinished payments in no order.
func (b *Book) All() iter.Seq[*Entry] { return maps.Values(b.entries) }

// Where lists those that match, oldest first.
func (b *Book) Where(match func(*Entry) bool) (found []*Entry) {
	for e := range b.All() {
		if match(e) {
			found = append(found, e)
		}
	}
	slices.SortFunc(found, func(a, b *Entry) int { return cmp.Compare(a.Seq, b.Seq) })
	return found
}

// Waiting lists the waiting payments in no order.
func (b *Book) Waiting() (waiting []*payment.Payment) {
	for e := range b.All() {
		if e.State == scheduler.Waiting {
			waiting = append(waiting, &e.Payment)
		}
	}
	return waiting
}

// EntryOf prefers the live entry, whose reason is fresher than the store's.
func (b *Book) EntryOf(stored store.Payment) *Entry {
	if e := b.entries[stored.ID]; e != nil {
		return e
	}
	return &Entry{Payment: payment.Payment{Payment: stored}}
}

// Find returns the payment that ref names: by its id or the start of that, its hash or its invoice.
func (b *Book) Find(ref string) (*Entry, error) {
	if ref = strings.ToLower(strings.TrimSpace(ref)); ref == "" {
		return nil, payment.Errorf(payment.ErrInvalid, "give a payment's id; `patience list` shows them")
	}
	if hash, named := hashIn(ref, b.Market.Network); named {
		stored, err := b.Store.ByHash(hash)
		if errors.Is(err, payment.ErrNotFound) {
			err = payment.Errorf(payment.ErrNotFound, "no payment has the hash %s; `patience list` shows them", hash)
		}
		return b.EntryOf(stored), err
	}
	switch found, err := b.Store.ByPrefix(ref); {
	case err != nil:
		return nil, err
	case len(found) == 0:
		return nil, payment.Errorf(payment.ErrNotFound, "no payment has the id %.40q; `patience list` shows them", ref)
	case len(found) > 1:
		return nil, payment.Errorf(payment.ErrInvalid, "several payments' ids start with %q; give more of it", ref)
	default:
		return b.EntryOf(found[0]), nil
	}
}

func hashIn(ref string, network ln.Network) (hash ln.Hash, named bool) {
	if len(ref) < 2*len(hash) {
		return hash, false
	}
	if raw, err := hex.DecodeString(ref); err == nil && len(raw) == len(hash) {
		return ln.Hash(raw), true
	}
	if to, err := payee.Parse(ref, network); err == nil && to.Invoice != nil {
		return to.Invoice.Hash, true
	}
	return hash, false
}

// ReadBudget brings the market's figure for today's spending up to date.
func (b *Book) ReadBudget() {
	m := b.Market
	if today := m.Now.Truncate(units.Day); m.Budget != (config.Budget{}) && (m.SpentErr != nil || !today.Equal(b.spentOn)) {
		m.Spent, m.SpentErr = b.Store.Spent(today)
		b.spentOn = today
	}
}

// account keeps the market in step with a payment.
func (b *Book) account(e *Entry) {
	m := b.Market
	e.stored = e.Reason.Code
	m.NoteRebalance(&e.Payment.Payment)
	if delete(m.Coins.Pinned, e.ID); e.State.Final() {
		delete(b.entries, e.ID)
	} else if e.Coins != "" {
		m.Coins.Pinned[e.ID] = e.Coins
	}
	if m.Queued, b.spentOn = len(b.entries), (time.Time{}); e.State != scheduler.Waiting {
		m.Lines.Leave(&e.Payment)
		b.Left(e)
	}
}
