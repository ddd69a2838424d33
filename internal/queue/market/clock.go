package market

import "time"

const (
	// leastJump is more than a correction that slews the clock.
	leastJump = 2 * time.Second
	// JumpDoubt is how long the clock must stay at a new time to be believed.
	JumpDoubt = 5 * time.Minute
)

// Clock notices when the time is set, by comparing it with one that cannot be.
type Clock struct {
	// Skew sums the recent jumps, of which the last was at steady time last.
	Skew               time.Duration
	wall, steady, last time.Time
	jumps              int
	// run is the steady time since the start. No two observations have the same.
	run time.Duration
}

func (c *Clock) observe(wall, steady time.Time) {
	wall = wall.Round(0)
	if c.wall.IsZero() {
		c.wall, c.steady = wall, steady
	}
	passed := steady.Sub(c.steady)
	if jump := wall.Sub(c.wall) - passed; jump.Abs() >= leastJump {
		c.Skew, c.last, c.jumps = c.Skew+jump, steady, c.jumps+1
	} else if c.Skew != 0 && steady.Sub(c.last) >= JumpDoubt {
		c.Skew, c.jumps = 0, c.jumps+1
	}
	c.wall, c.steady, c.run = wall, steady, c.run+max(passed, 1)
}

// Doubts reports whether a time has passed only by a recent jump.
func (c *Clock) Doubts(t time.Time) bool { return c.Skew >= leastJump && c.wall.Add(-c.Skew).Before(t) }
