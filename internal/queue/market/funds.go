package market

import (
	"slices"
	"time"

	"github.com/lnpatience/patience/internal/route"
	"github.com/lnpatience/patience/internal/stock"
	"github.com/lnpatience/patience/internal/units"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/lndclient"
	"github.com/lnpatience/patience/scheduler"
)

// offlinePatience is how long a channel stays worth waiting for after its peer
// has gone. It rides out restarts, but not a dead peer.
const offlinePatience = time.Hour

// Funds is the node's channels, less what our own HTLCs have claimed and lnd does not show yet.
type Funds struct {
	own []lndclient.Channel
	now time.Time
	// byID has an element under each of a channel's ids.
	byID map[ln.ChannelID]*Channel
	// total and largest are over what the channels have free.
	total, largest ln.Msat
	// gained sums every rise in what one of them can send.
	gained ln.Msat
	// claims are young, and lingering are stuck or of an earlier run.
	claims, lingering []*Claim
	// unplaced counts the young ones for which lnd has yet to choose a channel.
	unplaced int
	// released counts the claims that have ended, or got stuck.
	released int64
	stocks   stocks
}

// Channel is one of ours.
type Channel struct {
	lndclient.Channel
	// Free is what no claim has. out is in our own young HTLCs, and may be back in a moment.
	Free, out  ln.Msat
	all, stuck held
	// level and price are those of all our channels with its peer.
	level ln.Msat
	price stock.Curve
}

// room is what c can send now, and leave floor.
func (c *Channel) room(floor ln.Msat) ln.Msat {
	if floor == 0 {
		return c.Free
	}
	return c.Free + min(c.Spare-floor-c.Sendable, 0)
}

// claimed is what our young HTLCs keep from c's room.
func (c *Channel) claimed() ln.Msat { return c.Sendable - c.Free + c.out }

// Part is an amount, with its fees, that crosses one of our channels.
type Part struct {
	Channel ln.ChannelID
	Amount  ln.Msat
	// limited means that our own HTLC maximum is below it.
	limited bool
	// floor is what must stay in the channel.
	floor ln.Msat
}

// Need is what the channel must have to spare.
func (p Part) Need() ln.Msat { return p.Amount + p.floor }

// Claim stands for an attempt or a probe, until it is over. From its expiry it counts as stuck.
type Claim struct {
	Hash ln.Hash
	// searching means that lnd chooses its routes.
	probe, searching bool
	// way is set if it has a single route.
	way *route.Way
	// One of Parts moves to shown once lnd's balances allow for it.
	Parts, shown []Part
	// loads is what it takes beyond our channels, and Beside what other young HTLCs took there when it left.
	loads, Beside  route.Loads
	since, expires time.Time
}

// observe returns the claims that have just got stuck.
func (f *Funds) observe(channels []lndclient.Channel, now time.Time) (stuck []*Claim) {
	before := f.byID
	f.own, f.now, f.byID = channels, now, make(map[ln.ChannelID]*Channel, len(channels))
	for _, own := range channels {
		if f.gained += own.Sendable; before[own.ID] != nil {
			f.gained -= min(before[own.ID].Sendable, own.Sendable)
		}
		c := &Channel{Channel: own, Free: own.Sendable}
		for _, id := range own.IDs {
			f.byID[id] = c
		}
	}
	for _, claim := range slices.Clone(f.claims) {
		if !now.Before(claim.expires) {
			f.Release(claim)
			f.lingering, stuck = append(f.lingering, claim), append(stuck, claim)
			continue
		}
		claim.Parts = slices.DeleteFunc(claim.Parts, func(p Part) bool {
			c := f.byID[p.Channel]
			if c == nil || slices.Contains(c.Outgoing, claim.Hash) {
				claim.shown = append(claim.shown, p)
				return true
			}
			c.Free -= p.Amount
			return false
		})
		for _, p := range claim.shown {
			if c := f.byID[p.Channel]; c != nil {
				c.out += p.Amount
			}
		}
	}
	f.countLocks()
	f.priceStocks()
	f.total, f.largest = 0, 0
	for _, own := range channels {
		free := max(0, f.byID[own.ID].Free)
		f.total, f.largest = f.total+free, max(f.largest, free)
	}
	return stuck
}

// Channel finds one by any of its ids, or returns nil.
func (f *Funds) Channel(id ln.ChannelID) *Channel { return f.byID[id] }

// Total is what the channels have free.
func (f *Funds) Total() ln.Msat { return f.total }

// InFlight counts the young claims.
func (f *Funds) InFlight() int { return len(f.claims) }

// Adopt stands for an HTLC of an earlier run, which counts as stuck from a time.
func (f *Funds) Adopt(hash ln.Hash, probe bool, expires time.Time) *Claim {
	f.lingering = append(f.lingering, &Claim{Hash: hash, probe: probe, expires: expires})
	return f.lingering[len(f.lingering)-1]
}

// Claim sets an offer's money aside for a time.
func (f *Funds) Claim(hash ln.Hash, o Offer, probe bool, life time.Duration) *Claim {
	c := &Claim{
		Hash: hash, probe: probe, searching: len(o.Parts) == 0 && o.Transfer == nil, way: o.Way, Parts: slices.Clone(o.Parts),
		loads: route.Loads{}, Beside: route.Loads{}, since: f.now, expires: f.now.Add(life),
	}
	for _, way := range o.Ways() {
		c.loads.Add(way.Route)
	}
	for _, other := range f.claims {
		for pair := range c.loads {
			if f.now.Sub(other.since) < AnswerTime {
				c.Beside[pair] += other.loads[pair]
			}
		}
	}
	f.claims = append(f.claims, c)
	f.observe(f.own, f.now)
	return c
}

// Release ends a claim, from the next observation on.
func (f *Funds) Release(c *Claim) {
	for _, list := range [...]*[]*Claim{&f.claims, &f.lingering} {
		if i := slices.Index(*list, c); i >= 0 {
			*list, f.released = slices.Delete(*list, i, i+1), f.released+1
		}
	}
}

// Contested gives the time until which an HTLC should wait for the answer to another
// over one of hops, or zero. Two would learn the same, and if the hop's fee has risen,
// mission control would blame a good channel for the second. A probe waits for another to the end.
func (f *Funds) Contested(hops []ln.Pair, probe bool) (until time.Time) {
	for _, c := range f.claims {
		end := c.since.Add(AnswerTime)
		if probe && c.probe {
			end = c.expires
		}
		if f.now.Before(end) && c.loads.Any(hops) {
			until = units.Latest(until, end)
		}
	}
	return until
}

// Availability says whether a part can leave now, or why not.
func (f *Funds) Availability(p Part) scheduler.Availability {
	c := f.byID[p.Channel]
	switch {
	case c == nil || p.Amount > c.MaxSendable || p.floor > 0 && p.Need() > c.MaxSpare:
		return scheduler.Unusable
	case p.limited && c.Active():
		return scheduler.Short
	case p.Amount <= c.room(p.floor):
		return scheduler.Open
	case p.Amount <= c.room(p.floor)+c.claimed() && c.Active():
		return scheduler.Busy
	case c.Active():
		return scheduler.Short
	case f.now.Sub(c.OfflineSince) < offlinePatience:
		return scheduler.Offline
	default:
		return scheduler.Unusable
	}
}
