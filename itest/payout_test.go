package itest

import (
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/lnpatience/patience/patiencerpc"
)

// lastingPayees are the ways to name dave that never expire.
var lastingPayees = []struct {
	name string
	kind patiencerpc.Kind
	text func(*payouts) string
	// invoices is how many the shop issues for one payment.
	invoices int
}{
	{"address", patiencerpc.Kind_KIND_LNURL, func(f *payouts) string { return f.shop.address() }, 1},
	{"LNURL", patiencerpc.Kind_KIND_LNURL, func(f *payouts) string { return strings.ToUpper(f.shop.lnurl()) }, 1},
	{"keysend", patiencerpc.Kind_KIND_KEYSEND, func(f *payouts) string { return string(f.Dave.ID) }, 0},
}

// awaitPriced waits until a payment has chosen to wait for the cheap channel.
func (f *payouts) awaitPriced(id string) *patiencerpc.Payment {
	f.t.Helper()
	return f.await(id, waiting, "little_history", "cheaper_route")
}

func TestPayoutWaitsForTheCheapRoute(t *testing.T) {
	t.Parallel()
	for _, payee := range lastingPayees {
		t.Run(payee.name, func(t *testing.T) {
			f := startPayouts(t, setup{})
			require.Contains(t, f.refusal("pay", payee.text(f)), "--amount")
			id := f.payTo(payee.text(f), amount, "--within", "3d")
			queued := f.awaitPriced(id)
			require.Equal(t, payee.kind, queued.Kind)
			require.EqualValues(t, 3*24*3600, queued.DeadlineUnix-queued.CreatedUnix, "no invoice's expiry cuts the deadline")
			require.Empty(t, f.sent())

			f.refill()
			f.awaitOnlyPayment(f.Dave, amount, cheapFee, id)
			require.Len(t, f.shop.invoices(), payee.invoices)
			require.EqualValues(t, dearFee, f.get(id).GetQuoteMsat())
		})
	}
}

func TestPayoutKilledWhileSending(t *testing.T) {
	t.Parallel()
	for _, payee := range lastingPayees {
		for _, at := range moments {
			t.Run(payee.name+" "+string(at), func(t *testing.T) {
				f := startPayouts(t, setup{})
				id := f.payTo(payee.text(f), amount)
				f.awaitOnOffer(id, dearFee)
				f.killAt(at, "send-now", id)
				if at == beforeLnd {
					require.Empty(t, f.sent())
				}
				f.restart()
				f.awaitOnlyPayment(f.Dave, amount, dearFee, id)
				require.Len(t, f.shop.invoices(), payee.invoices)
			})
		}
	}
}

func TestPayoutToAFaultyServer(t *testing.T) {
	t.Parallel()
	for fault, why := range map[fault]string{down: "closed the connection", slow: "did not answer within 2s", wrongAmount: "wrong amount"} {
		t.Run(string(fault), func(t *testing.T) {
			f := startPayouts(t, setup{cheap: refill, flags: []string{"--lnurl.timeout=2s"}})
			f.shop.become(fault)
			id := f.payTo(f.shop.address(), amount)
			f.await(id, waiting, "invoice_unavailable")
			shown := strings.Join(strings.Fields(f.run("show", id)), " ")
			require.Contains(t, shown, why)
			require.NotContains(t, shown+f.daemon.LogTail(), "secret")
			require.Empty(t, f.sent())

			f.shop.become(healthy)
			f.awaitOnlyPayment(f.Dave, amount, cheapFee, id)
			require.Contains(t, history(f.get(id)), why)
		})
	}
}

func TestPayoutToAServerThatStaysDownExpires(t *testing.T) {
	f := startPayouts(t, setup{cheap: refill})
	f.shop.become(down)
	id := f.payTo(f.shop.address(), amount, "--within", "3s")
	require.Contains(t, history(f.await(id, expired)), "closed the connection")
	require.Empty(t, f.sent())
}

func TestPayoutToOurOwnAddressEnds(t *testing.T) {
	f := startPayouts(t, setup{cheap: refill})
	f.shop.become(ours)
	require.Contains(t, f.await(f.payTo(f.shop.address(), amount), failed, "rejected").Reason, "the payee is this node itself")
	require.Len(t, f.shop.invoices(), 1)
	require.Empty(t, f.sent())
}

func TestPayoutRefusesAPrivateServerByDefault(t *testing.T) {
	f := startPayouts(t, setup{cheap: refill})
	f.daemon.Flags = slices.DeleteFunc(f.daemon.Flags, func(flag string) bool { return flag == "--lnurl.allowprivate" })
	f.restart()
	f.awaitReason(f.payTo(f.shop.address(), amount), "private address")
	require.Empty(t, f.shop.invoices())
}

func TestPayoutFetchesAgainOnlyAfterARejection(t *testing.T) {
	f := startPayouts(t, setup{})
	f.shop.become(stale)
	id := f.payTo(f.shop.address(), amount)
	f.awaitPriced(id)
	f.shop.become(healthy)
	f.restart()
	f.awaitPriced(id)
	require.Len(t, f.shop.invoices(), 1)

	first := f.shop.invoices()[0]
	f.refill()
	record := f.awaitPaidTo(f.Dave, amount, id)
	require.Len(t, f.shop.invoices(), 2)
	require.Equal(t, f.shop.invoices()[1].Hash.String(), record.PaymentHash)
	require.Empty(t, settledParts(f.record(first)))
}
