package queue

import (
	"context"
	"fmt"
	"time"

	"github.com/lnpatience/patience/internal/store"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/scheduler"
)

const day = 24 * time.Hour

// SetPaused stops or resumes all sending. Attempts in flight go on.
func (q *Queue) SetPaused(ctx context.Context, paused bool) error {
	return q.do(ctx, func() error {
		if err := q.cfg.Store.SetPaused(paused); err != nil {
			return err
		}
		q.market.paused = paused
		q.cfg.Log.Info(map[bool]string{true: "sending is paused", false: "sending is resumed"}[paused])
		return nil
	})
}

// Spent is what counts against today's budget.
func (q *Queue) Spent() (store.Spending, error) {
	return q.cfg.Store.Spent(q.cfg.Clock.Now().Truncate(day))
}

// barrier says why the operator's limits forbid an attempt now, if they do.
func (q *Queue) barrier(e *entry, feeLimit ln.Msat) (scheduler.Decision, bool) {
	budget, tomorrow := q.cfg.Budget, q.market.now.Truncate(day).Add(day)
	if q.market.paused {
		return e.wait(scheduler.CodePaused, "sending is paused; `patience resume` starts it again", e.Deadline), true
	}
	if budget.Amount == nil && budget.Fees == nil {
		return scheduler.Decision{}, false
	}
	const over = "it is due, but its %s of %s does not fit the %s left of today's budget, which starts afresh at midnight UTC"
	switch spent, err := q.Spent(); {
	case err != nil:
		return e.wait(scheduler.CodeStoreError, "today's budget cannot be read: "+err.Error(), q.market.now.Add(storeRetry)), true
	case budget.Amount != nil && !e.is().staysOurs && spent.Amount+e.amount() > *budget.Amount:
		return e.wait(scheduler.CodeBudget, fmt.Sprintf(over, "amount", e.amount(), max(0, *budget.Amount-spent.Amount)), tomorrow), true
	case budget.Fees != nil && feeLimit > 0 && spent.Fees+feeLimit > *budget.Fees:
		return e.wait(scheduler.CodeBudget, fmt.Sprintf(over, "fee", feeLimit, max(0, *budget.Fees-spent.Fees)), tomorrow), true
	default:
		return scheduler.Decision{}, false
	}
}
