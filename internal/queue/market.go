package queue

import (
	"slices"
	"time"

	"github.com/lnpatience/patience/internal/route"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/lndclient"
	"github.com/lnpatience/patience/scheduler"
)

// offlinePatience is how long a channel stays worth waiting for after its peer
// has gone. It rides out restarts, but not a dead peer.
const offlinePatience = time.Hour

// answerTime is how long an HTLC usually takes, at most.
const answerTime = 5 * time.Second

// market is the node's channels at one moment, less what our own attempts have
// claimed and lnd does not show yet.
type market struct {
	lndclient.View
	now    time.Time
	clock  jumps
	paused bool
	// channels has an element under each of a channel's ids.
	channels map[ln.ChannelID]*channel
	// total and largest are over what the channels have free.
	total, largest ln.Msat
	// gained sums every rise in what one of them can send.
	gained ln.Msat
	claims []*claim
	// released counts the claims that have ended.
	released uint64
}

type channel struct {
	lndclient.Channel
	// out is in our own young HTLCs, and may be back in a moment.
	free, out ln.Msat
}

// claim stands for an attempt or a probe, until it is over or counts as stuck.
type claim struct {
	hash ln.Hash
	// A part moves to shown once lnd's balances allow for it.
	parts, shown   []part
	doubtful       []ln.Pair
	since, expires time.Time
}

// part is an amount, with its fees, that crosses one of our channels.
type part struct {
	channel ln.ChannelID
	amount  ln.Msat
	// limited means that our own HTLC maximum is below it.
	limited bool
	// floor is what must stay in the channel.
	floor ln.Msat
}

// need is what the channel must have to spare.
func (p part) need() ln.Msat { return p.amount + p.floor }

// room is what c can send now, and leave floor.
func (c *channel) room(floor ln.Msat) ln.Msat {
	if floor == 0 {
		return c.free
	}
	return c.free + min(c.Spare-floor-c.Sendable, 0)
}

// rooms holds what each of our channels can send, under each of its ids.
type rooms map[ln.ChannelID]*ln.Msat

func (r rooms) add(channel ln.ChannelID, amount ln.Msat) {
	if room := r[channel]; room != nil {
		*room = max(*room+amount, -ln.MaxAmount)
	}
}

// rooms copies what e may take of each channel: now, or if it were full.
func (m *market) rooms(e *entry, full bool) rooms {
	r := rooms{}
	for _, own := range m.Channels {
		c := m.channels[own.ID]
		floor, ok := m.source(e, c)
		if !ok || !c.Active() || e.setAside(c.ID, m.now) {
			continue
		}
		room := c.room(floor)
		if full {
			room = min(c.MaxSendable, c.MaxSpare-floor)
		}
		for _, id := range c.IDs {
			r[id] = &room
		}
	}
	return r
}

// fits reports whether our channels can send all of a plan now.
func (m *market) fits(e *entry, plan *route.Plan) bool {
	r := m.rooms(e, false)
	for _, way := range plan.Parts {
		first := way.Hops[0]
		if r.add(first.Channel, -first.Amount); r[first.Channel] == nil || *r[first.Channel] < 0 {
			return false
		}
	}
	return true
}

func (m *market) observe(view lndclient.View, now time.Time) {
	for _, own := range view.Channels {
		if before := m.channels[own.ID]; before != nil {
			m.gained -= min(before.Sendable, own.Sendable)
		}
		m.gained += own.Sendable
	}
	m.View, m.now = view, now
	m.channels = make(map[ln.ChannelID]*channel, len(view.Channels))
	for _, own := range view.Channels {
		c := &channel{Channel: own, free: own.Sendable}
		for _, id := range own.IDs {
			m.channels[id] = c
		}
	}
	for _, claim := range slices.Clone(m.claims) {
		if !now.Before(claim.expires) {
			m.release(claim)
			continue
		}
		claim.parts = slices.DeleteFunc(claim.parts, func(p part) bool {
			c := m.channels[p.channel]
			if c == nil || slices.Contains(c.Outgoing, claim.hash) {
				claim.shown = append(claim.shown, p)
				return true
			}
			c.free -= p.amount
			return false
		})
		for _, p := range claim.shown {
			if c := m.channels[p.channel]; c != nil {
				c.out += p.amount
			}
		}
	}
	m.total, m.largest = 0, 0
	for _, own := range view.Channels {
		free := max(0, m.channels[own.ID].free)
		m.total, m.largest = m.total+free, max(m.largest, free)
	}
}

func (m *market) claim(hash ln.Hash, q quote, life time.Duration) *claim {
	c := &claim{hash: hash, parts: slices.Clone(q.parts), since: m.now, expires: m.now.Add(life)}
	if q.way != nil {
		c.doubtful = q.way.Doubtful
	}
	m.claims = append(m.claims, c)
	m.observe(m.View, m.now)
	return c
}

func (m *market) release(c *claim) {
	if i := slices.Index(m.claims, c); i >= 0 {
		m.claims = slices.Delete(m.claims, i, i+1)
		m.released++
	}
}

// contested gives the time until which way should wait for the answer to another
// HTLC over one of its doubtful hops, or zero. Two would learn the same, and if the
// hop's fee has risen, mission control would blame a good channel for the second.
func (m *market) contested(way *route.Way) (until time.Time) {
	for _, c := range m.claims {
		shared := func(p ln.Pair) bool { return slices.Contains(c.doubtful, p) }
		if end := c.since.Add(answerTime); m.now.Before(end) && slices.ContainsFunc(way.Doubtful, shared) {
			until = latest(until, end)
		}
	}
	return until
}

func (m *market) availability(p part) scheduler.Availability {
	c := m.channels[p.channel]
	switch {
	case c == nil || p.amount > c.MaxSendable || p.floor > 0 && p.need() > c.MaxSpare:
		return scheduler.Unusable
	case p.limited && c.Active():
		return scheduler.Short
	case p.amount <= c.room(p.floor):
		return scheduler.Open
	case p.amount <= c.room(p.floor)+c.Sendable-c.free+c.out && c.Active():
		return scheduler.Busy
	case c.Active():
		return scheduler.Short
	case m.now.Sub(c.OfflineSince) < offlinePatience:
		return scheduler.Offline
	default:
		return scheduler.Unusable
	}
}

// usable is what the channels have free for e: together, or the largest if it cannot be split.
func (m *market) usable(e *entry) ln.Msat {
	total, largest := m.total, m.largest
	if e.steered() {
		total, largest = 0, 0
		for _, own := range m.Channels {
			if floor, ok := m.source(e, m.channels[own.ID]); ok {
				room := max(0, m.channels[own.ID].room(floor))
				total, largest = total+room, max(largest, room)
			}
		}
	}
	if e.splittable() {
		return total
	}
	return largest
}

// covers reports whether the channels hold the payment's amount, by any route.
func (m *market) covers(e *entry) bool { return m.usable(e) >= e.amount() }

// outlook is the part of the market that can make a payment due. It is cheap
// enough to work out for every waiting payment at every event.
type outlook struct {
	ready, paused, covered, rebalanced, noHistory bool
	jumps                                         int
	// firstOpen indexes the first watched hop that is open; busy counts those before it
	// that only a claim keeps closed.
	firstOpen, busy int
}

func (m *market) outlook(e *entry) outlook {
	if !m.Ready {
		return outlook{jumps: m.clock.count}
	}
	o := outlook{ready: true, paused: m.paused, covered: m.covers(e), rebalanced: m.rebalanced(e), noHistory: m.NoHistory, jumps: m.clock.count}
	for _, p := range e.watch {
		availability := m.availability(p)
		if availability == scheduler.Open {
			break
		}
		if availability == scheduler.Busy {
			o.busy++
		}
		o.firstOpen++
	}
	return o
}
