package itest

import (
	"cmp"
	"encoding/hex"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/btcsuite/btcd/btcec/v2"
	"github.com/lightningnetwork/lnd/lnrpc"

	"github.com/lnpatience/patience/graph"
	"github.com/lnpatience/patience/internal/lab/routebench"
	"github.com/lnpatience/patience/itest/internal/regtest"
	"github.com/lnpatience/patience/ln"
)

// mainnet gives the snapshot, joined to the hubs by the gateways.
func (r benchRig) mainnet() (_ *lnrpc.ChannelGraph, gateways []ln.NodeID) {
	channels, source, err := routebench.Channels()
	r.must(err)
	r.b.Logf("a proxy adds %d channels to lnd's DescribeGraph, from %s", len(channels), source)
	gateways = r.bestConnected(channels, 50)
	for i, gateway := range gateways {
		for j, hub := range []*regtest.Channel{r.CheapExit, r.DearExit} {
			policy := &graph.Policy{FeePPM: uint32(hub.OpenerPolicy.PPM), TimeLockDelta: 80}
			channels = append(channels, graph.Channel{
				ID: ln.ChannelID(1<<61 + 2*i + j), Node1: hub.Opener.ID, Node2: gateway, Balance1: ln.BTC, Policy1: policy,
			})
		}
	}
	return r.describe(channels), gateways
}

func (r benchRig) reportMemory(daemon *regtest.Daemon, stage string) {
	status := r.proc(daemon, "status")
	for field, unit := range map[string]string{"VmRSS:": "-MB", "VmHWM:": "-peak-MB"} {
		_, value, _ := strings.Cut(status, field)
		var kibibytes float64
		_, err := fmt.Sscan(value, &kibibytes)
		r.must(err)
		r.b.ReportMetric(kibibytes*1024/1e6, stage+unit)
	}
}

// bestConnected gives the nodes with the most channels, among those whose id is
// a valid key, as a route hint needs.
func (r benchRig) bestConnected(channels []graph.Channel, count int) []ln.NodeID {
	degree := map[ln.NodeID]int{}
	for _, c := range channels {
		degree[c.Node1]++
		degree[c.Node2]++
	}
	nodes := slices.SortedFunc(maps.Keys(degree), func(a, b ln.NodeID) int { return cmp.Or(degree[b]-degree[a], cmp.Compare(a, b)) })
	return slices.DeleteFunc(nodes, func(node ln.NodeID) bool {
		key, err := hex.DecodeString(string(node))
		r.must(err)
		_, err = btcec.ParsePubKey(key)
		return err != nil
	})[:count]
}

// describe words channels as lnd would. The snapshot has no node announcements,
// which are much of a real answer, so every node gets bob's features and an address.
func (r benchRig) describe(channels []graph.Channel) *lnrpc.ChannelGraph {
	bob, err := r.payer.Lightning.GetNodeInfo(r.ctx, &lnrpc.NodeInfoRequest{PubKey: string(r.Bob.ID)})
	r.must(err)
	described, seen := &lnrpc.ChannelGraph{}, map[ln.NodeID]bool{}
	for _, c := range channels {
		policy := func(p *graph.Policy) *lnrpc.RoutingPolicy {
			if p == nil {
				return nil
			}
			return &lnrpc.RoutingPolicy{
				TimeLockDelta: uint32(p.TimeLockDelta), MinHtlc: int64(p.MinHTLC), MaxHtlcMsat: uint64(p.MaxHTLC),
				FeeBaseMsat: int64(p.BaseFee), FeeRateMilliMsat: int64(p.FeePPM), Disabled: p.Disabled, LastUpdate: bob.Node.LastUpdate,
			}
		}
		described.Edges = append(described.Edges, &lnrpc.ChannelEdge{
			ChannelId: uint64(c.ID), ChanPoint: fmt.Sprintf("%064x:0", uint64(c.ID)), Capacity: int64(c.Balance1 / ln.Sat),
			Node1Pub: string(c.Node1), Node2Pub: string(c.Node2), Node1Policy: policy(c.Policy1), Node2Policy: policy(c.Policy2),
		})
		for _, node := range []ln.NodeID{c.Node1, c.Node2} {
			if !seen[node] {
				seen[node] = true
				described.Nodes = append(described.Nodes, &lnrpc.LightningNode{
					PubKey: string(node), Alias: string(node[:16]), Color: bob.Node.Color, LastUpdate: bob.Node.LastUpdate,
					Features: bob.Node.Features, Addresses: []*lnrpc.NodeAddress{{Network: "tcp", Addr: "192.0.2.1:9735"}},
				})
			}
		}
	}
	return described
}
