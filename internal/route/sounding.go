package route

import (
	"slices"

	"github.com/lnpatience/patience/internal/route/pathfind"
	"github.com/lnpatience/patience/ln"
)

// soundingChance is that below which a route is first probed with a small amount.
const soundingChance = 0.5

// sounding gives the probe for a part: all of it, as far as the money can be spared. An unlikely
// route gets a small amount first, since a failure of that rules out the larger ones too.
func (s *search) sounding(r pathfind.Route, part Way) Way {
	most := min(part.Delivered(), s.Spare-part.Fee)
	if most < MinPart {
		return part
	}
	if small := s.Amount / MaxParts; s.Fine && 2*small <= most {
		if way := s.lightened(r, small); way.Chance < soundingChance && way.Seen.IsZero() {
			return way
		}
	}
	return s.lightened(r, most)
}

// lightened names a route with less to deliver. It keeps the fees, which are then more than enough.
func (s *search) lightened(r pathfind.Route, amount ln.Msat) Way {
	for _, hop := range r {
		amount = max(amount, s.terms(hop.Dir).Policy.MinHTLC)
	}
	less := max(0, r[len(r)-1].Amount-amount)
	r = slices.Clone(r)
	for i := range r {
		r[i].Amount -= less
	}
	way := s.way(pathfind.Tolled{Route: r})
	if len(way.Doubtful) == 0 && way.Seen.IsZero() {
		// Its hops have just carried a smaller amount.
		way.Doubtful = way.Pairs()
	}
	return way
}
