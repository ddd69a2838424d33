// Package trial shows an operator what the daemon would save on their own node, and pays nothing.
// It chooses the payments, has the queue rehearse them one after another, and keeps the findings.
package trial

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"sync"
	"time"

	"github.com/lightningnetwork/lnd/clock"

	"github.com/lnpatience/patience/config"
	"github.com/lnpatience/patience/internal/queue"
	"github.com/lnpatience/patience/internal/store"
	"github.com/lnpatience/patience/internal/units"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/lndclient"
)

const (
	// MaxOpen is how many trials may be queued or running.
	MaxOpen = 100
	// DefaultWithin is how long a trial may wait.
	DefaultWithin = time.Hour
	// retry is the pause while lnd is away, or the hour's probes are scarce.
	retry = 5 * time.Second
)

// ErrImpossible means that no trial can start as things stand.
var ErrImpossible = errors.New("no trial was started")

// Queue is the way to the search; *queue.Queue states the contract.
type Queue interface {
	Imagine(context.Context, queue.Request) (store.Payment, error)
	Rehearse(context.Context, queue.Request, store.Trial, func(store.Findings)) error
	Footprint(context.Context) (queue.Footprint, error)
}

// Node is what trials need of lnd; *lndclient.Node states the contract.
type Node interface {
	View() lndclient.View
	Dearest(count int) []lndclient.PastPayment
}

// Config holds what the service works with.
type Config struct {
	Queue    Queue
	Node     Node
	Invoices Invoices
	Store    *store.Store
	Search   config.Search
	Network  ln.Network
	Clock    clock.Clock
	Log      *slog.Logger
}

// Service is safe for concurrent use while Run runs.
type Service struct {
	Config
	changed chan struct{}

	mu sync.Mutex
	// open holds the trials that have not ended, oldest first.
	open []*open
}

type open struct {
	store.Trial
	// stop is set once it runs.
	stop func()
}

// New loads the trials that have not ended.
func New(cfg Config) (*Service, error) {
	s := &Service{Config: cfg, changed: make(chan struct{}, 1)}
	stored, err := cfg.Store.Trials()
	for _, t := range stored {
		if !t.State.Final() {
			s.open = append(s.open, &open{Trial: t})
		}
	}
	return s, err
}

// Run starts each trial in its turn, until ctx ends. The next Run goes on with those that were running.
func (s *Service) Run(ctx context.Context) {
	var running sync.WaitGroup
	defer running.Wait()
	for {
		var again <-chan time.Time
		if s.startDue(ctx, &running) {
			again = s.Clock.TickAfter(retry)
		}
		select {
		case <-ctx.Done():
			return
		case <-s.changed:
		case <-again:
		}
	}
}

// startDue reports whether any trial is left to start. One starts once the others have
// finished their first search, and only with enough probes left for its own.
func (s *Service) startDue(ctx context.Context, running *sync.WaitGroup) (left bool) {
	footprint, err := s.Queue.Footprint(ctx)
	free := footprint.LastHour <= s.Search.PerHour/5
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, t := range s.open {
		if t.stop == nil && err == nil && s.Node.View().Ready && (free || t.State == store.TrialRunning) {
			if t.State == store.TrialQueued {
				t.State, t.Started, t.Reason = store.TrialRunning, s.Clock.Now().Round(0), "probing the route that lnd would choose"
				s.save(t.Trial)
			}
			own, stop := context.WithCancel(ctx)
			t.stop = stop
			trial := t.Trial
			running.Go(func() { s.rehearse(own, t, trial) })
		}
		left, free = left || t.stop == nil, free && t.Waited
	}
	return left
}

func (s *Service) rehearse(ctx context.Context, t *open, trial store.Trial) {
	report := func(found store.Findings) {
		trial.Findings = found
		s.update(t, found)
	}
	err := errors.New("its time ran out while patienced or lnd was not running")
	if req := request(trial); s.Clock.Now().Before(req.Deadline) {
		err = s.Queue.Rehearse(ctx, req, trial, report)
	}
	if err != nil && ctx.Err() == nil && !errors.Is(err, queue.ErrStopped) {
		trial.State, trial.Reason = store.TrialUntested, err.Error()
		report(trial.Findings)
	}
}

func request(t store.Trial) queue.Request {
	return queue.Request{Payee: t.Target, From: t.From, To: t.To, Amount: t.Amount, MaxFee: new(units.FixedFee(t.MaxFee)), Deadline: t.Started.Add(t.Within)}
}

func (s *Service) update(t *open, found store.Findings) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.set(t, found)
}

func (s *Service) set(t *open, found store.Findings) {
	if t.State.Final() {
		return
	}
	if found.State.Final() || found.Waited != t.Waited {
		s.announce()
	}
	if t.Findings = found; found.State.Final() {
		t.Finished, s.open = s.Clock.Now(), slices.DeleteFunc(slices.Clone(s.open), func(other *open) bool { return other == t })
		if t.stop != nil {
			t.stop()
		}
	}
	s.save(t.Trial)
}

// save guards no money, so a failure is only logged.
func (s *Service) save(t store.Trial) {
	if err := s.Store.SaveTrials(t); err != nil {
		s.Log.Error("cannot record a trial", "trial", t.ID, "error", err)
	}
}

func (s *Service) announce() {
	select {
	case s.changed <- struct{}{}:
	default:
	}
}

// add stores new trials, all or none.
func (s *Service) add(trials []store.Trial) ([]store.Trial, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.open)+len(trials) > MaxOpen {
		return nil, fmt.Errorf("%w: at most %d can be open, and %d are; wait, or end them with `patience trial --stop`", ErrImpossible, MaxOpen, len(s.open))
	}
	if err := s.Store.SaveTrials(trials...); err != nil {
		return nil, err
	}
	for _, t := range trials {
		if !t.State.Final() {
			s.open = append(s.open, &open{Trial: t})
		}
	}
	s.announce()
	return trials, nil
}

// Stop ends every trial that is queued or running.
func (s *Service) Stop() {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, t := range s.open {
		found := t.Findings
		found.State, found.Reason = store.TrialStopped, "you stopped it"
		s.set(t, found)
	}
}
