package queue

import (
	"fmt"
	"slices"
	"time"

	"github.com/lnpatience/patience/coalition"
	"github.com/lnpatience/patience/graph"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/scheduler"
)

// orderBudget keeps the search for an order to a few milliseconds.
const orderBudget = 20_000

// duePayment is a payment that the scheduler would send if it were alone.
type duePayment struct {
	*entry
	*assessment
}

// cheapestOrder keeps a small payment from taking the cheap channel from a large
// one that is due at the same time.
func (q *Queue) cheapestOrder(due []duePayment) []duePayment {
	if !q.contended(due, nil) {
		return due
	}
	g, payments, err := q.round(due)
	var plan *coalition.Plan
	if err == nil {
		plan, err = coalition.Solve(q.ctx, g, payments, coalition.Options{OrderOnly: true, Budget: orderBudget})
	}
	if err != nil {
		q.cfg.Log.Warn("cannot plan an order; sending in order of arrival", "error", err)
		return due
	}
	ordered := make([]duePayment, len(due))
	for place, arrival := range plan.Order {
		ordered[place] = due[arrival]
	}
	return ordered
}

// contended reports whether some channel is too small for all that choose it.
func (q *Queue) contended(due []duePayment, others []part) bool {
	wanted := map[ln.ChannelID]ln.Msat{}
	for _, d := range due {
		others = append(others, d.assessment.quotes[d.decision.Option].parts...)
	}
	return slices.ContainsFunc(others, func(p part) bool {
		wanted[p.channel] += p.amount
		return wanted[p.channel] > q.market.channels[p.channel].free
	})
}

// awaitOthersPlans reports whether a payment stands back for a moment, so that it is
// ordered with those that are due as well, and only lack their plans.
func (q *Queue) awaitOthersPlans(d duePayment) bool {
	now := q.market.now
	if now.Sub(d.split.stoodBack).Abs() < time.Minute || !now.Before(q.urgentAt(d.entry)) {
		return false
	}
	d.split.stoodBack, d.entry.seen, d.decideAt = now, q.market.outlook(d.entry), now.Add(youngPlan)
	q.decideWithPlans(d.entry)
	return true
}

// round draws the choice as a small graph. Only our own balances are known, so
// all that lies beyond a channel is one edge that charges the quoted fee. A
// payment that finds no room costs its cap.
func (q *Queue) round(due []duePayment) (*graph.Graph, []coalition.Payment, error) {
	const us ln.NodeID = "us"
	g := graph.New()
	var failure error
	join := func(from, to ln.NodeID, balance, fee ln.Msat) {
		edge := graph.Channel{ID: ln.ChannelID(g.Len() + 1), Node1: from, Node2: to, Balance1: balance, Policy1: &graph.Policy{BaseFee: fee}}
		if err := g.Set(edge); err != nil {
			failure = err
		}
	}
	var drawn []ln.ChannelID
	payments := make([]coalition.Payment, len(due))
	for i, d := range due {
		payee := ln.NodeID(fmt.Sprint("payee ", i))
		payments[i] = coalition.Payment{ID: string(payee), From: us, To: payee, Amount: d.amount(), OnchainCost: d.feeCap()}
		// An empty channel puts the payee in the graph, even if it has no route.
		join(us, payee, 0, 0)
		for j, option := range d.options {
			if option.Availability != scheduler.Open || len(option.Channels) != 1 || option.Split {
				continue
			}
			id := option.Channels[0]
			if !slices.Contains(drawn, id) {
				drawn = append(drawn, id)
				join(us, ln.NodeID(id.String()), q.market.channels[id].free, 0)
			}
			join(ln.NodeID(id.String()), payee, d.amount(), d.assessment.quotes[j].fee)
		}
	}
	return g, payments, failure
}
