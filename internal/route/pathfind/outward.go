package pathfind

import (
	"cmp"
	"math/bits"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/lnpatience/patience/ln"
)

// nearestPeers is for how many of the sender's peers an outward search keeps a bound at each node.
const nearestPeers = 3

// outward is a search from a sender over the whole network, by fee rates alone. It holds for
// every recipient, and for any amount from its own up, so payments share it. It bounds what
// a route can cost before each node, which lets a search from the recipient head straight
// for the sender (A*), however dear the sender's surroundings are.
type outward struct {
	amount ln.Msat
	// nearest holds each node's, the least fees first. It is nil until searches have visited
	// about as many nodes without it as it costs, so that gossip cannot make it a loss.
	nearest [][nearestPeers]viaPeer
	visited atomic.Int64
}

type viaPeer struct {
	fees uint32
	peer Node
}

// outwards holds a network's until its next change.
type outwards struct {
	sync.Mutex
	all map[outwardKey]*outward
}

type outwardKey struct {
	from   Node
	amount ln.Msat
}

// guide gives a search the outward one for an amount, unless hints open ways that it knows nothing of.
func (s *TollSearcher) guide(amount ln.Msat) {
	n, key := s.net, outwardKey{s.q.From, 1 << bits.Len64(uint64(amount/2))}
	public := func(v Node) bool { return int(v) < len(n.nodes) }
	if !public(key.from) || n.hints != nil && slices.ContainsFunc(n.hints.dirs, func(d direction) bool {
		return d.open && (d.from == key.from || d.to != s.q.To && public(d.to))
	}) {
		s.outward, s.nearest = new(outward), nil
		return
	}
	n.outwards.Lock()
	defer n.outwards.Unlock()
	if n.outwards.all == nil {
		n.outwards.all = map[outwardKey]*outward{}
	}
	s.outward = cmp.Or(n.outwards.all[key], &outward{amount: key.amount})
	if n.outwards.all[key] = s.outward; s.outward.nearest == nil && s.outward.visited.Load() > int64(len(n.nodes)) {
		s.outward.search(n, key.from)
	}
	s.nearest = s.outward.nearest
}

// search is Dijkstra's method with a label for each of several peers. It leaves hints out.
func (o *outward) search(n *Network, from Node) {
	o.nearest = slices.Repeat([][nearestPeers]viaPeer{{{fees: unreachable}, {fees: unreachable}, {fees: unreachable}}}, len(n.nodes))
	var pending queue
	reach := func(v, peer Node, fees uint32) {
		kept := &o.nearest[v]
		i := slices.IndexFunc(kept[:nearestPeers-1], func(via viaPeer) bool { return via.peer == peer && via.fees != unreachable })
		if i < 0 {
			i = nearestPeers - 1
		}
		if fees >= kept[i].fees || v == from {
			return
		}
		for ; i > 0 && kept[i-1].fees > fees; i-- {
			kept[i] = kept[i-1]
		}
		if kept[i] = (viaPeer{fees, peer}); len(n.nodes[v].out) > 1 {
			pending.push(ln.Msat(fees), int32(peer), labelID(v))
		}
	}
	for _, d := range n.nodes[from].out {
		reach(n.dirs[d].to, n.dirs[d].to, 0)
	}
	for len(pending) > 0 {
		peer := Node(pending[0].hopsAndID >> 32)
		fees, v := pending.pop()
		if !slices.Contains(o.nearest[v][:], viaPeer{uint32(fees), peer}) {
			continue
		}
		for _, d := range n.nodes[v].out {
			if dir := &n.dirs[d]; dir.open && !dir.policy.Disabled && o.amount <= min(dir.capacity, dir.policy.largestHTLC()) {
				reach(dir.to, peer, uint32(min(fees+n.nodes[v].discount.leastFee(&Policy{FeePPM: dir.policy.FeePPM}, o.amount), farthest)))
			}
		}
	}
}

// noWay is the bound for a node that no route can reach.
const noWay = ln.MaxAmount

// feesBefore bounds what amount pays between v and those of the sender's peers that are not spent.
func (s *TollSearcher) feesBefore(v Node, amount ln.Msat, spent func(peer Node) bool) ln.Msat {
	if int(v) >= len(s.nearest) || v == s.q.To || v == s.q.From {
		return 0
	}
	kept, i := &s.nearest[v], 0
	for i < nearestPeers-1 && kept[i].fees != unreachable && spent(kept[i].peer) {
		i++
	}
	if kept[i].fees == unreachable {
		return noWay
	}
	return ln.Msat(float64(kept[i].fees) * float64(amount) / float64(s.outward.amount))
}
