package itest

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

func TestPayoutBudgetsHoldAcrossARestart(t *testing.T) {
	t.Parallel()
	// Each budget has room for one payment by the dear route, and then for two.
	for flag, limits := range map[string][2]string{"--budget.amount=": {"900000", "1100000"}, "--budget.fees=": {"2900", "4000"}} {
		t.Run(flag, func(t *testing.T) {
			f := startPayouts(t, setup{flags: []string{flag + limits[0]}})
			if time.Since(time.Now().Truncate(24*time.Hour)) > 24*time.Hour-time.Minute {
				t.Skip("the budget's day is about to end")
			}
			send := func() string { return f.payTo(string(f.Dave.ID), amount, "--target-fee", "1500", "--max-fee", "1500") }
			f.awaitOnlyPayment(f.Dave, amount, dearFee, send())
			second := send()
			f.await(second, waiting, "budget")

			f.restart()
			f.run("send-now", second)
			f.await(second, waiting, "budget")
			used := f.status().Budget
			require.EqualValues(t, amount, used.AmountMsat)
			require.EqualValues(t, dearFee, used.FeesMsat)
			f.must(f.daemon.Stop())
			require.Len(t, f.sent(), 1)

			f.daemon.Flags[len(f.daemon.Flags)-1] = flag + limits[1]
			f.restart()
			f.awaitPaidTo(f.Dave, amount, second)
			require.Len(t, f.sent(), 2)
		})
	}
}

func TestPayoutPauseHoldsAcrossARestart(t *testing.T) {
	f := startPayouts(t, setup{cheap: refill})
	f.run("pause")
	id := f.payTo(f.shop.address(), amount)
	f.await(id, waiting, "paused")
	f.restart()
	require.True(t, f.status().Paused)

	address := f.newAddress()
	f.await(f.payTo(address, amount, append([]string{"--within", "2s"}, onchain...)...), expired)
	require.Empty(t, f.transactions(f.payer.Node, address))
	f.await(id, waiting, "paused")
	require.Empty(t, f.sent())

	f.run("resume")
	f.awaitOnlyPayment(f.Dave, amount, cheapFee, id)
}
