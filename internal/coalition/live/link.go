package live

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/lnpatience/patience/internal/coalition/wire"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/lndclient"
)

const (
	linkBuffer  = 256
	redialPause = 2 * time.Second
)

// link carries frames over lnd's custom messages. It drops what it cannot pass
// on at once, and leaves the retry to the Courier.
type link struct {
	cfg   Config
	self  ln.NodeID
	inbox chan wire.Packet
	// Each member has its own queue, so that a slow one delays no other.
	queues map[ln.NodeID]chan []byte

	mu       sync.Mutex
	troubles map[ln.NodeID]string
}

func newLink(cfg Config, self ln.NodeID) *link {
	l := &link{cfg: cfg, self: self, inbox: make(chan wire.Packet, linkBuffer), queues: map[ln.NodeID]chan []byte{}, troubles: map[ln.NodeID]string{}}
	for member := range cfg.Members {
		if member != self {
			l.queues[member] = make(chan []byte, linkBuffer)
		}
	}
	return l
}

// start runs the link until ctx ends, and returns a function that waits for that.
func (l *link) start(ctx context.Context) (wait func()) {
	var running sync.WaitGroup
	running.Go(func() { l.listen(ctx) })
	for member, queue := range l.queues {
		running.Go(func() { l.deliver(ctx, member, queue) })
	}
	return running.Wait
}

func (l *link) send(packet wire.Packet) {
	if packet.To == l.self {
		offer(l.inbox, packet)
	} else {
		offer(l.queues[packet.To], packet.Data)
	}
}

func offer[T any](to chan<- T, value T) {
	select {
	case to <- value:
	default:
	}
}

func (l *link) listen(ctx context.Context) {
	for logged := ""; ; {
		if l.cfg.Node.View().Ready {
			err := l.cfg.Node.ReceiveMessages(ctx, wire.MessageType, func(from ln.NodeID, data []byte) {
				// Strangers are dropped here, so that they cannot fill the inbox.
				if l.queues[from] != nil {
					offer(l.inbox, wire.Packet{To: from, Data: data})
				}
			})
			if ctx.Err() == nil && err.Error() != logged {
				logged = err.Error()
				l.cfg.Log.Warn("cannot hear the coalition", "error", err)
			}
		}
		if !sleep(ctx, l.cfg.Clock, tick) {
			return
		}
	}
}

func (l *link) deliver(ctx context.Context, member ln.NodeID, queue <-chan []byte) {
	var redialAt time.Time
	for {
		select {
		case <-ctx.Done():
			return
		case data := <-queue:
			err := l.cfg.Node.SendMessage(ctx, member, wire.MessageType, data)
			if errors.Is(err, lndclient.ErrNotConnected) {
				if l.cfg.Clock.Now().Before(redialAt) {
					continue
				}
				if err = l.cfg.Node.Connect(ctx, member, l.cfg.Members[member]); err == nil {
					err = l.cfg.Node.SendMessage(ctx, member, wire.MessageType, data)
				}
				redialAt = l.cfg.Clock.Now().Add(redialPause)
			}
			l.mu.Lock()
			if delete(l.troubles, member); err != nil {
				l.troubles[member] = err.Error()
			}
			l.mu.Unlock()
		}
	}
}

// trouble says why the latest frame to a member could not be sent.
func (l *link) trouble(member ln.NodeID) string {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.troubles[member]
}
