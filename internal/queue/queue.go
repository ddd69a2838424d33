// Package queue runs the patience queue. One goroutine owns the unfinished
// payments: it has route price them, asks the scheduler, writes each change to the store,
// and only then acts on it. Calls to lnd run beside it, so a stuck payment
// holds up nothing.
package queue

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/url"
	"sync"
	"time"

	"github.com/lightningnetwork/lnd/clock"

	"github.com/lnpatience/patience/config"
	"github.com/lnpatience/patience/graph"
	"github.com/lnpatience/patience/internal/forecast"
	"github.com/lnpatience/patience/internal/forecast/calibration"
	"github.com/lnpatience/patience/internal/payee"
	"github.com/lnpatience/patience/internal/route"
	"github.com/lnpatience/patience/internal/store"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/lndclient"
	"github.com/lnpatience/patience/scheduler"
)

// Node is what the queue needs of lnd; *lndclient.Node states the contract.
type Node interface {
	View() lndclient.View
	Changed() <-chan struct{}
	Refresh(context.Context) error
	RefreshChannels(context.Context) error
	Alias(ln.NodeID) string
	Delete(context.Context, ln.Hash) error
	ReadGraph(func(*graph.Graph))
	StudyGraph(func(*graph.Graph))
	Send(context.Context, lndclient.SendRequest, func(lndclient.Payment)) (lndclient.Payment, error)
	SendToRoute(context.Context, lndclient.RouteRequest, func(lndclient.Payment)) (lndclient.Payment, error)
	Track(context.Context, ln.Hash, func(lndclient.Payment)) (lndclient.Payment, error)
	Lookup(context.Context, ln.Hash) (lndclient.Payment, error)
	Abandon(context.Context, ln.Hash) error
	Received(context.Context, ln.Hash) ([]ln.ChannelID, error)
	AddInvoice(ctx context.Context, amount ln.Msat, memo string, life time.Duration) (string, error)
	PlanTransfer(ctx context.Context, address string, amount ln.Msat, taken []string) (lndclient.Transfer, error)
	RepriceTransfer(context.Context, lndclient.Transfer) (lndclient.Transfer, error)
	FindTransfers(context.Context, []lndclient.Transfer) ([]lndclient.Payment, error)
	SendTransfer(context.Context, lndclient.Transfer) (lndclient.Payment, error)
	FindTransfer(context.Context, lndclient.Transfer) (lndclient.Payment, error)
}

// Invoices fetches invoices from payees; *lnurl.Client states the contract.
type Invoices interface {
	FetchInvoice(ctx context.Context, endpoint *url.URL, amount ln.Msat, comment string) (*payee.Invoice, error)
}

// Config holds the queue's settings and what it works with.
type Config struct {
	config.Queue
	Search   config.Search
	Budget   config.Budget
	Invoices Invoices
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

// The kinds of error that a caller can cause, for errors.Is.
var (
	ErrInvalid  = errors.New("invalid request")
	ErrConflict = errors.New("not possible in the payment's state")
	ErrNotFound = store.ErrNotFound
	ErrFull     = errors.New("the queue is full")
	ErrStopped  = errors.New("patienced is shutting down")
)

var errBadRoute = errors.New("the route is unfit to send")

// kindError has a kind, and a message that does not repeat it.
type kindError struct {
	error
	kind error
}

func (e kindError) Is(target error) bool { return target == e.kind }

func errorOf(kind error, format string, args ...any) error {
	return kindError{fmt.Errorf(format, args...), kind}
}

// Queue is safe for concurrent use while Run runs.
type Queue struct {
	cfg     Config
	calls   chan func()
	stopped chan struct{}
	// errands holds a token for each that is running.
	errands chan struct{}
	// transferred is raised when an attempt on chain has ended.
	transferred chan struct{}

	recordMu sync.Mutex
	record   calibration.Tally

	// The fields below belong to Run's goroutine.
	ctx      context.Context
	attempts sync.WaitGroup
	// entries holds the unfinished payments in order of arrival. One that ends
	// stays until the next scan.
	entries   []*entry
	byID      map[store.PaymentID]*entry
	lines     map[ln.ChannelID][]place
	market    market
	knowledge *route.Knowledge
	planner   planner
	// probes counts those that lnd may have a record of, and leftovers lists an earlier run's.
	probes    int
	leftovers []ln.Hash
	fruitless hourly
	// risksAt is the earliest time for the next look at who is at risk.
	risksAt time.Time
	// unsaved holds prices that wait for one write together.
	unsaved []store.Price
	// subscribers maps each channel of events to the context that it lasts for.
	subscribers map[chan store.Payment]context.Context
}

// New loads the unfinished payments.
func New(cfg Config) (*Queue, error) {
	payments, err := cfg.Store.List(0, -1, scheduler.Waiting, scheduler.Sending)
	if err != nil {
		return nil, fmt.Errorf("cannot load the queue: %w", err)
	}
	paused, err := cfg.Store.Paused()
	if err != nil {
		return nil, fmt.Errorf("cannot load the queue: %w", err)
	}
	q := &Queue{
		subscribers: map[chan store.Payment]context.Context{},
		errands:     make(chan struct{}, maxErrands),
		transferred: make(chan struct{}, 1),
		lines:       map[ln.ChannelID][]place{},
		cfg:         cfg,
		calls:       make(chan func()),
		stopped:     make(chan struct{}),
		byID:        map[store.PaymentID]*entry{},
		market:      market{paused: paused},
	}
	if q.leftovers, err = cfg.Store.Probes(); err == nil {
		err = q.loadLessons()
	}
	if err != nil {
		return nil, fmt.Errorf("cannot load what is known of the network: %w", err)
	}
	for _, payment := range payments {
		if payment.State == scheduler.Waiting && cfg.Clock.Now().After(payment.Deadline) {
			payment.Reason.Text = "the daemon was not running at the time"
		}
		// Only a review clears an obstacle, or each restart would raise the alarm anew.
		q.add(&entry{Payment: payment, danger: danger{obstacle: payment.Risk}})
	}
	return q, nil
}

// Run works the queue until ctx ends. Payments in flight are left to lnd, and
// the next Run learns how they ended.
func (q *Queue) Run(ctx context.Context) {
	q.ctx = ctx
	defer q.attempts.Wait()
	defer close(q.stopped)
	defer q.savePrices()

	for _, e := range q.entries {
		if e.State == scheduler.Sending {
			q.follow(e, nil)
		}
	}
	q.attempts.Go(q.followTransfers)
	for _, hash := range q.leftovers {
		q.probes++
		q.attempts.Go(func() { q.cleanUp(hash, false) })
	}
	for {
		began := time.Now()
		next := q.pass()
		took := time.Since(began)
		if q.nextPlan(); len(q.planner.done) > 0 && q.planner.gathered(q.market.now) {
			q.usePlans()
			next = q.market.now
		}
		select {
		case <-ctx.Done():
			return
		case call := <-q.calls:
			call()
			q.planOn(took)
		case <-q.cfg.Node.Changed():
		case <-q.cfg.Clock.TickAfter(next.Sub(q.cfg.Clock.Now())):
		}
	}
}

// do runs call on Run's goroutine. If it returns ctx's error, call has not run.
func (q *Queue) do(ctx context.Context, call func() error) error {
	done := make(chan error, 1)
	select {
	case q.calls <- func() { q.observe(); done <- call() }:
		return <-done
	case <-ctx.Done():
		return ctx.Err()
	case <-q.stopped:
		return ErrStopped
	}
}

func (q *Queue) observe() {
	view, heard := q.cfg.Node.View(), q.market.Results
	if len(view.Results) > 0 && (len(heard) == 0 || &view.Results[0] != &heard[0]) {
		q.knowledge.Hear(view.Info.ID, view.Results)
	}
	q.market.observe(view, q.cfg.Clock.Now())
	q.market.clock.observe(q.market.now, time.Now())
}

// prices changes whenever a route may have a new price or chance.
func (q *Queue) prices() uint64 { return q.market.Prices + q.knowledge.Version() }

// beside runs work, and slow too if work takes longer than patience.
func (q *Queue) beside(patience time.Duration, work, slow func()) {
	over := make(chan struct{})
	q.attempts.Go(func() {
		defer close(over)
		work()
	})
	q.attempts.Go(func() {
		select {
		case <-over:
		case <-q.cfg.Clock.TickAfter(patience):
			slow()
		}
	})
}

// refresh gives the next decision the balances after an HTLC and, unless told not
// to, mission control.
func (q *Queue) refresh(balancesOnly bool) {
	refresh := q.cfg.Node.Refresh
	if balancesOnly {
		refresh = q.cfg.Node.RefreshChannels
	}
	if err := refresh(q.ctx); err != nil {
		q.cfg.Log.Debug("cannot refresh after an attempt", "error", err)
	}
}

func (q *Queue) add(e *entry) {
	q.entries = append(q.entries, e)
	q.byID[e.ID] = e
}

func (q *Queue) sleep(d time.Duration) bool {
	select {
	case <-q.ctx.Done():
		return false
	case <-q.cfg.Clock.TickAfter(d):
		return true
	}
}
