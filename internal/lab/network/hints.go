package network

import (
	"maps"
	"math/rand/v2"
	"slices"

	"github.com/lightningnetwork/lnd/zpay32"

	"github.com/lnpatience/patience/graph"
	"github.com/lnpatience/patience/ln"
)

// TrafficHinted is Traffic with private payees, whose channels only their invoices name.
const TrafficHinted Kind = "traffic-hinted"

const (
	mostHints = 3
	// firstPrivateID is the first of lnd's aliases.
	firstPrivateID ln.ChannelID = 16_000_000 << 40
	// hintCapacity is what lnd takes a hinted channel to hold.
	hintCapacity = 10 * ln.BTC
)

// behindHints returns the world with a private node in place of each payee. That has a channel
// from the payee, and from up to two others, each of 2 to 20 times amount.
func (w world) behindHints(amount ln.Msat) (world, error) {
	public, t, random := w.topology, *w.topology, rand.New(rand.NewPCG(w.seed, 5))
	t.keys, t.between, t.channels = maps.Clone(t.keys), maps.Clone(t.between), slices.Clip(t.channels)
	t.truth, t.replica, t.payees, t.hints = clone(t.truth), t.replica.Clone(), nil, map[ln.NodeID][]*channel{}
	for _, gateway := range public.payees {
		private := t.newKey("behind " + gateway)
		t.payees = append(t.payees, private)
		for range 1 + random.IntN(mostHints) {
			capacity := amount * ln.Msat(2+random.IntN(19))
			c := &channel{graph.Channel{
				ID: firstPrivateID + ln.ChannelID(len(t.channels)), Node1: gateway, Node2: private, Balance1: capacity, Balance2: capacity,
				Policy1: &graph.Policy{BaseFee: ln.Sat, FeePPM: 1 + random.Uint32N(100), TimeLockDelta: 80},
			}, capacity}
			if err := t.truth.Set(c.Channel); err != nil {
				return w, err
			}
			t.replica.Set(graph.Channel{ID: c.ID, Node1: gateway, Node2: private, Balance1: hintCapacity, Policy1: c.Policy1})
			pair := ln.Pair{From: gateway, To: private}
			t.channels, t.between[pair], t.hints[private] = append(t.channels, c), append(t.between[pair], c), append(t.hints[private], c)
			gateway = public.payees[random.IntN(len(public.payees))]
		}
	}
	w.topology = &t
	return w, nil
}

// routeHints are the options that put a node's private channels in its invoice.
func (t *topology) routeHints(node ln.NodeID) (options []func(*zpay32.Invoice)) {
	for _, c := range t.hints[node] {
		options = append(options, zpay32.RouteHint([]zpay32.HopHint{{
			NodeID: t.keys[c.Node1].PubKey(), ChannelID: uint64(c.ID), FeeBaseMSat: uint32(c.Policy1.BaseFee),
			FeeProportionalMillionths: c.Policy1.FeePPM, CLTVExpiryDelta: c.Policy1.TimeLockDelta,
		}}))
	}
	return options
}

// near reports whether a payer has a channel to a payee, or is or has one to a node of its hints.
func (t *topology) near(from, to ln.NodeID) bool {
	return from == to || len(t.between[ln.Pair{From: from, To: to}]) > 0 ||
		slices.ContainsFunc(t.hints[to], func(c *channel) bool { return t.near(from, c.Node1) })
}
