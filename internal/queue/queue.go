// Package queue is the loop: it finds the payments that are due, asks the strategy what each
// does next, and has that carried out. It is also the only way in for the API, rules, trials and
// coalitions. docs/methods/architecture.md follows a payment through its packages.
package queue

import (
	"context"
	"fmt"
	"log/slog"
	"time"

	"github.com/lightningnetwork/lnd/clock"

	"github.com/lnpatience/patience/config"
	"github.com/lnpatience/patience/internal/forecast"
	"github.com/lnpatience/patience/internal/forecast/calibration"
	"github.com/lnpatience/patience/internal/queue/book"
	"github.com/lnpatience/patience/internal/queue/intake"
	"github.com/lnpatience/patience/internal/queue/market"
	"github.com/lnpatience/patience/internal/queue/payment"
	"github.com/lnpatience/patience/internal/queue/rehearsal"
	"github.com/lnpatience/patience/internal/queue/sender"
	"github.com/lnpatience/patience/internal/store"
	"github.com/lnpatience/patience/internal/units"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/lndclient"
	"github.com/lnpatience/patience/scheduler"
)

// Node is what the queue needs of lnd; *lndclient.Node states the contract.
type Node interface {
	sender.Node
	sender.Pathfinder
	market.Gossip
	Changed() <-chan struct{}
}

// Config holds the queue's settings and what it works with.
type Config struct {
	config.Queue
	Search   config.Search
	Budget   config.Budget
	Invoices sender.Invoices
	// Coalition says that rounds run, so that payments can be offered to them.
	Coalition bool
	Network   ln.Network
	Node      Node
	Store     *store.Store
	Forecasts *forecast.Service
	// Waits is told when a payment becomes the first in line for a channel's
	// refill. It must not block.
	Waits func(payment store.PaymentID, channel lndclient.Channel, amount ln.Msat, within time.Duration)
	Clock clock.Clock
	Log   *slog.Logger
}

// What callers pass in.
type (
	Request = intake.Request
	Change  = intake.Change
)

// Limits on what they pass in.
const (
	MaxWithin = intake.MaxWithin
	MaxBatch  = 1000
)

// The kinds of error that a caller can cause, for errors.Is.
var (
	ErrInvalid  = payment.ErrInvalid
	ErrConflict = payment.ErrConflict
	ErrNotFound = payment.ErrNotFound
	ErrFull     = payment.ErrFull
	ErrStopped  = payment.ErrStopped
)

// Queue is safe for concurrent use while Run runs.
type Queue struct {
	cfg     Config
	desk    *book.Desk
	lessons *sender.Lessons
	sender  *sender.Sender

	// These belong to the desk.
	book   *book.Book
	market *market.View
	loop   *loop
}

// New loads the unfinished payments.
func New(cfg Config) (*Queue, error) {
	m := &market.View{
		Rules:  market.Rules{Queue: cfg.Queue, Search: cfg.Search, Budget: cfg.Budget, Coalition: cfg.Coalition, Network: cfg.Network},
		Gossip: cfg.Node, Forecasts: cfg.Forecasts,
	}
	desk, b := book.NewDesk(cfg.Clock), &book.Book{Store: cfg.Store, Market: m, Log: cfg.Log}
	l := newLoop(cfg, desk, b)
	if err := b.Load(cfg.Clock.Now()); err != nil {
		return nil, fmt.Errorf("cannot load the queue: %w", err)
	}
	lessons, err := sender.LoadLessons(b, cfg.Clock.Now())
	if err == nil {
		l.prober, err = sender.NewProber(desk, lessons, cfg.Node, l.wake)
	}
	if err != nil {
		return nil, fmt.Errorf("cannot load what is known of the network: %w", err)
	}
	l.sender = sender.New(desk, b, lessons, cfg.Node, l.wake)
	l.errands = sender.NewErrands(l.sender, cfg.Invoices)
	l.stage = rehearsal.New(desk, m, l.prober, cfg.Node)
	return &Queue{cfg, desk, lessons, l.sender, b, m, l}, nil
}

// Run works the queue until ctx ends. Payments in flight are left to lnd, and
// the next Run learns how they ended.
func (q *Queue) Run(ctx context.Context) { q.desk.Serve(ctx, q.loop.run) }

// NotePaid takes word of any payment that lnd has completed.
func (q *Queue) NotePaid(result lndclient.Payment) { q.sender.NotePaid(result) }

// RemoteRecord is how the chances given to other nodes' channels have held.
func (q *Queue) RemoteRecord() calibration.Score { return q.lessons.Record() }

// Spent is what counts against today's budget.
func (q *Queue) Spent() (store.Spending, error) {
	return q.cfg.Store.Spent(q.cfg.Clock.Now().Truncate(units.Day))
}

// SetPaused stops or resumes all sending. Attempts in flight go on.
func (q *Queue) SetPaused(ctx context.Context, paused bool) error {
	return q.desk.Do(ctx, func() error {
		if err := q.cfg.Store.SetPaused(paused); err != nil {
			return err
		}
		q.market.Paused = paused
		q.cfg.Log.Info(map[bool]string{true: "sending is paused", false: "sending is resumed"}[paused])
		return nil
	})
}

// Subscribe delivers each payment when it is queued, and when its state or kind of reason
// changes, until ctx ends. The channel of a reader that falls behind is closed.
func (q *Queue) Subscribe(ctx context.Context) (events <-chan store.Payment, err error) {
	err = q.desk.Do(ctx, func() (err error) {
		events, err = q.book.Subscribe(ctx)
		return err
	})
	return events, err
}

// List returns up to limit payments after a Seq.
func (q *Queue) List(ctx context.Context, after int64, limit int, filter store.Filter) (payments []store.Payment, err error) {
	err = q.desk.Do(ctx, func() (err error) {
		payments, err = q.cfg.Store.Find(after, limit, filter)
		for i, stored := range payments {
			if e := q.book.Get(stored.ID); e != nil {
				payments[i] = e.Payment.Payment
			}
		}
		return err
	})
	return payments, err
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

// Lines sums up the unfinished payments, but for the rules' that wait, whose deadlines harm nobody.
func (q *Queue) Lines(ctx context.Context) (map[Line]Length, error) {
	lines := map[Line]Length{}
	return lines, q.desk.Do(ctx, func() error {
		for e := range q.book.All() {
			if e.Optional() && e.State == scheduler.Waiting {
				continue
			}
			line := Line{e.State, e.Reason.Code}
			length := lines[line]
			if line.Code == scheduler.CodeOnchain && e.Search.ChainBlocked(&e.Payment) {
				length.ChainBlocked++
			}
			lines[line] = Length{length.Payments + 1, length.ChainBlocked, units.Earliest(length.NextDeadline, e.Deadline)}
		}
		return nil
	})
}
