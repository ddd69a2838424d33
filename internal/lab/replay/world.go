package replay

import (
	"maps"
	"slices"
	"sort"
	"time"

	"github.com/lnpatience/patience/estimator"
	"github.com/lnpatience/patience/ln"
)

// History is each channel's flows, oldest first.
type History = map[ln.ChannelID][]estimator.Flow

// channel is a channel's flows, with the balances that they imply.
type channel struct {
	id       ln.ChannelID
	capacity ln.Msat
	flows    []estimator.Flow
	// balances[i] is the balance after i flows.
	balances []ln.Msat
}

// newChannels gives each channel the least capacity that could have carried its
// flows: the range of their running sum.
func newChannels(history History) []*channel {
	var channels []*channel
	for _, id := range slices.Sorted(maps.Keys(history)) {
		c := &channel{id: id, flows: history[id], balances: []ln.Msat{0}}
		for i, flow := range c.flows {
			c.balances = append(c.balances, min(max(c.balances[i]+flow.Amount, -ln.MaxAmount/2), ln.MaxAmount/2))
		}
		lowest := slices.Min(c.balances)
		for i := range c.balances {
			c.balances[i] -= lowest
		}
		c.capacity = slices.Max(c.balances)
		channels = append(channels, c)
	}
	return channels
}

// flowsBy counts the flows up to and including t.
func (c *channel) flowsBy(t time.Time) int {
	return sort.Search(len(c.flows), func(i int) bool { return c.flows[i].Time.After(t) })
}

func (c *channel) balance(t time.Time) ln.Msat { return c.balances[c.flowsBy(t)] }

func (c *channel) active(t time.Time) bool {
	n := c.flowsBy(t)
	return n > 0 && t.Sub(c.flows[n-1].Time) <= activeFor
}

// Part is the stretch of a history in which payouts wait.
type Part string

// The parts meet at the middle forward. The first tenth of the forwards is only
// ever history for forecasts.
const (
	Earlier Part = "earlier"
	Later   Part = "later"
)

func (p Part) of(history History) (from, to time.Time) {
	var times []time.Time
	for _, flows := range history {
		for _, flow := range flows {
			times = append(times, flow.Time)
		}
	}
	if len(times) == 0 {
		return from, to
	}
	slices.SortFunc(times, time.Time.Compare)
	if p == Earlier {
		return times[len(times)/10], times[len(times)/2]
	}
	return times[len(times)/2], times[len(times)-1]
}

// roundUp gives the first multiple of unit at or after t.
func roundUp(t time.Time, unit time.Duration) time.Time { return t.Add(unit - 1).Truncate(unit) }
