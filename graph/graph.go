// Package graph holds a channel graph and finds the cheapest route through it,
// with lnd's fee arithmetic. It does no I/O.
//
// A node that forwards an amount charges the outbound fee of the channel that
// the amount leaves by, and the inbound fee of the channel that it came in by.
// The inbound fee may be negative, but the sum may not. The sender and the
// recipient charge nothing. A route visits no node twice, and each of its
// channels must carry the payment with all later fees. docs/methods/routing.md has the
// formulas and the limits.
package graph

import (
	"github.com/lnpatience/patience/internal/route/pathfind"
	"github.com/lnpatience/patience/ln"
)

// Policy is one node's terms for one channel.
type Policy struct {
	// BaseFee and FeePPM are charged for sending over the channel.
	BaseFee ln.Msat
	FeePPM  uint32
	// InboundBaseFee and InboundFeePPM are charged for forwarding what arrives
	// over the channel. Negative values are discounts.
	InboundBaseFee ln.Msat
	InboundFeePPM  int32
	// MinHTLC and MaxHTLC bound what the node sends. A MaxHTLC of 0 is no maximum.
	MinHTLC, MaxHTLC ln.Msat
	TimeLockDelta    uint16
	// Disabled stops forwarding. As in lnd, it does not stop the node's own payments.
	Disabled bool
}

// Channel joins two nodes.
type Channel struct {
	ID           ln.ChannelID
	Node1, Node2 ln.NodeID
	// Balance1 is what Node1 can send. Where balances are unknown, set both to
	// the capacity.
	Balance1, Balance2 ln.Msat
	// Policy1 is Node1's. A node without one cannot send or forward over the channel.
	Policy1, Policy2 *Policy
}

func (c *Channel) ends() pathfind.Channel {
	return pathfind.Channel{ID: c.ID, Ends: [2]pathfind.End{
		{Node: c.Node1, Balance: c.Balance1, Policy: (*pathfind.Policy)(c.Policy1)},
		{Node: c.Node2, Balance: c.Balance2, Policy: (*pathfind.Policy)(c.Policy2)},
	}}
}

// Graph is a set of channels. Queries may run concurrently with one another,
// but not with Set or Remove.
type Graph pathfind.Network

// network is the same graph by indexes. The planner converts it likewise.
func (g *Graph) network() *pathfind.Network { return (*pathfind.Network)(g) }

// New returns an empty graph.
func New() *Graph { return (*Graph)(pathfind.NewNetwork()) }

// Set adds a copy of c, or replaces the channel with its id. It refuses, and
// changes nothing, unless c joins two different named nodes, its balances and
// base fees are from 0 to ln.MaxAmount, its HTLC limits are not negative, and
// its inbound base fees fit 32 bits.
func (g *Graph) Set(c Channel) error { return g.network().Set(c.ends()) }

// Remove deletes a channel, if it is there.
func (g *Graph) Remove(id ln.ChannelID) { g.network().Remove(id) }

// Channel returns a copy of a channel.
func (g *Graph) Channel(id ln.ChannelID) (Channel, bool) {
	c, ok := g.network().Channel(id)
	one, two := c.Ends[0], c.Ends[1]
	return Channel{
		ID: c.ID, Node1: one.Node, Node2: two.Node,
		Balance1: one.Balance, Balance2: two.Balance,
		Policy1: (*Policy)(one.Policy), Policy2: (*Policy)(two.Policy),
	}, ok
}

// Len is the number of channels.
func (g *Graph) Len() int { return g.network().Len() }
