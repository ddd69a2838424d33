// Command demo shows Patience saving a fee on a throwaway regtest network.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"syscall"

	"github.com/lnpatience/patience/itest/internal/programs"
	"github.com/lnpatience/patience/itest/internal/regtest"
)

func main() {
	keep := flag.Bool("keep", false, "stay up afterwards, until Ctrl-C")
	coalition := flag.Bool("coalition", false, "show a coalition's round instead")
	flag.Parse()
	// With SIGPIPE, so that `make demo | head` cleans up too.
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM, syscall.SIGHUP, syscall.SIGPIPE)
	err := run(ctx, *coalition, *keep)
	interrupted := ctx.Err() != nil
	stop()
	if err != nil {
		if !interrupted {
			fmt.Fprintln(os.Stderr, "demo:", err)
		}
		os.Exit(1)
	}
}

func run(ctx context.Context, coalition, keep bool) error {
	fmt.Println("Building patienced and patience...")
	paths, err := programs.Build(ctx, os.Stdout)
	if err != nil {
		return err
	}
	heading("Starting btcd and the lnd nodes on regtest, and opening their channels")
	network, err := regtest.Start(ctx, paths)
	if err != nil {
		return err
	}
	if coalition {
		err = showCoalition(ctx, network)
	} else {
		err = showPatience(ctx, network, keep)
	}
	if err != nil && ctx.Err() == nil {
		network.Stop()
		return fmt.Errorf("%w\nThe logs are in %s", err, network.Dir)
	}
	if removeErr := network.Remove(); removeErr != nil {
		return errors.Join(err, removeErr)
	}
	fmt.Println("\nThe network is stopped and its files are deleted.")
	if err == nil && !keep && !coalition {
		fmt.Println("To try the commands yourself: make demo KEEP=1")
	}
	return err
}

func showPatience(ctx context.Context, network *regtest.Network, keep bool) error {
	story, err := tell(ctx, network)
	if err != nil || !keep {
		return err
	}
	return story.stayUp(ctx)
}

func heading(format string, args ...any) { fmt.Printf("\n== "+format+"\n\n", args...) }
