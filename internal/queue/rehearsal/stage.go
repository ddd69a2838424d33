// Package rehearsal takes a payment through the real search and the real wait, and sends
// a probe wherever the queue would send money. It cannot pay: it has neither a Sender nor a book,
// and a probe's hash is random.
package rehearsal

import (
	"context"
	"slices"
	"time"

	"github.com/lnpatience/patience/config"
	"github.com/lnpatience/patience/internal/queue/book"
	"github.com/lnpatience/patience/internal/queue/market"
	"github.com/lnpatience/patience/internal/queue/payment"
	"github.com/lnpatience/patience/internal/queue/sender"
	"github.com/lnpatience/patience/internal/route"
	"github.com/lnpatience/patience/internal/store"
	"github.com/lnpatience/patience/internal/units"
	"github.com/lnpatience/patience/lndclient"
)

// Prober sends HTLCs that nobody can settle; *sender.Prober states the contract.
type Prober interface {
	Sound(p *payment.Payment, offer market.Offer, answered func(*lndclient.HTLC), gone func()) error
}

// Stage runs rehearsals in the queue's market, so that they share its bounds on HTLCs and what it has learned.
type Stage struct {
	desk   *book.Desk
	market *market.View
	prober Prober
	lnd    sender.Pathfinder
	// asleep holds what each rehearsal waits for. It belongs to the desk.
	asleep map[*run][]market.Mark
}

// New returns an empty one.
func New(desk *book.Desk, m *market.View, prober Prober, lnd sender.Pathfinder) *Stage {
	return &Stage{desk, m, prober, lnd, map[*run][]market.Mark{}}
}

// Watch runs at the desk. It wakes those whose marks are reached, and says when another's will be, or zero.
func (s *Stage) Watch() (next time.Time) {
	for r, marks := range s.asleep {
		if slices.ContainsFunc(marks, func(mark market.Mark) bool { return mark.Reached(s.market) }) {
			delete(s.asleep, r)
			r.wake()
			continue
		}
		for _, mark := range marks {
			next = units.Earliest(next, s.market.Reaches(mark))
		}
	}
	return next
}

// Run rehearses e, which is in no book, and goes on from what an earlier run has found. It calls
// report with each change, and last with a final state, unless it returns an error.
func (s *Stage) Run(ctx context.Context, e *book.Entry, found store.Findings, report func(store.Findings)) error {
	found.State = store.TrialRunning
	r := &run{Stage: s, ctx: ctx, e: e, found: found, told: found, report: report, woken: make(chan struct{}, 1)}
	defer s.desk.Tell(func() { delete(s.asleep, r) })
	return r.play()
}

// view is the market as a rehearsal sees it. It spends no budget, and leaves most of the hour's HTLCs to real payments, if there are any.
func (s *Stage) view() *market.View {
	m := *s.market
	// It finds lnd's price by itself, and can use only the routes that it may probe.
	m.CanQuery, m.MaxLock = false, route.MaxProbeLock
	if m.Budget, m.SpentErr = (config.Budget{}), nil; m.Queued > 0 {
		m.Search.PerHour = (m.Search.PerHour + 1) / 2
	}
	return &m
}
