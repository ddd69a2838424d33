package network

import (
	"time"

	"github.com/lnpatience/patience/internal/route/pathfind"
	"github.com/lnpatience/patience/ln"
)

// best knows every balance and policy. It looks every retryPause for as long as
// span, and takes the cheapest route that it ever sees.
func (w world) best(p payment, span time.Duration) (best result) {
	net := (*pathfind.Network)(w.truth)
	from, _ := net.Node(p.from)
	to, _ := net.Node(p.to)
	balances, redrawn := net.Balances().Clone(), make([]time.Time, len(w.channels))
	var (
		searcher pathfind.Searcher
		found    pathfind.Result
	)
	for delay, limit := time.Duration(0), p.cap(); delay <= span && limit >= 0; delay += retryPause {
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
		if searcher.Cheapest(net, balances, &pathfind.Query{From: from, To: to, Amount: p.amount, FeeLimit: limit, Dry: down}, &found) {
			best, limit = result{paid: true, fee: found.Route.Fee(), delay: delay, htlcs: 1}, found.Route.Fee()-1
		}
	}
	return best
}
