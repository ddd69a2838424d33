package market

import (
	"iter"
	"slices"

	"github.com/lnpatience/patience/graph"
	"github.com/lnpatience/patience/internal/queue/payment"
	"github.com/lnpatience/patience/internal/store"
	"github.com/lnpatience/patience/internal/units"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/lndclient"
)

// sources is what limits a payment's choice among our channels.
type sources struct {
	from   store.Channels
	avoid  store.Nodes
	circle store.Circle
	splits bool
}

func sourcesOf(p *payment.Payment) sources {
	return sources{p.From, p.Avoid, store.Circle{To: p.To, Floor: p.Floor, FloorPPM: p.FloorPPM}, p.Splittable()}
}

func (s sources) steered() bool { return s.from != "" || s.avoid != "" }

// allows reports whether the payment may leave through c, and what it must leave in it.
func (s sources) allows(f *Funds, c *Channel) (floor ln.Msat, ok bool) {
	if !s.steered() {
		return 0, true
	}
	to := f.byID[s.circle.To]
	ok = (s.from == "" || s.from.Has(c.ID)) && !s.avoid.Has(c.Peer) && (s.circle.To == 0 || to != nil && c.Peer != to.Peer)
	return s.circle.Floor + units.RateFee(s.circle.FloorPPM).Of(c.Capacity), ok
}

// each yields the channels that are allowed, with their floors.
func (s sources) each(f *Funds) iter.Seq2[*Channel, ln.Msat] {
	return func(yield func(*Channel, ln.Msat) bool) {
		for _, own := range f.own {
			if floor, ok := s.allows(f, f.byID[own.ID]); ok && !yield(f.byID[own.ID], floor) {
				return
			}
		}
	}
}

func (s sources) usable(f *Funds) ln.Msat {
	total, largest := f.total, f.largest
	if s.steered() {
		total, largest = 0, 0
		for c, floor := range s.each(f) {
			total, largest = total+max(0, c.room(floor)), max(largest, c.room(floor))
		}
	}
	if s.splits {
		return total
	}
	return largest
}

// Usable is what the channels have free for p: together, or the largest if it cannot be split.
func (f *Funds) Usable(p *payment.Payment) ln.Msat { return sourcesOf(p).usable(f) }

// Covers reports whether the channels hold p's amount, by any route.
func (f *Funds) Covers(p *payment.Payment) bool { return f.Usable(p) >= p.Due() }

// FirstHop finds a route's channel of ours, if p may use it. The graph can also hold
// some that are closing, or not open yet.
func (f *Funds) FirstHop(p *payment.Payment, hop graph.Hop) (Part, bool) {
	c := f.byID[hop.Channel]
	if c == nil {
		return Part{}, false
	}
	floor, ok := sourcesOf(p).allows(f, c)
	return Part{Channel: c.ID, Amount: hop.Amount, floor: floor}, ok
}

// LndMaySearch reports whether lnd can be left to find p's route. It cannot avoid a node, or heed the price of our stock. And it
// would end a rebalance with an id that the peer refuses, and then shun that peer for all payments.
func (f *Funds) LndMaySearch(p *payment.Payment) bool {
	to := f.byID[p.To]
	return p.Avoid == "" && !p.Optional() && (to == nil || !slices.ContainsFunc(f.own, func(c lndclient.Channel) bool { return c.Peer == to.Peer && c.Aliased }))
}

// noChannel names one that does not exist, since lnd takes an empty list for all.
var noChannel = []ln.ChannelID{1}

// Sources lists the channels that lnd may choose from: those that keep their floor at
// the fee limit.
func (f *Funds) Sources(p *payment.Payment) (ids []ln.ChannelID) {
	for c, floor := range sourcesOf(p).each(f) {
		if floor == 0 || c.room(floor) >= p.Due()+p.FeeLimit {
			ids = append(ids, c.ID)
		}
	}
	if len(ids) == 0 {
		return noChannel
	}
	return ids
}

// Left is what p has yet to send. In instalments, a rebalance leaves out what traffic has moved.
func (f *Funds) Left(p *payment.Payment) ln.Msat {
	if to := f.byID[p.To]; p.MinPiece > 0 && to != nil {
		return min(max(p.Goal-f.filled(p, to), 0), p.Amount-p.Sent)
	}
	return p.Amount - p.Sent
}

// Rebalanced reports whether traffic has done a rebalance's job, or all but less
// than an instalment of it.
func (f *Funds) Rebalanced(p *payment.Payment) bool {
	to := f.byID[p.To]
	return to != nil && f.filled(p, to) >= enough(p)
}

func (f *Funds) filled(p *payment.Payment, to *Channel) ln.Msat {
	if f.now.Before(p.Arriving.Until) {
		return max(to.Spare, p.Arriving.Spare)
	}
	return to.Spare
}

// Expect is for an attempt that is about to leave. It counts once the result has an Until.
func (f *Funds) Expect(p *payment.Payment) (a payment.Arriving) {
	if to := f.byID[p.To]; to != nil {
		a.Spare = f.filled(p, to) + p.Due()
	}
	return a
}

func enough(p *payment.Payment) ln.Msat { return p.Goal - max(min(p.MinPiece, p.Amount-p.Sent)-1, 0) }
