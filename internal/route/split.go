package route

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/lnpatience/patience/graph"
	"github.com/lnpatience/patience/internal/route/pathfind"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/lndclient"
)

const (
	// MinPart is the least that a plan places at a time, as in lnd.
	MinPart = 10_000 * ln.Sat
	// MaxParts bounds a plan's HTLCs.
	MaxParts = 32
	longShot = 0.01
)

// steps lists the sizes, in ticks, at which a flow is sought. A small step finds more
// cheap room, but sets each base fee against less.
var steps = []int{pathfind.Ticks, pathfind.Ticks / 4, pathfind.Ticks / 16}

// Plan is a payment in parts.
type Plan struct {
	// Parts gives each one's chance as if it went alone.
	Parts []Way
	// Soundings holds, for each part, its route with the amount to probe it by.
	Soundings []Way
	// Toll includes Forgone.
	Fee, Toll, Forgone ln.Msat
	// Chance is that of their all working together.
	Chance float64
}

// Weight is what plans and ways are compared by.
func (p Plan) Weight() ln.Msat { return p.Fee + p.Toll }

// Seen is the time since which every part's route has been seen to work, or zero.
func (p Plan) Seen() time.Time {
	return slices.MinFunc(p.Parts, func(a, b Way) int { return a.Seen.Compare(b.Seen) }).Seen
}

// Loads is what HTLCs take of each direction beyond our own channels.
type Loads map[ln.Pair]ln.Msat

// Add counts a route.
func (l Loads) Add(r graph.Route) {
	for i := 1; i < len(r.Hops); i++ {
		hop := named(r, i)
		l[pairOf(hop)] += hop.Amount
	}
}

// Any reports whether one of pairs has a load.
func (l Loads) Any(pairs []ln.Pair) bool {
	return slices.ContainsFunc(pairs, func(p ln.Pair) bool { return l[p] > 0 })
}

// Under gives an HTLC as if it had carried the loads too, if it met an empty channel.
func (l Loads) Under(htlc lndclient.HTLC) lndclient.HTLC {
	if htlc.Answer == lndclient.Empty && len(l) > 0 && htlc.Crossed < len(htlc.Route.Hops) {
		hop := named(htlc.Route, htlc.Crossed)
		htlc.Route.Hops = slices.Clone(htlc.Route.Hops)
		htlc.Route.Hops[htlc.Crossed].Amount += l[pairOf(hop)]
	}
	return htlc
}

// Split finds the lightest plan under the cap that weighs less than bound. It may
// have one part. held is what the payment's other parts take. If the only plan found
// is over the cap, it is returned with false.
//
// The cap does not steer the plan, unless that is over it only for avoiding doubtful
// hops. The cheaper and less likely plan is then returned.
func (k *Knowledge) Split(g *graph.Graph, q Question, held Loads, bound ln.Msat) (Plan, bool) {
	s, ok := k.search(g, q)
	defer spareBuffers.Put(s.buffers)
	if !ok {
		return Plan{}, false
	}
	// A flow would feel its way down an empty channel in its smallest steps, a probe for each.
	s.held, s.Caution, s.halving = held, 0, true
	plan, ok := s.lightestPlan(bound)
	// Halving can hide the only plan, and tolls can hide the only one that fits the cap.
	if s.halving = false; !ok && bound == ln.MaxAmount {
		plan, ok = s.lightestPlan(bound)
	}
	if ok && !q.Affords(plan.Fee, plan.Forgone) {
		s.HTLCPrice, s.holdPrice = 0, 0
		s.waiveForgone()
		plan, ok = s.lightestPlan(bound)
		// A set under way has no time for a long shot.
		ok = ok && (len(held) == 0 || plan.Chance >= longShot)
	}
	if plan.Fee <= q.Cap && !q.Affords(plan.Fee, plan.Forgone) {
		return Plan{}, false
	}
	return plan, ok && plan.Fee <= q.Cap
}

func (s *search) lightestPlan(bound ln.Msat) (best Plan, found bool) {
	query := pathfind.FlowQuery{TollQuery: s.query, LeastStep: 1}
	// A flow keeps to our HTLC maximum by itself.
	query.Open = func(d pathfind.Dir, amount ln.Msat) bool {
		link := s.terms(d)
		return !link.Hinted && s.Open(link.Channel, amount)
	}
	query.Slots = func(d pathfind.Dir) (int, bool) {
		slots, bounded := s.Slots[s.terms(d).Channel]
		return slots, bounded
	}
	for query.LeastStep < pathfind.Ticks && s.Amount/pathfind.Ticks*ln.Msat(query.LeastStep) < MinPart {
		query.LeastStep *= 2
	}
	finest := query.LeastStep
	if s.Fine {
		return s.finePlan(query, bound)
	}
	least := s.searcher.LeastFee(s.net, query)
	for i, step := range steps {
		if len(best.Parts) == 1 && best.Fee-least < s.MinSaving {
			break
		}
		if query.Step, query.LeastStep, query.Bound = max(step, finest), finest, bound; i < len(steps)-1 {
			if query.LeastStep = step; step <= finest {
				continue
			}
		}
		routes, ok := s.searcher.Flow(s.net, query)
		if !ok {
			continue
		}
		if plan, ok := s.plan(routes); ok && plan.Weight() < bound {
			best, found, bound = plan, true, plan.Weight()
		}
	}
	return best, found
}

// finePlan takes the smallest steps that do not make too many parts.
func (s *search) finePlan(query pathfind.FlowQuery, bound ln.Msat) (Plan, bool) {
	for step := pathfind.Ticks / MaxParts; step <= pathfind.Ticks; step *= 2 {
		query.Step, query.Bound = max(step, query.LeastStep), bound
		routes, ok := s.searcher.Flow(s.net, query)
		if !ok {
			break
		}
		if plan, ok := s.plan(routes); ok {
			return plan, plan.Weight() < bound
		}
	}
	return Plan{}, false
}

// plan names a flow's routes, and checks that they fit together, fees and all.
func (s *search) plan(routes []pathfind.Route) (Plan, bool) {
	if len(routes) > MaxParts {
		return Plan{}, false
	}
	plan := Plan{Chance: 1, Toll: s.HTLCPrice * ln.Msat(len(routes)-1)}
	own, htlcs, loads, dirs := map[ln.ChannelID]ln.Msat{}, map[ln.ChannelID]int{}, Loads{}, map[pathfind.Dir]bool{}
	slices.SortStableFunc(routes, func(a, b pathfind.Route) int { return cmp.Compare(b[len(b)-1].Amount, a[len(a)-1].Amount) })
	for _, r := range routes {
		part := s.way(pathfind.Tolled{Route: r})
		plan.Soundings = append(plan.Soundings, s.sounding(r, part))
		plan.Parts, plan.Fee = append(plan.Parts, part), plan.Fee+part.Fee
		own[part.Hops[0].Channel] += part.Hops[0].Amount
		htlcs[part.Hops[0].Channel]++
		loads.Add(part.Route)
		for _, hop := range r[1:] {
			dirs[hop.Dir] = true
		}
	}
	for channel, amount := range own {
		if slots, bounded := s.Slots[channel]; !s.Open(channel, amount) || bounded && htlcs[channel] > slots {
			return Plan{}, false
		}
		if s.Forgone != nil {
			plan.Forgone += s.Forgone(channel, amount)
		}
	}
	if s.query.Own != nil {
		plan.Toll += plan.Forgone
	}
	var links []pathfind.Link
	pooled := map[ln.Pair]float32{}
	for _, d := range slices.Sorted(maps.Keys(dirs)) {
		link := s.net.Link(d)
		links, pooled[link.Pair] = append(links, link), pooled[link.Pair]+link.Terrain.Capacity
	}
	for _, link := range links {
		link.Terrain.Capacity = pooled[link.Pair]
		if load, uncounted := loads[link.Pair]; uncounted {
			delete(loads, link.Pair)
			e := s.estimate(&link, load+s.held[link.Pair], s.Now)
			if e.closed() {
				return Plan{}, false
			}
			plan.Chance, plan.Toll = plan.Chance*e.chance, plan.Toll+s.tollOf(e)+s.heldToll(&link, load)
		}
	}
	return plan, true
}
