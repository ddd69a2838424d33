package queue

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/lnpatience/patience/graph"
	"github.com/lnpatience/patience/internal/route"
	"github.com/lnpatience/patience/internal/store"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/lndclient"
	"github.com/lnpatience/patience/scheduler"
)

const (
	// payeeHold is how long BOLT 4 has a payee keep a part, at least. lnd keeps it twice as long.
	payeeHold = time.Minute
	// maxFailedParts ends a set on a network that answers faster than the time runs out.
	maxFailedParts = 100
)

// set sends the parts of one attempt, and replaces those that fail while the payee
// holds the others. It runs beside the queue's goroutine.
type set struct {
	*attempt
	request lndclient.RouteRequest
	claim   *claim
	// room is what our channels had free at the start, less the parts that are out.
	room rooms
	// out holds the parts that have not been answered, by their Seq.
	out     map[int64]graph.Route
	answers chan answer
	// missing is what no part carries, and feeLeft what the others leave of the fee limit.
	missing, feeLeft ln.Msat
	// No part is added from until on.
	until  time.Time
	failed int
}

type answer struct {
	seq int64
	lndclient.Payment
	err error
}

// newSet runs on the queue's goroutine.
func (q *Queue) newSet(e *entry, since time.Time) *set {
	s := &set{
		request: e.routeRequest(graph.Route{}), room: q.market.rooms(e, false), out: map[int64]graph.Route{}, answers: make(chan answer),
		missing: e.amount(), feeLeft: e.FeeLimit, until: earliest(since.Add(payeeHold), e.Deadline),
	}
	s.request.Total = e.amount()
	return s
}

// start sends a plan, and returns lnd's record once the set has ended.
func (s *set) start(a *attempt, plan *route.Plan) (lndclient.Payment, error) {
	// lnd would add the parts to another program's.
	if known, err := a.q.lndHas(a.q.ctx, s.request.Hash); err != nil {
		return lndclient.Payment{}, err
	} else if known {
		return lndclient.Payment{}, lndclient.ErrAlreadyKnown
	}
	if err := s.run(a, plan); err != nil {
		return lndclient.Payment{}, err
	}
	return a.trackToEnd(0)
}

// resume completes the set that an earlier run left, if the payee still holds it.
// lnd says what is missing, and the store bounds what the parts out may cost.
func (a *attempt) resume(parts []store.Part) {
	q := a.q
	for !q.cfg.Node.View().Ready && q.sleep(trackRetry) {
	}
	if !q.sleep(requestGrace) {
		return
	}
	record, err := q.cfg.Node.Lookup(q.ctx, a.intent.Hash)
	if err != nil || record.Outcome != lndclient.InFlight || record.Missing == 0 || record.Idle() {
		return
	}
	a.progress(record)
	var s *set
	err = q.do(q.ctx, func() error {
		if err := q.parse(a.e); err != nil || record.Amount != a.e.amount() {
			return errors.Join(err, errBadRoute)
		}
		s = q.newSet(a.e, parts[0].Time)
		return nil
	})
	if err != nil {
		return
	}
	s.attempt, s.missing = a, record.Missing
	for _, part := range parts {
		s.feeLeft -= part.Fee
	}
	if plan := s.replan(); plan != nil {
		_ = s.run(a, plan)
	}
}

// run returns once every part has been answered. After an error, lnd may have more.
func (s *set) run(a *attempt, plan *route.Plan) error {
	s.attempt, a.inParts = a, true
	err := s.send(plan)
	for open := err == nil; len(s.out) > 0; {
		got := <-s.answers
		sent := s.out[got.seq]
		delete(s.out, got.seq)
		if got.err != nil || got.Trail.HTLCs[0].Answer.Arrived() {
			// The payee has settled the set, or given it up.
			open, err = false, errors.Join(err, got.err)
			continue
		}
		s.miss(got, sent)
		// With no part at the payee, the queue is free to decide afresh.
		if !open || s.missing == s.request.Total {
			continue
		}
		if plan = s.replan(); plan != nil {
			err = s.send(plan)
		}
		if open = plan != nil && err == nil; !open {
			a.note(scheduler.CodeStuck, fmt.Sprintf("%s of it found no route in time under the fee limit; the payee returns the other parts within minutes, and then it is tried again", s.missing))
		}
	}
	if err != nil {
		s.q.sleep(requestGrace)
	}
	return err
}

// send stores parts, and only then gives them to lnd.
func (s *set) send(plan *route.Plan) error {
	q, parts := s.q, make([]store.Part, len(plan.Parts))
	err := q.do(q.ctx, func() error {
		if err := q.checkRoutes(s.e, plan.Parts, s.missing, s.feeLeft); err != nil {
			return err
		}
		for i, way := range plan.Parts {
			parts[i] = store.Part{Time: q.market.now, Amount: delivered(way.Route), Fee: way.Fee}
			if p, usable := q.market.firstHop(s.e, way.Hops[0]); usable && s.claim != nil && s.failed > 0 {
				s.claim.parts = append(s.claim.parts, p)
			}
		}
		return q.cfg.Store.AddParts(s.e.ID, parts)
	})
	if err != nil {
		return err
	}
	for i, way := range plan.Parts {
		request, seq := s.request, parts[i].Seq
		request.Route, s.out[seq] = way.Route, way.Route
		s.missing, s.feeLeft = s.missing-parts[i].Amount, s.feeLeft-way.Fee
		s.room.add(way.Hops[0].Channel, -way.Hops[0].Amount)
		go func() {
			result, err := q.cfg.Node.SendToRoute(q.ctx, request, s.progress)
			s.answers <- answer{seq, result, err}
		}()
	}
	return nil
}

// miss takes in a part that failed on its way.
func (s *set) miss(got answer, sent graph.Route) {
	q, htlc := s.q, got.Trail.HTLCs[0]
	s.missing, s.feeLeft, s.failed = s.missing+delivered(sent), s.feeLeft+sent.Fee, s.failed+1
	if s.room.add(sent.Hops[0].Channel, sent.Hops[0].Amount); !route.Teaches(htlc) {
		s.room.add(sent.Hops[0].Channel, -ln.MaxAmount)
	}
	held := s.held()
	_ = q.do(q.ctx, func() error {
		q.learnBeside(s.e, &lndclient.Trail{HTLCs: []lndclient.HTLC{htlc}}, false, held)
		s.e.search.misses++
		if s.cause = q.describeMiss(htlc); route.Teaches(htlc) {
			s.taught = true
		}
		// If it stays, the store counts its fee, and refuses a replacement that does not fit.
		return q.cfg.Store.DropPart(got.seq)
	})
}

func (s *set) held() route.Loads {
	held := route.Loads{}
	for _, r := range s.out {
		held.Add(r)
	}
	return held
}

// replan finds parts for what is missing, if there is still time.
func (s *set) replan() *route.Plan {
	var (
		q        = s.q
		known    *route.Knowledge
		question route.Question
	)
	err := q.do(q.ctx, func() error {
		known, question = q.knowledge.Snapshot(), q.question(s.e)
		return nil
	})
	if err != nil || !question.Now.Before(s.until) || s.failed >= maxFailedParts {
		return nil
	}
	// The less time is left, the more a sure route is worth.
	haste := float64(payeeHold) / float64(max(s.until.Sub(question.Now), time.Second))
	question.Amount, question.Cap = s.missing, s.feeLeft
	question.HTLCPrice = ln.Msat(float64(question.HTLCPrice) * haste * haste * haste)
	if plan, ok := q.split(known, question, s.room, s.held(), ln.MaxAmount); ok && len(s.out)+len(plan.Parts) <= 2*route.MaxParts {
		return &plan
	}
	return nil
}

// arrivals is what the sender of a set has not learned from yet.
func arrivals(trail *lndclient.Trail) *lndclient.Trail {
	if trail == nil {
		return nil
	}
	return &lndclient.Trail{HTLCs: slices.DeleteFunc(slices.Clone(trail.HTLCs), func(h lndclient.HTLC) bool { return !h.Answer.Arrived() })}
}
