package queue

import (
	"context"
	"time"

	"github.com/lnpatience/patience/scheduler"
)

// maxErrands is how many run at once.
const maxErrands = 16

// errand is slow work that a decision waits for. It runs beside the queue, and
// returns a function to apply its result on the queue's goroutine.
type errand func(context.Context) (apply func())

// runErrand starts an errand, unless e has one. A result that comes after an
// attempt has started is dropped.
func (q *Queue) runErrand(e *entry, work errand) {
	if e.onErrand {
		return
	}
	e.onErrand = true
	attempts := e.Attempts
	q.attempts.Go(func() {
		select {
		case q.errands <- struct{}{}:
		case <-q.ctx.Done():
			return
		}
		apply := work(q.ctx)
		<-q.errands
		_ = q.do(q.ctx, func() error {
			e.onErrand, e.decideAt = false, time.Time{}
			if e.State == scheduler.Waiting && e.Attempts == attempts && q.ctx.Err() == nil {
				apply()
			}
			return nil
		})
	})
}
