package route

import (
	"math"

	"github.com/lnpatience/patience/internal/route/pathfind"
	"github.com/lnpatience/patience/ln"
)

const (
	// maxLeads bounds the leads, and the hopes.
	maxLeads = 24
	// leadCaution is the share of the fee in hand that a lead pays to be e times as likely.
	leadCaution = 0.15
	// A lead's easier hops mostly have a substitute, so their chance counts only to a power:
	// forLook when it comes to an HTLC, and forWait when it comes to holding the payment.
	forLook, forWait = 0.55, 0.7
	// A scout is sought if the way to a lead's least likely hop is less sure than scoutChance, and
	// taken if it leaves no more than the share scoutDoubt of that way's doubt.
	scoutChance, scoutDoubt = 0.75, 0.7
)

// Lead is a way that is cheaper than the best, and in doubt.
type Lead struct {
	Way
	// Worth is what an HTLC over it is expected to save now.
	Worth ln.Msat
	// Scout, unless nil, reaches its least likely hop by a surer and dearer way. It is only for a probe.
	Scout *Way
}

// hopPrice stands for LockPrice among leads, whose hops are not counted as they are found.
func (s *search) hopPrice() ln.Msat { return 4 * s.query.LockPrice }

// lockPrice is what a route's time locks and our own stock add to its fee, when leads are compared.
func (s *search) lockPrice(r pathfind.Route) ln.Msat {
	price := s.hopPrice()*ln.Msat(len(r)) + s.forgone(r)
	for _, hop := range r[1:] {
		price += lockToll(s.terms(hop.Dir).Policy.TimeLockDelta, hop.Amount)
	}
	return price
}

// leads finds the ways that would cost less than under: those that are worth an HTLC now, and
// those that may become so. Each list starts with its most promising.
func (s *search) leads(under ln.Msat) (leads []Lead, hopes []Hope) {
	found := s.searcher.Leads(s.net, pathfind.LeadQuery{
		TollQuery: s.query, Under: under, HopPrice: s.hopPrice(), Caution: leadCaution * float64(under), Limit: maxLeads, ScoutFee: 2 * under,
		Worth: func(saving ln.Msat, hop, others float64, closed bool) float64 {
			worth := float64(saving) * math.Exp(-hop-forLook*others)
			if closed {
				worth *= looksAhead
			}
			return worth - float64(s.HTLCPrice)
		},
	})
	for _, f := range found {
		h := s.hope(f)
		saving := float64(under - h.Fee - s.lockPrice(f.Route))
		if saving <= 0 || !s.affords(f.Route) || s.net.Link(f.Route[0].Dir).Hinted {
			continue
		}
		if key := s.hopEstimate(f.Route[f.Key]); f.Key > 0 && key.cause == nil {
			saving *= math.Pow(key.chance, 1-forLook)
		}
		saving *= math.Pow(h.Chance, forLook)
		h.Worth = ln.Msat(saving * h.Opens(s.Now))
		switch {
		case len(h.closed) > 0:
			s.schedule(&h, saving)
			if f.Key > 0 && !s.Now.Before(h.Due) {
				h.Scout = s.scout(f)
			}
			hopes = append(hopes, h)
		case f.Key > 0 && (h.Suspect || len(h.Doubtful) > 0 && (h.Seen.IsZero() || h.Chance < scoutChance)):
			h.Scout = s.scout(f)
			leads = append(leads, h.Lead)
		}
	}
	return leads, ranked(hopes)
}

// scout returns nil if the lead's own way to its key is about as sure as any.
func (s *search) scout(lead pathfind.Lead) *Way {
	reaches := func(hops pathfind.Route) float64 {
		chance := 1.0
		for _, hop := range hops[1 : len(hops)-len(lead.Route)+lead.Key] {
			chance *= s.hopEstimate(hop).chance
		}
		return chance
	}
	if own := reaches(lead.Route); own < scoutChance {
		if other, ok := s.searcher.Scout(lead); ok && reaches(other) > math.Pow(own, scoutDoubt) {
			return new(s.way(pathfind.Tolled{Route: other}))
		}
	}
	return nil
}
