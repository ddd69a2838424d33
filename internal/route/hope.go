package route

import (
	"cmp"
	"slices"
	"time"

	"github.com/lnpatience/patience/graph"
	"github.com/lnpatience/patience/internal/units"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/lndclient"
)

const (
	maxHopes = 12
	// FirstRecheck is the least time between two looks at a closed hop.
	FirstRecheck = 5 * time.Second
)

// Hope is a way with one closed hop. Its Chance is that of the other hops.
type Hope struct {
	Way
	// Hop is the closed one, Answer what it said at Checked, and Since when it first did.
	Hop            graph.Hop
	Answer         lndclient.Answer
	Checked, Since time.Time
	// Due is when the chance that it has opened makes it worth an HTLC.
	Due time.Time

	opening passage
	promise float64
}

// Opens is the chance that the hop will have opened by a time.
func (h Hope) Opens(by time.Time) float64 { return h.opening.within(by.Sub(h.Checked)) }

// Earliest is the first time at which the hop may be tried again.
func (h Hope) Earliest() time.Time {
	if h.Answer == lndclient.WrongPolicy {
		return h.Checked.Add(secondChance)
	}
	return h.Checked.Add(FirstRecheck)
}

// Recheck is when a payment that has waited for the hop since a time looks again:
// after seconds, and then at growing intervals, unless it is Due sooner.
func (h Hope) Recheck(waitingSince time.Time) time.Time {
	routine := h.Checked.Add(2 * h.Checked.Sub(units.Latest(h.Since, waitingSince)))
	if h.Due.Before(routine) {
		return h.Due
	}
	return units.Latest(routine, h.Earliest())
}

// AtPayee reports whether the hope rests on the payee's coming back.
func (h Hope) AtPayee() bool {
	return h.Hop == h.Hops[len(h.Hops)-1] && (h.Answer == lndclient.Unreachable || h.Answer == lndclient.Disabled)
}

// hopes follows a search whose best route weighs bound.
func (s *search) hopes(bound, htlcPrice ln.Msat) []Hope {
	var hopes []Hope
	for _, detour := range s.searcher.Detours(bound, maxHopes) {
		closed := detour.Route[detour.Closed]
		link := s.net.Link(closed.Dir)
		e := s.estimate(&link, closed.Amount, s.Now)
		if e.cause == nil || detour.Route.Fee() > s.Cap {
			continue
		}
		h := Hope{Way: s.way(detour.Tolled, detour.Closed), Answer: e.cause.Answer, Checked: e.cause.FailedAt, Since: e.cause.FailingSince, opening: e.change}
		h.Hop = h.Hops[detour.Closed]
		gain := float64(bound-h.Weight()) * h.Chance
		h.promise = gain * e.change.within(24*time.Hour)
		if own := s.find(Subject{link.Pair, link.Channel}); own != nil && own.Answer != "" && s.nodes[link.To] != nil {
			// Of the channels to a node that seems down, try first those that have not failed.
			h.promise /= 2
		}
		// However much is at stake, the intervals grow.
		pause := max(e.change.until(float64(htlcPrice)/gain), min(h.Checked.Sub(h.Since)/2, 2*time.Hour))
		h.Due = units.Latest(h.Checked.Add(pause), h.Earliest())
		hopes = append(hopes, h)
	}
	slices.SortStableFunc(hopes, func(a, b Hope) int { return cmp.Compare(b.promise, a.promise) })
	return hopes
}
