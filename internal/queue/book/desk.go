package book

import (
	"context"
	"sync"
	"time"

	"github.com/lightningnetwork/lnd/clock"

	"github.com/lnpatience/patience/internal/queue/payment"
)

// StoreRetry is the pause after a write that failed.
const StoreRetry = 5 * time.Second

// Desk stands for the one goroutine that may touch the book and the market. Whatever is
// slow runs beside it, and brings its result back with Do.
type Desk struct {
	clock.Clock
	// Ctx ends when the queue stops. It is set by Serve.
	Ctx context.Context
	sync.WaitGroup
	calls   chan func()
	stopped chan struct{}
}

// NewDesk returns one at which calls wait until Serve runs.
func NewDesk(clock clock.Clock) *Desk {
	return &Desk{Clock: clock, calls: make(chan func()), stopped: make(chan struct{})}
}

// Serve makes loop the desk's goroutine, which must run each of calls. It returns once
// loop has, and all that ran beside it.
func (d *Desk) Serve(ctx context.Context, loop func(calls <-chan func())) {
	d.Ctx = ctx
	defer d.Wait()
	defer close(d.stopped)
	loop(d.calls)
}

// Do runs call at the desk. If it returns ctx's error, call has not run.
func (d *Desk) Do(ctx context.Context, call func() error) error {
	done := make(chan error, 1)
	select {
	case d.calls <- func() { done <- call() }:
		return <-done
	case <-ctx.Done():
		return ctx.Err()
	case <-d.stopped:
		return payment.ErrStopped
	}
}

// Tell runs call at the desk, unless the queue stops first, and reports whether it has.
func (d *Desk) Tell(call func()) bool {
	return d.Do(d.Ctx, func() error { call(); return nil }) == nil
}

// Beside runs work, and slow too if work takes longer than patience.
func (d *Desk) Beside(patience time.Duration, work, slow func()) {
	over := make(chan struct{})
	d.Go(func() {
		defer close(over)
		work()
	})
	d.Go(func() {
		select {
		case <-over:
		case <-d.TickAfter(patience):
			slow()
		}
	})
}

// Sleep reports false if the queue has stopped meanwhile.
func (d *Desk) Sleep(pause time.Duration) bool {
	select {
	case <-d.Ctx.Done():
		return false
	case <-d.TickAfter(pause):
		return true
	}
}
