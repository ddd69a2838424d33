package pathfind

import (
	"cmp"
	"slices"

	"github.com/lnpatience/patience/ln"
)

// Detour is the lightest route that would exist if one closed direction opened.
// Its toll leaves that direction out.
type Detour struct {
	Tolled
	// Closed indexes the direction in Route.
	Closed int
}

// Detours follows ByFirstHop. It returns up to limit detours that weigh less than
// bound and start with an open channel, lightest first.
//
// ByFirstHop has left the lightest way on from each closed direction, so one search
// forward from the sender completes them all.
func (s *TollSearcher) Detours(bound ln.Msat, limit int) []Detour {
	bound += s.q.Amount
	s.closed = slices.DeleteFunc(s.closed, func(c step) bool { return c.weight() >= bound })
	if len(s.closed) == 0 {
		return nil
	}
	s.reachClosed(bound)
	total := func(c *step) ln.Msat { return s.weights[c.node] + c.weight() }
	slices.SortStableFunc(s.closed, func(a, b step) int { return cmp.Or(cmp.Compare(total(&a), total(&b)), cmp.Compare(a.dir, b.dir)) })
	// A search meets an edge again if its bound has risen meanwhile.
	s.closed = slices.CompactFunc(s.closed, func(a, b step) bool { return a.dir == b.dir })
	var detours []Detour
	for i := 0; i < len(s.closed) && len(detours) < limit && total(&s.closed[i]) < bound; i++ {
		if route, ok := s.complete(s.closed[i]); ok && route.Weight()+s.q.Amount < bound {
			detours = append(detours, Detour{route, len(route.Route) - int(s.closed[i].hops)})
		}
	}
	return detours
}

// reachClosed finds the lightest ways from the sender to the closed directions,
// with every fee taken at the bare amount.
func (s *TollSearcher) reachClosed(bound ln.Msat) {
	s.reset()
	s.reachedBy = slices.Grow(s.reachedBy[:0], len(s.weights))[:len(s.weights)]
	unreached, lightest := map[Node]bool{}, bound
	for _, c := range s.closed {
		unreached[c.node], lightest = true, min(lightest, c.weight())
	}
	amount, horizon := s.q.Amount, bound-lightest
	s.weights[s.q.From] = 0
	s.queue.push(0, 0, labelID(s.q.From))
	for len(s.queue) > 0 && len(unreached) > 0 {
		before, id := s.queue.pop()
		v := Node(id)
		if before > s.weights[v] {
			continue
		}
		delete(unreached, v)
		for _, d := range s.net.node(v).out {
			dir, after := s.net.dir(d), before
			if s.weights[dir.to] <= before || !dir.open || dir.to == s.q.To {
				continue
			}
			if p := &dir.policy; v != s.q.From {
				after += p.BaseFee + proportion(amount, p.FeePPM)
				if after >= min(s.weights[dir.to], horizon) || p.Disabled || amount > min(s.net.balance(d), p.largestHTLC()) || len(s.net.node(dir.to).out) == 1 {
					continue
				}
				verdict := s.q.Judge(d, amount)
				if verdict.Policy != nil {
					after = before + Asks(&Policy{}, verdict.Policy, amount) - amount
				}
				if after += verdict.Toll; verdict.Closed {
					continue
				}
			} else if !s.q.Open(d, amount) {
				continue
			}
			if after < min(s.weights[dir.to], horizon) {
				s.weights[dir.to], s.reachedBy[dir.to] = after, d
				s.queue.push(after, 0, labelID(dir.to))
			}
		}
	}
}

// complete prices the way from the sender to a step exactly.
func (s *TollSearcher) complete(last step) (Tolled, bool) {
	for last.hops > 0 {
		for l := &s.steps[last.next]; l.hops > 0; l = &s.steps[l.next] {
			if l.node == last.node {
				return Tolled{}, false
			}
		}
		s.steps = append(s.steps, last)
		id, to := labelID(len(s.steps)-1), s.net.node(last.node)
		first := s.net.position(to, s.reachedBy[last.node])
		from := to.in[first].from
		if from == s.q.From {
			route, ok := s.finish(&to.in[first], id)
			return route, ok && s.q.Open(route.Route[0].Dir, route.Route[0].Amount)
		}
		end := first
		for first > 0 && to.in[first-1].from == from {
			first--
		}
		for end < len(to.in) && to.in[end].from == from {
			end++
		}
		last, _ = s.cross(to.in[first:end], id)
	}
	return Tolled{}, false
}
