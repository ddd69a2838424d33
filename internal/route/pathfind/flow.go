package pathfind

import (
	"slices"

	"github.com/lnpatience/patience/ln"
)

// Ticks is how many equal steps a flow's amount is counted in.
const Ticks = 128

// FlowQuery asks for an amount's lightest way over several routes. Its Judge and
// Open are asked about all that a direction carries.
type FlowQuery struct {
	TollQuery
	// Step is how many ticks are placed at a time, a power of two. It is halved,
	// down to LeastStep, whenever that many have no route.
	Step, LeastStep int
	// Bound ends the search for a flow that would weigh more.
	Bound ln.Msat
	// Slots, unless nil, gives the most HTLCs that one of the sender's directions may take.
	Slots func(d Dir) (slots int, bounded bool)
}

// arc is one of the sender's channels, or all those from another node to a third.
type arc struct {
	edges []edge
	to    Node
	ticks int
	// discount is the most that an inbound fee at to could take off its last step.
	discount ln.Msat
	// lock is the sum of the time-lock deltas after it.
	lock int32
	// lane, unless nil, is the one of the edges that it has been narrowed to.
	lane *edge
}

// flowNode is a node in the search for the next step's route.
type flowNode struct {
	// learned is what the searches so far have added to the node's potential.
	learned ln.Msat
	// via leads toward the recipient: forward, for fee, or back over a step already placed.
	via  arc
	back bool
	fee  ln.Msat
	// lock is the sum of the time-lock deltas from here on, its own included.
	lock int32
	done bool
	// sends means that it is a peer, over whose channel the sender has room for a step.
	sends bool
}

type flow struct {
	*TollSearcher
	FlowQuery
	tick  ln.Msat
	nodes []flowNode
	// out holds the arcs that have carried a step, by their sender.
	out map[Node][]*arc
	// rebate is the most that a peer's inbound discount takes off a step. A search goes on for that long
	// after it has reached the sender, since a dearer way to such a peer may yet be the lightest.
	rebate ln.Msat
	// visited lists the nodes that the last search has done.
	visited []Node
	// overlong means that one of its routes has too long a time lock.
	overlong bool
}

func (s *TollSearcher) newFlow(n *Network, q FlowQuery) *flow {
	s.net, s.q = n, q.TollQuery
	s.flowNodes = slices.Grow(s.flowNodes[:0], n.nodeCount())[:n.nodeCount()]
	clear(s.flowNodes)
	f := &flow{TollSearcher: s, FlowQuery: q, tick: (q.Amount + Ticks - 1) / Ticks, nodes: s.flowNodes, out: map[Node][]*arc{}}
	least := f.tick * ln.Msat(q.LeastStep)
	for _, d := range n.node(q.From).out {
		peer := &f.nodes[n.dir(d).to]
		peer.sends = peer.sends || q.Open(d, least)
	}
	s.guide(least)
	return f
}

// LeastFee is a lower bound on the fee of any flow for q.
func (s *TollSearcher) LeastFee(n *Network, q FlowQuery) ln.Msat {
	f, least := s.newFlow(n, q), noWay
	for _, e := range n.node(q.To).in {
		if e.from == q.From {
			return 0
		}
		least = min(least, f.ahead(e.from, q.Amount)+n.node(e.from).discount.leastFee(&Policy{FeePPM: e.feePPM}, q.Amount))
	}
	return least
}

func (f *flow) ahead(v Node, amount ln.Msat) ln.Msat {
	return f.feesBefore(v, amount, func(peer Node) bool { return !f.nodes[peer].sends })
}

// potential is the weight from v to the recipient, less the sender's, as far as it is known.
func (f *flow) potential(v Node) ln.Msat {
	return f.nodes[v].learned - f.ahead(v, f.tick*ln.Msat(f.Step))
}

// leastCostFlow finds a minimum-cost flow by successive shortest paths, with potentials
// (Ahuja, Magnanti and Orlin, Network Flows, 9.7), and prices its routes exactly.
//
// It is the lightest flow in whole steps if each direction's weight is convex in its
// load. Base fees and inbound discounts are not, and can make it miss a lighter one.
func (s *TollSearcher) leastCostFlow(n *Network, q FlowQuery) ([]Route, bool) {
	// A route can join the start of one step's to the end of another's, and so be longer than either.
	for quarters := int32(4); ; quarters-- {
		f := s.newFlow(n, q)
		f.MaxDelta = q.MaxDelta - q.MaxDelta/4*(4-quarters)
		if routes, ok := f.fill(); !f.overlong || quarters == 2 {
			return routes, ok
		}
	}
}

func (f *flow) fill() ([]Route, bool) {
	for left := Ticks; left > 0; {
		found := f.search()
		switch f.outward.visited.Add(int64(len(f.visited))); {
		case found:
			f.place()
			left -= f.Step
		case f.Step <= f.LeastStep || len(f.queue) > 0:
			return nil, false
		default:
			f.Step /= 2
			for v := range f.nodes {
				f.nodes[v].learned /= 2
			}
		}
	}
	return f.routes()
}

// withFees leaves room for the fees of later hops, which a flow does not carry.
func withFees(amount ln.Msat) ln.Msat { return amount + amount/200 }

const (
	// origin keeps the weights of a search positive, whatever a step back refunds.
	origin = ln.MaxAmount
	// absurdFee closes an arc, so that no sum overflows.
	absurdFee = 1000 * ln.BTC
)

// search is Dijkstra's method from the recipient, on weights less potentials. If it
// fails with entries left in the queue, the bound has ended it.
func (f *flow) search() bool {
	f.reset()
	for _, v := range f.visited {
		f.nodes[v].done = false
	}
	f.visited, f.weights[f.To], f.rebate = f.visited[:0], origin, f.largestDiscount(f.tick*ln.Msat(f.Step))
	f.queue.push(origin, 0, labelID(f.To))
	for len(f.queue) > 0 {
		if ln.Msat(f.queue[0].amount)-f.rebate-origin-f.potential(f.To) > f.Bound {
			return false
		}
		weight, id := f.queue.pop()
		switch v := Node(id); {
		case v == f.From:
			for _, v := range f.visited {
				f.nodes[v].learned += min(f.weights[v]-f.weights[f.From], 0)
			}
			f.Bound += f.potential(f.To)
			return true
		case !f.nodes[v].done:
			f.nodes[v].done, f.visited = true, append(f.visited, v)
			f.visit(v, weight+f.potential(v))
		}
	}
	return false
}

// visit tries every way into v, which is at weight from the recipient.
func (f *flow) visit(v Node, weight ln.Msat) {
	room := func(u Node) ln.Msat { return min(f.weights[u], f.weights[f.From]+f.rebate) + f.potential(u) - weight }
	reach := func(u Node, via arc, back bool, added, fee ln.Msat, lock int32) {
		if node := &f.nodes[u]; added < room(u) {
			node.via, node.back, node.fee, node.lock, f.weights[u] = via, back, fee, lock, max(0, weight+added-f.potential(u))
			turn := f.weights[u]
			if u == f.From {
				turn += f.rebate
			}
			f.queue.push(turn, 0, labelID(u))
		}
	}
	for _, a := range f.out[v] {
		if a.ticks >= f.Step && !f.nodes[a.to].done {
			reach(a.to, *a, true, f.weigh(a, a.ticks-f.Step).weight-f.weigh(a, a.ticks).weight, 0, a.lock)
		}
	}
	in, step := f.net.node(v).in, f.tick*ln.Msat(f.Step)
	for i := 0; i < len(in); {
		u, first := in[i].from, i
		for i++; i < len(in) && in[i].from == u && u != f.From; {
			i++
		}
		// Most edges end here, before their verdict is asked for.
		e := &in[first]
		if f.nodes[u].done || u != f.From && (i == first+1 && !e.inbound.discounts() && proportion(step, e.feePPM) >= room(u) || len(f.net.node(u).out) == 1 || f.ahead(u, step) == noWay) {
			continue
		}
		a := arc{edges: in[first:i], to: v, discount: f.nodes[v].fee, lock: f.nodes[v].lock}
		if placed := f.placed(a); placed != nil {
			a.ticks = placed.ticks
		}
		if after := f.weigh(&a, a.ticks+f.Step); after.open {
			now := f.weigh(&a, a.ticks)
			reach(u, a, false, after.weight-now.weight, after.fee-now.fee, a.lock+after.delta)
		}
	}
}

// weighing is what an arc's ticks weigh, and what its sender asks for them.
type weighing struct {
	weight, fee ln.Msat
	delta       int32
	open        bool
}

func (f *flow) weigh(a *arc, ticks int) (w weighing) {
	if ticks == 0 {
		return weighing{open: true}
	}
	load, step := f.tick*ln.Msat(ticks), f.tick*ln.Msat(min(f.Step, ticks))
	var inbound, toll ln.Msat
	lanes := f.lanes(a)
	capacity, room := f.pooled(lanes)
	for i := range a.edges {
		e, verdict := &a.edges[i], Verdict{}
		own, fees, pools := e.from == f.From, e.inbound, slices.Contains(lanes, e) && withFees(load) <= room
		if own && !f.Open(e.dir, withFees(load)) || !own && (e.disabled || withFees(step) > e.maxHTLC || !pools && withFees(load) > f.net.balance(e.dir)) {
			continue
		}
		if own {
			verdict.Toll = f.own(e.dir, load)
		} else {
			terrain := f.net.terrain(e, a.to)
			if pools {
				terrain.Capacity = capacity
			}
			verdict = f.Judge(terrain, withFees(load))
			e = e.under(verdict.Policy)
		}
		if verdict.Closed || step < e.minHTLC || withFees(step) > e.maxHTLC || !own && a.lock+int32(e.delta) > f.MaxDelta {
			continue
		}
		htlcs := (withFees(load) + e.maxHTLC - 1) / e.maxHTLC
		if !own {
			w.fee, w.delta = max(w.fee, min(htlcs*e.baseFee+proportion(load, e.feePPM), absurdFee)), max(w.delta, int32(e.delta))
		}
		if !w.open || verdict.Toll < toll {
			w.open, toll = true, verdict.Toll
			if a.to != f.To {
				inbound = max(fees.received(0, load)-load, -a.discount*ln.Msat(ticks)/ln.Msat(f.Step))
			}
		}
	}
	w.weight, w.open = w.fee+inbound+toll, w.open && max(w.fee, inbound) < absurdFee
	return w
}

func (f *flow) placed(a arc) *arc {
	for _, placed := range f.out[a.edges[0].from] {
		if placed.edges[0].dir == a.edges[0].dir {
			return placed
		}
	}
	return nil
}

// place sends a step along the route that search has found.
func (f *flow) place() {
	for v := f.From; v != f.To; {
		node := &f.nodes[v]
		a := f.placed(node.via)
		if node.back {
			a.ticks, v = a.ticks-f.Step, a.edges[0].from
			continue
		}
		if a == nil {
			a = new(node.via)
			f.out[v] = append(f.out[v], a)
		}
		a.ticks, a.discount, v = a.ticks+f.Step, node.via.discount, a.to
	}
}
