// Package network judges the real queue against lnd's own pathfinder, in virtual
// time, on a gossip graph whose balances are made up and hidden from both.
package network

import (
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/btcsuite/btcd/btcec/v2"

	"github.com/lnpatience/patience/graph"
	"github.com/lnpatience/patience/internal/lab/routebench"
	"github.com/lnpatience/patience/internal/lab/traffic"
	"github.com/lnpatience/patience/internal/route/pathfind"
	"github.com/lnpatience/patience/ln"
)

// What is wrong with the network besides its balances.
const (
	downShare     = 0.02 // of the nodes, drawn anew each day
	dearerShare   = 0.02 // of the directions: twice gossip's rate, and 50 ppm more
	disabledShare = 0.01 // of the directions, though gossip does not say so
)

const (
	day          = 24 * time.Hour
	reserveShare = 0.01
	// Payers and payees have at least minPeers, and payers at most maxPayerPeers.
	minPeers, maxPayerPeers = 10, 60
)

// Kind says how a world spreads each channel's money between its ends.
type Kind string

const (
	// Uniform makes every balance equally likely.
	Uniform Kind = "uniform"
	// Bimodal puts nearly all the money of 70 % of the channels at one end.
	Bimodal Kind = "bimodal"
	// Priced does so for 90 %, and usually empties the end that charges less.
	Priced Kind = "priced"
)

// Payee says what is paid.
type Payee string

const (
	// Keysend goes in one part.
	Keysend Payee = "keysend"
	// Invoice may go in several.
	Invoice Payee = "invoice"
	// Rebalance fills one of the payer's own channels from any other.
	Rebalance Payee = "rebalance"
)

// smallestShare of a payment in parts is the smallest channel that is kept for it.
const smallestShare = 32

// topology is what all the worlds of one seed share.
type topology struct {
	payee Payee
	// keys lets the nodes sign invoices.
	keys map[ln.NodeID]*btcec.PrivateKey
	// renamed holds the key that each node has in place of gossip's.
	renamed               map[ln.NodeID]ln.NodeID
	channels              []*channel
	between               map[ln.Pair][]*channel
	of                    map[ln.NodeID][]*channel
	nodes, payers, payees []ln.NodeID
	// hints holds each private payee's channels, which are in neither gossip nor of.
	hints map[ln.NodeID][]*channel
	// gossip is what payers are told, and truth has the policies that hold, both at a trial's start.
	gossip, truth *graph.Graph
	replica       *routebench.Replica
	// lnd, unless nil, searches in the replica's place, to be timed. It takes no updates.
	lnd *routebench.LND
}

// channel has its true policies.
type channel struct {
	graph.Channel
	capacity ln.Msat
}

func (c *channel) policyOf(node ln.NodeID) *graph.Policy {
	if node == c.Node1 {
		return c.Policy1
	}
	return c.Policy2
}

func (c *channel) peerOf(node ln.NodeID) ln.NodeID {
	if node == c.Node1 {
		return c.Node2
	}
	return c.Node1
}

// newTopology leaves out the channels that are too small to matter for amount.
func newTopology(channels []graph.Channel, payee Payee, amount ln.Msat, seed uint64) (*topology, error) {
	t := &topology{
		payee: payee, keys: map[ln.NodeID]*btcec.PrivateKey{}, between: map[ln.Pair][]*channel{}, of: map[ln.NodeID][]*channel{},
		gossip: graph.New(), truth: graph.New(),
	}
	if payee != Keysend {
		amount /= smallestShare
	}
	channels = slices.DeleteFunc(slices.Clone(channels), func(c graph.Channel) bool {
		return c.Policy1 == nil || c.Policy2 == nil || c.Policy1.Disabled && c.Policy2.Disabled || c.Balance1 < amount
	})
	if payee != Keysend {
		t.rekey(channels)
	}
	random, peers := rand.New(rand.NewPCG(seed, 0)), map[ln.NodeID]int{}
	for _, heard := range channels {
		c := &channel{heard, heard.Balance1}
		c.Policy1, c.Policy2 = truePolicy(*c.Policy1, random), truePolicy(*c.Policy2, random)
		if err := errors.Join(t.gossip.Set(heard), t.truth.Set(c.Channel)); err != nil {
			return nil, err
		}
		t.channels = append(t.channels, c)
		for _, pair := range []ln.Pair{{From: c.Node1, To: c.Node2}, {From: c.Node2, To: c.Node1}} {
			if len(t.between[pair]) == 0 {
				peers[pair.From]++
			}
			t.between[pair], t.of[pair.From] = append(t.between[pair], c), append(t.of[pair.From], c)
		}
	}
	t.nodes = slices.Sorted(maps.Keys(peers))
	for _, node := range t.nodes {
		if peers[node] >= minPeers {
			if t.payees = append(t.payees, node); peers[node] <= maxPayerPeers {
				t.payers = append(t.payers, node)
			}
		}
	}
	if len(t.payers) < 2 {
		return nil, errors.New("the graph has too few nodes with ten or more peers over channels of that amount")
	}
	// Dead ends only slow lnd's searches down.
	t.replica = routebench.NewReplica(slices.DeleteFunc(channels, func(c graph.Channel) bool { return min(peers[c.Node1], peers[c.Node2]) == 1 }))
	return t, nil
}

// rekey gives every node a key whose secret is known.
func (t *topology) rekey(channels []graph.Channel) {
	names := map[ln.NodeID]ln.NodeID{}
	t.renamed = names
	for i := range channels {
		for _, node := range []*ln.NodeID{&channels[i].Node1, &channels[i].Node2} {
			if names[*node] == "" {
				names[*node] = t.newKey(*node)
			}
			*node = names[*node]
		}
	}
}

// newKey names a node after a key that it makes from any other name.
func (t *topology) newKey(old ln.NodeID) ln.NodeID {
	secret := sha256.Sum256([]byte(old))
	key, public := btcec.PrivKeyFromBytes(secret[:])
	name := ln.NodeID(hex.EncodeToString(public.SerializeCompressed()))
	t.keys[name] = key
	return name
}

func clone(g *graph.Graph) *graph.Graph { return (*graph.Graph)((*pathfind.Network)(g).Clone()) }

// setAll cannot fail for channels that were in a graph before, with other rates.
func setAll(g *graph.Graph, channels []graph.Channel) {
	for _, c := range channels {
		_ = g.Set(c)
	}
}

func truePolicy(p graph.Policy, random *rand.Rand) *graph.Policy {
	switch luck := random.Float64(); {
	case luck < dearerShare:
		p.FeePPM = 2*min(p.FeePPM, 1<<30) + 50
	case luck < dearerShare+disabledShare:
		p.Disabled = true
	}
	return &p
}

// world gives every balance at every time, as a function of its seed.
type world struct {
	*topology
	kind    Kind
	redraw  time.Duration
	seed    uint64
	moves   *moves
	buckets *buckets
	// record, unless nil, has the balances of the channels that traffic moves. The others are as in Bimodal.
	record *traffic.Record
	// live, unless nil, has every balance instead, and only for the present.
	live *traffic.Live
}

// These keys keep apart the draws that say what a node is like.
const (
	holderDraw = iota + 1
	limiterDraw
	hiderDraw
	repricerDraw
	inboundDraw
)

// draw is a uniform number that depends only on the seed and the keys (SplitMix64).
func (w world) draw(keys ...uint64) float64 {
	x := w.seed
	for _, key := range keys {
		x += key + 0x9e3779b97f4a7c15
		x = (x ^ x>>30) * 0xbf58476d1ce4e5b9
		x = (x ^ x>>27) * 0x94d049bb133111eb
		x ^= x >> 31
	}
	return float64(x>>11) / (1 << 53)
}

// spell gives the start of the period that holds at. Each key has its own phase.
func (w world) spell(key uint64, period time.Duration, at time.Time) time.Time {
	phase := int64(w.draw(key) * float64(period))
	return time.Unix(0, at.UnixNano()-(at.UnixNano()+phase)%int64(period))
}

func (w world) balance(c *channel, of ln.NodeID, at time.Time) ln.Msat {
	share := w.share(c, at)
	if of != c.Node1 {
		share = 1 - share
	}
	capacity := float64(c.capacity)
	return max(0, min(ln.Msat(max(0, share-reserveShare)*capacity)+w.moves.sum(side{c, of}, at), ln.Msat((1-reserveShare)*capacity)))
}

// share is node 1's.
func (w world) share(c *channel, at time.Time) float64 {
	if w.live != nil {
		return w.live.Share(c.ID)
	}
	if shares := w.recorded(c); shares != nil {
		return traffic.Share(shares, w.tick(at))
	}
	id := uint64(c.ID)
	spell := uint64(w.spell(id, w.redraw, at).Unix())
	share, atNode1, lopsided := w.draw(id, spell, 0), 0.5, 0.7
	if w.kind == Priced {
		one, two := float64(c.Policy1.FeePPM)+10, float64(c.Policy2.FeePPM)+10
		atNode1, lopsided = one/(one+two), 0.9
	}
	if w.kind != Uniform && w.draw(id, spell, 1) < lopsided {
		if share = min(-0.01*math.Log(1-share), 1); w.draw(id, spell, 2) < atNode1 {
			share = 1 - share
		}
	}
	return share
}

func nodeKey(node ln.NodeID) (key uint64) {
	for i := range min(len(node), 20) {
		key = key*131 + uint64(node[i])
	}
	return key
}

func (w world) down(node ln.NodeID, at time.Time) bool {
	key := nodeKey(node)
	return w.draw(key, uint64(w.spell(key, day, at).Unix())) < downShare
}
