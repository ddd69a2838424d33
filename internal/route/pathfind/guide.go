package pathfind

import (
	"math"
	"slices"

	"github.com/lnpatience/patience/ln"
)

const (
	unreachable = math.MaxUint32
	farthest    = unreachable - 1 // larger fees are rounded down to this

	// A search without a Guide first surveys one in scoutShare of the directions.
	scoutShare = 16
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
	// horizon is the bound for nodes that the survey did not settle.
	horizon uint32
}

// Guide makes the guide for payments of amount or more from a sender.
func (n *Network) Guide(from Node, amount ln.Msat) *Guide {
	var s scout
	s.survey(n, from, min(max(amount, 0), ln.MaxAmount), math.MaxInt)
	return new(s.Guide)
}

func (g *Guide) suits(n *Network, q *Query) bool {
	return g != nil && g.net == n && g.from == q.From && g.amount <= q.Amount
}

func (g *Guide) feesBefore(v Node) ln.Msat {
	if fees := min(g.fees[v], g.horizon); fees != unreachable {
		return ln.Msat(fees)
	}
	return ln.MaxAmount
}

// scout makes one Guide after another in the same memory.
type scout struct {
	Guide
	reached []Node
	pending queue
}

// survey is Dijkstra's method, forward, with every fee taken at the bare amount.
// It stops after looking at about limit directions.
func (s *scout) survey(n *Network, from Node, amount ln.Msat, limit int) {
	for _, v := range s.reached {
		s.fees[v] = unreachable
	}
	if len(s.fees) < n.nodeCount() {
		s.fees = slices.Repeat([]uint32{unreachable}, n.nodeCount())
	}
	s.net, s.from, s.amount, s.horizon = n, from, amount, unreachable
	s.reached, s.pending = s.reached[:0], s.pending[:0]
	s.reach(from, 0)
	for len(s.pending) > 0 {
		before, id := s.pending.pop()
		if before > ln.Msat(s.fees[id]) {
			continue
		}
		if limit < 0 {
			s.horizon = uint32(before)
			return
		}
		sender, own := n.node(Node(id)), Node(id) == from
		limit -= len(sender.out)
		for _, d := range sender.out {
			dir := n.dir(d)
			p := &dir.policy
			if !dir.open || p.Disabled && !own || amount > min(dir.capacity, p.largestHTLC()) {
				continue
			}
			after := before
			if !own {
				after = min(before+sender.discount.leastFee(p, amount), farthest)
			}
			s.reach(dir.to, uint32(after))
		}
	}
}

func (s *scout) reach(v Node, fees uint32) {
	if fees >= s.fees[v] {
		return
	}
	if s.fees[v] == unreachable {
		s.reached = append(s.reached, v)
	}
	s.fees[v] = fees
	s.pending.push(ln.Msat(fees), 0, labelID(v))
}
