package book

import (
	"fmt"
	"strings"

	"github.com/lnpatience/patience/internal/store"
	"github.com/lnpatience/patience/internal/units"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/scheduler"
)

// Commit applies a change to entries once the store holds it for all of them.
func (b *Book) Commit(change func(*store.Payment), entries ...*Entry) error {
	return b.commit(change, entries, func(changed []store.Payment) error { return b.Store.Save(b.Market.Now, changed...) })
}

// CommitPiece is Commit for a payment that an instalment has advanced.
func (b *Book) CommitPiece(change func(*store.Payment), e *Entry, piece store.Piece) error {
	return b.commit(change, []*Entry{e}, func(changed []store.Payment) error { return b.Store.SavePiece(changed[0], piece) })
}

// Move commits a new state with its reason.
func (b *Book) Move(state scheduler.State, reason scheduler.Reason, entries ...*Entry) error {
	return b.Commit(func(p *store.Payment) { p.State, p.Reason = state, reason }, entries...)
}

func (b *Book) commit(change func(*store.Payment), entries []*Entry, save func([]store.Payment) error) error {
	if len(entries) == 0 {
		return nil
	}
	changed := make([]store.Payment, len(entries))
	for i, e := range entries {
		p := &changed[i]
		*p = e.Payment.Payment
		if change(p); p.State.Final() {
			if p.Finished, p.Risk = b.Market.Now, ""; p.Sent > 0 && p.Sent < p.Amount {
				p.Reason.Text = fmt.Sprintf("%s of %s went, with fees of %s%s; %s", p.Sent, p.Amount, units.Rounded(p.Fee), b.Market.DescribeFilled(*p),
					strings.Replace(p.Reason.Text, "nothing was paid", "nothing more was paid", 1))
			}
		}
	}
	if err := save(changed); err != nil {
		b.Log.Error("cannot write to the database", "payment", entries[0].ID, "error", err)
		return err
	}
	for i, e := range entries {
		old := e.Payment.Payment
		if e.Payment.Payment = changed[i]; e.State != old.State {
			b.Log.Info("payment "+string(e.State), "payment", e.ID, "reason", e.Reason.Text)
		}
		if e.Risk != "" && old.Risk == "" {
			b.Log.Warn("payment at risk", "payment", e.ID, "reason", e.Risk)
		}
		if b.account(e); e.State != old.State || e.Reason.Code != old.Reason.Code || e.Risk != old.Risk {
			b.announce(e)
		}
	}
	return nil
}

// Note gives a waiting payment a reason, and the first price that it passes over. These
// guard no money, so they are stored by the next Flush.
func (b *Book) Note(e *Entry, reason scheduler.Reason, onOffer *ln.Msat) {
	news, first := reason.Code != e.Reason.Code, onOffer != nil && e.OnOffer == nil && e.MinPiece == 0
	if e.Reason = reason; first {
		e.OnOffer, e.OnOfferAt = onOffer, b.Market.Now
	}
	// An outage is the same for every payment, and neither it nor its end is worth a write for each.
	if first || reason.Code != e.stored && reason.Code != scheduler.CodeLndUnavailable {
		e.stored, b.unsaved = reason.Code, append(b.unsaved, e)
	}
	if news {
		b.announce(e)
	}
}

// NoteArrival gives a payment its prices on arrival. The next Flush stores them if they have become final.
func (b *Book) NoteArrival(e *Entry, arrival store.Arrival) {
	if arrival.Waited && !e.Waited && arrival.LndFee != nil {
		b.unsaved = append(b.unsaved, e)
	}
	e.Arrival = arrival
}

// Flush stores what has been noted.
func (b *Book) Flush() {
	var waiting []store.Payment
	for _, e := range b.unsaved {
		if e.State == scheduler.Waiting {
			waiting = append(waiting, e.Payment.Payment)
		}
	}
	if b.unsaved = nil; len(waiting) == 0 {
		return
	}
	if err := b.Store.Save(b.Market.Now, waiting...); err != nil {
		b.Log.Error("cannot record why payments wait", "error", err)
	}
}
