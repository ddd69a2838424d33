package queue

import (
	"time"

	"github.com/lnpatience/patience/graph"
	"github.com/lnpatience/patience/internal/forecast/calibration"
	"github.com/lnpatience/patience/internal/route"
	"github.com/lnpatience/patience/internal/store"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/lndclient"
)

// loadLessons restores what earlier runs have learned.
func (q *Queue) loadLessons() error {
	beliefs, err := q.cfg.Store.Beliefs()
	q.knowledge = route.New(beliefs)
	for after := int64(0); err == nil; {
		var page []store.HTLC
		if page, err = q.cfg.Store.HTLCs("", after, 1000); len(page) == 0 {
			break
		}
		for _, htlc := range page {
			if q.score(htlc); htlc.Answer != string(lndclient.Settled) && q.cfg.Clock.Now().Sub(htlc.Time) < time.Hour {
				q.fruitless.add(htlc.Time)
			}
			after = htlc.Seq
		}
	}
	return err
}

// learn takes in and records a payment's HTLCs. They guard no money, so a failed
// write is only logged.
func (q *Queue) learn(e *entry, trail *lndclient.Trail, probe bool) {
	q.learnBeside(e, trail, probe, nil)
}

// learnBeside allows for what the payment's other parts held meanwhile.
func (q *Queue) learnBeside(e *entry, trail *lndclient.Trail, probe bool, held route.Loads) {
	if trail == nil || len(trail.HTLCs) == 0 {
		return
	}
	now := q.market.now
	to, _ := q.target(e)
	var rows []store.HTLC
	for _, htlc := range trail.HTLCs {
		// lnd's clock may differ from ours.
		htlc.At = now.Round(0)
		var forecasts []route.Forecast
		q.cfg.Node.ReadGraph(func(g *graph.Graph) { forecasts = q.knowledge.Learn(g, to, held.Under(htlc)) })
		row := store.HTLC{Payment: e.ID, Time: now, Probe: probe, Fee: htlc.Route.Fee, Answer: string(htlc.Answer), Crossed: htlc.Crossed}
		for i, hop := range htlc.Route.Hops {
			row.Hops = append(row.Hops, store.Hop{Channel: hop.Channel, To: hop.To, Amount: hop.Amount, Chance: forecasts[i].Chance})
			if forecasts[i].Basis == route.SeenClosed && i < htlc.Crossed {
				q.wake(ln.Pair{From: hop.From, To: hop.To})
			}
		}
		if q.score(row); !probe && htlc.Answer != lndclient.Settled {
			q.fruitless.add(now)
		}
		rows = append(rows, row)
	}
	if err := q.cfg.Store.SaveLessons(rows, q.knowledge.Changes()); err != nil {
		q.cfg.Log.Error("cannot record what an attempt taught", "error", err)
	}
}

func settledRoutes(trail *lndclient.Trail) store.Routes {
	if trail == nil {
		return ""
	}
	var routes []store.Route
	for _, htlc := range trail.HTLCs {
		if htlc.Answer != lndclient.Settled {
			continue
		}
		route := store.Route{Fee: htlc.Route.Fee}
		for _, hop := range htlc.Route.Hops {
			route.Hops = append(route.Hops, store.Hop{Channel: hop.Channel, To: hop.To, Amount: hop.Amount})
		}
		routes = append(routes, route)
	}
	return store.RoutesOf(routes)
}

// wake has the payments that wait for a hop decided again.
func (q *Queue) wake(opened ln.Pair) {
	for _, e := range q.entries {
		if e.awaits == opened {
			e.decideAt = time.Time{}
		}
	}
}

// score counts the forecast of each remote hop that an HTLC reached.
func (q *Queue) score(htlc store.HTLC) {
	q.recordMu.Lock()
	defer q.recordMu.Unlock()
	for i := 1; i < len(htlc.Hops) && i <= htlc.Crossed && htlc.Answer != string(lndclient.Unreadable); i++ {
		// Skill is against one overall hit rate, so every forecast is in one group.
		q.record.Add(0, htlc.Hops[i].Chance, i < htlc.Crossed)
	}
}

// RemoteRecord is how the chances given to other nodes' channels have held.
func (q *Queue) RemoteRecord() calibration.Score {
	q.recordMu.Lock()
	defer q.recordMu.Unlock()
	return q.record.Score()
}
