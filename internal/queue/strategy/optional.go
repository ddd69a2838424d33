package strategy

import (
	"fmt"

	"github.com/lnpatience/patience/internal/queue/market"
	"github.com/lnpatience/patience/internal/units"
	"github.com/lnpatience/patience/scheduler"
)

// optionalMisses is how many HTLCs a rule's purchase may spend on one instalment. An HTLC costs
// it its first price again with every optionalDoubling, so that it takes a route in hand before that.
const optionalMisses, optionalDoubling = 24, 4

// inLots is the next step of a rule's purchase. Nobody is owed it, so it goes in equal pieces,
// gives up where another payment would try every route, and is weighed less often as it ages.
func (t *turn) inLots() (*turn, Step) {
	if pricing := market.Pricing(); !pricing.Reached(t.m) {
		t.marks = append(t.marks, pricing)
		return t, wait(scheduler.CodeLittleHistory, never, "its rule has yet to check that the stock is still worth buying")
	}
	t, step := t.smallestPiece()
	if _, seen := t.board.Price(); t.s.misses >= optionalMisses && t.s.probes == 0 && (seen.IsZero() || t.s.misses >= 2*optionalMisses) && !t.s.Phase.Probing() {
		step = end(scheduler.Cancelled, scheduler.CodeWithdrawn, fmt.Sprintf("%d HTLCs found no route that is cheap enough, and nothing was paid", t.s.misses))
	}
	return t, step
}

// reviews marks when a waiting payment is weighed again, whatever its own channels do.
func (t *turn) reviews() []market.Mark {
	if !t.p.Optional() {
		return t.m.Reviews(t.lookAt)
	}
	routine := t.m.Now.Add(max(t.m.Now.Sub(t.p.Created)/2, t.m.Poll))
	return []market.Mark{t.m.Upset(), market.At(units.Earliest(t.lookAt, routine), market.Routine)}
}

// perHour is the payment's limit on HTLCs. Even at their last calls, the rules' purchases stop where the others' probes do.
func (t *turn) perHour() int {
	if t.p.Optional() {
		return (t.m.Search.PerHour + 3) / 4
	}
	return t.m.Search.PerHour
}
