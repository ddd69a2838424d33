// Package traffic moves a gossip graph's balances with made-up payments and rebalances,
// and records them. Nodes that their peers charge much to reach, the sinks, receive more
// than they send. Its constants are guesses, and were fitted to nothing.
package traffic

import (
	"cmp"
	"maps"
	"math"
	"slices"
	"time"

	"github.com/lnpatience/patience/graph"
	"github.com/lnpatience/patience/ln"
)

const (
	// Tick is the time between two recorded balances.
	Tick        = 10 * time.Minute
	ticksPerDay = int(24 * time.Hour / Tick)
	// RecordedDays is the length of a record. Its first days serve as a payer's own history.
	RecordedDays = 9

	// Smaller channels carry little of the traffic, and would only slow its searches.
	leastCapacity = 1_000_000 * ln.Sat
	sinkCount     = 25
)

// Pace is how many payments and tries at a rebalance a tick has, after some days without a record.
type Pace struct{ Payments, Rebalances, WarmUpDays int }

// Record is each channel's balance at each tick.
type Record struct {
	// Shares holds, for each channel that has traffic, node 1's share in 65,535ths.
	Shares map[ln.ChannelID][]uint16
	// Sinks lists the large nodes that are dearest to reach.
	Sinks []ln.NodeID
}

// Share is node 1's at a tick. Past its end, the record runs backwards and forwards again.
func Share(shares []uint16, tick int) float64 {
	tick = max(tick, 0) % (2 * len(shares))
	return float64(shares[min(tick, 2*len(shares)-1-tick)]) / math.MaxUint16
}

// Generate gives the same record for the same arguments.
func Generate(channels []graph.Channel, pace Pace, seed uint64) *Record {
	l := NewLive(channels, pace, seed)
	record := &Record{Shares: map[ln.ChannelID][]uint16{}, Sinks: l.sinks}
	shares := make([][]uint16, len(l.ids))
	for tick := range (pace.WarmUpDays + RecordedDays) * ticksPerDay {
		l.Step(time.Time{})
		for i := 0; i < len(l.ids) && tick >= pace.WarmUpDays*ticksPerDay; i++ {
			shares[i] = append(shares[i], uint16(math.MaxUint16*l.sides[2*i].holds/l.sides[2*i].capacity))
		}
	}
	for i, id := range l.ids {
		record.Shares[id] = shares[i]
	}
	return record
}

// weigh gives the running sums of how much each node sends and receives, and the sinks.
func (n *network) weigh() (sends, gets []float64, sinks []ln.NodeID) {
	sends, gets = make([]float64, len(n.out)), make([]float64, len(n.out))
	price := map[ln.NodeID]float64{}
	var sent, got float64
	for v, out := range n.out {
		var rates []float64
		var capacity float64
		for _, d := range out {
			rates, capacity = append(rates, min(n.sides[d^1].rate, dearestRate)), capacity+n.sides[d].capacity
		}
		slices.Sort(rates)
		median := rates[len(rates)/2]
		pull, size := math.Pow((median+50e-6)/200e-6, 0.4), math.Pow(capacity, 0.8)
		sent, got = sent+size/pull, got+size*pull
		if sends[v], gets[v] = sent, got; len(out) >= 30 && capacity >= float64(5*ln.BTC) {
			price[n.names[v]] = median
		}
	}
	sinks = slices.SortedFunc(maps.Keys(price), func(a, b ln.NodeID) int { return cmp.Or(cmp.Compare(price[b], price[a]), cmp.Compare(a, b)) })
	return sends, gets, sinks[:min(len(sinks), sinkCount)]
}

// dearestRate is the most that a fee rate says about a channel's worth.
const dearestRate = 0.003

// amount is log-normal, around 150,000 sat.
func (n *network) amount() float64 {
	return min(float64(150_000*ln.Sat)*math.Exp(1.3*n.NormFloat64()), float64(5_000_000*ln.Sat))
}

// pay makes a payment under a cap of 0.5 %. Most payers care more for a short route than for a cheap one.
func (n *network) pay(from, to int32) {
	amount := n.amount()
	perHop := amount * []float64{5e-6, 50e-6, 300e-6}[n.IntN(3)]
	resets := [...]int32{n.out[from][n.IntN(len(n.out[from]))], n.out[to][n.IntN(len(n.out[to]))]}
	n.play(func() {
		n.send(from, to, amount, amount/200, perHop, func(*side) bool { return true })
		n.settleUp(resets[0])
		n.settleUp(resets[1])
	})
}

// settleUp stands for swaps and reopened channels: a node that is too full or too empty resets one side.
func (n *network) settleUp(d int32) {
	var holds, capacity float64
	for _, d := range n.out[n.sides[d].from] {
		holds, capacity = holds+n.sides[d].holds, capacity+n.sides[d].capacity
	}
	switch {
	case holds > 0.8*capacity:
		n.move(d, n.sides[d].holds)
	case holds < 0.2*capacity:
		n.move(d^1, n.sides[d^1].holds)
	}
}

// rebalance refills one of a node's channels if it is low, from fuller and cheaper ones,
// for at most 65 % of its own fee.
func (n *network) rebalance(v int32) {
	d, amount := n.out[v][n.IntN(len(n.out[v]))], n.amount()
	low, back := &n.sides[d], &n.sides[d^1]
	limit := amount*(0.65*min(low.rate, dearestRate)-back.rate) - back.base
	spare := func(s *side) bool { return s.holds > 0.6*s.capacity && s.rate < low.rate/2 }
	n.play(func() {
		if !low.managed && low.holds < low.capacity/5 && back.carries(amount) && limit > 0 && n.send(v, low.to, amount, limit, amount*2e-6, spare) {
			n.move(d^1, amount)
			n.note(n.route[len(n.route)-1], d^1, amount)
		}
	})
}
