package queue

import (
	"time"

	"github.com/lnpatience/patience/internal/queue/book"
	"github.com/lnpatience/patience/internal/queue/payment"
	"github.com/lnpatience/patience/internal/queue/strategy"
	"github.com/lnpatience/patience/internal/store"
	"github.com/lnpatience/patience/ln"
)

// pointsPerWindow bounds how often a waiting payment's price is noted.
const pointsPerWindow = 100

// chart records how each payment's price and acceptable fee have moved.
type chart struct {
	book *book.Book
	last map[*book.Entry]charted
	// unsaved holds points that wait for one write together.
	unsaved []store.Price
}

// charted is a payment's latest point. Its fee is -1 if it had none.
type charted struct {
	sinceCreated    time.Duration
	fee, acceptable ln.Msat
}

func newChart(b *book.Book) chart { return chart{book: b, last: map[*book.Entry]charted{}} }

// note adds a point if either has moved by a fiftieth.
func (c *chart) note(e *book.Entry, step *strategy.Step) {
	if len(step.Board.Offers) == 0 || step.Action == strategy.Plan || step.Search.Phase.Probing() {
		return
	}
	point, sending := store.Price{Payment: e.ID, Time: c.book.Market.Now, Fee: step.Board.AtOnce(), Acceptable: e.FeeCap()}, step.Action == strategy.Send
	if step.Acceptable != nil {
		point.Acceptable = *step.Acceptable
	} else if sending {
		if point.Acceptable = step.Order.FeeLimit; len(step.Order.Parts) > 0 {
			point.Fee = &step.Order.Fee
		}
	}
	point.Acceptable = payment.Share(point.Acceptable, e.Amount, e.Due())
	now := charted{point.Time.Sub(e.Created), -1, point.Acceptable}
	if point.Fee != nil {
		now.fee = payment.Share(*point.Fee, e.Amount, e.Due())
		point.Fee = new(now.fee)
	}
	last, known := c.last[e]
	near := func(a, b ln.Msat) bool { return max(a-b, b-a) <= b/50 }
	tooSoon := !sending && now.sinceCreated-last.sinceCreated < e.Deadline.Sub(e.Created)/pointsPerWindow
	if known && near(now.fee, last.fee) && (tooSoon || near(now.acceptable, last.acceptable)) {
		return
	}
	c.last[e], c.unsaved = now, append(c.unsaved, point)
	if len(c.unsaved) >= MaxBatch || point.Time.Sub(c.unsaved[0].Time) > quoteWindow {
		c.save()
	}
}

// save guards no money, so a failure is only logged.
func (c *chart) save() {
	if len(c.unsaved) == 0 {
		return
	}
	if err := c.book.Store.AddPrices(c.unsaved); err != nil {
		c.book.Log.Error("cannot record prices", "error", err)
	}
	c.unsaved = nil
}

func (c *chart) points(id store.PaymentID) ([]store.Price, error) {
	points, err := c.book.Store.Prices(id)
	for _, point := range c.unsaved {
		if point.Payment == id {
			points = append(points, point)
		}
	}
	return points, err
}
