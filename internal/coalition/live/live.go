// Package live runs the coalition's rounds and rebates on a real node: it joins
// their state machines to lnd, the queue and the store.
package live

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/lightningnetwork/lnd/clock"

	"github.com/lnpatience/patience/config"
	"github.com/lnpatience/patience/internal/coalition/rebate"
	"github.com/lnpatience/patience/internal/coalition/round"
	"github.com/lnpatience/patience/internal/coalition/wire"
	"github.com/lnpatience/patience/internal/queue"
	"github.com/lnpatience/patience/internal/store"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/lndclient"
)

const (
	tick       = 200 * time.Millisecond
	rebateTick = time.Second
	// callLimit keeps a hung lnd from holding up the timeouts.
	callLimit = 5 * time.Second
	faultWait = time.Second
)

// Config holds what a Service works with.
type Config struct {
	config.Coalition
	Network ln.Network
	Node    *lndclient.Node
	Queue   *queue.Queue
	Store   *store.Store
	Clock   clock.Clock
	Log     *slog.Logger
}

// Contact is what is known of a member beyond the ledger.
type Contact struct {
	LastHeard time.Time
	// Note says why we owe it, or why it cannot be reached.
	Note string
}

// Service takes part in one coalition.
type Service struct {
	cfg Config

	mu       sync.Mutex
	contacts map[ln.NodeID]Contact

	// The fields below belong to Run's goroutine.
	terms   round.Terms
	link    *link
	courier *wire.Courier
	clerk   *rebate.Clerk
	// machine is nil after a fault, until it is loaded again.
	machine    *round.Machine
	nextRebate time.Time
	lastFault  string
}

// New returns a Service that does nothing until it runs.
func New(cfg Config) *Service { return &Service{cfg: cfg} }

// Contacts returns each member's Contact. The caller must not change it.
func (s *Service) Contacts() map[ln.NodeID]Contact {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.contacts
}

// Run takes part until ctx ends. It returns at once if the coalition is off.
func (s *Service) Run(ctx context.Context) {
	if !s.cfg.Enabled() {
		return
	}
	for s.cfg.Node.View().Info.ID == "" {
		if !sleep(ctx, s.cfg.Clock, tick) {
			return
		}
	}
	s.prepare(s.cfg.Node.View().Info.ID)
	defer s.link.start(ctx)()

	for next := s.cfg.Clock.TickAfter(0); ; {
		var err error
		select {
		case <-ctx.Done():
			return
		case frame := <-s.link.inbox:
			err = s.receive(ctx, frame)
		case <-next:
			next = s.cfg.Clock.TickAfter(tick)
			err = s.tick(ctx)
		}
		if err == nil {
			err = s.flush()
		}
		if err != nil && ctx.Err() == nil {
			s.machine = nil
			s.report(err)
			sleep(ctx, s.cfg.Clock, faultWait)
		}
	}
}

func (s *Service) prepare(self ln.NodeID) {
	cfg := &s.cfg
	cfg.Members = maps.Clone(cfg.Members)
	cfg.Members[self] = ""
	s.terms = round.Terms{
		Self: self, Broker: cfg.Broker, Members: slices.Sorted(maps.Keys(cfg.Members)),
		Period: cfg.Period, Timeout: cfg.Timeout, CreditLimit: cfg.CreditLimit, LossLimit: cfg.LossLimit,
	}
	s.link, s.courier = newLink(*cfg, self), wire.NewCourier(s.terms.Members)
	s.clerk = rebate.New(rebate.Config{Coalition: cfg.Coalition, Self: self, Network: cfg.Network, Node: cfg.Node, Queue: cfg.Queue, Store: cfg.Store})
	cfg.Log.Info("in a coalition", "broker", cfg.Broker, "members", len(cfg.Members), "period", cfg.Period)
}

func (s *Service) load(ctx context.Context) (err error) {
	if s.machine == nil {
		if s.machine, err = round.Load(s.terms, host{s.cfg, ctx}, s.cfg.Store, s.cfg.Clock.Now()); err != nil {
			return fmt.Errorf("cannot load the rounds: %w", err)
		}
	}
	return nil
}

func (s *Service) receive(ctx context.Context, frame wire.Packet) error {
	if err := s.load(ctx); err != nil {
		return err
	}
	// In the inbox, To names the peer that the frame came from.
	from, now := frame.To, s.cfg.Clock.Now()
	message, ack, ignored := s.courier.Receive(from, frame.Data, now)
	if ignored != nil {
		s.cfg.Log.Debug("ignoring a coalition frame", "peer", from, "why", ignored)
	}
	if message == nil {
		return nil
	}
	s.cfg.Log.Debug("coalition message", "peer", from, "round", message.Round, "kind", fmt.Sprintf("%T", message.Body))
	if err := s.machine.Handle(from, message, now); err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, callLimit)
	defer cancel()
	if s.report(s.clerk.Handle(ctx, from, message)) {
		s.link.send(ack)
	}
	return nil
}

func (s *Service) tick(ctx context.Context) error {
	if err := s.load(ctx); err != nil {
		return err
	}
	now := s.cfg.Clock.Now()
	if err := s.machine.Tick(now); err != nil || now.Before(s.nextRebate) {
		return err
	}
	s.nextRebate = now.Add(rebateTick)
	if s.cfg.Node.View().Ready {
		ctx, cancel := context.WithTimeout(ctx, callLimit)
		defer cancel()
		s.report(s.clerk.Tick(ctx, now))
	}

	contacts := map[ln.NodeID]Contact{}
	for _, member := range s.terms.Members {
		contact := Contact{s.courier.LastHeard(member), s.clerk.Note(member)}
		if trouble := s.link.trouble(member); trouble != "" {
			contact.Note = "cannot be reached: " + trouble
		}
		contacts[member] = contact
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.contacts = contacts
	return nil
}

func (s *Service) flush() error {
	now := s.cfg.Clock.Now()
	packets, delivered, err := s.courier.Sync(append(s.machine.Outbox(now), s.clerk.Outbox()...), now)
	s.report(err)
	for _, packet := range packets {
		s.link.send(packet)
	}
	var failure error
	for _, envelope := range delivered {
		if envelope.Delivered != nil {
			failure = errors.Join(failure, envelope.Delivered())
		}
	}
	return failure
}

// report logs a fault, once if it repeats, and says whether there was none.
func (s *Service) report(err error) bool {
	if err != nil && err.Error() != s.lastFault {
		s.lastFault = err.Error()
		s.cfg.Log.Warn("coalition fault; trying again", "error", err)
	}
	return err == nil
}

func sleep(ctx context.Context, clock clock.Clock, d time.Duration) bool {
	select {
	case <-ctx.Done():
		return false
	case <-clock.TickAfter(d):
		return true
	}
}
