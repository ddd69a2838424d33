// Package campaign makes payments through a daemon on real lnd while it breaks
// things, and then audits the daemon's account against the nodes' own records.
//
// A campaign is a series of rounds. In each, a pilot payment is held in flight at
// a hub, more payments are submitted, and one fault lands among them. The seed
// fixes the payments, the faults and the delays; the rest is a real race.
package campaign

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"regexp"
	"slices"
	"sync/atomic"
	"time"

	"github.com/lightningnetwork/lnd/lnrpc"
	"github.com/lightningnetwork/lnd/lnrpc/routerrpc"
	"golang.org/x/sync/errgroup"

	"github.com/lnpatience/patience/itest/internal/regtest"
	"github.com/lnpatience/patience/ln"
)

// Config says what to run.
type Config struct {
	Seed uint64
	// Full has a hundred faults and more, instead of one of each quick kind.
	Full bool
	// Only picks the faults by name.
	Only *regexp.Regexp
	// Patienced is the program built from ./skewed.
	Patienced string
	// ServeAddress starts a Lightning address for a node, and names the file of its certificate.
	ServeAddress func(*regtest.Node) (address, caFile string)
	Logf         func(format string, args ...any)
}

type campaign struct {
	*stage
	// rng and the fields after it belong to Run's goroutine.
	rng    *rand.Rand
	kinds  []kind
	orders []*order
	// holds are the round's. A scene is copied, so a hold kept there could be lost.
	holds  []*regtest.Hold
	report Report

	submitters errgroup.Group
	// resubmissions counts the calls that were repeated after an error, and
	// diskRefusals those of them that the daemon could not store.
	resubmissions, diskRefusals atomic.Int64
}

// Run runs a campaign on an empty network. An error means that it could not be
// started; whatever goes wrong after that is a finding in the report.
func Run(ctx context.Context, network *regtest.Network, cfg Config) (*Report, error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	s, err := newStage(ctx, network, cfg)
	if err != nil {
		return nil, err
	}
	c := &campaign{stage: s, rng: rand.New(rand.NewPCG(cfg.Seed, 0)), report: Report{faults: map[string]int{}}}

	var plan []fault
	for _, f := range faults {
		if !cfg.Only.MatchString(f.name) {
			continue
		}
		if cfg.Full {
			plan = append(plan, slices.Repeat([]fault{f}, f.times)...)
		} else if !f.slow {
			plan = append(plan, f)
		}
	}
	if err := c.setRule(ctx, len(plan)); err != nil {
		return nil, err
	}
	for i, j := range c.rng.Perm(len(plan)) {
		start := time.Now()
		if err := c.round(ctx, plan[j]); err != nil {
			c.report.find(fmt.Sprintf("round %d, %s", i+1, plan[j].name), err)
			c.report.find("mending that round", c.mend(ctx))
			break
		}
		cfg.Logf("round %d of %d, %s: %s", i+1, len(plan), plan[j].name, time.Since(start).Round(time.Millisecond))
	}
	// The books are compared however the campaign ends.
	c.report.find("draining", c.drain(ctx))
	c.report.find("auditing", c.audit(ctx))
	c.report.resubmissions = c.resubmissions.Load()
	return &c.report, nil
}

// mend undoes whatever a round that broke off may have left broken.
func (c *campaign) mend(ctx context.Context) (err error) {
	scene{campaign: c}.release()
	c.daemon.Kill()
	c.daemon.LndAddress = c.alice.RPCAddress
	for _, node := range []*regtest.Node{c.alice.Node, c.bob} {
		if _, down := node.Lightning.GetInfo(ctx, &lnrpc.GetInfoRequest{}); down != nil {
			node.Kill()
			err = errors.Join(err, node.Start(ctx))
		}
	}
	return errors.Join(err, c.setClock(0), c.daemon.Start(ctx), c.submitters.Wait())
}

// scene is what a fault has to work with. Its random numbers are its own, so that
// the seed's later rounds do not depend on how this one went.
type scene struct {
	*campaign
	rng *rand.Rand
}

func (s scene) release() {
	for _, hold := range s.holds {
		hold.Release()
	}
	s.holds = nil
}

// during lets the held payments settle while the fault lasts, half of the time.
func (s scene) during() {
	if s.rng.IntN(2) == 0 {
		s.release()
	}
	s.pause(400 * time.Millisecond)
}

func (s scene) pause(most time.Duration) { time.Sleep(time.Duration(s.rng.Int64N(int64(most)))) }

func (c *campaign) round(ctx context.Context, f fault) error {
	const callsInRound = 4
	s := scene{campaign: c, rng: rand.New(rand.NewPCG(c.rng.Uint64(), 0))}
	// Failures that one round provokes must not close lnd's own routes for the next.
	if _, err := c.alice.Router.ResetMissionControl(ctx, &routerrpc.ResetMissionControlRequest{}); err != nil {
		return err
	}
	refill := ln.Msat(c.rng.IntN(3)) * 150_000 * ln.Sat
	if f.needsCheap {
		refill = 1_500_000 * ln.Sat
	}
	if err := errors.Join(c.refill(ctx, refill), c.sell(ctx)); err != nil {
		return err
	}
	if err := s.launchPilot(ctx); err != nil {
		return err
	}
	var calls [][]*order
	for range callsInRound {
		call, err := s.newCall(ctx)
		if err != nil {
			return err
		}
		calls = append(calls, call)
	}
	for _, call := range calls {
		c.submit(ctx, call, time.Duration(c.rng.IntN(300))*time.Millisecond)
	}
	s.pause(300 * time.Millisecond)
	if err := f.inject(s, ctx); err != nil {
		return err
	}
	c.report.faults[f.name]++
	s.release()
	return errors.Join(c.daemon.AwaitReady(ctx, true), c.submitters.Wait(), c.Mine(ctx, 1))
}

// launchPilot returns once a payment is in flight, and held at a hub.
func (s scene) launchPilot(ctx context.Context) error {
	pilot := s.newOrder(invoiceKind)
	pilot.pilot, pilot.lowCap, pilot.cancelAfter = true, false, 0
	pilot.request.MaxFee, pilot.request.TargetFee, pilot.request.WithinSeconds = feeLimit(ampleCap), feeLimit(ampleCap), 7*24*3600
	invoice, err := s.invoiceFor(ctx, pilot)
	if err != nil {
		return err
	}
	holds := s.hold(invoice)
	s.submit(ctx, []*order{pilot}, 0)

	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	arrived := make(chan error, len(holds))
	for _, hold := range holds {
		go func() { arrived <- hold.Await(ctx) }()
	}
	if err := <-arrived; err != nil {
		return fmt.Errorf("the pilot %s did not leave: %w", pilot, err)
	}
	return nil
}

func (s scene) hold(invoice regtest.Invoice) []*regtest.Hold {
	holds := []*regtest.Hold{s.bob.Hold(invoice), s.carol.Hold(invoice)}
	s.holds = append(s.holds, holds...)
	return holds
}
