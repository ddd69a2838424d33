package itest

import (
	"context"
	"encoding/hex"
	"testing"

	"github.com/lightningnetwork/lnd/lnrpc"
	"github.com/stretchr/testify/require"

	"github.com/lnpatience/patience/itest/internal/regtest"
	"github.com/lnpatience/patience/ln"
)

// ringFee is what bob, dave and carol charge for the usual amount, each on the
// fees of those after him.
const ringFee ln.Msat = 50_000 + 50_005 + 1_500_300

// rebalance queues a move of the usual amount from the dear channel to the cheap one.
func (f *payouts) rebalance(flags ...string) string {
	f.t.Helper()
	args := []string{"rebalance", "--from", f.payer.Dear.ID.String(), "--to", f.payer.Cheap.ID.String(), "--amount", msat(amount)}
	return patience[printedPayment](f.fixture, append(args, flags...)...).ID
}

func (f *payouts) awaitRebalanced(id string) {
	f.t.Helper()
	record := f.awaitOnlyPayment(f.payer.Node, amount, ringFee, id)
	require.Equal(f.t, []ln.ChannelID{f.payer.Dear.ID, f.DearExit.ID, f.CheapExit.ID, f.payer.Cheap.ID}, path(record))
	require.Equal(f.t, []string{f.payer.Cheap.ID.String()}, f.get(id).Rebalance.FilledChannelIds)
	hash, err := hex.DecodeString(record.PaymentHash)
	f.must(err)
	invoice, err := f.payer.Lightning.LookupInvoice(f.ctx, &lnrpc.PaymentHash{RHash: hash})
	f.must(err)
	require.EqualValues(f.t, 5*60, invoice.Expiry, "had it ended unpaid, lnd would have closed its invoice by then")
	f.must(f.payer.Cheap.AwaitIdle(f.ctx))
	channel, err := f.payer.Cheap.State(f.ctx, f.payer.Node)
	f.must(err)
	require.Equal(f.t, regtest.DryBalance+amount, ln.Msat(channel.LocalBalance)*ln.Sat)
}

func TestPayoutRebalance(t *testing.T) {
	// Dave closes the ring, which no other test may see.
	w := sharedWorld(t)
	require.NoError(t, w.CheapExit.Move(t.Context(), w.Bob, 7_000_000*ln.Sat))
	require.NoError(t, w.CheapExit.SetPolicy(t.Context(), w.Dave, regtest.CheapPolicy))
	t.Cleanup(func() { require.NoError(t, w.CheapExit.SetPolicy(context.Background(), w.Dave, regtest.LeafPolicy)) })

	t.Run("at the last call", func(t *testing.T) {
		f := startPayouts(t, setup{alone: true})
		id := f.rebalance(soon...)
		f.awaitRebalanced(id)
		f.requireWaited(id)
	})
	t.Run("not needed", func(t *testing.T) {
		f := startPayouts(t, setup{alone: true})
		id := f.rebalance("--within", "1h")
		f.await(id, waiting)
		f.restart()
		f.refill()
		f.await(id, cancelled, "not_needed")
		require.Empty(t, f.sent())
	})
	t.Run("from any channel, down to its floor", func(t *testing.T) {
		f := startPayouts(t, setup{alone: true})
		// The floor leaves the dear channel enough for one instalment.
		floor := f.sendable()[f.payer.Dear.ID.String()] - amount*3/4
		id := patience[printedPayment](f.fixture, "rebalance", "--from", "any", "--to", f.payer.Cheap.ID.String(), "--amount", msat(2*amount),
			"--instalments", msat(amount/2), "--floor", msat(floor), "--target-fee", "0.4%").ID
		f.awaitSent(id, amount/2, waiting)
		f.await(id, waiting, "no_liquidity")
		require.GreaterOrEqual(t, f.sendable()[f.payer.Dear.ID.String()], floor)

		f.must(f.payer.Refill(f.ctx, amount*3/2))
		payment := f.awaitSent(id, amount/2, paid)
		f.requireInstalments(f.payer.Node, payment)
		require.Equal(t, []string{f.payer.Cheap.ID.String()}, payment.Rebalance.FilledChannelIds)
		require.Regexp(t, `250,000 sat of 1,000,000 sat went.* into the channel with bob; ordinary traffic has moved the rest`, payment.Reason)
	})
	for _, at := range moments {
		t.Run("killed "+string(at), func(t *testing.T) {
			f := startPayouts(t, setup{alone: true})
			id := f.rebalance("--within", "1h")
			f.awaitOnOffer(id, ringFee)
			f.killAt(at, "send-now", id)
			f.restart()
			f.awaitRebalanced(id)
		})
	}
}
