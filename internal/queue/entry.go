package queue

import (
	"time"

	"github.com/lnpatience/patience/config"
	"github.com/lnpatience/patience/internal/payee"
	"github.com/lnpatience/patience/internal/store"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/scheduler"
)

// entry is an unfinished payment, with what the queue remembers of it between
// reviews. Only the embedded Payment survives a restart.
type entry struct {
	store.Payment
	// invoice is parsed on first use, so that a long queue starts quickly.
	invoice *payee.Invoice

	// watch holds the first hops of its ways, up to the best open one, and prices
	// is Queue.prices at that review.
	watch  []part
	prices uint64

	// seen is the outlook at the last review.
	seen outlook
	// The scheduler wants to be asked again by decideAt. A routine review, for
	// new prices and forecasts, can be late when the queue is long.
	decideAt, reviewedAt time.Time
	// lookAt is when a closed hop is next worth a look, and awaits the likeliest.
	lookAt time.Time
	awaits ln.Pair
	// held means that the payment is due, and waits only for its turn, which can
	// come once market.released is past heldAt.
	held   bool
	heldAt uint64
	// wants is the channel whose refill it waits for, and need what must cross it.
	wants ln.ChannelID
	need  ln.Msat
	// reported is the channel that Config.Waits last heard of.
	reported ln.ChannelID

	failures scheduler.Failures
	strikes  map[ln.ChannelID]strikes
	search   searching
	split    splitting
	danger   danger
	// charted is its latest point in the store's prices.
	charted store.Price

	onErrand bool
	fetch    fetching
	// chain is nil until lnd has answered. A pointer keeps a long queue small.
	chain *chainQuote
	// chainBlocked means that it waits for the chain, and cannot go there as things stand.
	chainBlocked bool

	// changed is closed at the next change of state or reason. It is nil until
	// someone follows the payment.
	changed chan struct{}
}

func (e *entry) terms(cfg config.Queue) scheduler.Payment {
	target := e.TargetFee
	if target != nil && e.Piece > 0 {
		target = new(share(*target, e.Piece, e.Amount))
	}
	return scheduler.Payment{
		MaxFee:    e.feeCap(),
		TargetFee: target,
		MinSaving: e.shareOf(cfg.MinSaving),
		LastCall:  scheduler.LastCall(e.Created, e.Deadline, cfg.LastCall),
		Deadline:  e.Deadline,
		Hurried:   e.Hurried,
		Failures:  e.failures,
		Waiting:   e.Reason,
	}
}

// wait is a decision to wait until a time, or the deadline if that is earlier.
func (e *entry) wait(code scheduler.Code, text string, until time.Time) scheduler.Decision {
	if until.After(e.Deadline) {
		until = e.Deadline
	}
	return scheduler.Decision{Reason: scheduler.Reason{Code: code, Text: text}, Until: until}
}

// splittable is true of an invoice that is not parsed yet.
func (e *entry) splittable() bool {
	return e.is().splits && (e.invoice == nil || e.invoice.Splittable)
}

const (
	// Most failures name a hop, which the next route avoids. A channel of ours on
	// which this many name none is set aside for a while.
	maxStrikes   = 3
	strikeMemory = 30 * time.Minute
)

// inParts stands for a split among the channels that have strikes.
const inParts ln.ChannelID = 0

type strikes struct {
	count int
	last  time.Time
}

func (e *entry) strike(key ln.ChannelID, weight int, now time.Time) {
	if e.strikes == nil {
		e.strikes = map[ln.ChannelID]strikes{}
	}
	for old, s := range e.strikes {
		if now.Sub(s.last) > strikeMemory {
			delete(e.strikes, old)
		}
	}
	e.strikes[key] = strikes{e.strikes[key].count + weight, now}
}

func (e *entry) setAside(key ln.ChannelID, now time.Time) bool {
	s := e.strikes[key]
	return s.count >= maxStrikes && now.Sub(s.last) <= strikeMemory
}
