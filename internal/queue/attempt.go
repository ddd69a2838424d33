package queue

import (
	"context"
	"errors"
	"sync/atomic"
	"time"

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

// attempt follows one call to lnd to its end, beside the queue's goroutine.
type attempt struct {
	q *Queue
	// e may be touched only through q.do; intent is a copy for reading.
	e            *entry
	intent       store.Payment
	acknowledged atomic.Bool
	// inParts means that we send its parts. Of those that failed on their way, cause
	// describes the last, and taught says whether any is not to be tried again.
	inParts, taught bool
	cause           string
	// foreign means that lnd was already paying the hash at someone else's request.
	foreign bool
	filled  store.Channels
}

// follow makes the call in fresh, or with none looks up an earlier run's.
func (q *Queue) follow(e *entry, fresh *dispatch) {
	a := &attempt{q: q, e: e, intent: e.Payment}
	a.acknowledged.Store(e.Acknowledged)
	q.beside(q.cfg.AttemptTimeout+requestGrace, func() { a.run(fresh) }, func() {
		a.note(scheduler.CodeStuck, "lnd has not resolved it yet: a node on the route or the payee may be holding it, or lnd lost track of it in a restart; "+
			"it is tracked until it settles or fails, and is neither sent again nor expired")
	})
}

func (a *attempt) run(fresh *dispatch) {
	q := a.q
	var (
		result lndclient.Payment
		sent   dispatch
	)
	sendErr := errors.New("the daemon stopped before lnd received it")
	switch {
	case fresh == nil:
		if parts, _ := q.cfg.Store.Parts(a.intent.ID); len(parts) > 0 {
			a.inParts = true
			a.resume(parts)
		}
	case fresh.set != nil:
		sent, fresh.set.claim = *fresh, fresh.claim
		result, sendErr = fresh.set.start(a, fresh.plan)
	default:
		sent = *fresh
		result, sendErr = fresh.call(a.progress)
	}
	a.foreign = errors.Is(sendErr, lndclient.ErrAlreadyKnown) && !a.inParts
	found := sendErr == nil
	if !found {
		result, found = a.track()
	}
	if q.ctx.Err() != nil {
		return
	}

	if a.inParts {
		result.Trail, sent.taught = arrivals(result.Trail), a.taught
	}
	if result.Outcome == lndclient.Succeeded {
		a.filled = q.filled(a.intent)
	}

	// After a lost request, lnd's record may be that of an earlier attempt.
	trail := result.Trail
	if sendErr != nil && !a.acknowledged.Load() && result.Outcome != lndclient.Succeeded {
		result.Trail, trail = nil, nil
	}
	record := func() error {
		q.learn(a.e, trail, false)
		trail = nil
		return a.conclude(result, found, sendErr, sent)
	}
	// A last success is recorded first, since it needs no balances.
	if result.Outcome == lndclient.Succeeded && a.intent.MinPiece == 0 {
		a.insist(record)
		record = func() error { return nil }
	}
	// The coalition plans by mission control.
	q.refresh(sent.routed && !sent.leg)
	a.insist(func() error {
		q.market.release(sent.claim)
		return record()
	})
}

// insist repeats a write until the store takes it. The payment stays `sending`
// until then, which is always safe.
func (a *attempt) insist(write func() error) {
	for a.q.do(a.q.ctx, write) != nil && a.q.sleep(storeRetry) {
	}
}

// track asks lnd until it gives a final answer: a record, or that it has none.
// A broken stream or an absent lnd is no answer.
func (a *attempt) track() (lndclient.Payment, bool) {
	q, graceOver := a.q, false
	for {
		pause := trackRetry
		// Ready also means that this is the node that was asked to pay.
		if view := q.cfg.Node.View(); !view.Ready {
			graceOver = false
			a.note(scheduler.CodeLndUnavailable, "it may be in flight, and only lnd can say how it ended: "+view.Reason)
		} else if result, err := a.ask(); err == nil || errors.Is(err, lndclient.ErrUnknownPayment) {
			// Until lnd has shown us this attempt, no record or a failed one
			// (which may be an earlier try's) does not rule out a request in transit.
			if a.acknowledged.Load() || graceOver || result.Outcome == lndclient.Succeeded {
				return result, err == nil
			}
			pause, graceOver = requestGrace, true
		} else if q.ctx.Err() == nil {
			a.note(scheduler.CodeLndUnavailable, "it may be in flight, and only lnd can say how it ended: "+err.Error())
		}
		if !q.sleep(pause) {
			return lndclient.Payment{}, false
		}
	}
}

func (a *attempt) ask() (lndclient.Payment, error) {
	if transfer, onchain := pinned(a.intent); onchain {
		return a.q.findTransfer(a.intent, transfer)
	}
	return a.trackToEnd(requestGrace)
}

// trackToEnd is Track, but ends a payment that has had no HTLC for a time. lnd would
// keep that in flight until its own restart, waiting for parts that nobody sends.
func (a *attempt) trackToEnd(idleFor time.Duration) (lndclient.Payment, error) {
	q, hash := a.q, a.intent.Hash
	for {
		ctx, idle := context.WithCancel(q.ctx)
		result, err := q.cfg.Node.Track(ctx, hash, func(report lndclient.Payment) {
			if a.progress(report); report.Idle() && q.cfg.Node.View().CanRoute {
				idle()
			}
		})
		wasIdle := ctx.Err() != nil
		if idle(); err == nil || !wasIdle || !q.sleep(idleFor) {
			return result, err
		}
		if result, err = q.cfg.Node.Lookup(q.ctx, hash); err == nil && result.Idle() {
			err = q.cfg.Node.Abandon(q.ctx, hash)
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
	_ = a.q.do(a.q.ctx, func() error {
		changed := a.e.Payment
		change(&changed)
		if a.e.State != scheduler.Sending || a.e.Attempts != a.intent.Attempts || changed == a.e.Payment {
			return nil
		}
		return a.q.commit(a.e, change)
	})
}
