package market

import (
	"cmp"
	"time"

	"github.com/lnpatience/patience/graph"
	"github.com/lnpatience/patience/internal/units"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/scheduler"
)

// Gossip never stops, so each waiting payment adds this much to the time between routine reviews.
const reviewSpacing = 500 * time.Millisecond

// Mark is a condition on which a payment is to be weighed again: that a gauge reads a level
// or more. Payments share gauges, so one reading finds all of them that are due.
type Mark struct {
	Gauge   Gauge
	Level   int64
	Urgency Urgency
}

// Reached reports whether it holds now.
func (mark Mark) Reached(m *View) bool { return mark.Gauge.Read(m) >= mark.Level }

// Gauge reads one number off the market. Gauges are comparable.
type Gauge interface{ Read(*View) int64 }

// Urgency orders the payments that are due together.
type Urgency int

// The urgencies, from the greatest.
const (
	// Timed has reached the time that it named, or has an answer to act on.
	Timed Urgency = iota
	// Opened may have a route to take.
	Opened
	// News has lost a route, or has never been weighed.
	News
	// Routine may have new prices or forecasts. It can be late when the queue is long.
	Routine
)

type (
	wallClock struct{}
	// repricing reads how far back a review must lie for new prices to call for another.
	repricing struct{}
	falling   struct{ Gauge }
	inFlight  struct{}
	released  struct{}
	priced    struct{}
	spare     ln.ChannelID
	carried   ln.Pair
	room      struct {
		channel    ln.ChannelID
		floor      ln.Msat
		withClaims bool
	}
	// mood is what holds for every payment. As a gauge, it reads 1 once that has changed.
	mood struct {
		ready, paused, noHistory bool
		jumps                    int
	}
)

func (wallClock) Read(m *View) int64 { return m.Now.UnixNano() }
func (repricing) Read(m *View) int64 { return int64(min(m.Clock.run-m.spacing(), m.repriced-1)) }
func (g falling) Read(m *View) int64 { return -g.Gauge.Read(m) }
func (inFlight) Read(m *View) int64  { return int64(m.Funds.InFlight()) }
func (released) Read(m *View) int64  { return m.Funds.released }
func (g carried) Read(m *View) int64 { return m.Known.CarriedAt(ln.Pair(g)).UnixMicro() }
func (g sources) Read(m *View) int64 { return int64(g.usable(&m.Funds)) }

func (priced) Read(m *View) int64 {
	if m.Funds.stocks.sales == nil {
		return 0
	}
	return 1
}

func (g spare) Read(m *View) int64 {
	return int64(cmp.Or(m.Funds.byID[ln.ChannelID(g)], &Channel{}).Spare)
}

func (g room) Read(m *View) int64 {
	c := cmp.Or(m.Funds.byID[g.channel], &Channel{})
	if g.withClaims {
		return int64(c.room(g.floor) + c.claimed())
	}
	return int64(c.room(g.floor))
}

func (g mood) Read(m *View) int64 {
	if g != m.mood() {
		return 1
	}
	return 0
}

func (m *View) mood() mood {
	return mood{m.Ready, m.Paused, m.NoHistory, m.Clock.jumps}
}

func (m *View) spacing() time.Duration { return time.Duration(m.Queued) * reviewSpacing }

// Reaches is when a mark is reached through the passing of time alone, or zero.
func (m *View) Reaches(mark Mark) time.Time {
	switch level := time.Duration(mark.Level); {
	case mark.Gauge == wallClock{}:
		return time.Unix(0, mark.Level)
	case mark.Gauge == repricing{} && level < m.repriced:
		return m.Now.Add(level + m.spacing() - m.Clock.run)
	default:
		return time.Time{}
	}
}

// At marks a time. The zero time is now.
func At(t time.Time, urgency Urgency) Mark {
	return Mark{wallClock{}, units.Latest(t, time.Unix(0, 0)).UnixNano(), urgency}
}

// Upset marks a change that concerns every payment.
func (m *View) Upset() Mark { return Mark{m.mood(), 1, News} }

// Reviews marks that, and a routine review: for new prices,
// at lookAt unless that is zero, or after --queue.poll.
func (m *View) Reviews(lookAt time.Time) []Mark {
	marks := []Mark{m.Upset(), At(units.Latest(m.Now.Add(m.spacing()), units.Earliest(lookAt, m.Now.Add(m.Poll))), Routine)}
	if m.Ready {
		marks = append(marks, Mark{repricing{}, int64(m.Clock.run), Routine})
	}
	return marks
}

// Pricing marks the first forecast of what our own stocks are worth.
func Pricing() Mark { return Mark{priced{}, 1, Opened} }

// Answered marks the end of any HTLC in flight.
func (m *View) Answered() Mark { return Mark{released{}, m.Funds.released + 1, Opened} }

// Uncrowded marks the end of enough HTLCs for several payments to go together.
func (m *View) Uncrowded() Mark {
	return Mark{falling{inFlight{}}, -int64(m.Search.InFlight / 2), Opened}
}

// Carries marks the next HTLC that gets over a hop.
func (m *View) Carries(hop graph.Hop) Mark {
	gauge := carried{From: hop.From, To: hop.To}
	return Mark{gauge, gauge.Read(m) + 1, Opened}
}

// crossing marks a gauge's passing a level, from whichever side it is on.
func (m *View) crossing(gauge Gauge, level ln.Msat) Mark {
	if gauge.Read(m) >= int64(level) {
		return Mark{falling{gauge}, 1 - int64(level), News}
	}
	return Mark{gauge, int64(level), Opened}
}

// Marks gives the changes in our channels that would make the board out of date.
func (b *Board) Marks() []Mark {
	m := b.m
	marks := []Mark{m.crossing(sourcesOf(b.p), b.p.Due())}
	if b.p.To != 0 {
		marks = append(marks, m.crossing(spare(b.p.To), enough(b.p)))
	}
	for _, part := range b.watch {
		marks = append(marks, m.crossing(room{part.Channel, part.floor, false}, part.Amount))
		switch m.Funds.Availability(part) {
		case scheduler.Open:
			return marks
		case scheduler.Busy:
			marks = append(marks, m.crossing(room{part.Channel, part.floor, true}, part.Amount))
		}
	}
	return marks
}
