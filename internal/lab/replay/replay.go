// Package replay judges the rule for sending on a node's forwarding history. It
// draws payouts, prices a few routes for each, and lets the recorded forwards
// open and close those routes. The daemon's own scheduler, with forecasts that
// see only the past, is set against four other policies.
//
// A history holds no balances, prices or payouts, so those are assumptions. Each
// payout is replayed alone, and does not change the history.
package replay

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/lnpatience/patience/internal/lab/simulation"
	"github.com/lnpatience/patience/internal/units"
	"github.com/lnpatience/patience/ln"
)

const (
	// resolution is how often balances are read, so no policy gains from an
	// opening that lasts an instant.
	resolution = time.Minute
	retryEvery = 10 * time.Minute
	// reviewEvery stands in for the daemon's poll, which would take too long.
	reviewEvery = 3 * time.Hour
	// lastCall is the daemon's default.
	lastCall = 5 * time.Minute
	// activeFor is how long after a forward a channel is taken to be open.
	activeFor = 30 * day
	day       = 24 * time.Hour
)

// The limits of a Replay.
const (
	maxPayouts = 500_000
	maxRoutes  = 100
	maxSpread  = 5
	maxWithin  = 90 * day
	maxPart    = 20 * 365 * day
)

// Replay holds the assumptions.
type Replay struct {
	Part Part
	// Each of Seeds seeds, counting up from Seed, draws Payouts payouts.
	Seed           uint64
	Seeds, Payouts int
	// Amounts are log-uniform from MinAmount to MaxAmount.
	MinAmount, MaxAmount ln.Msat
	// Within lists the times allowed, in rising order. Every payout is tried with each.
	Within    []time.Duration
	MaxFee    units.Fee
	MinSaving ln.Msat
	// Routes is how many channels lead to a payee. Their prices are log-normal,
	// with the median Price, and Spread as the deviation of the logarithm.
	Routes int
	Price  units.Fee
	Spread float64
	// CheapIsDry gives the lower prices to the channels that are emptier when the
	// payout arrives. Otherwise prices have nothing to do with balances.
	CheapIsDry bool
}

// Check says what is wrong with the parameters.
func (r Replay) Check() error {
	switch {
	case r.Part != Earlier && r.Part != Later:
		return fmt.Errorf("the part is %q; give %s or %s", r.Part, Earlier, Later)
	case len(r.Within) == 0 || slices.ContainsFunc(r.Within, func(d time.Duration) bool { return d < time.Hour || d > maxWithin || d%resolution != 0 }):
		return fmt.Errorf("give each time allowed in whole minutes, from 1h to %s", units.FormatDuration(maxWithin))
	case r.Seeds < 2 || r.Payouts < 1:
		return errors.New("give at least 2 seeds and 1 payout")
	case r.Payouts > maxPayouts/r.Seeds/len(r.Within):
		return fmt.Errorf("seeds × payouts × times allowed is above %d; lower one of them", maxPayouts)
	case r.MinAmount <= 0 || r.MinAmount > r.MaxAmount || r.MaxAmount > ln.MaxAmount:
		return errors.New("the least amount must be above zero, and not above the most")
	case r.Routes < 1 || r.Routes > maxRoutes:
		return fmt.Errorf("routes is %d; give from 1 to %d", r.Routes, maxRoutes)
	case !(r.Spread >= 0 && r.Spread <= maxSpread):
		return fmt.Errorf("the spread is %v; give from 0 to %d", r.Spread, maxSpread)
	}
	return nil
}

// Run replays the history. Its result has an X for each time allowed, and a
// series for each of Policies and each measure, in that order.
func (r Replay) Run(ctx context.Context, history History, progress simulation.Progress) (*simulation.Result, error) {
	if err := r.Check(); err != nil {
		return nil, err
	}
	from, to := r.Part.of(history)
	groups, err := r.payouts(ctx, newChannels(history), from, to)
	if err != nil {
		return nil, err
	}
	ours, err := decideAll(ctx, history, slices.Concat(groups...), progress)
	if err != nil {
		return nil, err
	}
	result := r.newResult(from, to)
	for i, payouts := range groups {
		r.score(result, r.Within[i], payouts, ours)
	}
	return result, nil
}

// payouts gives, for each time allowed, the payouts that some policy could pay.
func (r Replay) payouts(ctx context.Context, channels []*channel, from, to time.Time) ([][]*payout, error) {
	first, longest := roundUp(from, time.Hour), slices.Max(r.Within)
	switch span := to.Sub(first); {
	case span < longest:
		return nil, fmt.Errorf("the %s part of the history lasts %s, and a payout may wait for %s; give a longer history, or a shorter --within",
			r.Part, units.FormatDuration(to.Sub(from)), units.FormatDuration(longest))
	case span > maxPart:
		return nil, fmt.Errorf("the %s part of the history lasts over 20 years; check its timestamps", r.Part)
	}
	hours := int((to.Sub(first)-longest)/time.Hour) + 1
	groups := make([][]*payout, len(r.Within))
	for seed := range r.Seeds {
		rng := rand.New(rand.NewPCG(r.Seed+uint64(seed), 0))
		for range r.Payouts {
			if err := ctx.Err(); err != nil {
				return nil, err
			}
			drawn := r.draw(rng, channels, first, hours)
			drawn.seed = seed
			for i, within := range r.Within {
				if p := drawn.due(within); !p.hindsight().missed {
					groups[i] = append(groups[i], p)
				}
			}
		}
		for _, group := range groups {
			if len(group) == 0 || group[len(group)-1].seed != seed {
				return nil, fmt.Errorf("no payout of seed %d ever has an open route under its cap; lower the amounts, or raise --max-fee or --payouts", r.Seed+uint64(seed))
			}
		}
	}
	return groups, nil
}
