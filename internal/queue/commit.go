package queue

import (
	"github.com/lnpatience/patience/internal/store"
	"github.com/lnpatience/patience/scheduler"
)

// commit applies a change to e once the store holds it.
func (q *Queue) commit(e *entry, change func(*store.Payment)) error {
	return q.commitWith(e, change, func(p store.Payment) error { return q.cfg.Store.Save(q.cfg.Clock.Now(), p) })
}

func (q *Queue) commitWith(e *entry, change func(*store.Payment), save func(store.Payment) error) error {
	changed := q.changed(e, change)
	if err := save(changed); err != nil {
		q.cfg.Log.Error("cannot write to the database", "payment", e.ID, "error", err)
		return err
	}
	q.apply(e, changed)
	return nil
}

// commitAll is commit for several, in one write.
func (q *Queue) commitAll(entries []*entry, change func(*store.Payment)) error {
	if len(entries) == 0 {
		return nil
	}
	changed := make([]store.Payment, len(entries))
	for i, e := range entries {
		changed[i] = q.changed(e, change)
	}
	if err := q.cfg.Store.Save(q.cfg.Clock.Now(), changed...); err != nil {
		q.cfg.Log.Error("cannot write to the database", "error", err)
		return err
	}
	for i, e := range entries {
		q.apply(e, changed[i])
	}
	return nil
}

func (q *Queue) changed(e *entry, change func(*store.Payment)) store.Payment {
	p := e.Payment
	if change(&p); p.State.Final() {
		if p.Finished, p.Risk = q.cfg.Clock.Now(), ""; p.Sent > 0 && p.Sent < p.Amount {
			p.Reason.Text = q.endedShort(p)
		}
	}
	return p
}

func (q *Queue) apply(e *entry, changed store.Payment) {
	if changed.State != e.State {
		q.cfg.Log.Info("payment "+string(changed.State), "payment", e.ID, "reason", changed.Reason.Text)
	}
	if changed.Risk != "" && e.Risk == "" {
		q.cfg.Log.Warn("payment at risk", "payment", e.ID, "reason", changed.Risk)
	}
	news := changed.State != e.State || changed.Reason.Code != e.Reason.Code || changed.Risk != e.Risk
	if e.Payment = changed; e.State != scheduler.Waiting {
		q.leaveLine(e)
	}
	if e.State.Final() {
		delete(q.byID, e.ID)
	}
	if news {
		q.announce(e)
	}
}

// move commits a new state with its reason.
func (q *Queue) move(e *entry, state scheduler.State, reason scheduler.Reason) error {
	return q.commit(e, func(p *store.Payment) { p.State, p.Reason = state, reason })
}
