package live

import (
	"cmp"
	"slices"

	"github.com/lnpatience/patience/graph"
	"github.com/lnpatience/patience/internal/coalition/round"
	"github.com/lnpatience/patience/internal/coalition/wire"
	"github.com/lnpatience/patience/internal/route/pathfind"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/lndclient"
)

const (
	// A graph up to this size goes into the plan whole.
	smallGraph = 500
	// firstHops is how many of a sender's channels get a route in a larger one.
	firstHops = 5
)

func (h host) Shared() []graph.Channel {
	view := h.Node.View()
	own := slices.DeleteFunc(slices.Clone(view.Channels), func(c lndclient.Channel) bool {
		return !h.ShareAll && !slices.ContainsFunc(h.ShareNamed, c.Named) && !slices.ContainsFunc(c.IDs, func(id ln.ChannelID) bool { return slices.Contains(h.Share, id) })
	})
	slices.SortStableFunc(own, func(a, b lndclient.Channel) int { return cmp.Compare(b.Capacity, a.Capacity) })

	var shared []graph.Channel
	h.Node.ReadGraph(func(g *graph.Graph) {
		for _, channel := range own[:min(len(own), round.MaxShared)] {
			i := slices.IndexFunc(channel.IDs, func(id ln.ChannelID) bool { _, ok := g.Channel(id); return ok })
			if i < 0 {
				continue
			}
			c, _ := g.Channel(channel.IDs[i])
			if c.Node1 != view.Info.ID {
				c.Node1, c.Node2, c.Policy1, c.Policy2 = c.Node2, c.Node1, c.Policy2, c.Policy1
			}
			c.Balance1, c.Balance2 = channel.Sendable, 0
			if channel.Active() {
				c.Balance2 = channel.MaxSpare - channel.Spare
			}
			shared = append(shared, c)
		}
	})
	return shared
}

func (h host) Surroundings(payments []*wire.Payment, known []graph.Channel) []graph.Channel {
	view := h.Node.View()
	var channels []graph.Channel
	h.Node.ReadGraph(func(g *graph.Graph) {
		for _, id := range h.nearby(g, payments, known, view.Dry) {
			if c, ok := g.Channel(id); ok {
				channels = append(channels, c)
			}
		}
	})
	// The broker's graph has its own private channels, which only Shared may reveal.
	channels = slices.DeleteFunc(channels, func(c graph.Channel) bool { own, _ := view.Channel(c.ID); return own.Private })
	estimate := func(capacity ln.Msat, from, to ln.NodeID) ln.Msat {
		balance := capacity / 100 * ln.Msat(h.OutsidePercent)
		if failed, dry := view.Dry[ln.Pair{From: from, To: to}]; dry {
			return min(balance, failed/2)
		}
		return balance
	}
	for i, c := range channels {
		channels[i].Balance1, channels[i].Balance2 = estimate(c.Balance1, c.Node1, c.Node2), estimate(c.Balance2, c.Node2, c.Node1)
	}
	return channels
}

// nearby lists the channels of each payment's cheapest routes. It also searches
// for a larger amount, to find routes that fit the estimated balances with room
// for a second payment.
func (h host) nearby(g *graph.Graph, payments []*wire.Payment, known []graph.Channel, dry map[ln.Pair]ln.Msat) []ln.ChannelID {
	if g.Len() <= smallGraph {
		return (*pathfind.Network)(g).IDs()
	}
	var ids []ln.ChannelID
	for _, p := range payments {
		fitting := ln.Msat(p.Amount) * 101 / ln.Msat(h.OutsidePercent)
		for _, amount := range []ln.Msat{ln.Msat(p.Amount), fitting, 2 * fitting} {
			routes := g.CheapestByFirstHop(graph.Query{From: ln.NodeID(p.From), To: ln.NodeID(p.To), Amount: amount, Hints: known, Dry: dry})
			for _, route := range routes[:min(len(routes), firstHops)] {
				for _, hop := range route.Hops {
					ids = append(ids, hop.Channel)
				}
			}
		}
	}
	slices.Sort(ids)
	return slices.Compact(ids)
}
