// Package question puts a channel's refill and its drain to the estimator. It
// knows nothing of lnd, so the daemon and the replay ask in the same way.
//
// A drain is a refill of the peer's side: the same question, with every flow
// turned round.
package question

import (
	"math"
	"time"

	"github.com/lnpatience/patience/estimator"
	"github.com/lnpatience/patience/ln"
)

// Channel is what a question needs to know of a channel.
type Channel struct {
	// Spare is the balance that may be spent, and is negative until a reserve is met.
	Spare ln.Msat
	// MaxSpare and MaxSendable are Spare and the largest payment when it is full.
	MaxSpare, MaxSendable ln.Msat
}

// Refill asks when c can send amount, after it has sent what is ahead.
func (c Channel) Refill(amount, ahead ln.Msat, horizon time.Duration) estimator.Question {
	// The model's balance starts at the lower of zero and a reserve not yet met.
	// What is ahead leaves as the channel refills, so it makes room as well.
	floor := min(0, c.Spare)
	q := estimator.Question{
		Capacity: min(max(c.MaxSpare-floor, 1)+ahead, ln.MaxAmount),
		Balance:  c.Spare - floor,
		Amount:   min(amount-floor+ahead, ln.MaxAmount),
		Horizon:  horizon,
	}
	if amount > c.MaxSendable {
		q.Amount = q.Capacity + 1
	}
	return q
}

// Guess gives the chance of a refill within a time, for a channel without a history that has stayed
// short while a payment waited. Its pace is unknown, so from a minute on each doubling of the wait
// adds about the same chance. That reaches 36 % in three days, as one mainnet node's busy channels did.
func Guess(waited time.Duration) func(within time.Duration) float64 {
	const shape = 0.053
	return func(within time.Duration) float64 {
		return 1 - math.Pow(1+float64(within)/float64(time.Minute+max(waited, 0)), -shape)
	}
}

// Drain asks, of a fit to the Mirror of the history, when c first cannot send amount.
func (c Channel) Drain(amount ln.Msat, horizon time.Duration) estimator.Question {
	capacity := max(c.MaxSpare, c.Spare, 1)
	if amount > min(c.Spare, c.MaxSendable) {
		return estimator.Question{Capacity: capacity, Balance: capacity, Amount: capacity, Horizon: horizon}
	}
	return estimator.Question{Capacity: capacity, Balance: capacity - c.Spare, Amount: capacity - amount + 1, Horizon: horizon}
}

// Mirror gives the history as the peers saw it. It leaves out refusals, which
// moved nothing.
func Mirror(history map[ln.ChannelID][]estimator.Flow) map[ln.ChannelID][]estimator.Flow {
	mirror := make(map[ln.ChannelID][]estimator.Flow, len(history))
	for id, flows := range history {
		turned := make([]estimator.Flow, 0, len(flows))
		for _, flow := range flows {
			if !flow.Refused {
				turned = append(turned, estimator.Flow{Time: flow.Time, Amount: -flow.Amount})
			}
		}
		mirror[id] = turned
	}
	return mirror
}
