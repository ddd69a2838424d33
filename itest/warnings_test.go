package itest

import (
	"strings"
	"testing"

	"github.com/lightningnetwork/lnd/lnrpc"
	"github.com/stretchr/testify/require"
)

// requireWarned checks a command's dry run, and then the command.
func (f *fixture) requireWarned(warning string, args ...string) (id string) {
	f.t.Helper()
	require.Contains(f.t, f.run(append(args, "--dry-run")...), warning)
	payment := patience[printedPayment](f, args...)
	require.Contains(f.t, strings.Join(payment.Notices, "\n"), warning)
	return payment.ID
}

func (f *fixture) awaitRisk(id, why string) {
	f.t.Helper()
	f.eventually("the risk to be "+why, func() error {
		payment := f.await(id, waiting)
		return unless(payment.AtRisk == (why != "") && strings.Contains(payment.Risk, why), payment)
	})
}

func TestWarningsWhenQueued(t *testing.T) {
	f := startPayouts(t, setup{flags: []string{"--budget.amount=10M"}})
	ordinary := f.invoiceFrom(f.Dave, &lnrpc.Invoice{ValueMsat: int64(amount), Expiry: 86400})
	require.Empty(t, patience[printedPayment](f.fixture, "pay", ordinary.Text, "--dry-run").Notices)
	require.Regexp(t, `Destination +dave .*\nNode key +`+string(f.Dave.ID), f.run("pay", ordinary.Text, "--dry-run"))
	require.Regexp(t, `On-chain fee +about \d+ sat`, f.run("pay", bip21(f.newAddress(), amount), "--fallback", "onchain", "--dry-run"))

	f.requireWarned("above the cap of 10 sat", "pay", f.invoice().Text, "--max-fee", "10")
	f.requireWarned("the cap of 100,000 sat is 20% of the amount", "pay", f.invoice().Text, "--max-fee", "100k")
	f.requireWarned("the channels can send", "pay", string(f.Dave.ID), "--amount", "4M")
	f.run("cancel", "--all", "--yes")

	file := f.writeFile("payee,amount,label", string(f.Dave.ID)+",2M,a", string(f.Dave.ID)+",2M,b")
	require.Equal(t, 1, strings.Count(f.run("import", file, "--dry-run"), "the channels can send"), "only the second is too much")
}

func TestWarningOfTheBudget(t *testing.T) {
	f := start(t, setup{flags: []string{"--budget.amount=600k"}})
	// One of the three is too many even across a midnight.
	f.queue(f.invoice(), "--within", "20s")
	f.queue(f.invoice(), "--within", "20s")
	f.awaitRisk(f.requireWarned("the daily budget of 600,000 sat", "pay", f.invoice().Text, "--within", "30s"), "budget")
}

func TestWarningsOfTheMacaroon(t *testing.T) {
	f := startPayouts(t, setup{})
	f.must(f.daemon.Bake(f.ctx, "AddInvoice", "SendCoins"))
	f.restart()
	id := f.requireWarned("does not allow AddInvoice", "rebalance", "--from", "carol", "--to", "bob", "--amount", "100k", "--within", "30s")
	f.awaitRisk(id, "AddInvoice")
	f.requireWarned("does not allow SendCoins", "pay", bip21(f.newAddress(), amount), "--fallback", "onchain")

	f.must(f.daemon.Bake(f.ctx, "SendPaymentV2", "SendToRouteV2", "DeletePayment", "AddInvoice", "SendCoins"))
	f.daemon.Kill()
	f.must(f.daemon.Launch(f.ctx))
	f.eventually("the macaroon to be named", func() error { return unless(strings.Contains(f.status().Reason, "SendPaymentV2"), f.status()) })
	require.Contains(t, f.refusal("status"), "not ready: lnd's macaroon does not allow SendPaymentV2")
	f.requireWarned("does not allow SendPaymentV2", "pay", f.invoice().Text)
	report, err := f.daemon.CLI(f.ctx, "doctor")
	require.Error(t, err)
	require.Equal(t, 1, strings.Count(report, "bakemacaroon"), report)
	require.NotContains(t, report, "copy")
}
