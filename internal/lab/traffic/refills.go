package traffic

import (
	"math"

	"github.com/lnpatience/patience/graph"
	"github.com/lnpatience/patience/ln"
)

// Refills is how often a direction that could not carry an amount could do so later.
type Refills struct {
	// After has the chances after 1 hour, 6 hours, 1 day and 3 days, and Ever that of any tick within 3 days.
	After [4]float64
	Ever  float64
}

// Refills measures directions that have just drained, and those that are short at a random
// hour. It leaves out channels that are too small to hold the amount twice.
func (r *Record) Refills(channels []graph.Channel, amount ln.Msat) (drained, short Refills) {
	lags := [4]int{ticksPerDay / 24, ticksPerDay / 4, ticksPerDay, 3 * ticksPerDay}
	var sums [2]Refills
	var counts [2]float64
	for _, c := range channels {
		shares := r.Shares[c.ID]
		for end := 0.0; end < 2 && c.Balance1 >= 2*amount; end++ {
			open := func(tick int) bool {
				return (math.Abs(end-Share(shares, tick))-0.01)*float64(c.Balance1) >= float64(amount)
			}
			for tick, nextOpen := len(shares)-1, math.MaxInt; tick > 0; tick-- {
				if open(tick) {
					nextOpen = tick
					continue
				}
				for i, counted := range []bool{open(tick - 1), tick%lags[0] == 0} {
					if !counted || tick+lags[3] >= len(shares) {
						continue
					}
					if counts[i]++; nextOpen <= tick+lags[3] {
						sums[i].Ever++
					}
					for j, lag := range lags {
						if open(tick + lag) {
							sums[i].After[j]++
						}
					}
				}
			}
		}
	}
	for i := range sums {
		sums[i].Ever /= counts[i]
		for j := range lags {
			sums[i].After[j] /= counts[i]
		}
	}
	return sums[0], sums[1]
}
