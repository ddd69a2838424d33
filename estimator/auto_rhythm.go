package estimator

import "math"

// evenHours is the count that every hour of the day starts with, so that a few
// flows make no rhythm.
const evenHours = 4

// rhythm says how busy the node is in each hour of the day, counted from now.
// It counts a channel's busy hours and not its flows, so that a burst counts once.
type rhythm [24]float64

func (r *rhythm) add(steps []step) {
	previous := -1
	for _, s := range steps {
		if hoursAgo := int(s.age * 24); hoursAgo != previous && !s.refused {
			r[23-hoursAgo%24] += decay(s.age, memory)
			previous = hoursAgo
		}
	}
}

// stretch gives the days of average traffic that the next days amount to.
func (r *rhythm) stretch(days float64) float64 {
	whole, part := math.Modf(days)
	var passed, total float64
	for hour, count := range r {
		total += count + evenHours
		passed += (count + evenHours) * min(max(24*part-float64(hour), 0), 1)
	}
	return whole + passed/total
}
