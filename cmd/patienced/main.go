// Command patienced runs beside lnd, and holds payments until a cheap route opens.
package main

import (
	"context"
	"fmt"
	"log/slog"
	"os"
	"os/signal"
	"runtime/debug"
	"syscall"

	"github.com/jessevdk/go-flags"
	"github.com/lightningnetwork/lnd/clock"

	"github.com/lnpatience/patience/config"
	"github.com/lnpatience/patience/internal/daemon"
	"github.com/lnpatience/patience/internal/version"
)

// By default Go lets garbage grow as large as what is live, which is then mostly the queue.
const hugeQueue, thriftyGC = 50_000, 10

func main() {
	if err := run(); err != nil {
		fmt.Fprintln(os.Stderr, "patienced:", err)
		os.Exit(1)
	}
}

func run() error {
	cfg, err := config.Load(os.Args[1:])
	switch {
	case flags.WroteHelp(err):
		fmt.Println(err)
		return nil
	case err != nil:
		return err
	case cfg.ShowVersion:
		fmt.Println("patienced", version.String())
		return nil
	}
	if cfg.Queue.MaxWaiting > hugeQueue && os.Getenv("GOGC") == "" {
		debug.SetGCPercent(thriftyGC)
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	log := slog.New(slog.NewTextHandler(os.Stderr, &slog.HandlerOptions{Level: cfg.LogLevel}))
	return daemon.Run(ctx, cfg, clock.NewDefaultClock(), log)
}
