package queue

import (
	"context"
	"slices"
	"time"

	"github.com/lnpatience/patience/graph"
	"github.com/lnpatience/patience/internal/route"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/scheduler"
)

// A plan stands for youngPlan even if prices have changed, since some always have, and
// for oldPlan if nothing has.
const (
	youngPlan = 2 * time.Second
	oldPlan   = time.Hour
)

// planner works out splits one at a time, beside the queue's goroutine. Payments
// that wait for theirs go before those that only keep theirs up to date.
type planner struct {
	urgent, routine []*entry
	// awaited means that it is busy with an urgent one.
	busy, awaited bool
	// done holds payments whose plans came in since a time. Those that fell due together
	// are decided together, so that they go in the cheapest order.
	done  []*entry
	since time.Time
}

// splitting is a payment's latest plans.
type splitting struct {
	// open is the lightest way to pay it in parts now, if that beats one route, and
	// may be over the cap. full is a lighter way if our channels were full.
	open, full *route.Plan
	basis      planBasis
	at         time.Time
	// rival is the fee of the single route that open is being proved against.
	rival *ln.Msat

	// stoodBack is when it last waited for other payments' plans.
	stoodBack time.Time

	urgent, routine bool
	// ready is closed when the next plan is in. It is nil unless a caller waits for that.
	ready chan struct{}
}

type planBasis struct {
	amount, gained ln.Msat
	misses         int
	prices         uint64
}

func (q *Queue) planBasis(e *entry) planBasis {
	return planBasis{e.amount(), q.market.gained, e.search.misses, q.prices()}
}

// planned reports whether e's plans are recent enough to act on.
func (q *Queue) planned(e *entry) bool {
	s, now := &e.split, q.planBasis(e)
	age := q.market.now.Sub(s.at).Abs()
	return s.basis.amount == now.amount && s.basis.misses == now.misses && now.gained-s.basis.gained < route.MinPart &&
		(age < youngPlan || s.basis == now && age < oldPlan) && (s.open == nil || q.market.fits(e, s.open))
}

func (q *Queue) askPlan(e *entry, urgent bool) {
	switch p, s := &q.planner, &e.split; {
	case s.urgent:
	case urgent && e.terms(q.cfg.Queue).Late(q.market.now):
		p.urgent, s.urgent = slices.Insert(p.urgent, 0, e), true
	case urgent:
		p.urgent, s.urgent = append(p.urgent, e), true
	case !s.routine:
		p.routine, s.routine = append(p.routine, e), true
	}
}

// nextPlan starts the planner if it is idle.
func (q *Queue) nextPlan() {
	for p := &q.planner; !p.busy && len(p.urgent)+len(p.routine) > 0; {
		var e *entry
		if len(p.urgent) > 0 {
			e, p.urgent = p.urgent[0], p.urgent[1:]
		} else {
			e, p.routine = p.routine[0], p.routine[1:]
			e.split.routine = false
		}
		if e.State != scheduler.Waiting || !q.market.Ready || !q.maySplit(e) || q.planned(e) {
			q.decideWithPlans(e)
			continue
		}
		work, basis := q.planWork(e), q.planBasis(e)
		p.busy, p.awaited = true, e.split.urgent
		q.attempts.Go(func() {
			open, full := work()
			_ = q.do(q.ctx, func() error {
				p.busy, e.split.open, e.split.full, e.split.basis, e.split.at = false, open, full, basis, q.market.now
				q.decideWithPlans(e)
				return nil
			})
		})
	}
}

// planOn keeps a backlog of plans going for as long as a pass took. Each pass scans
// the whole queue, so one after every plan would take quadratic time.
func (q *Queue) planOn(passTime time.Duration) {
	if len(q.planner.routine) < longQueue {
		return
	}
	over := q.cfg.Clock.TickAfter(passTime)
	for q.nextPlan(); q.planner.busy; q.nextPlan() {
		select {
		case call := <-q.calls:
			call()
		case <-over:
			return
		}
	}
}

// gathered reports whether the payments that are done need wait for no more plans.
func (p *planner) gathered(now time.Time) bool {
	return len(p.urgent) == 0 && (!p.busy || !p.awaited) || len(p.done) >= maxDue || now.Sub(p.since).Abs() >= youngPlan/2
}

func (q *Queue) usePlans() {
	done := q.planner.done
	q.planner.done = nil
	for _, e := range done {
		e.split.urgent, e.decideAt = false, time.Time{}
	}
	q.review(slices.DeleteFunc(slices.Clone(done), func(e *entry) bool { return e.State != scheduler.Waiting || q.byID[e.ID] != e }))
	for _, e := range done {
		e.split.wake()
	}
}

func (q *Queue) decideWithPlans(e *entry) {
	p := &q.planner
	if len(p.done) == 0 {
		p.since = q.market.now
	}
	if !slices.Contains(p.done, e) {
		p.done = append(p.done, e)
	}
}

func (s *splitting) wake() {
	if s.ready != nil {
		close(s.ready)
		s.ready = nil
	}
}

// planWork copies what planning needs.
func (q *Queue) planWork(e *entry) func() (open, full *route.Plan) {
	known, question, minSaving := q.knowledge.Snapshot(), q.question(e), e.terms(q.cfg.Queue).MinSaving
	free, most, probes := q.market.rooms(e, false), q.market.rooms(e, true), q.probesParts(e)
	return func() (open, full *route.Plan) {
		bound := ln.MaxAmount
		if plan, ok := q.split(known, question, free, nil, bound); ok {
			if bound = plan.Weight() - minSaving; len(plan.Parts) > 1 {
				open = &plan
			}
		} else if len(plan.Parts) > 1 {
			open = &plan
		}
		// A refill is weighed only against a price that has been proved.
		if open == nil || open.Fee > question.Cap || !probes || len(unproved(open)) == 0 {
			if plan, ok := q.split(known, question, most, nil, bound); ok {
				full = &plan
			}
		}
		return open, full
	}
}

// split may run on any goroutine.
func (q *Queue) split(known *route.Knowledge, question route.Question, room rooms, held route.Loads, bound ln.Msat) (plan route.Plan, ok bool) {
	question.Open = func(channel ln.ChannelID, amount ln.Msat) bool {
		return room[channel] != nil && amount <= *room[channel]
	}
	q.cfg.Node.StudyGraph(func(g *graph.Graph) { plan, ok = known.Split(g, question, held, bound) })
	slices.SortStableFunc(plan.Parts, func(a, b route.Way) int { return int(delivered(b.Route) - delivered(a.Route)) })
	return plan, ok
}

func delivered(r graph.Route) ln.Msat { return r.Hops[len(r.Hops)-1].Amount }

// awaitPlan makes a detail again if a plan that it lacks comes soon.
func (q *Queue) awaitPlan(ctx context.Context, detail Detail, again func() (Detail, error)) Detail {
	if detail.planned == nil {
		return detail
	}
	select {
	case <-detail.planned:
		_ = q.do(ctx, func() error {
			later, err := again()
			if err == nil {
				detail = later
			}
			return err
		})
	case <-q.cfg.Clock.TickAfter(youngPlan):
	case <-ctx.Done():
	}
	return detail
}
