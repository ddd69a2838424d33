//go:build !unix

package routebench

import "time"

// CPUTime falls back on the time by the clock that work takes.
func CPUTime(work func()) time.Duration {
	start := time.Now()
	work()
	return time.Since(start)
}
