package network

import (
	"math"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/lnpatience/patience/graph"
	"github.com/lnpatience/patience/internal/lab/traffic"
	"github.com/lnpatience/patience/ln"
)

// TrafficFees is Traffic with inbound fees, and with some nodes that change their rates.
const TrafficFees Kind = "traffic-fees"

const (
	// A repricer sets each of its rates, every repricePause, to the graph's times or over up to repriceFactor.
	repricerShare, repricePause, repriceFactor = 0.2, 6 * time.Hour, 1.5
	gossipDelay                                = traffic.Tick

	// inboundShare of the nodes have an inbound fee on half of their channels.
	inboundShare, surchargeShare = 0.1, 0.1
	mostDiscount, mostSurcharge  = 500, 100 // ppm
)

// withInboundFees returns a copy of channels.
func withInboundFees(channels []graph.Channel, seed uint64) []graph.Channel {
	w, random := world{seed: seed}, rand.New(rand.NewPCG(seed, 4))
	with := func(p *graph.Policy, node ln.NodeID) *graph.Policy {
		if p == nil || w.draw(nodeKey(node), inboundDraw) >= inboundShare || random.IntN(2) == 0 {
			return p
		}
		p = new(*p)
		if p.InboundFeePPM = -1 - random.Int32N(mostDiscount); random.Float64() < surchargeShare {
			p.InboundFeePPM = 1 + random.Int32N(mostSurcharge)
		}
		return p
	}
	channels = slices.Clone(channels)
	for i, c := range channels {
		channels[i].Policy1, channels[i].Policy2 = with(c.Policy1, c.Node1), with(c.Policy2, c.Node2)
	}
	return channels
}

// repricings counts a node's since a trial's start, when all rates are the graph's.
func (w world) repricings(node ln.NodeID, at time.Time) uint64 {
	if w.kind != TrafficFees || at.Before(epoch) {
		return 0
	}
	luck := w.draw(nodeKey(node), repricerDraw) / repricerShare
	if luck >= 1 {
		return 0
	}
	return uint64((at.Sub(epoch) + time.Duration(luck*float64(repricePause)).Truncate(traffic.Tick)) / repricePause)
}

// repriced is what has become of a node's first policy for a channel.
func (w world) repriced(first *graph.Policy, id ln.ChannelID, node ln.NodeID, at time.Time) *graph.Policy {
	count := w.repricings(node, at)
	if count == 0 {
		return first
	}
	p := *first
	p.FeePPM = uint32(min(math.Round(float64(p.FeePPM)*math.Pow(repriceFactor, 2*w.draw(nodeKey(node), uint64(id), count)-1)), math.MaxUint32))
	return &p
}

// changes lists the channels of first whose rates differ between two times, as they are at the second.
func (w world) changes(first *graph.Graph, since, at time.Time) (changed []graph.Channel) {
	if w.kind != TrafficFees || since.Truncate(traffic.Tick).Equal(at.Truncate(traffic.Tick)) {
		return nil
	}
	for _, node := range w.nodes {
		if w.repricings(node, since) == w.repricings(node, at) {
			continue
		}
		for _, own := range w.of[node] {
			c, _ := first.Channel(own.ID)
			c.Policy1, c.Policy2 = w.repriced(c.Policy1, c.ID, c.Node1, at), w.repriced(c.Policy2, c.ID, c.Node2, at)
			changed = append(changed, c)
		}
	}
	return changed
}

// news lists the changes that gossip brings between two times.
func (w world) news(since, at time.Time) []graph.Channel {
	return w.changes(w.gossip, since.Add(-gossipDelay), at.Add(-gossipDelay))
}

// changeable returns g itself where no rate changes, and elsewhere a copy.
func (w world) changeable(g *graph.Graph) *graph.Graph {
	if w.kind != TrafficFees {
		return g
	}
	return clone(g)
}
