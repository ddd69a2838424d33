package rules

import (
	"slices"
	"time"

	"github.com/lnpatience/patience/internal/stock"
	"github.com/lnpatience/patience/internal/store"
	"github.com/lnpatience/patience/internal/units"
)

const (
	// A purchase gets the time until its stock is missed, but at least shortestWait. That grows
	// eightfold after each that bought nothing, up to longestWait, and the next one is not ordered sooner.
	shortestWait = time.Minute
	longestWait  = units.Day
	// A peer without a route waits for its next quote from firstPause, doubling up to longestPause.
	firstPause   = 10 * time.Second
	longestPause = 4 * time.Hour
)

// tries is what a peer's last orders have met. A restart forgets it.
type tries struct {
	// last is the latest order, until its end has been counted in lapses.
	last   store.PaymentID
	lapses int
	// Unless it can bid clearly more than rate, there is a pause until next.
	rate  stock.Rate
	pause time.Duration
	next  time.Time
}

// due reports whether a bid may be tried. A pause that is longer than any means that the clock was set back.
func (t tries) due(rate stock.Rate, now time.Time) bool {
	return !now.Before(t.next) || now.Add(longestWait).Before(t.next) || rate > 1.25*t.rate
}

// tried notes an order, or without an id that none could be placed.
func (t tries) tried(id store.PaymentID, rate stock.Rate, now time.Time) tries {
	if id != "" {
		return tries{last: id, lapses: t.lapses, rate: rate, next: now.Add(t.leastWait())}
	}
	pause := min(max(2*t.pause, firstPause), longestPause)
	return tries{lapses: t.lapses, rate: rate, pause: pause, next: now.Add(pause)}
}

func (t tries) leastWait() time.Duration { return min(shortestWait<<(3*min(t.lapses, 4)), longestWait) }

// after counts the end of the latest order. One that was filled starts afresh, and one that bought a part is neither.
func (t tries) after(purchases []stock.Purchase) tries {
	switch i := slices.IndexFunc(purchases, func(p stock.Purchase) bool { return p.ID == string(t.last) }); {
	case i < 0:
		t.lapses++
	case purchases[i].Amount == purchases[i].Terms.Amount:
		return tries{}
	}
	t.last = ""
	return t
}
