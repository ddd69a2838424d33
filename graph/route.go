package graph

import (
	"cmp"
	"sync"

	"github.com/lnpatience/patience/internal/route/pathfind"
	"github.com/lnpatience/patience/ln"
)

// Query describes a payment. One with an unknown node, the same node at both
// ends, or an amount that is not positive has no route.
type Query struct {
	From, To ln.NodeID
	// Amount is what To receives.
	Amount ln.Msat
	// Hints are extra channels for this query only. Their nodes may be unknown
	// to the graph, and their ids may repeat. One whose balances are both zero
	// carries any amount. One that Set would refuse is ignored.
	Hints []Channel
	// Dry gives directions that are known not to carry an amount, or any more.
	Dry map[ln.Pair]ln.Msat
	// DearestParallel prices routes as lnd's pathfinder does, so that the fee
	// can serve as its fee limit. Of a forwarding node's parallel channels that
	// can carry the amount, the dearest counts, with the largest time-lock
	// delta; and no route takes on fees just to get past an HTLC limit.
	DearestParallel bool

	// FeeLimit is the largest fee allowed. Zero is lnd's default: the amount
	// itself up to 1,000 sat, and 5 % of a larger one. Use ln.MaxAmount for no
	// limit, and FreeOnly for a limit of nothing.
	FeeLimit ln.Msat
	// TimeLockLimit bounds Route.TimeLock. Zero is 2016 blocks.
	TimeLockLimit uint32
	// FinalDelta is the time lock that To asks for. Zero is 80 blocks.
	FinalDelta uint16
	// MaxHops bounds the number of channels. Zero is 27. The onion's 1,300 bytes are
	// not counted and can hold fewer, so lower it for a route that is to be sent.
	MaxHops uint8
}

// FreeOnly is the Query.FeeLimit that allows only routes without a fee.
const FreeOnly ln.Msat = -1

// Hop is one channel of a route.
type Hop struct {
	Channel  ln.ChannelID
	From, To ln.NodeID
	// Amount crosses the channel: the payment and all later fees.
	Amount ln.Msat
	// TimeLock is the HTLC's expiry on the channel, in blocks from now.
	TimeLock uint32
}

// Route is a way to pay, from the sender to the recipient.
type Route struct {
	Hops []Hop
	Fee  ln.Msat
	// TimeLock is that of the first hop: how long the money can be held up.
	TimeLock uint32
}

var searchers = sync.Pool{New: func() any { return new(pathfind.Searcher) }}

// Cheapest returns the route with the least fee and, of those, the fewest hops.
// Remaining ties go hop by hop from the sender: by the amount with its outbound
// fee, then the amount, then the channel id. So the order in which the channels
// were set does not matter.
//
// HTLC minimums make the problem NP-hard. Past a fixed budget of steps, the route
// is still valid, but a cheaper one, or the only one, may be missed.
func (g *Graph) Cheapest(q Query) (Route, bool) {
	net, indexed, ok := g.index(&q)
	if !ok {
		return Route{}, false
	}
	searcher := searchers.Get().(*pathfind.Searcher)
	defer searchers.Put(searcher)
	var result pathfind.Result
	if !searcher.Cheapest(net, net.Balances(), &indexed, &result) {
		return Route{}, false
	}
	return namedRoute(net, &indexed, result.Route), true
}

// CheapestByFirstHop returns, for each of From's channels that has one, the
// cheapest route that starts with it, as if the channel were full: its balance
// and Dry are ignored, its HTLC limits are not. The routes come in order of
// fee, hops and first channel id.
func (g *Graph) CheapestByFirstHop(q Query) []Route {
	net, indexed, ok := g.index(&q)
	if !ok {
		return nil
	}
	searcher := searchers.Get().(*pathfind.Searcher)
	defer searchers.Put(searcher)
	var routes []Route
	for _, route := range searcher.ByFirstHop(net, net.Balances(), &indexed) {
		routes = append(routes, namedRoute(net, &indexed, route))
	}
	return routes
}

// index restates q for pathfind, and reports whether its nodes are known.
func (g *Graph) index(q *Query) (*pathfind.Network, pathfind.Query, bool) {
	hints := make([]pathfind.Channel, len(q.Hints))
	for i, hint := range q.Hints {
		if hint.Balance1 == 0 && hint.Balance2 == 0 {
			hint.Balance1, hint.Balance2 = ln.MaxAmount, ln.MaxAmount
		}
		hints[i] = hint.ends()
	}
	net := g.network().WithHints(hints)
	from, knowsFrom := net.Node(q.From)
	to, knowsTo := net.Node(q.To)
	indexed := pathfind.Query{
		From: from, To: to, Amount: q.Amount,
		FeeLimit:        q.feeLimit(),
		MaxHops:         int(q.MaxHops),
		TimeLockLimit:   int(min(q.TimeLockLimit, 1<<30)),
		FinalDelta:      cmp.Or(int(q.FinalDelta), pathfind.DefaultFinalDelta),
		DearestParallel: q.DearestParallel,
	}
	if dry := q.Dry; len(dry) > 0 {
		indexed.Dry = func(from, to pathfind.Node, amount ln.Msat) bool {
			failed, known := dry[ln.Pair{From: net.Name(from), To: net.Name(to)}]
			return known && amount >= failed
		}
	}
	return net, indexed, knowsFrom && knowsTo
}

func (q *Query) feeLimit() ln.Msat {
	switch {
	case q.FeeLimit != 0:
		return max(q.FeeLimit, 0)
	case q.Amount <= 1000*ln.Sat:
		return q.Amount
	default:
		return q.Amount / 20
	}
}

func namedRoute(net *pathfind.Network, q *pathfind.Query, route pathfind.Route) Route {
	hops := make([]Hop, len(route))
	for i, hop := range route {
		channel, pair := net.Describe(hop.Dir)
		hops[i] = Hop{
			Channel: channel, From: pair.From, To: pair.To,
			Amount: hop.Amount, TimeLock: uint32(hop.Delta) + uint32(q.FinalDelta),
		}
	}
	return Route{Hops: hops, Fee: route.Fee(), TimeLock: hops[0].TimeLock}
}
