package traffic

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/lnpatience/patience/graph"
	"github.com/lnpatience/patience/ln"
)

// side is one direction of a channel; sides 2i and 2i+1 belong together. Amounts are in msat.
type side struct {
	from, to                          int32
	base, rate, most, holds, capacity float64
	// A watched side's forwards are noted. A managed one is not rebalanced here, and payers
	// try it without knowing its balance, unless it has refused one of them lately.
	watched, managed, refused bool
}

func (s *side) carries(amount float64) bool {
	return amount <= s.most && amount <= s.holds-s.capacity/100
}

func (s *side) tried(amount float64) bool { return s.managed && !s.refused && amount <= s.most }

// network routes half a million payments for a record, so it leaves out time locks and
// fees on fees, and searches from both ends.
type network struct {
	*rand.Rand
	sides []side
	names []ln.NodeID
	out   [][]int32
	ends  [2]frontier
	// ways holds out for each end of a search, with what it reads most side by side.
	ways [2][][]way
	// route is the latest that was found.
	route []int32
	// note is told of each forward, with no side in if it was refused.
	note func(in, out int32, amount float64)
	// aside, unless nil, has a second version of one node's sides, and of their twins. While that is in play, no other side moves.
	aside  map[int32]*side
	inPlay bool
}

// way is a side that leaves a node, with the fees of that side or, for the recipient's end, of its twin.
type way struct {
	side, next int32
	base, rate float64
}

// frontier is one end of a search.
type frontier struct {
	weight  []float64
	via     []int32
	touched []int32
	pending heap
}

// Moves reports whether a channel gets any traffic.
func Moves(c graph.Channel) bool {
	return c.Policy1 != nil && c.Policy2 != nil && !c.Policy1.Disabled && !c.Policy2.Disabled && c.Balance1 >= leastCapacity
}

func newNetwork(channels []graph.Channel, random *rand.Rand) (n *network, ids []ln.ChannelID) {
	n = &network{Rand: random, note: func(int32, int32, float64) {}}
	index := map[ln.NodeID]int32{}
	node := func(name ln.NodeID) int32 {
		if _, known := index[name]; !known {
			index[name], n.names, n.out = int32(len(n.names)), append(n.names, name), append(n.out, nil)
		}
		return index[name]
	}
	for _, c := range channels {
		if !Moves(c) {
			continue
		}
		ids = append(ids, c.ID)
		ends, capacity, share := [2]int32{node(c.Node1), node(c.Node2)}, float64(c.Balance1), random.Float64()
		for i, p := range []*graph.Policy{c.Policy1, c.Policy2} {
			n.out[ends[i]] = append(n.out[ends[i]], int32(len(n.sides)))
			n.sides = append(n.sides, side{
				from: ends[i], to: ends[1-i], base: float64(p.BaseFee), rate: float64(p.FeePPM) / 1e6,
				most: float64(cmp.Or(p.MaxHTLC, c.Balance1)), holds: share * capacity, capacity: capacity,
			})
			share = 1 - share
		}
	}
	for i := range n.ends {
		n.ways[i] = make([][]way, len(n.out))
		for v, out := range n.out {
			for _, d := range out {
				n.ways[i][v] = append(n.ways[i][v], way{d, n.sides[d].to, n.sides[d^int32(i)].base, n.sides[d^int32(i)].rate})
			}
		}
		n.ends[i] = frontier{weight: slices.Repeat([]float64{math.Inf(1)}, len(n.out)), via: make([]int32, len(n.out))}
	}
	return n, ids
}

func (n *network) move(d int32, amount float64) {
	if !n.inPlay || n.aside[d] != nil {
		n.sides[d].holds -= amount
		n.sides[d^1].holds += amount
	}
}

// play makes a payment, and first as it would go with the sides that are set aside.
func (n *network) play(payment func()) {
	if n.aside != nil {
		n.playAside(payment)
	}
	payment()
}

func (n *network) playAside(payment func()) {
	swap := func() {
		for d, s := range n.aside {
			n.sides[d], *s = *s, n.sides[d]
		}
		n.inPlay = !n.inPlay
	}
	swap()
	payment()
	swap()
}

// none is the side that a refused forward came in by.
const none = -1

// send moves an amount over the lightest open route under a limit, if there is one.
func (n *network) send(from, to int32, amount, limit, perHop float64, leaves func(*side) bool) bool {
	for n.find(from, to, amount, limit, perHop, leaves) {
		short := slices.IndexFunc(n.route, func(d int32) bool { return !n.sides[d].carries(amount) })
		if short < 0 {
			for i, d := range n.route {
				if n.move(d, amount); i > 0 {
					n.note(n.route[i-1], d, amount)
				}
			}
			return true
		}
		n.note(none, n.route[short], amount)
		n.sides[n.route[short]].refused = true
	}
	return false
}

// find sets the route. Each hop but the first, which leaves must allow, weighs its fee and perHop.
func (n *network) find(from, to int32, amount, limit, perHop float64, leaves func(*side) bool) bool {
	meeting := int32(-1)
	reach := func(end int32, v, via int32, weight float64) {
		f := &n.ends[end]
		if math.IsInf(f.weight[v], 1) {
			f.touched = append(f.touched, v)
		}
		f.weight[v], f.via[v] = weight, via
		if f.pending.push(reached{weight, v}); weight+n.ends[1-end].weight[v] < limit {
			limit, meeting = weight+n.ends[1-end].weight[v], v
		}
	}
	for end := range n.ends {
		f := &n.ends[end]
		for _, v := range f.touched {
			f.weight[v] = math.Inf(1)
		}
		f.touched, f.pending = f.touched[:0], f.pending[:0]
	}
	reach(0, from, -1, 0)
	reach(1, to, -1, 0)
	for forward, back := &n.ends[0], &n.ends[1]; len(forward.pending) > 0 && len(back.pending) > 0; {
		end := int32(0)
		if len(back.touched) < len(forward.touched) {
			end = 1
		}
		f, beyond := &n.ends[end], n.ends[1-end].pending[0].weight
		least, v := f.pending.pop()
		if least+beyond >= limit {
			break
		}
		if least > f.weight[v] {
			continue
		}
		near, far := f.weight, n.ends[1-end].weight
		for _, w := range n.ways[end][v] {
			weight, own := least, [...]int32{v, w.next}[end] == from
			if !own {
				weight += perHop + w.base + w.rate*amount
			}
			if weight >= limit || weight+beyond >= limit && weight+far[w.next] >= limit || weight >= near[w.next] {
				continue
			}
			if s := &n.sides[w.side^end]; (s.carries(amount) || !own && s.tried(amount)) && (!own || leaves(s)) {
				reach(end, w.next, w.side, weight)
			}
		}
	}
	n.route = n.route[:0]
	for end := int32(0); end < 2 && meeting >= 0; end++ {
		for via := n.ends[end].via[meeting]; via >= 0; via = n.ends[end].via[n.sides[via].from] {
			n.route = append(n.route, via^end)
		}
		if end == 0 {
			slices.Reverse(n.route)
		}
	}
	return meeting >= 0
}

// heap is a binary one. container/heap would allocate for every entry.
type heap []reached

type reached struct {
	weight float64
	node   int32
}

func (h *heap) push(r reached) {
	*h = append(*h, r)
	for all, i := *h, len(*h)-1; i > 0 && r.weight < all[(i-1)/2].weight; i = (i - 1) / 2 {
		all[i], all[(i-1)/2] = all[(i-1)/2], r
	}
}

func (h *heap) pop() (weight float64, node int32) {
	all, last := *h, len(*h)-1
	top, sinking, i := all[0], all[last], 0
	for child := 1; child < last; i, child = child, 2*child+1 {
		if all[child+1].weight < all[child].weight {
			child++
		}
		if all[child].weight >= sinking.weight {
			break
		}
		all[i] = all[child]
	}
	all[i], *h = sinking, all[:last]
	return top.weight, top.node
}
