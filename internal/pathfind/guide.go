package pathfind

import (
	"math"

	"github.com/lnpatience/patience/ln"
)

const (
	unreachable = math.MaxUint32
	farthest    = unreachable - 1 // larger fees are rounded down to this
)

// Guide holds, for one sender and amount, a lower bound on the fees up to each
// node under any balances of the network's capacities. With it a search is A*,
// and looks at little but the routes that come close to the cheapest. It takes
// four bytes a node, and may be shared between goroutines.
type Guide struct {
	net    *Network
	from   Node
	amount ln.Msat
	fees   []uint32
}

// Guide makes the guide for payments of amount or more from a sender.
// The method is Dijkstra's, forward, with every fee taken at the bare amount.
func (n *Network) Guide(from Node, amount ln.Msat) *Guide {
	amount = min(max(amount, 0), ln.MaxAmount)
	fees := make([]uint32, n.nodeCount())
	for v := range fees {
		fees[v] = unreachable
	}
	fees[from] = 0
	var pending queue
	pending.push(0, 0, labelID(from))
	for len(pending) > 0 {
		before, id := pending.pop()
		if before > ln.Msat(fees[id]) {
			continue
		}
		sender, own := n.node(Node(id)), Node(id) == from
		for _, d := range sender.out {
			dir := n.dir(d)
			p := &dir.policy
			if !dir.open || p.Disabled && !own || amount > min(dir.capacity, p.largestHTLC()) {
				continue
			}
			after := before
			if !own && sender.discounts == 0 {
				after = min(before+p.BaseFee+proportion(amount, p.FeePPM), farthest)
			}
			if after < ln.Msat(fees[dir.to]) {
				fees[dir.to] = uint32(after)
				pending.push(after, 0, labelID(dir.to))
			}
		}
	}
	return &Guide{net: n, from: from, amount: amount, fees: fees}
}

// feesFor returns the bounds if they hold for q, and otherwise nil.
func (g *Guide) feesFor(n *Network, q *Query) []uint32 {
	if g == nil || g.net != n || g.from != q.From || g.amount > q.Amount {
		return nil
	}
	return g.fees
}

func (s *Searcher) feesBefore(v Node) ln.Msat {
	if s.guide[v] == unreachable {
		return ln.MaxAmount
	}
	return ln.Msat(s.guide[v])
}
