package itest

import (
	"os"
	"regexp"
	"slices"
	"testing"

	"github.com/lightningnetwork/lnd/lnrpc"
	"github.com/stretchr/testify/require"
	"google.golang.org/protobuf/proto"

	"github.com/lnpatience/patience/itest/internal/programs"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/patiencerpc"
)

func bothVersions(t *testing.T) (released, current programs.Paths) {
	t.Helper()
	sharedWorld(t)
	current, err := build()
	require.NoError(t, err)
	released, err = current.Released(t.Context(), os.Stderr)
	require.NoError(t, err)
	return released, current
}

func TestWhatTheReleaseStoredOpensWhole(t *testing.T) {
	released, current := bothVersions(t)
	f := startPayouts(t, setup{alone: true})
	f.daemon.Kill()
	f.must(f.daemon.Forget())
	f.must(f.daemon.Bake(f.ctx, "SendToRouteV2", "DeletePayment"))
	// The release's command line drives both daemons.
	f.daemon.Patienced, f.daemon.Patience = released.Patienced, released.Patience
	f.must(f.daemon.Start(f.ctx))

	const small = 20_000 * ln.Sat
	now := []string{"--target-fee", "100", "--label", "café"}
	rejected, held := f.invoiceFrom(f.Dave, &lnrpc.Invoice{ValueMsat: int64(small)}), f.invoice()
	_, err := f.Carol.Pay(f.ctx, rejected, f.DearExit)
	f.must(err)
	f.await(f.pay(rejected, now...).ID, failed)
	f.await(f.payTo(f.shop.address(), small, now...), paid)
	f.await(f.payTo(string(f.Dave.ID), small, now...), paid)
	transfer := f.payTo(f.newAddress(), amount, onchain...)
	f.run("send-now", transfer)
	f.await(transfer, paid)
	f.await(f.pay(f.invoice(), "--within", "1s", "--max-fee", "1").ID, expired)
	f.run("cancel", f.rebalance("--within", "1h"))
	hold := f.holdAt(f.Carol, held)
	inFlight := f.pay(held, "--target-fee", "2000").ID
	f.must(hold.Await(f.ctx))
	f.run("pause")
	waits := f.payTo(f.shop.address(), amount, "--idempotency-key", "rent")
	f.eventually("its invoice", func() error { return unless(f.get(waits).Invoice != "", f.get(waits)) })

	var before []*patiencerpc.Payment
	for _, p := range f.list() {
		before = append(before, f.get(p.ID))
	}
	f.daemon.Kill()
	f.daemon.Patienced = current.Patienced
	f.must(f.daemon.Start(f.ctx))

	require.True(t, f.status().Paused)
	require.Len(t, f.list(), len(before))
	states, kinds := map[patiencerpc.State]bool{}, map[patiencerpc.Kind]bool{}
	for _, old := range before {
		states[old.State], kinds[old.Kind] = true, true
		opened := f.get(old.Id)
		require.GreaterOrEqual(t, len(opened.History), len(old.History))
		opened.History, old.Options = opened.History[:len(old.History)], nil
		if old.FinishedUnix == 0 || old.Txid != "" {
			old.Reason, old.ReasonCode = "", ""
		}
		// Merging changes nothing if every field that the release set is still so.
		merged := proto.Clone(opened).(*patiencerpc.Payment)
		merged.History = nil
		proto.Merge(merged, old)
		require.True(t, proto.Equal(opened, merged), "it was %v, and is %v", old, opened)
	}
	require.Len(t, states, len(patiencerpc.State_name)-1)
	require.Len(t, kinds, len(patiencerpc.Kind_name)-1)

	require.Equal(t, waits, f.payTo(f.shop.address(), amount, "--idempotency-key", "rent"))
	hold.Release()
	f.awaitPaid(inFlight, held)
	f.run("resume")
	f.refill()
	require.EqualValues(t, cheapFee, f.awaitPaidTo(f.Dave, amount, waits).FeeMsat)
}

func TestEveryReleasedFlagRemains(t *testing.T) {
	released, current := bothVersions(t)
	flags := func(command string) []string {
		return regexp.MustCompile(`(?m)^ +(?:-\w, )?(--[a-z.-]+)`).FindAllString(shell(t, current.Root, command+" --help"), -1)
	}
	require.Subset(t, flags(current.Patienced), flags(released.Patienced))
	commands := regexp.MustCompile(`(?m)^  ([a-z-]+)  `).FindAllStringSubmatch(shell(t, current.Root, released.Patience+" --help"), -1)
	require.True(t, slices.ContainsFunc(commands, func(match []string) bool { return match[1] == "send-now" }))
	for _, match := range commands {
		require.Subset(t, flags(current.Patience+" "+match[1]), flags(released.Patience+" "+match[1]), match[1])
	}
}
