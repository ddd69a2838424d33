package queue

import (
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
	last map[*book.Entry]store.Price
	// unsaved holds points that wait for one write together.
	unsaved []store.Price
}

func newChart(b *book.Book) chart { return chart{book: b, last: map[*book.Entry]store.Price{}} }

// note adds a point if either has moved by a fiftieth.
func (c *chart) note(e *book.Entry, step *strategy.Step) {
	if len(step.Board.Offers) == 0 || step.Action == strategy.Plan || step.Search.Phase == strategy.Proving {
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
	if point.Acceptable = payment.Share(point.Acceptable, e.Amount, e.Due()); point.Fee != nil {
		point.Fee = new(payment.Share(*point.Fee, e.Amount, e.Due()))
	}
	last, charted := c.last[e]
	near := func(a, b ln.Msat) bool { return max(a-b, b-a) <= b/50 }
	sameFee := point.Fee == last.Fee || point.Fee != nil && last.Fee != nil && near(*point.Fee, *last.Fee)
	tooSoon := !sending && point.Time.Sub(last.Time) < e.Deadline.Sub(e.Created)/pointsPerWindow
	if charted && sameFee && (tooSoon || near(point.Acceptable, last.Acceptable)) {
		return
	}
	c.last[e], c.unsaved = point, append(c.unsaved, point)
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
