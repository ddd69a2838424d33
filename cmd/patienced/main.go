// Command patienced runs beside lnd, and holds payments until a cheap route opens.
package main

import (
	"context"
	"fmt"
	"log/slog"
	"os"
	"os/signal"
	"syscall"

	"github.com/jessevdk/go-flags"
	"github.com/lightningnetwork/lnd/clock"

	"github.com/lnpatience/patience/config"
	"github.com/lnpatience/patience/internal/daemon"
	"github.com/lnpatience/patience/internal/version"
)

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
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	log := slog.New(slog.NewTextHandler(os.Stderr, &slog.HandlerOptions{Level: cfg.LogLevel}))
	return daemon.Run(ctx, cfg, clock.NewDefaultClock(), log)
}
