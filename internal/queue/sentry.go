package queue

import (
	"context"
	"fmt"
	"time"

	"github.com/lnpatience/patience/internal/queue/book"
	"github.com/lnpatience/patience/internal/queue/market"
	"github.com/lnpatience/patience/internal/store"
	"github.com/lnpatience/patience/internal/units"
	"github.com/lnpatience/patience/ln"
)

// sentry tells the operator of stuck probes, and of bounds on HTLCs that are reached. A stuck payment is news of its own.
type sentry struct {
	book *book.Book
	told map[topic]time.Time
}

// topic is told of at most once a day.
type topic struct {
	kind    store.NewsType
	channel ln.ChannelID
}

func (s *sentry) watch() {
	m := s.book.Market
	for _, lock := range m.Locks() {
		if lock.Bound {
			s.tell(topic{store.BoundReached, lock.Channel}, lock.Text)
		} else if lock.StuckProbe {
			s.tell(topic{store.ProbeStuck, lock.Channel}, lock.Text)
		}
	}
	if spent := len(m.HTLCs.LastHour(m.Now)); spent >= m.Search.PerHour {
		s.tell(topic{kind: store.BoundReached}, fmt.Sprintf("%d probes and failed HTLCs in an hour have reached --search.perhour, so the search for routes pauses", spent))
	}
}

func (s *sentry) tell(t topic, text string) {
	now := s.book.Market.Now
	if now.Sub(s.told[t]).Abs() < units.Day {
		return
	}
	if s.book.Store.Announce(now, t.kind, text) == nil {
		s.told[t] = now
		s.book.Log.Warn(text)
	}
}

// Lock is what the daemon's own HTLCs hold in one channel.
type Lock = market.Lock

// Footprint is what the daemon's own HTLCs take of the node now.
type Footprint struct {
	Locks []Lock
	// LastHour counts the probes and failed HTLCs.
	LastHour int
}

// Footprint gives the present one.
func (q *Queue) Footprint(ctx context.Context) (f Footprint, err error) {
	err = q.desk.Do(ctx, func() error {
		f = Footprint{q.market.Locks(), len(q.market.HTLCs.LastHour(q.market.Now))}
		return nil
	})
	return f, err
}
