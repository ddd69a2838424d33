package pathfind

import (
	"cmp"
	"iter"
	"slices"

	"github.com/lnpatience/patience/ln"
)

// Link is a direction as gossip, or a hint, describes it.
type Link struct {
	Channel ln.ChannelID
	ln.Pair
	Capacity ln.Msat
	// Policy is the sender's, and Reverse the receiver's. They belong to the network.
	Policy, Reverse *Policy
	Hinted          bool
	Terrain         Terrain
}

// Link describes d.
func (n *Network) Link(d Dir) Link {
	t := Terrain{Dir: d}
	if dir := n.dir(d); dir.open {
		to := n.node(dir.to)
		t = n.terrain(&to.in[n.position(to, d)], dir.to)
	}
	return n.LinkOn(t)
}

// LinkOn is Link for a caller that has the terrain.
func (n *Network) LinkOn(t Terrain) Link {
	d, dir := t.Dir, n.dir(t.Dir)
	link := Link{Channel: dir.channel, Pair: ln.Pair{From: n.Name(dir.from), To: n.Name(dir.to)}, Policy: &dir.policy, Reverse: &n.dir(d.Reverse()).policy}
	link.Capacity, link.Hinted, link.Terrain = n.balance(d), int(d) >= len(n.dirs), t
	return link
}

// Into yields the open directions into a node.
func (n *Network) Into(v Node) iter.Seq[Link] {
	return func(yield func(Link) bool) {
		for _, e := range n.node(v).in {
			if !yield(n.LinkOn(n.terrain(&e, v))) {
				return
			}
		}
	}
}

func (n *Network) balance(d Dir) ln.Msat {
	if hint := int(d) - len(n.dirs); hint >= 0 {
		return n.hints.balances[hint]
	}
	return n.balances[d]
}

// Verdict is what a caller makes of sending an amount over a direction.
type Verdict struct {
	// Toll is added to the fee when routes are compared.
	Toll ln.Msat
	// Closed keeps routes off the direction, but not leads. They go by Doubt, the negated logarithm of a chance.
	Closed bool
	Doubt  float32
	// Policy, unless nil, replaces the sender's outbound terms.
	Policy *Policy
}

// TollQuery asks for the routes that are lightest in fees and tolls together.
type TollQuery struct {
	From, To Node
	Amount   ln.Msat
	FeeLimit ln.Msat
	// MaxDelta bounds the sum of the forwarding nodes' time-lock deltas.
	MaxHops, MaxDelta int32
	// Judge is asked of every direction but the sender's own.
	Judge func(t Terrain, amount ln.Msat) Verdict
	// Open says whether one of the sender's directions can send an amount now.
	Open func(d Dir, amount ln.Msat) bool
	// Own, unless nil, is the toll on one of the sender's directions.
	Own func(d Dir, amount ln.Msat) ln.Msat
	// Grants, unless nil, says whether the inbound discount on a direction is to be counted on.
	Grants func(d Dir) bool
	// Without is a sender and a receiver whose channels are left out.
	Without [2]Node
	// LockPrice is a toll on each hop for each one after it, since those lengthen the time lock on its money.
	LockPrice ln.Msat
	// Stride is about what a toll comes to. It only saves time.
	Stride ln.Msat
	// Enough ends the search once so many open directions have a route.
	Enough int
}

func (q *TollQuery) own(d Dir, amount ln.Msat) ln.Msat {
	if q.Own == nil {
		return 0
	}
	return q.Own(d, amount)
}

// Tolled is a route with the sum of its tolls.
type Tolled struct {
	Route Route
	Toll  ln.Msat
}

// Weight is what routes are ordered by.
func (t Tolled) Weight() ln.Msat { return t.Route.Fee() + t.Toll }

// step is a label with the tolls from it to the recipient.
type step struct {
	label
	toll ln.Msat
	// reach is the weight up to which its edges have been tried.
	reach ln.Msat
}

func (s *step) weight() ln.Msat { return s.gross + s.toll }

// stride makes a first visit take the edges that charge up to 4 ppm.
const stride = 250_000

// settledWeight is below every real one, so nothing replaces a settled node's step.
const settledWeight = -1

// TollSearcher is Dijkstra's method with one label for each node. Like lnd's, it
// pays the dearest of parallel channels, and under a binding limit it can miss a
// route. The zero value is ready for use by one goroutine.
type TollSearcher struct {
	net *Network
	q   TollQuery

	steps   []step
	weights []ln.Msat // by node
	queue   queue
	// blocked is the least weight at which the latest search met a closed direction.
	blocked ln.Msat
	atlas
	flowNodes []flowNode
	// nearest is outward's, if that was made before this search began.
	outward *outward
	nearest [][nearestPeers]viaPeer
}

// ByFirstHop returns the lightest route through each of the sender's channels,
// whatever its balance and HTLC maximum, lightest first.
func (s *TollSearcher) ByFirstHop(n *Network, q TollQuery) []Tolled {
	s.net, s.q, s.blocked = n, q, 2*tooMuch
	s.reset()
	s.guide(q.Amount)
	s.steps = append(s.steps[:0], step{label: label{node: q.To, amount: q.Amount, gross: q.Amount}})
	s.queue.push(q.Amount, 0, 0)

	var routes []Tolled
	unreached, open, leastOwn, bound := len(n.node(q.From).out), 0, tooMuch, 2*tooMuch
	for len(s.queue) > 0 && unreached > 0 {
		weight, id := s.queue.pop()
		next := &s.steps[id]
		if weight > bound {
			break
		}
		if !next.expanded && s.weights[next.node] == settledWeight {
			continue
		}
		// The bound rises as the sender's peers get their routes.
		if !next.expanded && next.weight()+s.ahead(next.node) > weight {
			s.push(id)
			continue
		}
		s.weights[next.node] = settledWeight
		for _, e := range s.expand(id, weight) {
			unreached--
			if route, ok := s.finish(&e, id); ok {
				if routes = append(routes, route); q.Open(e.dir, route.Route[0].Amount) {
					// A heavier way to another peer can still win by the toll on our own channel.
					if open, leastOwn = open+1, min(leastOwn, q.own(e.dir, route.Route[0].Amount)); open >= q.Enough && q.Enough > 0 {
						bound = min(bound, weight+leastOwn+s.largestDiscount(weight))
					}
				}
			}
		}
	}
	s.outward.visited.Add(int64(len(s.steps)))
	slices.SortStableFunc(routes, func(a, b Tolled) int { return cmp.Compare(a.Weight(), b.Weight()) })
	return routes
}

// ahead bounds the fees between v and any peer of the sender that has no route yet.
func (s *TollSearcher) ahead(v Node) ln.Msat {
	return s.feesBefore(v, s.q.Amount, func(peer Node) bool { return s.weights[peer] == settledWeight })
}

func (s *TollSearcher) push(id labelID) {
	if step := &s.steps[id]; s.ahead(step.node) != noWay {
		s.queue.push(step.weight()+s.ahead(step.node), step.hops, id)
	}
}

func (s *TollSearcher) reset() {
	s.queue, s.weights = s.queue[:0], slices.Grow(s.weights[:0], s.net.nodeCount())[:s.net.nodeCount()]
	for v := range s.weights {
		s.weights[v] = 2 * tooMuch
	}
}

// largestDiscount is the most that a peer's inbound fee can take off a route.
func (s *TollSearcher) largestDiscount(amount ln.Msat) (most ln.Msat) {
	for _, d := range s.net.node(s.q.From).out {
		e := newEdge(d, s.net.dir(d), &s.net.dir(d.Reverse()).policy)
		most = max(most, amount-e.inbound.received(0, amount))
	}
	return most
}

// expand tries the ways into a step's node, and returns the sender's own. A search
// mostly ends before it needs a hub's dear edges, so each visit takes only those that
// weigh little more than the frontier, and queues another for the rest.
func (s *TollSearcher) expand(id labelID, frontier ln.Msat) (own []edge) {
	next := s.steps[id]
	done, reach, rest := next.reach, frontier+3*min(max(frontier-next.weight()-s.ahead(next.node), 0), ln.BTC)+s.q.Amount/stride+s.q.Stride, 2*tooMuch
	in, least := s.net.node(next.node).in, next.amount+next.toll
	for i := 0; i < len(in); i++ {
		first, from := i, in[i].from
		if s.weights[from] <= least {
			continue
		}
		weight := 2 * tooMuch
		for ; i < len(in) && in[i].from == from; i++ {
			if e := &in[i]; s.q.Amount <= e.maxHTLC && !e.disabled {
				amount := e.carries(&next.label)
				if gross := amount + e.outboundFee(min(amount, ln.MaxAmount)); amount <= e.maxHTLC && gross <= ln.MaxAmount {
					weight = min(weight, gross+next.toll)
				}
			}
		}
		parallel := in[first:i]
		i--
		switch {
		case s.q.Without == [2]Node{from, next.node}:
		case from == s.q.From:
			if !next.expanded {
				own = parallel
			}
		case weight < s.weights[from]:
			switch ahead := s.ahead(from); {
			case ahead == noWay || weight+ahead <= done:
			case weight+ahead > reach:
				rest = min(rest, weight+ahead)
			case len(s.net.node(from).out) > 1:
				s.relax(parallel, id)
			}
		}
	}
	if s.steps[id].expanded, s.steps[id].reach = true, reach; rest < 2*tooMuch {
		s.queue.push(rest, next.hops, id)
	}
	return own
}

func (s *TollSearcher) relax(parallel []edge, id labelID) {
	switch open, closed := s.cross(parallel, id); {
	case open.hops > 0 && open.weight() < s.weights[open.node]:
		s.weights[open.node], s.steps = open.weight(), append(s.steps, open)
		s.push(labelID(len(s.steps) - 1))
	case open.hops == 0 && closed.hops > 0:
		s.blocked = min(s.blocked, closed.weight())
	}
}

// Blocked follows ByFirstHop, and reports whether a closed direction may hide a route that is lighter than weight.
func (s *TollSearcher) Blocked(weight ln.Msat) bool { return s.blocked-s.q.Amount < weight }

// cross puts parallel channels in front of a step: those that are open, and those
// that are closed. Each result has no hops if there is none of its kind. It names
// the channel with the least toll, and pays what the dearest asks.
func (s *TollSearcher) cross(parallel []edge, id labelID) (open, closed step) {
	next := &s.steps[id]
	for i := range parallel {
		e := &parallel[i]
		amount := s.carries(e, next)
		if e.disabled || amount > s.net.balance(e.dir) || amount-s.q.Amount > s.q.FeeLimit {
			continue
		}
		verdict := s.q.Judge(s.net.terrain(e, next.node), amount)
		e = e.under(verdict.Policy)
		gross, delta := amount+e.outboundFee(amount), next.delta+int32(e.delta)
		if amount < e.minHTLC || amount > e.maxHTLC || gross > ln.MaxAmount || delta > s.q.MaxDelta || next.hops+2 > s.q.MaxHops {
			continue
		}
		into := &open
		if verdict.Closed {
			into, verdict.Toll = &closed, 0
		}
		if toll := min(next.toll+verdict.Toll+s.q.LockPrice*ln.Msat(next.hops), ln.MaxAmount); into.hops == 0 || toll < into.toll {
			into.node, into.dir, into.next, into.hops, into.toll = e.from, e.dir, id, next.hops+1, toll
		}
		into.amount, into.gross, into.delta = max(into.amount, amount), max(into.gross, gross), max(into.delta, delta)
	}
	return open, closed
}

func (s *TollSearcher) carries(e *edge, next *step) ln.Msat {
	amount := e.carries(&next.label)
	if amount < next.gross && s.q.Grants != nil && !s.q.Grants(e.dir) {
		return next.gross
	}
	return amount
}

// under gives e with a verdict's outbound terms, if it has any.
func (e *edge) under(p *Policy) *edge {
	if p == nil {
		return e
	}
	return new(newEdge(e.dir, &direction{from: e.from, policy: *p}, &Policy{}))
}

// finish puts one of the sender's channels in front of a step.
func (s *TollSearcher) finish(e *edge, id labelID) (Tolled, bool) {
	next := &s.steps[id]
	amount := s.carries(e, next)
	if amount < e.minHTLC || amount-s.q.Amount > s.q.FeeLimit {
		return Tolled{}, false
	}
	route := append(make(Route, 0, next.hops+1), Hop{Dir: e.dir, Delta: next.delta, Amount: amount})
	for l := next; l.hops > 0; l = &s.steps[l.next] {
		route = append(route, Hop{Dir: l.dir, Delta: s.steps[l.next].delta, Amount: l.amount})
	}
	return Tolled{route, next.toll + s.q.own(e.dir, amount)}, true
}

// Asks is what a node must receive to forward amount under out, if its policy on
// the incoming channel is in.
func Asks(in, out *Policy, amount ln.Msat) ln.Msat {
	e := newEdge(0, &direction{policy: *out}, in)
	return e.inbound.received(amount, amount+e.outboundFee(amount))
}
