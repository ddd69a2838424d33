// Package routebench measures route searches against lnd's own pathfinder, on
// the same graph and the same payments, in one process.
package routebench

import (
	"encoding/binary"
	"encoding/hex"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"

	"github.com/btcsuite/btcd/btcec/v2"

	"github.com/lnpatience/patience/graph"
	"github.com/lnpatience/patience/internal/files/describegraph"
	"github.com/lnpatience/patience/ln"
)

const snapshot = "mainnet-2026-02-03.describegraph.json.gz"

// Amount is what the benchmarks' payments send.
const Amount = 100_000 * ln.Sat

// Channels returns the mainnet snapshot in $PATIENCE_DATA or, if that is not
// set, a generated graph of its size. The description says which.
func Channels() (channels []graph.Channel, description string, err error) {
	data := os.Getenv("PATIENCE_DATA")
	if data == "" {
		return Generate(17_000, 3), "a generated graph, because PATIENCE_DATA is not set", nil
	}
	channels, err = describegraph.ReadFile(filepath.Join(data, snapshot))
	return channels, snapshot, err
}

// Generate grows a graph by preferential attachment, the same one every time.
// Both balances of a channel are its capacity.
func Generate(nodes, channelsPerNode int) []graph.Channel {
	rng := seeded(1)
	names := make([]ln.NodeID, nodes)
	for i := range names {
		_, key := btcec.PrivKeyFromBytes(binary.BigEndian.AppendUint32(nil, uint32(i+1)))
		names[i] = ln.NodeID(hex.EncodeToString(key.SerializeCompressed()))
	}
	policy := func() *graph.Policy {
		return &graph.Policy{
			BaseFee: ln.Msat(rng.IntN(2)) * ln.Sat, FeePPM: rng.Uint32N(2 << rng.IntN(12)),
			MinHTLC: ln.Sat, TimeLockDelta: 80,
		}
	}
	var channels []graph.Channel
	ends := []int{0}
	for node := 1; node < nodes; node++ {
		earlier := len(ends)
		for range channelsPerNode {
			peer, capacity := ends[rng.IntN(earlier)], 50_000*ln.Sat<<rng.IntN(9)
			ends = append(ends, node, peer)
			channels = append(channels, graph.Channel{
				ID: ln.ChannelID(len(channels) + 1), Node1: names[peer], Node2: names[node],
				Balance1: capacity, Balance2: capacity, Policy1: policy(), Policy2: policy(),
			})
		}
	}
	return channels
}

// Queries draws payments of Amount, with no fee limit, between nodes that have
// three or more channels. Not all of them have a route.
func Queries(channels []graph.Channel, count int) []graph.Query {
	degree := map[ln.NodeID]int{}
	for _, c := range channels {
		degree[c.Node1]++
		degree[c.Node2]++
	}
	maps.DeleteFunc(degree, func(_ ln.NodeID, channels int) bool { return channels < 3 })
	nodes, rng := slices.Sorted(maps.Keys(degree)), seeded(2)
	var queries []graph.Query
	for len(nodes) > 1 && len(queries) < count {
		if from, to := nodes[rng.IntN(len(nodes))], nodes[rng.IntN(len(nodes))]; from != to {
			queries = append(queries, graph.Query{From: from, To: to, Amount: Amount, FeeLimit: ln.MaxAmount})
		}
	}
	return queries
}

// PayableQueries is Queries without those that have no route in g. It returns
// fewer than count if under one in twenty has one.
func PayableQueries(g *graph.Graph, channels []graph.Channel, count int) []graph.Query {
	var payable []graph.Query
	for _, q := range Queries(channels, 20*count) {
		if len(payable) == count {
			break
		}
		if _, found := g.Cheapest(q); found {
			payable = append(payable, q)
		}
	}
	return payable
}

// WithDiscounts returns a copy of channels in which a tenth of the nodes give
// inbound discounts, of up to 500 ppm, on half of their channels.
func WithDiscounts(channels []graph.Channel) []graph.Channel {
	rng, gives := seeded(3), map[ln.NodeID]bool{}
	discount := func(node ln.NodeID, p *graph.Policy) *graph.Policy {
		if _, decided := gives[node]; !decided {
			gives[node] = rng.IntN(10) == 0
		}
		if p == nil || !gives[node] || rng.IntN(2) == 0 {
			return p
		}
		p = new(*p)
		p.InboundFeePPM = -rng.Int32N(501)
		return p
	}
	channels = slices.Clone(channels)
	for i, c := range channels {
		channels[i].Policy1, channels[i].Policy2 = discount(c.Node1, c.Policy1), discount(c.Node2, c.Policy2)
	}
	return channels
}

func seeded(stream uint64) *rand.Rand {
	return rand.New(rand.NewPCG(1, stream))
}
