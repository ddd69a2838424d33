// Command skewed is patienced with a clock that the fault campaign can set. Its
// last argument is a file that holds the clock's offset, such as "-90m".
package main

import (
	"context"
	"fmt"
	"log/slog"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/lnpatience/patience/config"
	"github.com/lnpatience/patience/internal/daemon"
)

// skewedClock jumps as a system's does: the time changes, and timers run on.
type skewedClock struct{ offsetPath string }

func (c skewedClock) Now() time.Time {
	text, err := os.ReadFile(c.offsetPath)
	exitOn(err)
	offset, err := time.ParseDuration(string(text))
	exitOn(err)
	return time.Now().Round(0).Add(offset)
}

func (skewedClock) TickAfter(d time.Duration) <-chan time.Time { return time.After(d) }

func main() {
	last := len(os.Args) - 1
	cfg, err := config.Load(os.Args[1:last])
	exitOn(err)
	ctx, stop := signal.NotifyContext(context.Background(), syscall.SIGTERM)
	defer stop()
	log := slog.New(slog.NewTextHandler(os.Stderr, &slog.HandlerOptions{Level: cfg.LogLevel}))
	exitOn(daemon.Run(ctx, cfg, skewedClock{os.Args[last]}, log))
}

func exitOn(err error) {
	if err != nil {
		fmt.Fprintln(os.Stderr, "skewed:", err)
		os.Exit(1)
	}
}
