package coalition

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/lnpatience/patience/itest/internal/regtest"
	"github.com/lnpatience/patience/ln"
)

func TestPapersExample(t *testing.T) {
	f := start(t)
	f.offer(nil)
	books := f.audit(f.asPlanned())

	// lnd's records: each leg starts after the one before has resolved.
	var resolved int64
	for _, leg := range []struct {
		*payment
		fee ln.Msat
	}{{f.x2, 120 * cent}, {f.x1, 240 * cent}, {f.x0, 32 * cent}, {f.x3, 0}} {
		record := f.record(leg.payment)
		require.Equal(t, leg.fee, ln.Msat(record.FeeMsat), leg.Name)
		require.Len(t, record.Htlcs, 1, leg.Name)
		require.Greater(t, record.Htlcs[0].AttemptTimeNs, resolved, "%s is out of order", leg.Name)
		resolved = record.Htlcs[0].ResolveTimeNs
	}

	// lnd's records again. X3 is free and saves nothing, so A's rebate is for X2.
	cost := func(p *payment) ln.Msat { return ln.Msat(f.record(p).FeeMsat) + books.rebates[p.From] }
	require.Equal(t, []ln.Msat{496 * cent, -304 * cent, 200 * cent}, []ln.Msat{cost(f.x0), cost(f.x1), cost(f.x2)})
	// D's rebate of 4.64 coins passes B, at 20%. A has a channel to E.
	require.Equal(t, map[*regtest.Node]ln.Msat{f.D: 464 * cent / 5, f.A: 0}, books.rebateFees)

	for _, p := range f.payments {
		var final []ln.Msat
		for _, leg := range f.awaitRound(p, settled).Legs {
			final = append(final, ln.Msat(leg.FinalCostMsat))
		}
		require.Equal(t, []ln.Msat{200 * cent, -304 * cent, 496 * cent, 0}, final, "the final costs at %s", p.From.Name)
	}
	for member, saved := range map[*regtest.Node]ln.Msat{f.D: 504 * cent, f.E: 464 * cent, f.A: 40 * cent} {
		require.Equal(t, saved, ln.Msat(f.status(member).SavedMsat), "the saving of %s", member.Name)
	}
}
