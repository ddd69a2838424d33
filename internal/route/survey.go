package route

import (
	"cmp"
	"slices"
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
	// Caution is the fee that the best way pays to be e times as likely, beyond the price of its HTLCs.
	Caution ln.Msat
	// Rival, unless zero, is the fee of a split, which leads must beat too.
	Rival ln.Msat
	// MinSaving is the least that a split must save on a single route.
	MinSaving ln.Msat
	// Open says whether one of our channels can send an amount now.
	Open func(channel ln.ChannelID, amount ln.Msat) bool
	// Forgone, unless nil, is what an amount would have earned in one of them. It counts like a fee when routes are compared.
	Forgone func(channel ln.ChannelID, amount ln.Msat) ln.Msat
	// Worth, unless zero, bounds that and the fee together.
	Worth ln.Msat
	// Fine has a split sought only in small parts, which many more channels can carry.
	Fine bool
	// Spare is the most that a probe of a part may carry.
	Spare ln.Msat
	// Slots holds the most parts that a split may send over some of them.
	Slots map[ln.ChannelID]int
	// MaxLock, unless zero, is the longest time lock that a route may have.
	MaxLock int32
	// Avoid lists nodes that must not forward it.
	Avoid []ln.NodeID
	Depth Depth
	Now   time.Time
}

// Affords reports whether a route or a split keeps within both bounds.
func (q *Question) Affords(fee, forgone ln.Msat) bool {
	return fee <= q.Cap && (q.Worth == 0 || fee+forgone <= q.Worth)
}

// Depth is how much a Survey finds.
type Depth int

const (
	// Next finds the best way, and the lighter ones through closed channels of ours.
	// If there is no best way, it finds everything.
	Next Depth = iota
	// Weighing adds the leads, the hopes and a few dearer ways, for the stopping rule.
	Weighing
	// Everything adds a way through each of our channels, however dear.
	Everything
)

// openWays gives, by depth, after how many open ways a survey ends.
var openWays = [...]int{Next: 1, Weighing: 3, Everything: 0}

// Way is a route, and what is believed of it beyond our own channel.
type Way struct {
	graph.Route
	// Chance is that of its working now. Toll is the price of the doubt, and includes Forgone.
	Chance        float64
	Toll, Forgone ln.Msat
	// Seen is the time since which every hop has carried one of our HTLCs of this
	// size. It is zero if the price rests on gossip.
	Seen time.Time
	// Doubtful lists the hops that have carried none in the last minute, or have failed since.
	Doubtful []ln.Pair
	// Suspect means that a node of it may hold HTLCs. NoProbe means that a probe over it could be
	// stuck for too long, or would say nothing.
	Suspect, NoProbe bool
	// OwnLimit is our own HTLC maximum, if that is in the way.
	OwnLimit ln.Msat
}

// Weight is what ways are ordered by.
func (w Way) Weight() ln.Msat { return w.Fee + w.Toll }

// Delivered is what reaches the payee.
func (w Way) Delivered() ln.Msat { return w.Hops[len(w.Hops)-1].Amount }

// Pairs lists its hops beyond our own channel.
func (w Way) Pairs() (pairs []ln.Pair) {
	for i := 1; i < len(w.Hops); i++ {
		pairs = append(pairs, pairOf(named(w.Route, i)))
	}
	return pairs
}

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
	// Leads may beat it now, and Hopes once their closed hops open. The most promising come first.
	Leads []Lead
	Hopes []Hope
}

// BestWay is nil if there is none.
func (s Survey) BestWay() *Way {
	if s.Best < 0 {
		return nil
	}
	return &s.Ways[s.Best]
}

// Survey finds a payment's ways and hopes.
func (k *Knowledge) Survey(g *graph.Graph, q Question) Survey {
	survey := Survey{Best: -1}
	s, ok := k.search(g, q)
	defer spareBuffers.Put(s.buffers)
	if !ok {
		return survey
	}
	wide := s.query
	wide.FeeLimit, wide.Enough = ln.MaxAmount-q.Amount, openWays[q.Depth]
	routes := s.searcher.ByFirstHop(s.net, wide)
	if !slices.ContainsFunc(routes, s.payable) && slices.ContainsFunc(routes, func(t pathfind.Tolled) bool { return !s.affords(t.Route) }) {
		// Tolls can hide a route that fits the cap behind one that does not.
		tolled := *s
		s.HTLCPrice, s.Caution, s.holdPrice, s.query.LockPrice = 0, 0, 0, 0
		s.waiveForgone()
		if cheapest, ok := s.lightest(); ok {
			routes = slices.DeleteFunc(routes, func(t pathfind.Tolled) bool { return t.Route[0].Dir == cheapest.Route[0].Dir })
			routes = slices.Insert(routes, 0, cheapest)
		}
		*s = tolled
	}
	// With no way to pay, a hope is worth more than the cap.
	bound := 2*q.Cap + 100*q.HTLCPrice + 1
	for _, t := range routes {
		if survey.Best < 0 && s.payable(t) {
			survey.Best, bound = len(survey.Ways), t.Route.Fee()+s.lockPrice(t.Route)
		}
		if !s.net.Link(t.Route[0].Dir).Hinted {
			survey.Ways = append(survey.Ways, s.way(t))
		}
	}
	// Without caution or suspects, the best way is already the one to try next, and the slow search could find only hopes.
	cautious := survey.Best >= 0 && (q.Caution > 0 || len(s.suspects) > 0)
	if (q.Depth > Next || survey.Best < 0) && (cautious || s.searcher.Blocked(max(bound, cmp.Or(survey.BestWay(), &Way{}).Weight()))) {
		survey.Leads, survey.Hopes = s.leads(min(bound, cmp.Or(q.Rival, bound)))
	}
	return survey
}

// way names a route.
func (s *search) way(t pathfind.Tolled) Way {
	w := Way{Route: graph.Route{Fee: t.Route.Fee(), Hops: make([]graph.Hop, len(t.Route))}, Chance: 1, Toll: t.Toll, Forgone: s.forgone(t.Route), Seen: s.Now}
	for i, hop := range t.Route {
		link := s.net.Link(hop.Dir)
		w.Hops[i] = graph.Hop{Channel: link.Channel, From: link.From, To: link.To, Amount: hop.Amount, TimeLock: uint32(hop.Delta) + s.To.finalTimeLock()}
		if link.To == Ourselves {
			w.Hops[i].To = s.From
		}
		if i == 0 {
			w.TimeLock, w.OwnLimit, w.NoProbe = w.Hops[0].TimeLock, ownLimit(link, hop.Amount), w.Hops[0].TimeLock > MaxProbeLock
			continue
		}
		e := s.estimate(&link, hop.Amount, s.Now)
		suspect := s.suspects[link.From]
		w.Chance, w.Suspect, w.NoProbe = w.Chance*e.chance, w.Suspect || suspect.weight > 0, w.NoProbe || suspect.shunned || e.veiled
		if e.seen.Before(w.Seen) {
			w.Seen = e.seen
		}
		if b := s.pairs[link.Pair]; e.cause != nil || b == nil || b.Hearsay || b.FailedAt.After(b.CarriedAt) || s.Now.Sub(b.CarriedAt) > secondChance {
			w.Doubtful = append(w.Doubtful, link.Pair)
		}
	}
	return w
}
