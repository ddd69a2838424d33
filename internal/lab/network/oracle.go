package network

import (
	"slices"
	"time"

	"github.com/lnpatience/patience/graph"
	"github.com/lnpatience/patience/internal/route/pathfind"
	"github.com/lnpatience/patience/ln"
)

// Known balances are split into up to oracleParts equal parts. That takes many
// searches, so hindsight then looks only every oraclePause.
const (
	oracleParts = 16
	oraclePause = time.Hour
)

// oracle knows every balance and policy, and which nodes hold HTLCs.
type oracle struct {
	world
	// rates has the policies that hold at ratesAt.
	rates    *graph.Graph
	ratesAt  time.Time
	searcher pathfind.Searcher
}

func newOracle(w world) *oracle {
	w.moves = &moves{at: map[side][]*move{}}
	return &oracle{world: w, rates: w.changeable(w.truth), ratesAt: epoch}
}

// network is valid until the next call.
func (o *oracle) network(at time.Time) *pathfind.Network {
	setAll(o.rates, o.changes(o.truth, o.ratesAt, at))
	o.ratesAt = at
	return (*pathfind.Network)(o.rates)
}

// best looks again and again for as long as span, and gives the cheapest way to pay that
// it ever sees, with the hops of all its parts. It moves no money.
func (o *oracle) best(p payment, span time.Duration) (best result, hops []pathfind.Hop) {
	balances, redrawn := o.network(p.start).Balances().Clone(), make([]time.Time, len(o.channels))
	pause, mostParts := retryPause, 1
	if o.payee != Keysend {
		pause, mostParts = oraclePause, oracleParts
	}
	for delay, limit := time.Duration(0), p.cap(); delay <= span && limit >= 0; delay += pause {
		at := p.start.Add(delay)
		net := o.network(at)
		for i, c := range o.channels {
			if at.Before(redrawn[i]) {
				continue
			}
			d, _ := net.Dir(c.ID)
			balances[d], balances[d.Reverse()] = o.balance(c, c.Node1, at), o.balance(c, c.Node2, at)
			since, length := o.period(c, at)
			redrawn[i] = since.Add(length)
		}
		from, _ := net.Node(p.from)
		to, _ := net.Node(p.to)
		shunned := func(_, next pathfind.Node, _ ln.Msat) bool {
			return o.down(net.Name(next), at) || next != to && o.holdAt(net.Name(next)) > 0
		}
		for parts := 1; parts <= mostParts && limit >= 0; parts *= 2 {
			query := pathfind.Query{From: from, To: to, Amount: p.amount / ln.Msat(parts), FeeLimit: limit, Dry: shunned}
			if fee, used := inEqualParts(&o.searcher, net, balances, query, parts); used != nil {
				best, hops, limit = result{Paid: true, Fee: fee, Delay: delay, HTLCs: parts}, used, fee-1
			}
		}
	}
	return best, hops
}

// watch looks after each pause, or with none only on arrival. It accepts 5 sat and a share of the price
// on arrival, which rises from a twentieth to the whole, and at the last look any price. The
// looks of all payments come in order of time, so each meets the balances that the others left.
func (o *oracle) watch(payments []payment, pause time.Duration) []result {
	type look struct {
		payment int
		at      time.Time
	}
	var looks []look
	var last time.Duration
	if pause > 0 {
		last = o.window() - retryPause
	}
	for i, p := range payments {
		for delay := time.Duration(0); delay < last; delay += pause {
			looks = append(looks, look{i, p.start.Add(delay)})
		}
		looks = append(looks, look{i, p.start.Add(last)})
	}
	slices.SortStableFunc(looks, func(a, b look) int { return a.at.Compare(b.at) })

	results, onArrival := make([]result, len(payments)), make([]ln.Msat, len(payments))
	for _, l := range looks {
		p := payments[l.payment]
		if results[l.payment].Paid {
			continue
		}
		delay := l.at.Sub(p.start)
		p.start = l.at
		now, hops := o.best(p, 0)
		if now.Delay = delay; delay == 0 {
			if onArrival[l.payment] = p.cap(); now.Paid {
				onArrival[l.payment] = now.Fee
			}
		}
		if gone := float64(delay) / float64(o.window()); delay == last || float64(now.Fee-5*ln.Sat) <= float64(onArrival[l.payment])*(0.05+0.95*gone*gone) {
			results[l.payment] = now
			o.take(hops, l.at)
		}
	}
	return results
}

// take moves the balances as a payment over hops does.
func (o *oracle) take(hops []pathfind.Hop, at time.Time) {
	for _, hop := range hops {
		id, pair := o.network(at).Describe(hop.Dir)
		parallel := o.between[pair]
		o.shift(side{parallel[slices.IndexFunc(parallel, func(c *channel) bool { return c.ID == id })], pair.From}, hop.Amount, at)
	}
}

// inEqualParts gives each part in turn the cheapest route that the others have left.
func inEqualParts(searcher *pathfind.Searcher, net *pathfind.Network, balances pathfind.Balances, q pathfind.Query, parts int) (fee ln.Msat, hops []pathfind.Hop) {
	balances, limit := balances.Clone(), q.FeeLimit
	for ; parts > 0; parts-- {
		// No later part is cheaper.
		q.FeeLimit = (limit - fee) / ln.Msat(parts)
		var found pathfind.Result
		if !searcher.Cheapest(net, balances, &q, &found) {
			return 0, nil
		}
		for _, hop := range found.Route {
			balances[hop.Dir] -= hop.Amount
		}
		fee, hops = fee+found.Route.Fee(), append(hops, found.Route...)
	}
	return fee, hops
}
