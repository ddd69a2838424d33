//go:build unix

package routebench

import (
	"syscall"
	"time"
)

// CPUTime is the processor time that work takes, in all threads of the process.
// Unlike the clock, it does not count other programs on a busy machine.
func CPUTime(work func()) time.Duration {
	used := func() time.Duration {
		var usage syscall.Rusage
		_ = syscall.Getrusage(syscall.RUSAGE_SELF, &usage) // fails only for a wrong argument
		return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
	}
	start := used()
	work()
	return used() - start
}
