package route

import (
	"slices"
	"sync"
	"time"

	"github.com/lnpatience/patience/graph"
	"github.com/lnpatience/patience/internal/route/pathfind"
	"github.com/lnpatience/patience/ln"
)

// Question is a payment to find routes for.
type Question struct {
	From        ln.NodeID
	To          Target
	Amount, Cap ln.Msat
	// HTLCPrice is the saving that is worth one more HTLC.
	HTLCPrice ln.Msat
	// MinSaving is the least that a split must save on a single route.
	MinSaving ln.Msat
	// Open says whether one of our channels can send an amount now.
	Open func(channel ln.ChannelID, amount ln.Msat) bool
	// Avoid lists nodes that must not forward it.
	Avoid []ln.NodeID
	Depth Depth
	Now   time.Time
}

// Depth is how much a Survey finds.
type Depth int

const (
	// Next finds the best way, and the lighter ones through closed channels of ours.
	// If there is no best way, it finds everything.
	Next Depth = iota
	// Weighing adds the hopes and a few dearer ways, for the stopping rule.
	Weighing
	// Everything adds a way through each of our channels, however dear.
	Everything
)

// openWays gives, by depth, after how many open ways a survey ends.
var openWays = [...]int{Next: 1, Weighing: 3, Everything: 0}

// Way is a route, and what is believed of it beyond our own channel.
type Way struct {
	graph.Route
	// Chance is that of its working now, and Toll the price of the doubt.
	Chance float64
	Toll   ln.Msat
	// Seen is the time since which every hop has carried one of our HTLCs of this
	// size. It is zero if the price rests on gossip.
	Seen time.Time
	// Doubtful lists the hops that have carried none in the last minute, or have failed since.
	Doubtful []ln.Pair
	// OwnLimit is our own HTLC maximum, if that is in the way.
	OwnLimit ln.Msat
}

// Weight is what ways are ordered by.
func (w Way) Weight() ln.Msat { return w.Fee + w.Toll }

// Delivered is what reaches the payee.
func (w Way) Delivered() ln.Msat { return w.Hops[len(w.Hops)-1].Amount }

// Doubts reports whether any of pairs is among its doubtful hops.
func (w Way) Doubts(pairs []ln.Pair) bool {
	return slices.ContainsFunc(w.Doubtful, func(p ln.Pair) bool { return slices.Contains(pairs, p) })
}

// Survey is the answer to a Question.
type Survey struct {
	// Ways has the lightest through each of our channels, open or not, lightest
	// first. It may end after a few open ones.
	Ways []Way
	// Best indexes the lightest that is open and under the cap, or is -1.
	Best int
	// Hopes would beat it, but for one closed hop. The most promising comes first.
	Hopes []Hope
}

// BestWay is nil if there is none.
func (s Survey) BestWay() *Way {
	if s.Best < 0 {
		return nil
	}
	return &s.Ways[s.Best]
}

// maxTimeLock leaves lnd's limit room for the blocks that arrive meanwhile.
const maxTimeLock = pathfind.DefaultTimeLockLimit - 2*BlockPadding

// search is a Question in the terms of pathfind.
type search struct {
	*Knowledge
	Question
	net      *pathfind.Network
	query    pathfind.TollQuery
	searcher *pathfind.TollSearcher
	// held is what other parts of the payment take.
	held Loads
	// halving closes a hop for all amounts near one that has failed.
	halving bool
}

// searchers keeps their buffers, which are as large as the graph.
var searchers = sync.Pool{New: func() any { return new(pathfind.TollSearcher) }}

// search takes a searcher, which the caller puts back.
func (k *Knowledge) search(g *graph.Graph, q Question) (*search, bool) {
	s := &search{Knowledge: k, Question: q, net: q.To.over(g), searcher: searchers.Get().(*pathfind.TollSearcher)}
	from, knowsFrom := s.net.Node(q.From)
	to, knowsTo := s.net.Node(q.To.Node)
	s.query = pathfind.TollQuery{
		From: from, To: to, Amount: q.Amount, FeeLimit: q.Cap, Enough: 1,
		MaxHops: q.To.maxHops(), MaxDelta: maxTimeLock - int32(q.To.finalTimeLock()), Judge: s.judge, Open: s.open,
	}
	return s, knowsFrom && knowsTo && from != to && s.query.MaxDelta >= 0 && s.query.MaxHops > 0
}

func (s *search) judge(d pathfind.Dir, amount ln.Msat) pathfind.Verdict {
	link := s.net.Link(d)
	if slices.Contains(s.Avoid, link.From) {
		// A hop that is only closed would come back as a hope.
		return pathfind.Verdict{Closed: true, Policy: &pathfind.Policy{MinHTLC: ln.MaxAmount + 1}}
	}
	e := s.estimate(&link, amount+s.held[link.Pair], s.Now)
	verdict := pathfind.Verdict{Closed: e.closed() || s.halving && e.tooNear, Policy: (*pathfind.Policy)(e.policy)}
	if !verdict.Closed {
		verdict.Toll = s.toll(e)
	}
	return verdict
}

// toll charges a hop for the HTLCs that are expected to fail on its like, and a
// little more, which keeps routes short.
func (s *search) toll(e estimate) ln.Msat {
	return ln.Msat(min(float64(s.HTLCPrice)*(1/e.chance-0.95), float64(ln.BTC)))
}

func (s *search) open(d pathfind.Dir, amount ln.Msat) bool {
	link := s.net.Link(d)
	return !link.Hinted && ownLimit(link, amount) == 0 && s.Open(link.Channel, amount)
}

func ownLimit(l pathfind.Link, amount ln.Msat) ln.Msat {
	if amount > l.Policy.MaxHTLC {
		return l.Policy.MaxHTLC
	}
	return 0
}

func (s *search) payable(t pathfind.Tolled) bool {
	return t.Route.Fee() <= s.Cap && s.open(t.Route[0].Dir, t.Route[0].Amount)
}

// lightest returns the best open route under the cap.
func (s *search) lightest() (pathfind.Tolled, bool) {
	routes := s.searcher.ByFirstHop(s.net, s.query)
	if i := slices.IndexFunc(routes, s.payable); i >= 0 {
		return routes[i], true
	}
	return pathfind.Tolled{}, false
}

// Survey finds a payment's ways and hopes.
func (k *Knowledge) Survey(g *graph.Graph, q Question) Survey {
	survey := Survey{Best: -1}
	s, ok := k.search(g, q)
	defer searchers.Put(s.searcher)
	if !ok {
		return survey
	}
	wide := s.query
	wide.FeeLimit, wide.Enough = ln.MaxAmount, openWays[q.Depth]
	routes := s.searcher.ByFirstHop(s.net, wide)
	if !slices.ContainsFunc(routes, s.payable) && slices.ContainsFunc(routes, func(t pathfind.Tolled) bool { return t.Route.Fee() > q.Cap }) {
		// Tolls can hide a route that fits the cap behind one that does not.
		s.HTLCPrice = 0
		if cheapest, ok := s.lightest(); ok {
			routes = slices.DeleteFunc(routes, func(t pathfind.Tolled) bool { return t.Route[0].Dir == cheapest.Route[0].Dir })
			routes = slices.Insert(routes, 0, cheapest)
		}
	}
	// With no way to pay, a hope is worth more than the cap.
	bound := 2*q.Cap + 100*q.HTLCPrice + 1
	for _, t := range routes {
		if survey.Best < 0 && s.payable(t) {
			survey.Best, bound = len(survey.Ways), t.Weight()
		}
		if !s.net.Link(t.Route[0].Dir).Hinted {
			survey.Ways = append(survey.Ways, s.way(t, -1))
		}
	}
	if q.Depth > Next || survey.Best < 0 {
		survey.Hopes = s.hopes(bound, q.HTLCPrice)
	}
	return survey
}

// way names a route. Its chance leaves out the hop at skip.
func (s *search) way(t pathfind.Tolled, skip int) Way {
	w := Way{Route: graph.Route{Fee: t.Route.Fee(), Hops: make([]graph.Hop, len(t.Route))}, Chance: 1, Toll: t.Toll, Seen: s.Now}
	for i, hop := range t.Route {
		link := s.net.Link(hop.Dir)
		w.Hops[i] = graph.Hop{Channel: link.Channel, From: link.From, To: link.To, Amount: hop.Amount, TimeLock: uint32(hop.Delta) + s.To.finalTimeLock()}
		if link.To == Ourselves {
			w.Hops[i].To = s.From
		}
		if i == 0 {
			w.TimeLock, w.OwnLimit = w.Hops[0].TimeLock, ownLimit(link, hop.Amount)
			continue
		}
		e := s.estimate(&link, hop.Amount, s.Now)
		if i != skip {
			w.Chance *= e.chance
		}
		if e.seen.Before(w.Seen) {
			w.Seen = e.seen
		}
		if b := s.pairs[link.Pair]; e.cause != nil || b == nil || b.Hearsay || b.FailedAt.After(b.CarriedAt) || s.Now.Sub(b.CarriedAt) > secondChance {
			w.Doubtful = append(w.Doubtful, link.Pair)
		}
	}
	return w
}
