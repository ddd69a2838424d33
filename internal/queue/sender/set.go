package sender

import (
	"cmp"
	"errors"
	"fmt"
	"time"

	"github.com/lnpatience/patience/graph"
	"github.com/lnpatience/patience/internal/queue/market"
	"github.com/lnpatience/patience/internal/route"
	"github.com/lnpatience/patience/internal/store"
	"github.com/lnpatience/patience/internal/units"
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
// holds the others. It runs beside the desk.
type set struct {
	*attempt
	request lndclient.RouteRequest
	// rooms is what our channels had free at the start, less the parts that are out.
	rooms market.Rooms
	// out holds the parts that have not been answered, by their Seq.
	out     map[int64]route.Way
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

// newSet runs at the desk.
func (a *attempt) newSet(since time.Time) *set {
	p := &a.e.Payment
	s := &set{
		attempt: a, request: routeRequest(p, graph.Route{}), rooms: a.e.Search.Board(p, a.market).Rooms(), out: map[int64]route.Way{}, answers: make(chan answer),
		missing: p.Due(), feeLeft: p.FeeLimit, until: units.Earliest(since.Add(payeeHold), p.Deadline),
	}
	s.request.Total = p.Due()
	return s
}

// start sends the order's plan, and returns lnd's record once the set has ended.
func (s *set) start() (lndclient.Payment, error) {
	// lnd would add the parts to another program's.
	if known, err := s.node.Begun(s.desk.Ctx, s.request.Hash); err != nil || known {
		return lndclient.Payment{}, cmp.Or(err, lndclient.ErrAlreadyKnown)
	}
	if err := s.sendAll(s.order.Plan); err != nil {
		return lndclient.Payment{}, err
	}
	return s.trackToEnd(0)
}

// resume stands for the call of an earlier run, whose answer is lost. If that left a set
// which the payee still holds, it completes the set: lnd says what is missing, and the
// store bounds what the parts out may cost.
func (a *attempt) resume() (none lndclient.Payment, lost error) {
	lost = errors.New("the daemon stopped before lnd received it")
	parts, _ := a.book.Store.Parts(a.intent.ID)
	if a.inParts = len(parts) > 0; !a.inParts {
		return none, lost
	}
	for !a.node.View().Ready && a.desk.Sleep(trackRetry) {
	}
	if !a.desk.Sleep(requestGrace) {
		return none, lost
	}
	record, err := a.node.Lookup(a.desk.Ctx, a.intent.Hash)
	if err != nil || !a.owns(record, parts) || record.Missing == 0 || record.Idle() {
		return none, lost
	}
	a.progress(record)
	var s *set
	a.desk.Tell(func() {
		if a.e.Parse(a.market.Network) == nil && record.Amount == a.e.Due() {
			s = a.newSet(parts[0].Time)
		}
	})
	if s == nil {
		return none, lost
	}
	s.missing = record.Missing
	for _, part := range parts {
		s.feeLeft -= part.Fee
	}
	if plan := s.replan(); plan != nil {
		_ = s.sendAll(plan)
	}
	return none, lost
}

// sendAll returns once every part has been answered. After an error, lnd may have more.
func (s *set) sendAll(plan *route.Plan) error {
	s.inParts = true
	err := s.send(plan)
	for open := err == nil; len(s.out) > 0; {
		got := s.await()
		sent := s.out[got.seq]
		delete(s.out, got.seq)
		if got.err != nil || got.Trail.HTLCs[0].Answer.Arrived() {
			// The payee has settled the set, or given it up.
			open, err = false, errors.Join(err, got.err)
			continue
		}
		s.miss(got, sent)
		// With no part at the payee, the strategy is free to decide afresh.
		if !open || s.missing == s.request.Total {
			continue
		}
		if plan = s.replan(); plan != nil {
			err = s.send(plan)
		}
		if open = plan != nil && err == nil; !open {
			s.note(scheduler.CodeStuck, fmt.Sprintf("%s of it found no route in time under the fee limit; the payee returns the other parts within minutes, and then it is tried again", units.Rounded(s.missing)))
		}
	}
	if err != nil {
		s.desk.Sleep(requestGrace)
	}
	return err
}

// await gives the next answer. Parts that outlast the payee's patience are stuck on their way.
func (s *set) await() answer {
	select {
	case got := <-s.answers:
		return got
	case <-s.desk.TickAfter(2*payeeHold + s.market.AttemptTimeout):
		s.desk.Tell(func() {
			for _, way := range s.out {
				s.market.Known.NoteHeld(s.request.Hash, way.Route, false, s.market.Now.Round(0))
			}
			s.lessons.save(nil)
		})
		return <-s.answers
	}
}

// send stores parts, and only then gives them to lnd.
func (s *set) send(plan *route.Plan) error {
	parts := make([]store.Part, len(plan.Parts))
	err := s.desk.Do(s.desk.Ctx, func() error {
		if err := CheckRoutes(&s.e.Payment, plan.Parts, s.missing, s.feeLeft); err != nil {
			return err
		}
		for i, way := range plan.Parts {
			parts[i] = store.Part{Time: s.market.Now, Amount: way.Delivered(), Fee: way.Fee}
			if p, usable := s.market.Funds.FirstHop(&s.e.Payment, way.Hops[0]); usable && s.failed > 0 {
				s.claim.Parts = append(s.claim.Parts, p)
			}
		}
		return s.book.Store.AddParts(s.e.ID, parts)
	})
	if err != nil {
		return err
	}
	for i, way := range plan.Parts {
		request, seq := s.request, parts[i].Seq
		request.Route, s.out[seq] = way.Route, way
		s.missing, s.feeLeft = s.missing-parts[i].Amount, s.feeLeft-way.Fee
		s.rooms.Add(way.Hops[0].Channel, -way.Hops[0].Amount)
		go func() {
			result, err := s.node.SendToRoute(s.desk.Ctx, request, s.progress)
			s.answers <- answer{seq, result, err}
		}()
	}
	return nil
}

// miss takes in a part that failed on its way.
func (s *set) miss(got answer, sent route.Way) {
	htlc := got.Trail.HTLCs[0]
	s.missing, s.feeLeft, s.failed = s.missing+sent.Delivered(), s.feeLeft+sent.Fee, s.failed+1
	if s.rooms.Add(sent.Hops[0].Channel, sent.Hops[0].Amount); !route.Teaches(htlc) {
		s.rooms.Add(sent.Hops[0].Channel, -ln.MaxAmount)
	}
	s.desk.Tell(func() {
		s.lessons.learn(&s.e.Payment, &lndclient.Trail{HTLCs: []lndclient.HTLC{htlc}}, false, s.held(), s.sentAt)
		s.e.Search, s.cause, s.taught = s.e.Search.AfterFailedPart(), s.market.DescribeMiss(htlc), s.taught || route.Teaches(htlc)
		// If it stays, the store counts its fee, and refuses a replacement that does not fit.
		_ = s.book.Store.DropPart(got.seq)
	})
}

func (s *set) held() route.Loads {
	held := route.Loads{}
	for _, way := range s.out {
		held.Add(way.Route)
	}
	return held
}

// replan finds parts for what is missing, if there is still time.
func (s *set) replan() *route.Plan {
	var splitter market.Splitter
	q := &splitter.Question
	if !s.desk.Tell(func() { splitter = s.e.Search.Board(&s.e.Payment, s.market).Splitter() }) || !q.Now.Before(s.until) || s.failed >= maxFailedParts {
		return nil
	}
	// The less time is left, the more a sure route is worth.
	haste := float64(payeeHold) / float64(max(s.until.Sub(q.Now), time.Second))
	q.Amount, q.Cap, q.Fine, q.HTLCPrice = s.missing, s.feeLeft, false, ln.Msat(float64(q.HTLCPrice)*haste*haste*haste)
	for _, way := range s.out {
		if q.Slots[way.Hops[0].Channel]--; q.Worth > 0 {
			q.Worth = max(q.Worth-way.Fee-way.Forgone, 1)
		}
	}
	if plan, ok := splitter.Split(s.rooms, s.held(), ln.MaxAmount); ok && len(s.out)+len(plan.Parts) <= 2*route.MaxParts {
		return &plan
	}
	return nil
}
