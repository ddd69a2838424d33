package lndclient

import (
	"context"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/lightningnetwork/lnd/lnrpc"
	"github.com/lightningnetwork/lnd/lnrpc/routerrpc"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/encoding"
	"google.golang.org/grpc/encoding/proto"
	"google.golang.org/grpc/status"

	"github.com/lnpatience/patience/graph"
	"github.com/lnpatience/patience/ln"
)

// dryMemory is how long a failure in mission control keeps a direction in
// View.Dry.
const dryMemory = 30 * time.Minute

// ReadGraph lends the channel graph to read, which must neither change nor keep
// it. Balances are unknown, so each side holds the whole capacity.
func (n *Node) ReadGraph(read func(*graph.Graph)) {
	n.graphMu.RLock()
	defer n.graphMu.RUnlock()
	read(n.graph)
}

// StudyGraph is ReadGraph for slow work. Gossip waits for it, but ReadGraph does not.
func (n *Node) StudyGraph(read func(*graph.Graph)) {
	n.studyMu.RLock()
	defer n.studyMu.RUnlock()
	read(n.graph)
}

// Alias is the name that a node gives itself, or "". It is a stranger's text.
func (n *Node) Alias(node ln.NodeID) string {
	n.graphMu.RLock()
	defer n.graphMu.RUnlock()
	return n.aliases[node]
}

// NodesCalled returns the nodes that have an alias, in either case. Anyone can take any alias.
func (n *Node) NodesCalled(alias string) (nodes []ln.NodeID) {
	n.graphMu.RLock()
	defer n.graphMu.RUnlock()
	for node, own := range n.aliases {
		if alias != "" && strings.EqualFold(strings.TrimSpace(own), alias) {
			nodes = append(nodes, node)
		}
	}
	slices.Sort(nodes)
	return nodes
}

func (n *Node) changeGraph(change func()) {
	n.studyMu.Lock()
	n.graphMu.Lock()
	change()
	n.graphMu.Unlock()
	n.studyMu.Unlock()
	n.update(func(v *View) { v.Prices++ })
}

func (n *Node) loadGraph(ctx context.Context) error {
	fresh, aliases := graph.New(), map[ln.NodeID]string{}
	codec := graphCodec{
		CodecV2: encoding.GetCodecV2(proto.Name),
		node:    func(node *lnrpc.LightningNode) { aliases[ln.NodeID(node.PubKey)] = node.Alias },
		edge:    func(edge *lnrpc.ChannelEdge) { n.setEdge(fresh, convertEdge(edge)) },
	}
	if _, err := n.lightning.DescribeGraph(ctx, &lnrpc.ChannelGraphRequest{IncludeUnannounced: true}, grpc.ForceCodecV2(codec)); err != nil {
		return n.explain("DescribeGraph", err)
	}
	n.changeGraph(func() { n.graph, n.aliases = fresh, aliases })
	return nil
}

func (n *Node) setEdge(g *graph.Graph, edge graph.Channel) {
	if err := g.Set(edge); err != nil {
		n.cfg.Log.Debug("ignoring a channel in gossip", "channel", edge.ID, "error", err)
	}
}

func (n *Node) applyGossip(news *lnrpc.GraphTopologyUpdate) {
	n.graphMu.Lock()
	for _, update := range news.NodeUpdates {
		n.aliases[ln.NodeID(update.IdentityKey)] = update.Alias
	}
	n.graphMu.Unlock()
	if len(news.ChannelUpdates) == 0 && len(news.ClosedChans) == 0 {
		return
	}
	n.changeGraph(func() {
		for _, update := range news.ChannelUpdates {
			from, to := ln.NodeID(update.AdvertisingNode), ln.NodeID(update.ConnectingNode)
			edge, known := n.graph.Channel(ln.ChannelID(update.ChanId))
			if !known {
				edge = convertEdge(&lnrpc.ChannelEdge{
					ChannelId: update.ChanId, Capacity: update.Capacity,
					Node1Pub: string(min(from, to)), Node2Pub: string(max(from, to)),
				})
			}
			if from == edge.Node1 {
				edge.Policy1 = convertPolicy(update.RoutingPolicy)
			} else {
				edge.Policy2 = convertPolicy(update.RoutingPolicy)
			}
			n.setEdge(n.graph, edge)
		}
		for _, closed := range news.ClosedChans {
			n.graph.Remove(ln.ChannelID(closed.ChanId))
		}
	})
}

// addOwnEdges asks for those of our channels that the graph lacks: lnd's cache
// can leave private channels out of DescribeGraph.
func (n *Node) addOwnEdges(ctx context.Context, channels []Channel) error {
	var missing []ln.ChannelID
	n.ReadGraph(func(g *graph.Graph) {
		for _, channel := range channels {
			inGraph := func(id ln.ChannelID) bool { _, ok := g.Channel(id); return ok }
			if channel.Active() && !slices.ContainsFunc(channel.IDs, inGraph) {
				missing = append(missing, channel.IDs...)
			}
		}
	})
	for _, id := range missing {
		edge, err := n.lightning.GetChanInfo(ctx, &lnrpc.ChanInfoRequest{ChanId: uint64(id)})
		switch status.Code(err) {
		case codes.OK:
			n.changeGraph(func() { n.setEdge(n.graph, convertEdge(edge)) })
		case codes.NotFound, codes.Unknown:
			// The graph knows a channel by only one of its ids.
		default:
			return n.explain("GetChanInfo", err)
		}
	}
	return nil
}

func convertEdge(edge *lnrpc.ChannelEdge) graph.Channel {
	capacity := sat(edge.Capacity)
	if capacity == 0 {
		// A light client does not look up capacities; max_htlc still applies.
		capacity = ln.MaxAmount / 2
	}
	return graph.Channel{
		ID:    ln.ChannelID(edge.ChannelId),
		Node1: ln.NodeID(edge.Node1Pub), Node2: ln.NodeID(edge.Node2Pub),
		Balance1: capacity, Balance2: capacity,
		Policy1: convertPolicy(edge.Node1Policy), Policy2: convertPolicy(edge.Node2Policy),
	}
}

func convertPolicy(policy *lnrpc.RoutingPolicy) *graph.Policy {
	if policy == nil {
		return nil
	}
	return &graph.Policy{
		BaseFee:        ln.Msat(policy.FeeBaseMsat),
		FeePPM:         uint32(policy.FeeRateMilliMsat),
		InboundBaseFee: ln.Msat(policy.InboundFeeBaseMsat),
		InboundFeePPM:  policy.InboundFeeRateMilliMsat,
		MinHTLC:        ln.Msat(min(uint64(policy.MinHtlc), uint64(ln.MaxAmount))),
		MaxHTLC:        ln.Msat(min(policy.MaxHtlcMsat, uint64(ln.MaxAmount))),
		TimeLockDelta:  uint16(policy.TimeLockDelta),
		Disabled:       policy.Disabled,
	}
}

// refreshMissionControl only reads: what lnd has learned serves the operator's
// other payments too.
func (n *Node) refreshMissionControl(ctx context.Context) error {
	n.refreshMu.Lock()
	defer n.refreshMu.Unlock()

	learned, err := n.router.QueryMissionControl(ctx, &routerrpc.QueryMissionControlRequest{})
	if err != nil {
		return n.explain("QueryMissionControl", err)
	}
	since := n.cfg.Clock.Now().Add(-dryMemory).Unix()
	dry := map[ln.Pair]ln.Msat{}
	results := make([]PairResult, len(learned.Pairs))
	for i, raw := range learned.Pairs {
		pair, history := ln.Pair{From: nodeID(raw.NodeFrom), To: nodeID(raw.NodeTo)}, raw.History
		results[i] = PairResult{
			Pair:    pair,
			Carried: ln.Msat(history.GetSuccessAmtMsat()), CarriedAt: time.Unix(history.GetSuccessTime(), 0),
			Failed: ln.Msat(history.GetFailAmtMsat()), FailedAt: time.Unix(history.GetFailTime(), 0),
		}
		if history.GetFailTime() >= since {
			dry[pair] = results[i].Failed
		}
	}
	n.update(func(v *View) {
		if !maps.Equal(dry, v.Dry) {
			v.Prices++
		}
		v.Dry, v.Results = dry, results
	})
	return nil
}
