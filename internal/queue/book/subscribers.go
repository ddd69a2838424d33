package book

import (
	"context"
	"slices"

	"github.com/lnpatience/patience/internal/queue/payment"
	"github.com/lnpatience/patience/internal/store"
)

const (
	subscriberBuffer = 4096
	maxSubscribers   = 64
)

// Subscribers hear of a payment when it is queued, and when its state or kind of reason changes.
type Subscribers struct {
	streams []stream
	// changed holds a channel for each payment that someone follows.
	changed map[*Entry]chan struct{}
}

type stream struct {
	ctx    context.Context
	events chan store.Payment
}

// Subscribe delivers every payment's changes until ctx ends. The queue waits for no
// reader: it closes the channel of one that falls behind.
func (s *Subscribers) Subscribe(ctx context.Context) (<-chan store.Payment, error) {
	if s.streams = slices.DeleteFunc(s.streams, func(old stream) bool { return old.ctx.Err() != nil }); len(s.streams) >= maxSubscribers {
		return nil, payment.Errorf(payment.ErrFull, "there are already %d subscribers", maxSubscribers)
	}
	events := make(chan store.Payment, subscriberBuffer)
	s.streams = append(s.streams, stream{ctx, events})
	return events, nil
}

// NextChange is closed at one unfinished payment's next change.
func (s *Subscribers) NextChange(e *Entry) <-chan struct{} {
	if s.changed == nil {
		s.changed = map[*Entry]chan struct{}{}
	}
	if s.changed[e] == nil && !e.State.Final() {
		s.changed[e] = make(chan struct{})
	}
	return s.changed[e]
}

func (s *Subscribers) announce(e *Entry) {
	if changed := s.changed[e]; changed != nil {
		close(changed)
		delete(s.changed, e)
	}
	s.streams = slices.DeleteFunc(s.streams, func(to stream) bool {
		select {
		case to.events <- e.Payment.Payment:
			return false
		default:
			close(to.events)
			return true
		}
	})
}
