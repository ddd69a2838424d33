package payee

import (
	"encoding/hex"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/btcsuite/btcd/btcec/v2"
	"github.com/lightningnetwork/lnd/zpay32"

	"github.com/lnpatience/patience/graph"
	"github.com/lnpatience/patience/ln"
)

// blindedPayee stands for the node behind blinded paths. No key is spelt so.
const blindedPayee ln.NodeID = "blinded-payee"

// IsBlinded reports whether Target made a node up.
func IsBlinded(node ln.NodeID) bool { return strings.HasPrefix(string(node), string(blindedPayee)) }

// Target returns the node to route to, and the channels to it that only the
// invoice knows. They run one way, and their balances are taken to be ample.
//
// A blinded path is one channel, with the path's aggregate policy, from its
// introduction node to a made-up node of its own, and a free one from there on.
func (i *Invoice) Target() (ln.NodeID, []graph.Channel) {
	if len(i.blinded) > 0 {
		return blindedPayee, i.blindedChannels()
	}
	var channels []graph.Channel
	for _, hint := range i.hints {
		for n, hop := range hint {
			to := i.Destination
			if n+1 < len(hint) {
				to = nodeID(hint[n+1].NodeID)
			}
			channels = append(channels, oneWay(ln.ChannelID(hop.ChannelID), nodeID(hop.NodeID), to, graph.Policy{
				BaseFee:       ln.Msat(hop.FeeBaseMSat),
				FeePPM:        hop.FeeProportionalMillionths,
				MaxHTLC:       ln.MaxAmount,
				TimeLockDelta: hop.CLTVExpiryDelta,
			}))
		}
	}
	return i.Destination, channels
}

func (i *Invoice) blindedChannels() []graph.Channel {
	var channels []graph.Channel
	for n, path := range i.blinded {
		policy := graph.Policy{MaxHTLC: ln.MaxAmount, TimeLockDelta: path.CltvExpiryDelta}
		// A path of one hop starts at the payee, who charges itself nothing.
		if len(path.Hops) > 1 {
			policy.BaseFee = ln.Msat(path.FeeBaseMsat)
			policy.FeePPM = path.FeeRate
			policy.MinHTLC = boundedAmount(path.HTLCMinMsat)
			policy.MaxHTLC = boundedAmount(path.HTLCMaxMsat)
		}
		// In an invoice, the first hop holds the introduction node's real key.
		end := ln.NodeID(fmt.Sprintf("%s-%.8s-%d", blindedPayee, i.Hash, n))
		channels = append(channels,
			oneWay(blindedID(n), nodeID(path.Hops[0].BlindedNodePub), end, policy),
			oneWay(blindedID(n), end, blindedPayee, graph.Policy{}))
	}
	return channels
}

// blindedID counts down from a block that will never be mined.
func blindedID(path int) ln.ChannelID { return math.MaxUint64 - ln.ChannelID(path) }

// BlindedPath returns the path that a route to Target ends with, or nil.
func (i *Invoice) BlindedPath(route graph.Route) *zpay32.BlindedPaymentPath {
	for n, path := range i.blinded {
		if route.Hops[len(route.Hops)-1].Channel == blindedID(n) {
			return path
		}
	}
	return nil
}

// Payload is the most that the invoice's own data takes of an onion, in bytes.
func (i *Invoice) Payload() int {
	const perHop = 40
	most := len(i.Metadata)
	for _, path := range i.blinded {
		size := 0
		for _, hop := range path.Hops {
			size += perHop + len(hop.CipherText)
		}
		most = max(most, size)
	}
	return most
}

func oneWay(id ln.ChannelID, from, to ln.NodeID, policy graph.Policy) graph.Channel {
	return graph.Channel{ID: id, Node1: from, Node2: to, Balance1: ln.MaxAmount, Balance2: ln.MaxAmount, Policy1: &policy}
}

func boundedAmount(msat uint64) ln.Msat {
	if msat > uint64(ln.MaxAmount) {
		return ln.MaxAmount
	}
	return ln.Msat(msat)
}

func nodeID(key *btcec.PublicKey) ln.NodeID {
	return ln.NodeID(hex.EncodeToString(key.SerializeCompressed()))
}

// Blinded reports whether the payee hides behind blinded paths.
func (i *Invoice) Blinded() bool { return len(i.blinded) > 0 }

// EndsAt reports whether a blinded path has no hop but node, which is then the payee.
func (i *Invoice) EndsAt(node ln.NodeID) bool {
	return slices.ContainsFunc(i.blinded, func(path *zpay32.BlindedPaymentPath) bool {
		return len(path.Hops) == 1 && nodeID(path.Hops[0].BlindedNodePub) == node
	})
}
