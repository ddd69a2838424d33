package queue

import (
	"slices"
	"time"

	"github.com/lnpatience/patience/internal/store"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/lndclient"
	"github.com/lnpatience/patience/scheduler"
)

// offlinePatience is how long a channel stays worth waiting for after its peer
// has gone. It rides out restarts, but not a dead peer.
const offlinePatience = time.Hour

// market is the node's channels at one moment, less what our own attempts have
// claimed and lnd does not show yet.
type market struct {
	lndclient.View
	now    time.Time
	paused bool
	// channels has an element under each of a channel's ids.
	channels map[ln.ChannelID]*channel
	// total and largest are over what the channels have free.
	total, largest ln.Msat
	claims         map[*entry]claim
}

type channel struct {
	lndclient.Channel
	free ln.Msat
}

// claim lasts until lnd shows the attempt's HTLC, or the attempt is over.
type claim struct {
	parts   []part
	expires time.Time
}

// part is an amount, with its fees, that crosses one of our channels.
type part struct {
	channel ln.ChannelID
	amount  ln.Msat
}

func (m *market) observe(view lndclient.View, now time.Time) {
	m.View, m.now = view, now
	m.channels = make(map[ln.ChannelID]*channel, len(view.Channels))
	for _, own := range view.Channels {
		c := &channel{own, own.Sendable}
		for _, id := range own.IDs {
			m.channels[id] = c
		}
	}
	for e, claim := range m.claims {
		shown := func(c lndclient.Channel) bool { return slices.Contains(c.Outgoing, e.Hash) }
		claim.parts = slices.DeleteFunc(claim.parts, func(p part) bool {
			c := m.channels[p.channel]
			return c == nil || shown(c.Channel)
		})
		if !now.Before(claim.expires) || len(claim.parts) == 0 && slices.ContainsFunc(view.Channels, shown) {
			delete(m.claims, e)
			continue
		}
		m.claims[e] = claim
		for _, p := range claim.parts {
			m.channels[p.channel].free -= p.amount
		}
	}
	m.total, m.largest = 0, 0
	for _, own := range view.Channels {
		free := max(0, m.channels[own.ID].free)
		m.total, m.largest = m.total+free, max(m.largest, free)
	}
}

func (m *market) claim(e *entry, parts []part, expires time.Time) {
	m.claims[e] = claim{slices.Clone(parts), expires}
	m.observe(m.View, m.now)
}

func (m *market) availability(p part) scheduler.Availability {
	c := m.channels[p.channel]
	switch {
	case c == nil || p.amount > c.MaxSendable:
		return scheduler.Unusable
	case p.amount <= c.free:
		return scheduler.Open
	case p.amount <= c.Sendable:
		return scheduler.Busy
	case c.Active():
		return scheduler.Short
	case m.now.Sub(c.OfflineSince) < offlinePatience:
		return scheduler.Offline
	default:
		return scheduler.Unusable
	}
}

// covers reports whether the channels hold the payment's amount, by any route.
func (m *market) covers(e *entry) bool {
	switch {
	case e.Kind == store.Rebalance:
		return m.channels[e.To] != nil && m.availability(part{e.From, e.Amount}) == scheduler.Open
	case e.splittable():
		return m.total >= e.Amount
	default:
		return m.largest >= e.Amount
	}
}

// outlook is the part of the market that can make a payment due. It is cheap
// enough to work out for every waiting payment at every event.
type outlook struct {
	ready, paused, covered, rebalanced bool
	// firstOpen indexes the cheapest open quote; busy counts those before it
	// that only a claim keeps closed.
	firstOpen, busy int
}

func (m *market) outlook(e *entry) outlook {
	if !m.Ready {
		return outlook{}
	}
	o := outlook{ready: true, paused: m.paused, covered: m.covers(e), rebalanced: m.rebalanced(e)}
	for _, q := range e.quotes {
		availability := m.availability(q.parts[0])
		if availability == scheduler.Open && !e.setAside(q.key, m.now) {
			break
		}
		if availability == scheduler.Busy {
			o.busy++
		}
		o.firstOpen++
	}
	return o
}
