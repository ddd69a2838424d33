package wire

import (
	"github.com/lnpatience/patience/graph"
	"github.com/lnpatience/patience/ln"
)

// NewChannels converts channels for sending.
func NewChannels(channels []graph.Channel) []*Channel {
	converted := make([]*Channel, len(channels))
	for i, c := range channels {
		converted[i] = &Channel{
			Id: uint64(c.ID), Node1: string(c.Node1), Node2: string(c.Node2),
			Balance1: int64(c.Balance1), Balance2: int64(c.Balance2), Policy1: newPolicy(c.Policy1), Policy2: newPolicy(c.Policy2),
		}
	}
	return converted
}

// Graph converts a received channel. graph.Graph.Set checks it.
func (c *Channel) Graph() graph.Channel {
	return graph.Channel{
		ID: ln.ChannelID(c.Id), Node1: ln.NodeID(c.Node1), Node2: ln.NodeID(c.Node2),
		Balance1: ln.Msat(c.Balance1), Balance2: ln.Msat(c.Balance2), Policy1: c.Policy1.graph(), Policy2: c.Policy2.graph(),
	}
}

func newPolicy(p *graph.Policy) *Policy {
	if p == nil {
		return nil
	}
	return &Policy{
		BaseFee: int64(p.BaseFee), FeePpm: p.FeePPM, InboundBaseFee: int32(p.InboundBaseFee), InboundFeePpm: p.InboundFeePPM,
		MinHtlc: int64(p.MinHTLC), MaxHtlc: int64(p.MaxHTLC), TimeLockDelta: uint32(p.TimeLockDelta), Disabled: p.Disabled,
	}
}

func (p *Policy) graph() *graph.Policy {
	if p == nil {
		return nil
	}
	return &graph.Policy{
		BaseFee: ln.Msat(p.BaseFee), FeePPM: p.FeePpm, InboundBaseFee: ln.Msat(p.InboundBaseFee), InboundFeePPM: p.InboundFeePpm,
		MinHTLC: ln.Msat(p.MinHtlc), MaxHTLC: ln.Msat(p.MaxHtlc), TimeLockDelta: uint16(p.TimeLockDelta), Disabled: p.Disabled,
	}
}

// NewHops converts a route for sending.
func NewHops(route graph.Route) []*Hop {
	var hops []*Hop
	for _, hop := range route.Hops {
		hops = append(hops, &Hop{Channel: uint64(hop.Channel), To: string(hop.To), Amount: int64(hop.Amount), TimeLock: hop.TimeLock})
	}
	return hops
}

// Payment is the payment of a leg. The plan must have been checked.
func (p *Plan) Payment(leg int) *Payment { return p.Payments[p.Legs[leg].Payment] }

// Owner is the member that sends a leg.
func (p *Plan) Owner(leg int) ln.NodeID { return ln.NodeID(p.Payment(leg).From) }

// Route is the route of a leg, without hops if it has none.
func (p *Plan) Route(leg int) graph.Route {
	route, from := graph.Route{Fee: ln.Msat(p.Legs[leg].Cost)}, p.Owner(leg)
	for _, hop := range p.Legs[leg].Hops {
		route.Hops = append(route.Hops, graph.Hop{
			Channel: ln.ChannelID(hop.Channel), From: from, To: ln.NodeID(hop.To), Amount: ln.Msat(hop.Amount), TimeLock: hop.TimeLock,
		})
		route.TimeLock, from = max(route.TimeLock, hop.TimeLock), ln.NodeID(hop.To)
	}
	return route
}

// Saving is what the plan saves if every leg runs.
func (p *Plan) Saving() (saving ln.Msat) {
	for _, leg := range p.GetLegs() {
		saving += ln.Msat(leg.Share)
	}
	return saving
}
