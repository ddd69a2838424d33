package simulation

import (
	"cmp"
	"slices"

	"github.com/lnpatience/patience/coalition"
	"github.com/lnpatience/patience/graph"
	"github.com/lnpatience/patience/ln"
)

// MaxOrderedPayments bounds a round whose every order is tried.
const MaxOrderedPayments = 10

// delivery is what an order gets through the network.
type delivery struct {
	count int
	value ln.Msat
}

// compare ranks as the paper's Algorithm 2 does: by count, then by value.
func (d delivery) compare(other delivery) int {
	return cmp.Or(cmp.Compare(d.count, other.count), cmp.Compare(d.value, other.value))
}

type spread struct{ fcfs, best, worst delivery }

// orderWalk tries every order, depth first. Prefixes in which the same payments
// took the same routes leave the same balances, so only the first is continued.
// The planner cannot do this job: it skips orders that cannot be the best.
type orderWalk struct {
	spread

	graph    *graph.Graph
	payments []coalition.Payment
	routes   [MaxOrderedPayments][][]graph.Hop // the distinct routes of each payment
	seen     map[prefix]bool
	finished bool
}

// prefix has, for each payment, 0 if it has not run, or 1 + its route's index.
type prefix [MaxOrderedPayments]int32

// tryOrders changes g while it works, and restores it.
func tryOrders(g *graph.Graph, payments []coalition.Payment) spread {
	w := &orderWalk{graph: g, payments: payments, seen: map[prefix]bool{}}
	w.extend(prefix{}, len(payments), delivery{})
	return w.spread
}

func (w *orderWalk) extend(done prefix, left int, sent delivery) {
	if left == 0 {
		w.finish(sent)
		return
	}
	for i, p := range w.payments {
		if done[i] != 0 {
			continue
		}
		route, routed := w.graph.Cheapest(graph.Query{
			From: p.From, To: p.To, Amount: p.Amount, FeeLimit: cmp.Or(p.OnchainCost, graph.FreeOnly),
		})
		next, total := done, sent
		next[i] = w.routeNumber(i, route.Hops)
		if w.seen[next] {
			continue
		}
		w.seen[next] = true
		if routed {
			total = delivery{sent.count + 1, sent.value + p.Amount}
		}
		w.move(route.Hops, 1)
		w.extend(next, left-1, total)
		w.move(route.Hops, -1)
	}
}

// finish takes the first complete order for FCFS, since the walk goes by arrival.
func (w *orderWalk) finish(sent delivery) {
	switch {
	case !w.finished:
		w.finished, w.spread = true, spread{sent, sent, sent}
	case sent.compare(w.best) > 0:
		w.best = sent
	case sent.compare(w.worst) < 0:
		w.worst = sent
	}
}

func (w *orderWalk) routeNumber(payment int, hops []graph.Hop) int32 {
	known := w.routes[payment]
	index := slices.IndexFunc(known, func(other []graph.Hop) bool { return slices.Equal(other, hops) })
	if index < 0 {
		index, w.routes[payment] = len(known), append(known, hops)
	}
	return int32(index + 1)
}

func (w *orderWalk) move(hops []graph.Hop, sign ln.Msat) {
	for _, hop := range hops {
		c, _ := w.graph.Channel(hop.Channel)
		amount := sign * hop.Amount
		if hop.From != c.Node1 {
			amount = -amount
		}
		c.Balance1 -= amount
		c.Balance2 += amount
		_ = w.graph.Set(c) // The route fitted, so both balances are in range.
	}
}
