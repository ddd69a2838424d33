package queue

import (
	"github.com/lnpatience/patience/internal/store"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/scheduler"
)

// pointsPerWindow bounds how often a waiting payment's price is noted.
const pointsPerWindow = 100

// chart notes the price and the acceptable fee, if either has moved by a fiftieth.
func (q *Queue) chart(e *entry, a *assessment) {
	d, last := a.decision, e.charted
	if len(a.options) == 0 || a.planning || a.rival != nil || d.Action == scheduler.Expire {
		return
	}
	point := store.Price{Payment: e.ID, Time: q.market.now, Fee: a.openFee(), Acceptable: e.feeCap()}
	if a.price() != noPrice {
		point.Fee = new(a.price())
	}
	if d.Acceptable != nil {
		point.Acceptable = *d.Acceptable
	} else if d.Action == scheduler.Send {
		if point.Acceptable = d.FeeLimit; len(a.quotes[d.Option].parts) > 0 {
			point.Fee = new(a.quotes[d.Option].fee)
		}
	}
	if point.Acceptable = share(point.Acceptable, e.Amount, e.amount()); point.Fee != nil {
		point.Fee = new(share(*point.Fee, e.Amount, e.amount()))
	}
	near := func(a, b ln.Msat) bool { return max(a-b, b-a) <= b/50 }
	sameFee := point.Fee == last.Fee || point.Fee != nil && last.Fee != nil && near(*point.Fee, *last.Fee)
	tooSoon := d.Action == scheduler.Wait && point.Time.Sub(last.Time) < e.Deadline.Sub(e.Created)/pointsPerWindow
	if last.Payment != "" && sameFee && (tooSoon || near(point.Acceptable, last.Acceptable)) {
		return
	}
	e.charted, q.unsaved = point, append(q.unsaved, point)
	if len(q.unsaved) >= MaxBatch || point.Time.Sub(q.unsaved[0].Time) > quoteWindow {
		q.savePrices()
	}
}

// savePrices guards no money, so a failure is only logged.
func (q *Queue) savePrices() {
	if len(q.unsaved) == 0 {
		return
	}
	if err := q.cfg.Store.AddPrices(q.unsaved); err != nil {
		q.cfg.Log.Error("cannot record prices", "error", err)
	}
	q.unsaved = nil
}
