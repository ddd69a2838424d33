package queue

import "time"

const (
	// leastJump is more than a correction that slews the clock.
	leastJump = 2 * time.Second
	// jumpDoubt is how long the clock must stay at a new time to be believed.
	jumpDoubt = 5 * time.Minute
)

// jumps notices when the clock is set, by comparing it with one that cannot be.
type jumps struct {
	wall, steady time.Time
	// skew sums the recent jumps, of which the last was at steady time last.
	skew  time.Duration
	last  time.Time
	count int
}

// observe takes the clock's time, and a time with a monotonic reading.
func (j *jumps) observe(wall, steady time.Time) {
	wall = wall.Round(0)
	if jump := wall.Sub(j.wall) - steady.Sub(j.steady); !j.wall.IsZero() && jump.Abs() >= leastJump {
		j.skew, j.last, j.count = j.skew+jump, steady, j.count+1
	} else if j.skew != 0 && steady.Sub(j.last) >= jumpDoubt {
		j.skew, j.count = 0, j.count+1
	}
	j.wall, j.steady = wall, steady
}

// doubts reports whether a time has passed only by a recent jump.
func (j *jumps) doubts(t time.Time) bool { return j.skew >= leastJump && j.wall.Add(-j.skew).Before(t) }
