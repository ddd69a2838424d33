package queue

import (
	"crypto/rand"
	"errors"
	"slices"
	"time"

	"github.com/lnpatience/patience/internal/route"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/lndclient"
	"github.com/lnpatience/patience/scheduler"
)

// probeRetry is the pause after a probe that taught nothing.
const probeRetry = time.Minute

// canProbe leaves half of the hour's limit to real payments.
func (q *Queue) canProbe(e *entry) bool {
	m, limits := &q.market, q.cfg.Search
	// A blinded path fails a probe in the same way whether or not it arrives.
	return m.CanRoute && m.CanDelete && !limits.NoProbes && !m.paused && !m.now.Before(e.search.lookAfter) &&
		(e.invoice == nil || !e.invoice.Blinded()) && 2*q.fruitless.count(m.now) < limits.PerHour
}

// roomToProbe leaves them half of the HTLCs in flight.
func (q *Queue) roomToProbe() bool {
	return 2*q.probes < q.cfg.Search.InFlight && len(q.market.claims) < q.cfg.Search.InFlight
}

func (q *Queue) mayProbe(e *entry, a *assessment, way *route.Way) bool {
	return e.search.probing == 0 && q.canProbe(e) && q.roomToProbe() && q.market.contested(way).IsZero() && q.canSpare(e, a, way)
}

// canSpare reports whether e could still be paid if a probe over way never came back.
func (q *Queue) canSpare(e *entry, a *assessment, way *route.Way) bool {
	first, others := q.market.channels[way.Hops[0].Channel], 0
	for i, option := range a.options {
		if other := a.quotes[i].way; other != nil && option.Availability == scheduler.Open && option.Fee <= e.feeCap() && option.Channels[0] != first.ID {
			if others++; others == 2 || !other.Seen.IsZero() {
				return true
			}
		}
	}
	return first.free >= way.Hops[0].Amount+e.amount()+e.feeCap()
}

// probe sends an HTLC that nobody can settle, since its hash is random. Its hash is
// on disk first, so that lnd's record of it is deleted even after a crash.
func (q *Queue) probe(e *entry, way *route.Way) {
	if !q.canProbe(e) || !q.roomToProbe() || !q.market.contested(way).IsZero() {
		return
	}
	request := lndclient.RouteRequest{Route: way.Route}
	_, _ = rand.Read(request.Hash[:])
	_, _ = rand.Read(request.Secret[:])
	if err := q.cfg.Store.AddProbe(request.Hash); err != nil {
		q.cfg.Log.Error("cannot write to the database", "payment", e.ID, "error", err)
		return
	}
	quote, _ := q.market.quoteOf(e, way)
	claim := q.market.claim(request.Hash, quote, q.cfg.AttemptTimeout)
	e.search.probing++
	q.probes++
	q.fruitless.add(q.market.now)

	// over runs at the answer, and before that if the probe is stuck.
	var ended bool
	over := func(trail *lndclient.Trail) {
		_ = q.do(q.ctx, func() error {
			q.market.release(claim)
			q.learn(e, trail, true)
			if !ended {
				ended, e.search.probing, e.decideAt = true, e.search.probing-1, time.Time{}
				if e.search.misses++; trail == nil || !route.Teaches(trail.HTLCs[0]) {
					e.search.lookAfter = q.market.now.Add(probeRetry)
				}
			}
			return nil
		})
	}
	q.beside(q.cfg.AttemptTimeout, func() {
		result, err := q.cfg.Node.SendToRoute(q.ctx, request, func(lndclient.Payment) {})
		q.refresh(true)
		over(result.Trail)
		q.cleanUp(request.Hash, err == nil)
	}, func() {
		over(&lndclient.Trail{HTLCs: []lndclient.HTLC{{Route: way.Route, Answer: lndclient.Unreadable}}})
	})
}

// cleanUp deletes lnd's record of a probe, once that has ended.
func (q *Queue) cleanUp(hash ln.Hash, ended bool) {
	for pause := requestGrace; ; pause = min(2*pause, probeRetry) {
		if !ended && !q.sleep(pause) {
			return
		}
		_, err := q.cfg.Node.Track(q.ctx, hash, func(lndclient.Payment) {})
		if err == nil {
			err = q.cfg.Node.Delete(q.ctx, hash)
		}
		if (err == nil || errors.Is(err, lndclient.ErrUnknownPayment)) && q.cfg.Store.DropProbe(hash) == nil {
			break
		}
		ended = false
	}
	_ = q.do(q.ctx, func() error { q.probes--; return nil })
}

// hourly holds the times of the last hour's HTLCs that paid nothing.
type hourly []time.Time

func (h *hourly) add(at time.Time) { *h = append(*h, at) }

func (h *hourly) count(now time.Time) int {
	for len(*h) > 0 && now.Sub((*h)[0]).Abs() >= time.Hour {
		*h = (*h)[1:]
	}
	return len(*h)
}

func (h hourly) nextFree() time.Time { return slices.MinFunc(h, time.Time.Compare).Add(time.Hour) }
