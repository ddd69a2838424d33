package queue

import (
	"github.com/lnpatience/patience/internal/payee"
	"github.com/lnpatience/patience/internal/units"
	"github.com/lnpatience/patience/ln"
)

// steered reports whether some of our channels are barred to e.
func (e *entry) steered() bool { return e.From != "" || e.Avoid != "" }

func (q *Queue) setSteering(e *entry, req Request, _ *payee.Payee) (string, error) {
	m := &q.market
	if e.Avoid = req.Avoid; e.To == 0 {
		for _, id := range req.From.List() {
			if m.channels[id] == nil {
				return "", unknownChannel(id)
			}
			e.From = e.From.With(m.channels[id].ID)
		}
	}
	switch to := m.channels[e.To]; {
	case !e.steered():
		return "", nil
	case req.Coalition:
		return "", errorOf(ErrInvalid, "a coalition's round chooses the route; leave out --coalition, or --avoid and --out")
	case e.Avoid.Has(e.Destination), e.Avoid.Has(m.Info.ID), to != nil && e.Avoid.Has(to.Peer):
		return "", errorOf(ErrInvalid, "every route has a node that --avoid names: this one, the payee, or the peer of the channel to refill")
	case e.Avoid != "" && e.invoice != nil && len(e.invoice.Metadata) > 0:
		return "", errorOf(ErrInvalid, "only lnd's own search can pay an invoice with metadata, and that cannot avoid a node; leave out --avoid")
	default:
		return "", nil
	}
}

func unknownChannel(id ln.ChannelID) error {
	return errorOf(ErrInvalid, "%s must be an open channel of this node; `patience wait --amount 1` lists them", id)
}

// source reports whether e may leave through c, and what it must leave in it.
func (m *market) source(e *entry, c *channel) (floor ln.Msat, ok bool) {
	if !e.steered() {
		return 0, true
	}
	to := m.channels[e.To]
	ok = (e.From == "" || e.From.Has(c.ID)) && !e.Avoid.Has(c.Peer) && (e.To == 0 || to != nil && c.Peer != to.Peer)
	return e.Floor + units.RateFee(e.FloorPPM).Of(c.Capacity), ok
}

// sources lists the channels that lnd may choose from: those that keep their floor at
// the fee limit. An empty list would allow all, so it then names one that does not exist.
func (m *market) sources(e *entry) []ln.ChannelID {
	const noChannel = 1
	ids := []ln.ChannelID{noChannel}
	for _, own := range m.Channels {
		c := m.channels[own.ID]
		if floor, ok := m.source(e, c); ok && (floor == 0 || c.room(floor) >= e.amount()+e.FeeLimit) {
			ids = append(ids, c.ID)
		}
	}
	if len(ids) > 1 {
		return ids[1:]
	}
	return ids
}
