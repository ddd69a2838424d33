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
			redrawn[i] = w.spell(uint64(c.ID), w.redraw, at).Add(w.redraw)
		}
		down := func(_, to pathfind.Node, _ ln.Msat) bool { return w.down(net.Name(to), at) }
		for parts := 1; parts <= mostParts && limit >= 0; parts *= 2 {
			query := pathfind.Query{From: from, To: to, Amount: p.amount / ln.Msat(parts), FeeLimit: limit, Dry: down}
			if fee, ok := inEqualParts(&searcher, net, balances, query, parts); ok {
				best, limit = result{paid: true, fee: fee, delay: delay, htlcs: parts}, fee-1
			}
		}
	}
	return best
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
