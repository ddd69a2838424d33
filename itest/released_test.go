package itest

import (
	"os"
	"regexp"
	"slices"
	"testing"

	"github.com/lightningnetwork/lnd/lnrpc"
	"github.com/lightningnetwork/lnd/lnrpc/routerrpc"
	"github.com/stretchr/testify/require"
	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/lnpatience/patience/itest/internal/programs"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/patiencerpc"
)

// eachRelease runs a test for each release but the first few, which lack what it needs.
func eachRelease(t *testing.T, lacking int, test func(*testing.T, programs.Release)) {
	if testing.Short() {
		t.Skip("-short skips the tests that build the releases")
	}
	current, err := build()
	require.NoError(t, err)
	releases, err := current.Releases(t.Context(), os.Stderr)
	require.NoError(t, err)
	for _, release := range releases[lacking:] {
		t.Run(release.Name, func(t *testing.T) { test(t, release) })
	}
}

// runReleased starts the daemon afresh as a release, whose command line drives it
// from then on. The function that it returns restarts it as today's.
func (f *fixture) runReleased(release programs.Release) (upgrade func()) {
	current := f.daemon.Patienced
	f.daemon.Kill()
	f.must(f.daemon.Forget())
	f.daemon.Patienced, f.daemon.Patience = release.Patienced, release.Patience
	f.must(f.daemon.Start(f.ctx))
	return func() {
		f.daemon.Kill()
		f.daemon.Patienced = current
		f.must(f.daemon.Start(f.ctx))
	}
}

// requireKept checks that an upgrade leaves every payment as it was, and returns them.
func (f *fixture) requireKept(upgrade func()) (before []*patiencerpc.Payment) {
	for _, p := range f.list() {
		before = append(before, f.get(p.ID))
	}
	upgrade()
	require.Len(f.t, f.list(), len(before))
	for _, old := range before {
		opened := f.get(old.Id)
		require.GreaterOrEqual(f.t, len(opened.History), len(old.History))
		opened.History = opened.History[:len(old.History)]
		if old.FinishedUnix == 0 || old.Txid != "" {
			old.Reason, old.ReasonCode = "", ""
		}
		// The options and the price on chain are not stored, and a kill loses the latest prices.
		old.Options, old.OnchainFeeMsat, old.Prices = nil, nil, nil
		require.True(f.t, holds(opened.ProtoReflect(), old.ProtoReflect()), "it was %v, and is %v", old, opened)
	}
	return before
}

// holds reports whether every field that was set is still so, at any depth.
func holds(is, was protoreflect.Message) bool {
	for field, old := range was.Range {
		same := is.Has(field)
		switch now := is.Get(field); {
		case field.IsList() && field.Message() != nil:
			same = now.List().Len() == old.List().Len()
			for i := 0; same && i < old.List().Len(); i++ {
				same = holds(now.List().Get(i).Message(), old.List().Get(i).Message())
			}
		case field.Message() != nil && !field.IsMap():
			same = same && holds(now.Message(), old.Message())
		default:
			same = same && now.Equal(old)
		}
		if !same {
			return false
		}
	}
	return true
}

func TestWhatAReleaseStoredOpensWhole(t *testing.T) { eachRelease(t, 0, everyKindAndStateOpens) }

func everyKindAndStateOpens(t *testing.T, release programs.Release) {
	f := startPayouts(t, setup{alone: true})
	// The first release's macaroon lacks these.
	f.must(f.daemon.Bake(f.ctx, "SendToRouteV2", "DeletePayment"))
	upgrade := f.runReleased(release)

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

	states, kinds := map[patiencerpc.State]bool{}, map[patiencerpc.Kind]bool{}
	for _, old := range f.requireKept(upgrade) {
		states[old.State], kinds[old.Kind] = true, true
	}
	require.True(t, f.status().Paused)
	require.Len(t, states, len(patiencerpc.State_name)-1)
	require.Len(t, kinds, len(patiencerpc.Kind_name)-1)

	require.Equal(t, waits, f.payTo(f.shop.address(), amount, "--idempotency-key", "rent"))
	hold.Release()
	f.awaitPaid(inFlight, held)
	f.run("resume")
	f.refill()
	require.EqualValues(t, cheapFee, f.awaitPaidTo(f.Dave, amount, waits).FeeMsat)
}

func TestWhatAReleaseLearnedAndLeftUndoneCarriesOn(t *testing.T) {
	t.Parallel()
	eachRelease(t, 1, func(t *testing.T, release programs.Release) {
		in := openInbox(t)
		in.down.Store(true)
		f := startPayouts(t, setup{cheap: refill, flags: in.flags()})
		upgrade := f.runReleased(release)

		// Only the cheap channel fits the cap, and it holds half.
		halved := f.payTo(string(f.Dave.ID), 2*amount, "--instalments", msat(amount), "--max-fee", "500ppm")
		f.awaitSent(halved, amount, waiting)
		blocked := f.payTo(string(f.frank.ID), 20_000*ln.Sat, "--max-fee", "500ppm")
		knowsBobIsDry := func() error {
			return unless(option(f.get(blocked), f.payer.Cheap).GetClosedHop() != nil, f.get(blocked))
		}
		f.eventually("the release to find bob's channel to frank empty", knowsBobIsDry)
		f.run("import", f.writeFile("payee,amount,deadline", string(f.Carol.ID)+",1000,1h"), "--yes", "--batch", "tips")
		unheard := f.awaitPost(in, true, "payment.paid")
		f.run("pause")
		attempts, prices := f.run("attempts", halved), f.get(halved).Prices
		require.NotEmpty(t, prices)
		require.Contains(t, attempts, "settled")
		// What is known of the route can then come only from the database.
		_, err := f.payer.Router.ResetMissionControl(f.ctx, &routerrpc.ResetMissionControlRequest{})
		f.must(err)

		f.requireKept(func() {
			f.must(f.daemon.Stop())
			upgrade()
		})
		require.EqualExportedValues(t, prices, f.get(halved).Prices[:len(prices)])
		require.Equal(t, attempts, f.run("attempts", halved))
		require.Len(t, patience[imported](f.fixture, "list", "--batch", "tips").Payments, 1)
		f.must(knowsBobIsDry())
		in.down.Store(false)
		require.Equal(t, unheard.header.Get("webhook-id"), f.awaitPost(in, false, string(unheard.body)).header.Get("webhook-id"))

		f.run("resume")
		f.refill()
		require.Len(t, f.awaitSent(halved, 2*amount, paid).Instalments, 2)
	})
}

// releaseKilledBetweenParts is part of TestSplit.
func (w town) releaseKilledBetweenParts(release programs.Release) {
	upgrade := w.runReleased(release)
	invoice := w.inHalves()
	id := w.killWithOnePartOut(invoice)
	upgrade()
	w.awaitSetCompleted(id, invoice)
}

func TestEveryReleasedFlagRemains(t *testing.T) {
	t.Parallel()
	eachRelease(t, 0, func(t *testing.T, released programs.Release) {
		current, err := build()
		require.NoError(t, err)
		require.NoError(t, current.DependOnSources())
		flags := func(command string) []string {
			return regexp.MustCompile(`(?m)^ +(?:-\w, )?(--[a-z.-]+)`).FindAllString(shell(t, current.Root, command+" --help"), -1)
		}
		require.Subset(t, flags(current.Patienced), flags(released.Patienced))
		commands := regexp.MustCompile(`(?m)^  ([a-z-]+)  `).FindAllStringSubmatch(shell(t, current.Root, released.Patience+" --help"), -1)
		require.True(t, slices.ContainsFunc(commands, func(match []string) bool { return match[1] == "send-now" }))
		for _, match := range commands {
			require.Subset(t, flags(current.Patience+" "+match[1]), flags(released.Patience+" "+match[1]), match[1])
		}
	})
}
