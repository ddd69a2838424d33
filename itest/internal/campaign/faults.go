package campaign

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"github.com/lnpatience/patience/itest/internal/regtest"
	"github.com/lnpatience/patience/patiencerpc"
)

type fault struct {
	name string
	// times is how often a full campaign has it.
	times int
	// inject breaks something, and mends it.
	inject func(scene, context.Context) error
	// needsCheap fills the cheap channel first, so that the pilot takes it.
	needsCheap bool
	// slow keeps it out of a short campaign.
	slow bool
}

var faults = []fault{
	{name: "kill -9 of the daemon", times: 30, inject: scene.killDaemon},
	{name: "kill -9 between the write and SendToRouteV2", times: 8, inject: scene.killBeforeRoute},
	{name: "kill -9 between two parts", times: 8, inject: scene.killBetweenParts},
	{name: "kill -9 during a probe", times: 8, inject: scene.killDuringProbe},
	{name: "lnd restarted", times: 8, inject: scene.restartLnd},
	{name: "kill -9 of lnd", times: 10, inject: scene.killLnd},
	{name: "wallet locked", times: 6, inject: scene.lockWallet},
	{name: "certificate regenerated", times: 6, inject: scene.regenerateCertificate},
	{name: "channel closed", times: 6, inject: scene.closeChannel, needsCheap: true},
	{name: "channel closed by force", times: 3, inject: scene.forceChannelClosed, needsCheap: true, slow: true},
	{name: "clock set forward", times: 10, inject: func(s scene, ctx context.Context) error { return s.jumpClock(ctx, 1) }},
	{name: "clock set back", times: 10, inject: func(s scene, ctx context.Context) error { return s.jumpClock(ctx, -1) }},
	{name: "disk full", times: 14, inject: func(s scene, ctx context.Context) error { return s.fillDisk(ctx, false) }},
	{name: "disk full, then kill -9", times: 10, inject: func(s scene, ctx context.Context) error { return s.fillDisk(ctx, true) }},
	{name: "label changed", times: 4, inject: scene.changeLabel},
	{name: "transaction dropped", times: 4, inject: scene.dropTransaction},
	{name: "hub holds every HTLC", times: 3, inject: scene.holdAtHub, needsCheap: true},
}

func (s scene) killDaemon(ctx context.Context) error {
	s.daemon.Kill()
	s.during()
	return s.daemon.Start(ctx)
}

func (s scene) restartLnd(ctx context.Context) error {
	if err := s.alice.Stop(); err != nil {
		return err
	}
	s.during()
	return s.alice.Start(ctx)
}

func (s scene) killLnd(ctx context.Context) error {
	s.alice.Kill()
	s.during()
	return s.alice.Start(ctx)
}

func (s scene) lockWallet(ctx context.Context) error {
	if err := s.alice.Stop(); err != nil {
		return err
	}
	if err := s.alice.StartLocked(ctx); err != nil {
		return err
	}
	s.during()
	err := regtest.Await(ctx, "the daemon to say that the wallet is locked", func(ctx context.Context) error {
		status, err := s.daemon.Client.GetStatus(ctx, &patiencerpc.GetStatusRequest{})
		if err == nil && !strings.Contains(status.Reason, "wallet is locked") {
			return fmt.Errorf("it says %q", status.Reason)
		}
		return err
	})
	if err != nil {
		return err
	}
	return s.alice.Unlock(ctx)
}

func (s scene) regenerateCertificate(ctx context.Context) error {
	if err := errors.Join(s.alice.Stop(), s.alice.DiscardCertificate()); err != nil {
		return err
	}
	s.during()
	return s.alice.Start(ctx)
}

// closeChannel closes the channel that payments wait for, from either end, and
// opens another in its place.
func (s scene) closeChannel(ctx context.Context) error {
	closer := []*regtest.Node{s.alice.Node, s.bob}[s.rng.IntN(2)]
	// lnd gives up on an agreed close if a new HTLC crosses it. Waiting for the
	// submitters makes that rare, and force mends it.
	if err := errors.Join(s.submitters.Wait(), s.alice.Cheap.Close(ctx, closer, false)); err != nil {
		return err
	}
	s.during()
	s.release()
	briefly, cancel := context.WithTimeout(ctx, 5*time.Second)
	defer cancel()
	if s.alice.Cheap.AwaitClosed(briefly) != nil {
		return s.forceChannelClosed(ctx)
	}
	return s.replaceChannel(ctx)
}

// forceChannelClosed puts the held HTLCs on chain, and mines until they are resolved.
func (s scene) forceChannelClosed(ctx context.Context) error {
	if err := s.alice.Cheap.Close(ctx, s.alice.Node, true); err != nil {
		return err
	}
	s.release()
	s.during()
	if err := s.mineOutCloses(ctx); err != nil {
		return err
	}
	// lnd drops an interceptor that answers for an HTLC on chain, and holds need one.
	if err := errors.Join(s.bob.Stop(), s.bob.Start(ctx)); err != nil {
		return err
	}
	return s.replaceChannel(ctx)
}

func (s scene) replaceChannel(ctx context.Context) error {
	if err := s.alice.Cheap.AwaitClosed(ctx); err != nil {
		return err
	}
	s.alice.Cheap = s.newCheapChannel()
	return s.Open(ctx, s.alice.Cheap)
}

// jumpClock sets the daemon's clock wrong while the round's payments arrive, and
// then right again, which is a jump the other way.
func (s scene) jumpClock(ctx context.Context, direction int64) error {
	jumps := []time.Duration{8 * time.Second, time.Minute, 58 * time.Minute, 25 * time.Hour}
	if err := s.setClock(time.Duration(direction * int64(jumps[s.rng.IntN(len(jumps))]))); err != nil {
		return err
	}
	if err := s.submitOne(ctx); err != nil {
		return err
	}
	s.during()
	return errors.Join(s.submitters.Wait(), s.setClock(0))
}

// submitOne submits one more payment, which surely meets the fault.
func (s scene) submitOne(ctx context.Context) error {
	o := s.newOrder(keysendKind)
	if err := s.address(ctx, o); err != nil {
		return err
	}
	s.submit(ctx, []*order{o}, 0)
	return nil
}

// fillDisk limits the size of the daemon's files: first to a little past the end
// of the database's log, which tears a write, and then to nothing.
func (s scene) fillDisk(ctx context.Context, kill bool) error {
	log, err := os.Stat(filepath.Join(s.daemon.DataDir, "regtest", "patience.db-wal"))
	if err != nil {
		return err
	}
	if err := s.limitFiles(ctx, strconv.FormatInt(log.Size()+s.rng.Int64N(40_000), 10)); err != nil {
		return err
	}
	s.during()
	if err := s.limitFiles(ctx, "0"); err != nil {
		return err
	}
	refusals := s.diskRefusals.Load()
	if err := s.submitOne(ctx); err != nil {
		return err
	}
	err = regtest.Await(ctx, "the daemon to refuse a payment that it cannot store", func(context.Context) error {
		if s.diskRefusals.Load() == refusals {
			return errors.New("it has refused none")
		}
		return nil
	})
	if err != nil {
		return err
	}
	if s.during(); kill {
		return s.killDaemon(ctx)
	}
	return s.limitFiles(ctx, "unlimited")
}

func (s scene) limitFiles(ctx context.Context, size string) error {
	output, err := exec.CommandContext(ctx, "prlimit", "--pid", strconv.Itoa(s.daemon.PID()), "--fsize="+size+":").CombinedOutput()
	if err != nil {
		return fmt.Errorf("prlimit: %w: %s", err, output)
	}
	return nil
}
