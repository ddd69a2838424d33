package network

import (
	"time"

	"github.com/lnpatience/patience/internal/route/pathfind"
	"github.com/lnpatience/patience/ln"
)

// Known balances are split into up to oracleParts equal parts. That takes many
// searches, so hindsight then looks only every oraclePause.
const (
	oracleParts = 16
	oraclePause = time.Hour
)

// best knows every balance and policy. It looks again and again for as long as
// span, and takes the cheapest way to pay that it ever sees.
func (w world) best(p payment, span time.Duration) (best result) {
	net := (*pathfind.Network)(w.truth)
	from, _ := net.Node(p.from)
	to, _ := net.Node(p.to)
	balances, redrawn := net.Balances().Clone(), make([]time.Time, len(w.channels))
	pause, mostParts := retryPause, 1
	if w.payee != Keysend {
		pause, mostParts = oraclePause, oracleParts
	}
	var searcher pathfind.Searcher
	for delay, limit := time.Duration(0), p.cap(); delay <= span && limit >= 0; delay += pause {
		at := p.start.Add(delay)
		for i, c := range w.channels {
			if at.Before(redrawn[i]) {
				continue
			}
			d, _ := net.Dir(c.ID)
			balances[d], balances[d.Reverse()] = w.balance(c, c.Node1, at), w.balance(c, c.Node2, at)
			since, length := w.period(c, at)
			redrawn[i] = since.Add(length)
		}
		down := func(_, to pathfind.Node, _ ln.Msat) bool { return w.down(net.Name(to), at) }
		for parts := 1; parts <= mostParts && limit >= 0; parts *= 2 {
			query := pathfind.Query{From: from, To: to, Amount: p.amount / ln.Msat(parts), FeeLimit: limit, Dry: down}
			if fee, ok := inEqualParts(&searcher, net, balances, query, parts); ok {
				best, limit = result{Paid: true, Fee: fee, Delay: delay, HTLCs: parts}, fee-1
			}
		}
	}
	return best
}

// seer looks after each pause. It accepts 5 sat and a share of the price on arrival, which
// rises from a twentieth to the whole, and at the end any price.
func (w world) seer(p payment, pause time.Duration) result {
	start, first, last := p.start, w.best(p, 0), w.window()-retryPause
	for delay := time.Duration(0); ; delay = min(delay+pause, last) {
		p.start = start.Add(delay)
		now, gone := w.best(p, 0), float64(delay)/float64(w.window())
		if now.Delay = delay; delay == last || now.Paid && float64(now.Fee-5*ln.Sat) <= float64(first.Fee)*(0.05+0.95*gone*gone) {
			return now
		}
	}
}

// inEqualParts gives each part in turn the cheapest route that the others have left.
func inEqualParts(searcher *pathfind.Searcher, net *pathfind.Network, balances pathfind.Balances, q pathfind.Query, parts int) (fee ln.Msat, ok bool) {
	balances, limit := balances.Clone(), q.FeeLimit
	for ; parts > 0; parts-- {
		// No later part is cheaper.
		q.FeeLimit = (limit - fee) / ln.Msat(parts)
		var found pathfind.Result
		if !searcher.Cheapest(net, balances, &q, &found) {
			return 0, false
		}
		for _, hop := range found.Route {
			balances[hop.Dir] -= hop.Amount
		}
		fee += found.Route.Fee()
	}
	return fee, true
}
