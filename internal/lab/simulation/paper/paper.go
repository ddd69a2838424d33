// Package paper draws the random rounds of the experiments in Bai, Xu and Wang,
// "Understanding the Benefit of Being Patient in Payment Channel Networks".
//
// The paper gives the ranges and leaves the rest open. Here a network is drawn
// uniformly from the connected graphs without parallel channels, a channel's
// capacity starts on one side, and every range is uniform in whole units.
package paper

import (
	"fmt"
	"math/rand/v2"
	"strconv"

	"github.com/lnpatience/patience/coalition"
	"github.com/lnpatience/patience/graph"
	"github.com/lnpatience/patience/ln"
)

const (
	// Coin is the paper's unit of money.
	Coin ln.Msat = 1_000_000
	// OnchainCost is the paper's ξ.
	OnchainCost = 10 * Coin
	// MaxNodes bounds Size.Nodes.
	MaxNodes = 200

	// redraws bounds the tries for a connected graph.
	redraws = 100
)

// Size is that of a round. The paper's is 15 nodes, 70 edges and 4 payments.
type Size struct{ Nodes, Edges, Payments int }

// Check says why no connected network has this size.
func (s Size) Check() error {
	if s.Nodes < 2 || s.Nodes > MaxNodes {
		return fmt.Errorf("a network has from 2 to %d nodes, not %d", MaxNodes, s.Nodes)
	}
	if most := s.Nodes * (s.Nodes - 1) / 2; s.Edges < s.Nodes-1 || s.Edges > most {
		return fmt.Errorf("a connected network of %d nodes has from %d to %d edges, not %d", s.Nodes, s.Nodes-1, most, s.Edges)
	}
	return nil
}

// Funding is a reading of "the capacity of a channel is 10 to 15 coins".
type Funding string

const (
	// OneSide gives the capacity to one end, as in a newly opened channel.
	OneSide Funding = "one-side"
	// Split divides the capacity at a random point.
	Split Funding = "split"
	// BothSides draws a capacity for each direction.
	BothSides Funding = "both-sides"
)

// Round draws a network, funded on one side, and its payments. The size must
// pass Check.
func Round(rng *rand.Rand, size Size) (*graph.Graph, []coalition.Payment) {
	return Network(rng, size, OneSide), Payments(rng, size)
}

// Network draws channels of 10 to 15 coins. Each node charges one rate, from
// 1 % to 5 %, on all of its channels. The size must pass Check.
func Network(rng *rand.Rand, size Size, funding Funding) *graph.Graph {
	policies := make([]graph.Policy, size.Nodes)
	for i := range policies {
		policies[i].FeePPM = 10_000 + rng.Uint32N(40_001)
	}
	g := graph.New()
	for i, ends := range connectedEdges(rng, size) {
		if rng.IntN(2) == 0 {
			ends[0], ends[1] = ends[1], ends[0]
		}
		c := graph.Channel{
			ID: ln.ChannelID(i + 1), Node1: node(ends[0]), Node2: node(ends[1]),
			Balance1: coins(rng, 10, 15), Policy1: &policies[ends[0]], Policy2: &policies[ends[1]],
		}
		switch funding {
		case OneSide:
		case Split:
			c.Balance2 = ln.Msat(rng.Int64N(int64(c.Balance1) + 1))
			c.Balance1 -= c.Balance2
		case BothSides:
			c.Balance2 = coins(rng, 10, 15)
		}
		_ = g.Set(c) // The ends differ and every value is in range.
	}
	return g
}

// Payments draws payments of 1 to 12 coins between two different nodes.
func Payments(rng *rand.Rand, size Size) []coalition.Payment {
	payments := make([]coalition.Payment, size.Payments)
	for i := range payments {
		from := rng.IntN(size.Nodes)
		to := (from + 1 + rng.IntN(size.Nodes-1)) % size.Nodes
		payments[i] = coalition.Payment{
			ID: "X" + strconv.Itoa(i), From: node(from), To: node(to),
			Amount: coins(rng, 1, 12), OnchainCost: OnchainCost,
		}
	}
	return payments
}

func node(i int) ln.NodeID { return ln.NodeID("n" + strconv.Itoa(i)) }

func coins(rng *rand.Rand, least, most ln.Msat) ln.Msat {
	return least*Coin + ln.Msat(rng.Int64N(int64((most-least)*Coin)+1))
}

// connectedEdges draws graphs until one is connected. So few edges that this
// keeps failing get a random spanning tree first, which is not quite uniform.
func connectedEdges(rng *rand.Rand, size Size) [][2]int {
	var pairs [][2]int
	for b := range size.Nodes {
		for a := range b {
			pairs = append(pairs, [2]int{a, b})
		}
	}
	for range redraws {
		for i := range size.Edges {
			j := i + rng.IntN(len(pairs)-i)
			pairs[i], pairs[j] = pairs[j], pairs[i]
		}
		if tree, _ := spanningForest(pairs[:size.Edges], size.Nodes); len(tree) == size.Nodes-1 {
			return pairs[:size.Edges]
		}
	}
	rng.Shuffle(len(pairs), func(i, j int) { pairs[i], pairs[j] = pairs[j], pairs[i] })
	tree, rest := spanningForest(pairs, size.Nodes)
	return append(tree, rest...)[:size.Edges]
}

// spanningForest parts the edges that join two components from those that do not.
func spanningForest(edges [][2]int, nodes int) (forest, rest [][2]int) {
	parent := make([]int, nodes)
	for i := range parent {
		parent[i] = i
	}
	root := func(i int) int {
		for ; parent[i] != i; i = parent[i] {
			parent[i] = parent[parent[i]]
		}
		return i
	}
	for _, edge := range edges {
		if a, b := root(edge[0]), root(edge[1]); a != b {
			parent[a] = b
			forest = append(forest, edge)
		} else {
			rest = append(rest, edge)
		}
	}
	return forest, rest
}
