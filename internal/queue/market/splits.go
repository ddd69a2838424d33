package market

import (
	"maps"
	"slices"
	"time"

	"github.com/lnpatience/patience/graph"
	"github.com/lnpatience/patience/internal/queue/payment"
	"github.com/lnpatience/patience/internal/route"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/scheduler"
)

// Rooms holds what each of our channels can send, under each of its ids.
type Rooms map[ln.ChannelID]*ln.Msat

// Add changes a channel's room, if it has one.
func (r Rooms) Add(channel ln.ChannelID, amount ln.Msat) {
	if room := r[channel]; room != nil {
		*room = max(*room+amount, -ln.MaxAmount)
	}
}

// Rooms copies what the payment may take of each channel now.
func (b *Board) Rooms() Rooms { return b.rooms((*Channel).room) }

// FullRooms is Rooms if every channel were full.
func (b *Board) FullRooms() Rooms {
	return b.rooms(func(c *Channel, floor ln.Msat) ln.Msat { return min(c.MaxSendable, c.MaxSpare-floor) })
}

func (b *Board) rooms(roomOf func(c *Channel, floor ln.Msat) ln.Msat) Rooms {
	r := Rooms{}
	for c, floor := range sourcesOf(b.p).each(&b.m.Funds) {
		if room := roomOf(c, floor); c.Active() && !slices.Contains(b.aside, c.ID) {
			for _, id := range c.IDs {
				r[id] = &room
			}
		}
	}
	return r
}

// Fits reports whether our channels can send all of a plan now.
func (b *Board) Fits(plan *route.Plan) bool {
	r, slots := b.Rooms(), b.slots()
	return !slices.ContainsFunc(plan.Parts, func(way route.Way) bool {
		first := way.Hops[0]
		r.Add(first.Channel, -first.Amount)
		slots[first.Channel]--
		return r[first.Channel] == nil || *r[first.Channel] < 0 || slots[first.Channel] < 0
	})
}

// slots gives the parts that each channel can take, once our young HTLCs are back.
func (b *Board) slots() map[ln.ChannelID]int {
	slots := map[ln.ChannelID]int{}
	for id, c := range b.m.Funds.byID {
		slots[id] = c.slots() - c.stuck.htlcs
	}
	return slots
}

// Splitter plans splits. It shares nothing with the view, so any goroutine may use it.
type Splitter struct {
	Question route.Question
	known    *route.Knowledge
	gossip   Gossip
}

// Splitter copies what planning needs.
func (b *Board) Splitter() Splitter {
	q := b.Question
	q.Slots = b.slots()
	return Splitter{q, b.m.Known.Snapshot(), b.m.Gossip}
}

// Split is route's, within rooms. The largest part comes first.
func (s Splitter) Split(rooms Rooms, held route.Loads, bound ln.Msat) (plan route.Plan, ok bool) {
	s.Question.Open = func(channel ln.ChannelID, amount ln.Msat) bool {
		return rooms[channel] != nil && amount <= *rooms[channel]
	}
	s.gossip.StudyGraph(func(g *graph.Graph) { plan, ok = s.known.Split(g, s.Question, held, bound) })
	return plan, ok
}

// Basis is the state of the market that a plan was made in.
type Basis struct {
	gained ln.Msat
	prices uint64
}

// Basis is the present one.
func (m *View) Basis() Basis { return Basis{m.Funds.gained, m.prices} }

// Refilled reports whether our channels have gained enough since a basis to carry another part.
func (m *View) Refilled(since Basis) bool { return m.Funds.gained-since.gained >= route.MinPart }

// ListSplit adds a plan that is open now. One that is under the cap becomes the price.
func (b *Board) ListSplit(plan *route.Plan) {
	offer := Offer{Option: scheduler.Option{Fee: plan.Fee, Split: true}, Plan: plan}
	for _, way := range plan.Parts {
		part, _ := b.m.Funds.FirstHop(b.p, way.Hops[0])
		offer.Parts = append(offer.Parts, part)
	}
	if plan.Fee <= b.Question.Cap {
		// Its largest part stands for what a wait could lose.
		largest, q := plan.Parts[0], b.Question
		q.Amount, q.Cap = largest.Delivered(), payment.Share(q.Cap, largest.Delivered(), q.Amount)
		b.Plan, offer.Drain, offer.Risk = plan, b.m.drain(offer.Parts[0]), b.risk(q, largest)
	}
	b.add(offer, scheduler.Open)
}

// ListRefills adds what each of our channels would save on the price in hand, if it
// gained all that the plan for full channels asks of it, or half. The saving is
// shared out by what each lacks.
func (b *Board) ListRefills(full *route.Plan) {
	f := &b.m.Funds
	loads, chances := map[ln.ChannelID]Part{}, map[ln.ChannelID]float64{}
	for _, way := range full.Parts {
		if p, usable := f.FirstHop(b.p, way.Hops[0]); usable {
			p.Amount += loads[p.Channel].Amount
			loads[p.Channel], chances[p.Channel] = p, max(chances[p.Channel], way.Chance)
		}
	}
	maps.DeleteFunc(loads, func(_ ln.ChannelID, p Part) bool { return f.Availability(p) != scheduler.Short })
	lacks := func(p Part) ln.Msat { return p.Amount - f.byID[p.Channel].room(p.floor) }
	var lacking ln.Msat
	for _, p := range loads {
		lacking += lacks(p)
	}
	offer := func(p Part, fee ln.Msat) {
		refill := b.m.refill(b.p, p)
		b.watch = slices.Insert(b.watch, 0, p)
		b.add(Offer{Parts: []Part{p}, Option: scheduler.Option{Fee: fee, Split: true, Doubt: 1 - chances[p.Channel]}}, scheduler.Short).
			Chance = func(within time.Duration) (float64, bool) {
			// An estimated price and no forecast are too little to hold a payment for.
			if chance, known := refill(within); known {
				return chance, true
			}
			return 0, !b.m.NoHistory
		}
	}
	price, _ := b.Price()
	for _, id := range slices.Sorted(maps.Keys(loads)) {
		p := loads[id]
		if price == NoPrice {
			if len(loads) == 1 && len(full.Parts) > 1 {
				offer(p, full.Fee)
			}
			continue
		}
		saving := payment.Share(max(price-full.Fee, 0), lacks(p), lacking)
		if len(full.Parts) > 1 && saving > 0 {
			offer(p, price-saving)
		}
		if p.Amount -= lacks(p) / 2; saving > 1 && lacks(p) >= route.MinPart {
			offer(p, price-saving/2)
		}
	}
}
