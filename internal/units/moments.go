package units

import "time"

// Day is the period of a budget, and of a history's reach.
const Day = 24 * time.Hour

// Earliest takes the zero time for none.
func Earliest(a, b time.Time) time.Time {
	if a.IsZero() || !b.IsZero() && b.Before(a) {
		return b
	}
	return a
}

// Latest returns the later of two times.
func Latest(a, b time.Time) time.Time {
	if a.After(b) {
		return a
	}
	return b
}
