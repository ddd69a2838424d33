package route

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/lnpatience/patience/graph"
	"github.com/lnpatience/patience/internal/route/pathfind"
	"github.com/lnpatience/patience/internal/units"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/lndclient"
)

const (
	// FirstRecheck is the least time between two looks at a closed hop.
	FirstRecheck = 5 * time.Second
	// foresight is how far ahead a closed hop's chance is read when leads are sought.
	foresight = time.Hour
	// looksAhead is about how often a closed hop is looked at in a wait, and longestPause bounds the time between.
	looksAhead   = 10
	longestPause = 2 * time.Hour
	// overlap discounts a hope for each more promising one, since they have hops in common.
	overlap = 0.2
)

// Hope is a lead with a closed hop. Its Chance leaves out all that are closed.
type Hope struct {
	Lead
	// Hop is the least likely of those, and Answer what it said at Checked.
	Hop     graph.Hop
	Answer  lndclient.Answer
	Checked time.Time
	// Due is when the chance that it has opened makes it worth an HTLC.
	Due time.Time

	// down is the node to blame, if the Answer blames one.
	down    ln.NodeID
	closed  []estimate
	promise float64
	// share is how much of it counts beside the more promising ones.
	share float64
}

// Opens is the chance that the closed hops will have opened by a time.
func (h Hope) Opens(by time.Time) float64 {
	chance := 1.0
	for _, e := range h.closed {
		chance *= e.change.within(by.Sub(e.cause.FailedAt))
	}
	return chance
}

// Doubt is the chance that their opening would not be enough.
func (h Hope) Doubt() float64 { return 1 - h.share*math.Pow(h.Chance, forWait) }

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
	routine := h.Checked.Add(2 * h.Checked.Sub(waitingSince))
	if h.Due.Before(routine) {
		return h.Due
	}
	return units.Latest(routine, h.Earliest())
}

// AtPayee reports whether the hope rests on the payee's coming back.
func (h Hope) AtPayee() bool {
	last := h.Hops[len(h.Hops)-1]
	return h.Hop == last && h.down != last.From && (h.Answer == lndclient.Unreachable || h.Answer == lndclient.Disabled || h.Answer == lndclient.NodeFailure)
}

func ranked(hopes []Hope) []Hope {
	slices.SortStableFunc(hopes, func(a, b Hope) int { return cmp.Compare(b.promise, a.promise) })
	// The channels of a node that may be down are one hope.
	away := map[ln.NodeID]bool{}
	hopes = slices.DeleteFunc(hopes, func(h Hope) bool {
		repeated := h.Answer != lndclient.Empty && away[h.down]
		away[h.down] = away[h.down] || h.Answer != lndclient.Empty
		return repeated
	})
	for rank := range hopes {
		hopes[rank].share = 1 / (1 + overlap*float64(rank))
	}
	return hopes
}

// hope names a lead, and its closed hops if it has any.
func (s *search) hope(lead pathfind.Lead) Hope {
	h := Hope{Lead: Lead{Way: s.way(pathfind.Tolled{Route: lead.Route})}}
	h.Chance = 1
	for i := 1; i < len(lead.Route); i++ {
		e := s.hopEstimate(lead.Route[i])
		if h.Chance *= e.otherwise; e.cause == nil {
			continue
		}
		if h.closed = append(h.closed, e); len(h.closed) == 1 || i == lead.Key {
			h.Hop, h.Answer, h.Checked = h.Hops[i], e.cause.Answer, e.cause.FailedAt
			h.down = cmp.Or(e.cause.To, e.cause.From)
		}
	}
	return h
}

// schedule says when a hope that would save so much is worth its next look.
func (s *search) schedule(h *Hope, saving float64) {
	h.promise = saving * h.Opens(s.Now.Add(units.Day))
	if own := s.find(Subject{pairOf(h.Hop), h.Hop.Channel}); own != nil && own.Answer != "" && s.nodes[h.Hop.To] != nil {
		// Of the channels to a node that seems down, try first those that have not failed.
		h.promise /= 2
	}
	h.Due = h.Earliest()
	for _, e := range h.closed {
		enough := math.Pow(float64(s.HTLCPrice)/saving, 1/float64(len(h.closed)))
		// However much is at stake, the intervals grow: slowly for a refill, which may not last.
		least := e.cause.FailedAt.Sub(e.cause.FailingSince) / 2
		if e.cause.Answer == lndclient.Empty {
			least /= 5
		}
		pause := max(e.change.until(enough), min(least, longestPause))
		h.Due = units.Latest(h.Due, e.cause.FailedAt.Add(pause))
	}
}
