package network

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/lnpatience/patience/ln"
)

// A stream's payouts arrive evenly within streamSpan, and go to streamPayees in turn.
const streamPayees, streamSpan = 3, time.Hour

// newStream draws a world of its own, and a payer whose payouts compete for the same
// channels. It has twice their sum, and Open pays them all.
func newStream(w world, random *rand.Rand, amount ln.Msat, payouts int) (trial, error) {
	for range maxDraws {
		w.seed = random.Uint64()
		from := w.payers[random.IntN(len(w.payers))]
		var funds ln.Msat
		for _, c := range w.of[from] {
			if !w.down(c.peerOf(from), epoch) {
				funds += w.balance(c, from, epoch)
			}
		}
		payees := slices.DeleteFunc(slices.Clone(w.payees), func(to ln.NodeID) bool { return w.near(from, to) })
		if funds < 2*ln.Msat(payouts)*amount || len(payees) < streamPayees {
			continue
		}
		random.Shuffle(len(payees), func(i, j int) { payees[i], payees[j] = payees[j], payees[i] })
		t := trial{world: w}
		for i := range payouts {
			start := epoch.Add(streamSpan * time.Duration(i) / time.Duration(payouts))
			t.payments = append(t.payments, payment{from: from, to: payees[i%streamPayees], amount: amount, start: start})
		}
		if !slices.ContainsFunc(newOracle(w).watch(t.payments, 0), func(r result) bool { return !r.Paid }) {
			return t, nil
		}
	}
	return trial{}, fmt.Errorf("none of %d payers can make %d payouts of %s; choose fewer, or a smaller amount", maxDraws, payouts, amount)
}
