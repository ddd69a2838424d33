package queue

import (
	"context"
	"time"

	"github.com/lnpatience/patience/internal/store"
	"github.com/lnpatience/patience/scheduler"
)

const (
	subscriberBuffer = 4096
	maxSubscribers   = 64
)

// Subscribe delivers each payment when it is queued, and when its state or kind
// of reason changes, until ctx ends. The queue waits for no reader: it closes the
// channel of one that falls behind.
func (q *Queue) Subscribe(ctx context.Context) (<-chan store.Payment, error) {
	events := make(chan store.Payment, subscriberBuffer)
	err := q.do(ctx, func() error {
		for old, done := range q.subscribers {
			if done.Err() != nil {
				delete(q.subscribers, old)
			}
		}
		if len(q.subscribers) >= maxSubscribers {
			return errorOf(ErrFull, "there are already %d subscribers", maxSubscribers)
		}
		q.subscribers[events] = ctx
		return nil
	})
	return events, err
}

func (e *entry) nextChange() <-chan struct{} {
	if e.changed == nil {
		e.changed = make(chan struct{})
	}
	return e.changed
}

// announce tells e's followers, and the subscribers, of a change.
func (q *Queue) announce(e *entry) {
	if e.changed != nil {
		close(e.changed)
		e.changed = nil
	}
	for events := range q.subscribers {
		select {
		case events <- e.Payment:
		default:
			close(events)
			delete(q.subscribers, events)
		}
	}
}

// Line is the unfinished payments that share a state and a kind of reason.
type Line struct {
	State scheduler.State
	Code  scheduler.Code
}

// Length describes a Line.
type Length struct {
	// ChainBlocked counts those of the Payments that wait for the chain, and cannot go there.
	Payments, ChainBlocked int
	NextDeadline           time.Time
}

// Lines sums up the unfinished payments.
func (q *Queue) Lines(ctx context.Context) (map[Line]Length, error) {
	lines := map[Line]Length{}
	return lines, q.do(ctx, func() error {
		for _, e := range q.byID {
			line := Line{e.State, e.Reason.Code}
			length := lines[line]
			if length.Payments++; length.Payments == 1 || e.Deadline.Before(length.NextDeadline) {
				length.NextDeadline = e.Deadline
			}
			if e.chainBlocked && line.Code == scheduler.CodeOnchain {
				length.ChainBlocked++
			}
			lines[line] = length
		}
		return nil
	})
}
