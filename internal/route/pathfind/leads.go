package pathfind

import (
	"cmp"
	"math"
	"slices"

	"github.com/lnpatience/patience/ln"
)

// LeadQuery asks for the routes that would beat a fee, if their doubtful hops worked.
type LeadQuery struct {
	TollQuery
	// Under is the fee to beat, and HopPrice what each hop adds to a route's.
	Under, HopPrice ln.Msat
	// ScoutFee is the most that a scout pays for one hop, if that is more.
	ScoutFee ln.Msat
	// Caution is the fee that weighs as much as one unit of doubt, on the way to a hop and on from it.
	Caution float64
	// Worth rates a lead by its saving, the doubt of its least likely hop and of the others, and whether that hop is closed.
	// The Limit best of each kind are listed, if they are worth more than nothing.
	Worth func(saving ln.Msat, hop, others float64, closed bool) float64
	Limit int
}

// Lead is the lightest route whose least likely hop is the one at Key.
type Lead struct {
	Route Route
	Key   int
}

// span is all the parallel directions from one node to another, with the fee at the bare amount.
type span struct {
	ends       [2]Node
	dir        Dir
	fee, doubt float32
	closed     bool
	// next chains the spans that share each end, and is zero after the last.
	next [2]int32
}

// The ends of a span, and the trees that grow from the sender and from the recipient.
const (
	sender = iota
	recipient
)

// twig is a node's place in a tree. worst is the greatest doubt on the way to the root.
type twig struct {
	weight, fee, doubt, worst float32
	via                       int32
}

// atlas holds the buffers of a search for leads.
type atlas struct {
	spans []span
	first [][2]int32
	trees [2][]twig
	// surest grows from the sender by doubt alone, once a scout is asked for.
	surest []twig
}

// hopelessDoubt leaves a way less than one chance in a thousand.
const hopelessDoubt = 7

// Leads grows a tree from each end, which together give the lightest route over every hop.
// It also lists the way on from each of the sender's closed channels, with that as its key.
func (s *TollSearcher) Leads(n *Network, q LeadQuery) (leads []Lead) {
	s.net, s.q, s.surest = n, q.TollQuery, s.surest[:0]
	// A scout pays nothing, so only the money that it locks limits its fee.
	s.q.FeeLimit = min(max(q.FeeLimit, q.Amount/100), ln.MaxAmount-q.Amount)
	s.chart(max(q.Under, q.ScoutFee), q.HopPrice)
	under := float32(q.Under)
	for end := range s.trees {
		s.trees[end] = s.grow(s.trees[end], end, float32(q.Caution), under)
	}
	type rated struct {
		span  int32
		worth float64
	}
	var all []rated
	for i := 1; i < len(s.spans); i++ {
		sp := &s.spans[i]
		before, after := &s.trees[sender][sp.ends[sender]], &s.trees[recipient][sp.ends[recipient]]
		if saving := under - before.fee - sp.fee - after.fee; saving > 0 && sp.doubt > before.worst && sp.doubt >= after.worst {
			if worth := q.Worth(ln.Msat(saving), float64(sp.doubt), float64(before.doubt+after.doubt), sp.closed); worth > 0 {
				all = append(all, rated{int32(i), worth})
			}
		}
	}
	slices.SortFunc(all, func(a, b rated) int { return cmp.Or(cmp.Compare(b.worth, a.worth), cmp.Compare(a.span, b.span)) })
	listed := map[bool]int{}
	for _, r := range all {
		sp := &s.spans[r.span]
		if listed[sp.closed] == q.Limit {
			continue
		}
		head := s.branch(s.trees[sender], sender, sp.ends[sender])
		if route, ok := s.price(slices.Concat(head, []Dir{sp.dir}, s.branch(s.trees[recipient], recipient, sp.ends[recipient]))); ok && q.Open(route[0].Dir, route[0].Amount) {
			leads = append(leads, Lead{route, len(head)})
			listed[sp.closed]++
		}
	}
	for _, d := range n.node(q.From).out {
		if peer := n.dir(d).to; n.dir(d).open && s.trees[recipient][peer].fee < under && !q.Open(d, q.Amount) {
			if route, ok := s.price(append([]Dir{d}, s.branch(s.trees[recipient], recipient, peer)...)); ok {
				leads = append(leads, Lead{Route: route})
			}
		}
	}
	return leads
}

// Scout follows Leads. It reaches a lead's key by the surest way, whatever that costs, and goes on as the lead does.
func (s *TollSearcher) Scout(lead Lead) (Route, bool) {
	if len(s.surest) == 0 {
		s.surest = s.grow(s.surest, sender, float32(20*s.q.Amount), math.MaxFloat32)
	}
	start := s.net.dir(lead.Route[lead.Key].Dir).from
	if s.surest[start].via == 0 {
		return nil, false
	}
	dirs := s.branch(s.surest, sender, start)
	for _, hop := range lead.Route[lead.Key:] {
		dirs = append(dirs, hop.Dir)
	}
	route, ok := s.price(dirs)
	return route, ok && s.q.Open(route[0].Dir, route[0].Amount)
}

// chart lists the spans that can carry the amount for less than most.
func (s *TollSearcher) chart(most, hopPrice ln.Msat) {
	n, q := s.net, &s.q
	s.spans, s.first = append(s.spans[:0], span{}), slices.Grow(s.first[:0], n.nodeCount())[:n.nodeCount()]
	clear(s.first)
	for v := range Node(n.nodeCount()) {
		in := n.node(v).in
		if v == q.From || v != q.To && len(n.node(v).out) < 2 {
			continue
		}
		for i := 0; i < len(in); {
			from := in[i].from
			sp := span{ends: [2]Node{from, v}, doubt: math.MaxFloat32}
			for ; i < len(in) && in[i].from == from; i++ {
				if fee, verdict, usable := s.weigh(&in[i], v, most); usable {
					if sp.fee = max(sp.fee, float32(fee+hopPrice)); verdict.Doubt < sp.doubt {
						sp.dir, sp.doubt, sp.closed = in[i].dir, verdict.Doubt, verdict.Closed
					}
				}
			}
			if sp.doubt < math.MaxFloat32 && sp.fee <= float32(most+hopPrice) {
				for end, node := range sp.ends {
					sp.next[end], s.first[node][end] = s.first[node][end], int32(len(s.spans))
				}
				s.spans = append(s.spans, sp)
			}
		}
	}
}

// weigh gives an edge's fee at the bare amount and, unless that is over most, its verdict. An inbound discount is left to price.
func (s *TollSearcher) weigh(e *edge, to Node, most ln.Msat) (fee ln.Msat, verdict Verdict, usable bool) {
	q := &s.q
	switch {
	case e.from == q.From:
		return q.own(e.dir, q.Amount), verdict, q.Open(e.dir, q.Amount)
	case e.disabled || q.Amount > e.maxHTLC || e.from == q.To || float32(q.Amount) > e.capacity || len(s.net.node(e.from).out) < 2:
		return 0, verdict, false
	case e.outboundFee(q.Amount) <= most:
		verdict = q.Judge(s.net.terrain(e, to), q.Amount)
	}
	if to != q.To && e.inbound != (inboundFee{}) {
		fee = e.inbound.received(q.Amount, q.Amount) - q.Amount
	}
	e = e.under(verdict.Policy)
	return fee + e.outboundFee(q.Amount), verdict, e.minHTLC <= q.Amount && q.Amount <= e.maxHTLC
}

// grow is Dijkstra's method from one end, over the spans. A node that it does not reach has an infinite fee.
func (s *TollSearcher) grow(tree []twig, end int, caution, under float32) []twig {
	tree = slices.Grow(tree[:0], len(s.first))[:len(s.first)]
	never := float32(math.Inf(1))
	for v := range tree {
		tree[v] = twig{weight: never, fee: never}
	}
	root := [...]Node{s.q.From, s.q.To}[end]
	tree[root], s.queue = twig{}, s.queue[:0]
	// Positive floats are ordered as their bits are.
	for s.queue.push(0, 0, labelID(root)); len(s.queue) > 0; {
		key, v := s.queue.pop()
		at := tree[v]
		if key != ln.Msat(math.Float32bits(at.weight)) {
			continue
		}
		for i := s.first[v][end]; i != 0; i = s.spans[i].next[end] {
			sp := &s.spans[i]
			far, weight := sp.ends[1-end], at.weight+sp.fee+caution*sp.doubt
			if weight < tree[far].weight && at.fee+sp.fee < under && at.doubt+sp.doubt < hopelessDoubt {
				tree[far] = twig{weight, at.fee + sp.fee, at.doubt + sp.doubt, max(at.worst, sp.doubt), i}
				s.queue.push(ln.Msat(math.Float32bits(weight)), 0, labelID(far))
			}
		}
	}
	return tree
}

// branch lists the directions between a node and its tree's root, in the order that a payment takes them.
func (s *TollSearcher) branch(tree []twig, end int, v Node) (dirs []Dir) {
	for i := tree[v].via; i != 0; i = tree[s.spans[i].ends[end]].via {
		dirs = append(dirs, s.spans[i].dir)
	}
	if end == sender {
		slices.Reverse(dirs)
	}
	return dirs
}

// price works out a path's amounts exactly, over closed directions too. It refuses a loop.
func (s *TollSearcher) price(dirs []Dir) (Route, bool) {
	s.steps = append(s.steps[:0], step{label: label{node: s.q.To, amount: s.q.Amount, gross: s.q.Amount}})
	for i := len(dirs) - 1; i > 0; i-- {
		id := labelID(len(s.steps) - 1)
		next, closed := s.cross(s.net.parallel(s.steps[id].node, dirs[i]), id)
		if next.hops == 0 {
			next = closed
		}
		if next.hops == 0 || next.node == s.q.From || slices.ContainsFunc(s.steps, func(later step) bool { return later.node == next.node }) {
			return nil, false
		}
		s.steps = append(s.steps, next)
	}
	own := s.net.dir(dirs[0])
	route, ok := s.finish(new(newEdge(dirs[0], own, &s.net.dir(dirs[0].Reverse()).policy)), labelID(len(s.steps)-1))
	return route.Route, ok
}
