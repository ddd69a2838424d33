package network

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/lnpatience/patience/internal/forecast/calibration"
	"github.com/lnpatience/patience/ln"
)

const (
	// instalments is how many the Instalments policy allows.
	instalments = 20
	// capShare makes the cap the daemon's default, 0.5 %.
	capShare = 200
	// spacing is the time between the payments of a node that keeps what it learns.
	spacing = time.Hour
	// maxDraws bounds the search for a payment that has a route.
	maxDraws = 1000
)

func (t *topology) window() time.Duration {
	if t.payee == Rebalance {
		return 7 * day
	}
	return day
}

// epoch is where a synctest bubble's clock starts.
var epoch = time.Date(2000, 1, 1, 0, 0, 0, 0, time.UTC)

// Policy is a way to pay.
type Policy string

// The policies.
const (
	Lnd       Policy = "lnd"
	LndCheap  Policy = "lnd-cheap"
	LndRising Policy = "lnd-rising"
	Patience  Policy = "patience"
	Open      Policy = "open"
	Hindsight Policy = "hindsight"
	// LndTuned has the best settings that were found, and raises time_pref between its tries. LndDoubling
	// also doubles a low fee limit after each failure, and LndPatient raises one slowly over the window.
	LndTuned    Policy = "lnd-tuned"
	LndDoubling Policy = "lnd-doubling"
	LndPatient  Policy = "lnd-patient"
	// Seer and HourlySeer see every balance for nothing, every 10 minutes or every hour, but never the future.
	Seer       Policy = "seer"
	HourlySeer Policy = "seer-hourly"
	// Hurried is the queue with send-now: all of its search, and none of its waiting.
	Hurried Policy = "patience-now"
	// Instalments is the queue with --instalments, for a keysend or a rebalance.
	Instalments Policy = "patience-instalments"
	// Unrouted is the queue under a macaroon that lacks SendToRouteV2.
	Unrouted Policy = "patience-unrouted"
	// Trial is what `patience trial` says that the queue would pay, and TrialOfLnd what it says of lnd.
	Trial      Policy = "patience-trial"
	TrialOfLnd Policy = "patience-trial-lnd"
)

func (p Policy) ours() bool {
	return slices.Contains([]Policy{Patience, Hurried, Unrouted, Instalments, Trial, TrialOfLnd}, p)
}

type payment struct {
	from, to ln.NodeID
	amount   ln.Msat
	start    time.Time
	// into is the channel that a rebalance fills.
	into ln.ChannelID
}

func (p payment) cap() ln.Msat { return p.amount / capShare }

type result struct {
	Paid  bool
	Fee   ln.Msat
	Delay time.Duration
	HTLCs int
	// Forecasts are the chances that the daemon gave to other nodes' channels.
	Forecasts []calibration.Bin
}

// trial is one node that starts with no knowledge, and its payments.
type trial struct {
	world
	payments []payment
}

// newTrial draws a world of its own, a payer, and payees that are not its peers.
// Each payment has a route under its cap on arrival. No two that can be unfinished
// together share a payee.
func newTrial(w world, random *rand.Rand, amount ln.Msat, payments int) (trial, error) {
	var t trial
	var from ln.NodeID
	for misses := 0; len(t.payments) < payments; misses++ {
		if misses == maxDraws {
			return t, fmt.Errorf("none of %d payments of %s has a route under its cap; choose a smaller amount", maxDraws, amount)
		}
		if len(t.payments) == 0 {
			w.seed, from = random.Uint64(), w.payers[random.IntN(len(w.payers))]
		}
		p := payment{from: from, to: w.payees[random.IntN(len(w.payees))], amount: amount, start: epoch.Add(time.Duration(len(t.payments)) * spacing)}
		if w.payee == Rebalance {
			if w.chooseChannel(&p, random) {
				return trial{w, []payment{p}}, nil
			}
			continue
		}
		overlaps := slices.ContainsFunc(t.payments, func(o payment) bool { return o.to == p.to && p.start.Sub(o.start) <= w.window() })
		if overlaps || w.near(p.from, p.to) {
			continue
		}
		if open, _ := newOracle(w).best(p, 0); open.Paid {
			t.world, t.payments, misses = w, append(t.payments, p), 0
		}
	}
	return t, nil
}

// chooseChannel draws one of the payer's for a rebalance to fill. It reports whether
// that has the room, and the others hold twice the amount. There may be no route.
func (w world) chooseChannel(p *payment, random *rand.Rand) bool {
	into := w.of[p.from][random.IntN(len(w.of[p.from]))]
	var others ln.Msat
	for _, c := range w.of[p.from] {
		if c.peerOf(p.from) != into.peerOf(p.from) {
			others += w.balance(c, p.from, p.start)
		}
	}
	p.to, p.into = p.from, into.ID
	return others >= 2*p.amount && w.balance(into, into.peerOf(p.from), p.start) >= p.amount+into.capacity/100
}

// run must be called in a synctest bubble. dir is an empty directory.
func (t trial) run(policy Policy, dir string) ([]result, error) {
	node := newLnd(t.world, t.payments[0].from)
	var pay func(payment) (result, error)
	forecasts := func() []calibration.Bin { return nil }
	switch tuned, isLnd, err := tuningOf(policy, t.payee); {
	case err != nil:
		return nil, err
	case isLnd:
		node.tuning, pay = tuned, node.retry
	case policy == Seer:
		return newOracle(t.world).watch(t.payments, retryPause), nil
	case policy == HourlySeer:
		return newOracle(t.world).watch(t.payments, time.Hour), nil
	case policy == Open:
		return newOracle(t.world).watch(t.payments, 0), nil
	case policy == Hindsight:
		// It is a bound, so each payment has the world to itself.
		pay = func(p payment) (result, error) {
			best, _ := newOracle(t.world).best(p, t.window()-retryPause)
			return best, nil
		}
	case policy.ours():
		d, err := startDaemon(node, policy, dir)
		if err != nil {
			return nil, err
		}
		defer d.stop()
		pay, forecasts = d.pay, func() []calibration.Bin { return d.queue.RemoteRecord().Bins }
		if policy == Trial || policy == TrialOfLnd {
			pay = d.try
		}
	default:
		return nil, fmt.Errorf("there is no policy %q", policy)
	}
	results := make([]result, len(t.payments))
	var group errgroup.Group
	for i, p := range t.payments {
		time.Sleep(time.Until(p.start))
		group.Go(func() (err error) {
			results[i], err = pay(p)
			return err
		})
	}
	err := group.Wait()
	// A probe need not end at its payee, so the node's HTLCs are counted together.
	node.mu.Lock()
	defer node.mu.Unlock()
	results[0].HTLCs, results[0].Forecasts = results[0].HTLCs+node.htlcs, forecasts()
	return results, err
}
