package sender

import (
	"context"
	"errors"
	"slices"
	"sync/atomic"
	"time"

	"github.com/lnpatience/patience/internal/queue/book"
	"github.com/lnpatience/patience/internal/queue/market"
	"github.com/lnpatience/patience/internal/queue/strategy"
	"github.com/lnpatience/patience/internal/store"
	"github.com/lnpatience/patience/lndclient"
	"github.com/lnpatience/patience/scheduler"
)

const (
	// requestGrace is the time that a request may still be on its way into lnd
	// after we have lost sight of it.
	requestGrace = 3 * time.Second
	trackRetry   = 500 * time.Millisecond
)

// attempt follows one call to lnd to its end, beside the desk.
type attempt struct {
	*Sender
	// e may be touched only at the desk; intent is a copy for reading.
	e      *book.Entry
	intent store.Payment
	// order and sentAt are zero for an attempt of an earlier run.
	order        strategy.Order
	sentAt       time.Time
	claim        *market.Claim
	acknowledged atomic.Bool
	// inParts means that we send its parts. Of those that failed on their way, cause
	// describes the last, and taught says whether any is not to be tried again.
	inParts, taught bool
	cause           string
	// foreign means that lnd was already paying the hash, at someone else's request.
	foreign bool
	// unsigned means that lnd has never been asked to spend its coins.
	unsigned bool
}

func (s *Sender) newAttempt(e *book.Entry, order strategy.Order) *attempt {
	a := &attempt{Sender: s, e: e, intent: e.Payment.Payment, order: order}
	a.acknowledged.Store(e.Acknowledged)
	return a
}

// follow makes a call, and records how the attempt has ended.
func (a *attempt) follow(call func() (lndclient.Payment, error)) {
	a.desk.Beside(a.market.AttemptTimeout+requestGrace, func() { a.run(call) }, func() {
		a.desk.Tell(func() { a.lessons.save(nil) })
		a.note(scheduler.CodeStuck, "lnd has not resolved it yet: a node on the route or the payee may be holding it, or lnd lost track of it in a restart; "+
			"it is tracked until it settles or fails, and is neither sent again nor expired")
	})
}

func (a *attempt) run(call func() (lndclient.Payment, error)) {
	result, sendErr := call()
	found := sendErr == nil
	if !found {
		a.foreign = errors.Is(sendErr, lndclient.ErrAlreadyKnown) && !a.inParts
		result, found = a.track()
	}
	if a.desk.Ctx.Err() != nil {
		return
	}
	paid := result.Outcome == lndclient.Succeeded
	switch {
	case sendErr != nil && !a.acknowledged.Load() && !paid:
		// After a lost request, lnd's record may be that of an earlier attempt.
		result.Trail = nil
	case a.inParts && result.Trail != nil:
		// The set has learned from the parts that failed on their way.
		result.Trail = &lndclient.Trail{HTLCs: slices.DeleteFunc(slices.Clone(result.Trail.HTLCs), func(h lndclient.HTLC) bool { return !h.Answer.Arrived() })}
	}
	var filled store.Channels
	if paid {
		filled = a.filled()
	}

	trail := result.Trail
	record := func() error {
		a.lessons.learn(&a.e.Payment, trail, false, a.claim.Beside, a.sentAt)
		trail = nil
		return a.conclude(result, filled, found, sendErr)
	}
	// A last success is recorded first, since it needs no balances.
	if paid && a.intent.MinPiece == 0 {
		a.insist(record)
		record = func() error { return nil }
	}
	// The next step needs the balances, and mission control too unless the route was our own.
	refresh := a.node.Refresh
	if a.order.Routed && !a.order.Leg {
		refresh = a.node.RefreshChannels
	}
	if err := refresh(a.desk.Ctx); err != nil {
		a.book.Log.Debug("cannot refresh after an attempt", "error", err)
	}
	a.insist(func() error {
		a.lessons.back(a.claim)
		return record()
	})
}

// filled asks lnd where a rebalance's money came back. It guards no money, so a failure is only logged.
func (a *attempt) filled() store.Channels {
	if a.intent.Kind != store.Rebalance {
		return ""
	}
	ctx, cancel := context.WithTimeout(a.desk.Ctx, lookupLimit)
	defer cancel()
	channels, err := a.node.Received(ctx, a.intent.Hash)
	if err != nil {
		a.book.Log.Warn("cannot tell which channel a rebalance filled", "payment", a.intent.ID, "error", err)
	}
	return store.Channels("").With(channels...)
}

// insist repeats a write until the store takes it. The payment stays `sending`
// until then, which is always safe.
func (a *attempt) insist(write func() error) {
	for a.desk.Do(a.desk.Ctx, write) != nil && a.desk.Sleep(book.StoreRetry) {
	}
}

// track asks lnd until it gives a final answer: a record, or that it has none.
// A broken stream or an absent lnd is no answer.
func (a *attempt) track() (lndclient.Payment, bool) {
	for graceOver := false; ; {
		pause := trackRetry
		// Ready also means that this is the node that was asked to pay.
		if view := a.node.View(); !view.Ready {
			graceOver = false
			a.note(scheduler.CodeLndUnavailable, "it may be in flight, and only lnd can say how it ended: "+view.Reason)
		} else if result, err := a.ask(); err == nil || errors.Is(err, lndclient.ErrUnknownPayment) {
			// Until lnd has shown us this attempt, no record or a failed one
			// (which may be an earlier try's) does not rule out a request in transit.
			if a.acknowledged.Load() || graceOver || result.Outcome == lndclient.Succeeded {
				return result, err == nil
			}
			pause, graceOver = requestGrace, true
		} else if a.desk.Ctx.Err() == nil {
			a.note(scheduler.CodeLndUnavailable, "it may be in flight, and only lnd can say how it ended: "+err.Error())
		}
		if !a.desk.Sleep(pause) {
			return lndclient.Payment{}, false
		}
	}
}

func (a *attempt) ask() (lndclient.Payment, error) {
	if a.intent.Coins != "" {
		return a.findTransfer()
	}
	return a.trackToEnd(requestGrace)
}

// trackToEnd is Track, but ends a payment of ours that has had no HTLC for a time. lnd
// would keep that in flight until its own restart, waiting for parts that nobody sends.
func (a *attempt) trackToEnd(idleFor time.Duration) (lndclient.Payment, error) {
	parts, err := a.book.Store.Parts(a.intent.ID)
	if err != nil {
		return lndclient.Payment{}, err
	}
	forsaken := func(record lndclient.Payment) bool { return record.Idle() && a.owns(record, parts) }
	for hash := a.intent.Hash; ; {
		ctx, idle := context.WithCancel(a.desk.Ctx)
		result, err := a.node.Track(ctx, hash, func(report lndclient.Payment) {
			if a.progress(report); forsaken(report) && a.node.View().CanRoute {
				idle()
			}
		})
		wasIdle := ctx.Err() != nil
		if idle(); err == nil || !wasIdle || !a.desk.Sleep(idleFor) {
			return result, err
		}
		if result, err = a.node.Lookup(a.desk.Ctx, hash); err == nil && forsaken(result) {
			err = a.node.Abandon(a.desk.Ctx, hash)
		}
		if idleFor = requestGrace; err != nil {
			return lndclient.Payment{}, err
		}
	}
}

// progress records that lnd knows the attempt. If lnd later denies that, its
// record was deleted, and the payment must not be sent again.
func (a *attempt) progress(report lndclient.Payment) {
	if report.Outcome != lndclient.InFlight {
		return
	}
	a.acknowledged.Store(true)
	a.update(func(p *store.Payment) {
		p.Acknowledged = true
		if p.Reason.Code == scheduler.CodeLndUnavailable {
			p.Reason = scheduler.Reason{Code: scheduler.CodeStuck, Text: "lnd has it in flight; it is tracked until it settles or fails"}
		}
	})
}

func (a *attempt) note(code scheduler.Code, text string) {
	a.update(func(p *store.Payment) {
		// That lnd is away explains more than that the payment is slow.
		if p.Reason.Code != scheduler.CodeLndUnavailable || code == scheduler.CodeLndUnavailable {
			p.Reason = scheduler.Reason{Code: code, Text: text}
		}
	})
}

// update changes the payment while this attempt lasts. A failure is logged, and
// the next report from lnd tries again.
func (a *attempt) update(change func(*store.Payment)) {
	a.desk.Tell(func() {
		changed := a.e.Payment.Payment
		if change(&changed); a.e.State == scheduler.Sending && a.e.Attempts == a.intent.Attempts && changed != a.e.Payment.Payment {
			_ = a.book.Commit(change, a.e)
		}
	})
}
