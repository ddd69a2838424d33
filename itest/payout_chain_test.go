package itest

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/lightningnetwork/lnd/lnrpc"
	"github.com/stretchr/testify/require"

	"github.com/lnpatience/patience/itest/internal/regtest"
	"github.com/lnpatience/patience/ln"
)

// onchain opts in. A transaction costs about 300 sat here, which lies between
// cheapFee and dearFee.
var onchain = []string{"--fallback", "onchain"}

func (f *payouts) newAddress() string {
	f.t.Helper()
	answer, err := f.Dave.Lightning.NewAddress(f.ctx, &lnrpc.NewAddressRequest{})
	f.must(err)
	return answer.Address
}

func bip21(address string, amount ln.Msat) string {
	return fmt.Sprintf("bitcoin:%s?amount=%d.%08d", address, amount/ln.BTC, amount%ln.BTC/ln.Sat)
}

// transactions are those in a node's wallet that pay an address.
func (f *payouts) transactions(node *regtest.Node, address string) []*lnrpc.Transaction {
	f.t.Helper()
	list, err := node.Lightning.GetTransactions(f.ctx, &lnrpc.GetTransactionsRequest{EndHeight: -1})
	f.must(err)
	return slices.DeleteFunc(list.Transactions, func(tx *lnrpc.Transaction) bool {
		return !slices.ContainsFunc(tx.OutputDetails, func(output *lnrpc.OutputDetail) bool { return output.Address == address })
	})
}

// awaitPaidOnChain checks the daemon's account against both wallets.
func (f *payouts) awaitPaidOnChain(id, address string, amount ln.Msat) {
	f.t.Helper()
	payment := f.await(id, paid)
	spent := f.transactions(f.payer.Node, address)
	require.Len(f.t, spent, 1, history(payment))
	require.Equal(f.t, spent[0].TxHash, payment.Txid)
	require.EqualValues(f.t, ln.Msat(spent[0].TotalFees)*ln.Sat, payment.FeeMsat)
	require.LessOrEqual(f.t, payment.FeeMsat, payment.MaxFeeMsat)
	require.Empty(f.t, payment.Preimage)
	require.Empty(f.t, f.sent())
	f.eventually("dave to see the coins", func() error {
		received := f.transactions(f.Dave, address)
		if len(received) != 1 || ln.Msat(received[0].Amount)*ln.Sat != amount {
			return fmt.Errorf("he has %v", received)
		}
		return nil
	})
}

func TestPayoutOnChain(t *testing.T) {
	f := startPayouts(t, setup{alone: true})
	address := f.newAddress()
	require.Contains(t, f.refusal("pay", bip21(address, amount)), "--fallback onchain")
	id := f.payTo(bip21(address, amount), amount, onchain...)
	f.await(id, waiting, "onchain")
	require.Empty(t, f.transactions(f.payer.Node, address))
	f.run("send-now", id)
	f.awaitPaidOnChain(id, address, amount)
	require.Contains(t, f.run("show", id), f.get(id).Txid)

	f.must(f.Mine(f.ctx, 1))
	f.restart()
	f.awaitPaidOnChain(id, address, amount)
}

func TestPayoutOnChainKilledWhileSending(t *testing.T) {
	t.Parallel()
	for _, at := range moments {
		t.Run(string(at), func(t *testing.T) {
			f := startPayouts(t, setup{})
			address := f.newAddress()
			id := f.payTo(address, amount, onchain...)
			f.killAt(at, "send-now", id)
			require.Len(t, f.transactions(f.payer.Node, address), map[moment]int{beforeLnd: 0, beforeReply: 1}[at])
			f.restart()
			f.awaitPaidOnChain(id, address, amount)
		})
	}
}

func TestPayoutOnChainTwiceToOneAddress(t *testing.T) {
	f := startPayouts(t, setup{})
	address := f.newAddress()
	f.run("pause")
	ids := []string{f.payTo(address, amount, onchain...), f.payTo(address, amount, append([]string{"--idempotency-key", "again"}, onchain...)...)}
	require.Equal(t, ids[0], f.payTo(bip21(address, amount), amount, onchain...), "without a new key it is a repeat")
	for _, id := range ids {
		f.run("send-now", id)
	}
	f.run("resume")
	require.NotEqual(t, f.await(ids[0], paid).Txid, f.await(ids[1], paid).Txid)
	require.Len(t, f.transactions(f.payer.Node, address), 2)
}

func TestPayoutFallback(t *testing.T) {
	t.Parallel()
	// No route can carry huge.
	const huge = 5_000_000 * ln.Sat
	newInvoice := func(t *testing.T, s setup, value ln.Msat) (f *payouts, invoice regtest.Invoice, address string) {
		f = startPayouts(t, s)
		address = f.newAddress()
		return f, f.invoiceFrom(f.Dave, &lnrpc.Invoice{ValueMsat: int64(value), FallbackAddr: address}), address
	}

	t.Run("the only way", func(t *testing.T) {
		f, invoice, address := newInvoice(t, setup{}, huge)
		id := f.pay(invoice, slices.Concat(onchain, soon)...).ID
		f.awaitPaidOnChain(id, address, huge)
		f.requireWaited(id)
	})
	t.Run("cheaper than the route", func(t *testing.T) {
		f, invoice, unused := newInvoice(t, setup{}, amount)
		address := f.newAddress()
		f.awaitPaidOnChain(f.payTo(bip21(address, amount)+"&lightning="+invoice.Text, amount, slices.Concat(onchain, soon)...), address, amount)
		require.Empty(t, f.transactions(f.payer.Node, unused))
	})
	t.Run("dearer than the route", func(t *testing.T) {
		f, invoice, address := newInvoice(t, setup{}, amount/25)
		f.awaitPaidFor(dearFee/25, f.pay(invoice, slices.Concat(onchain, soon)...).ID, invoice)
		require.Empty(t, f.transactions(f.payer.Node, address))
	})
	t.Run("not without opting in, nor over the cap", func(t *testing.T) {
		f, invoice, address := newInvoice(t, setup{}, huge)
		unasked := f.pay(invoice, soon...).ID
		capped := f.payTo(address, huge, slices.Concat(onchain, soon, []string{"--max-fee", "100"})...)
		f.await(unasked, expired)
		require.Contains(t, history(f.await(capped, expired)), "above the cap")
		require.Empty(t, f.transactions(f.payer.Node, address))
	})
	t.Run("not while an HTLC is held", func(t *testing.T) {
		f, invoice, address := newInvoice(t, setup{cheap: refill, dear: 100_000 * ln.Sat, flags: []string{"--queue.attempttimeout=2s"}}, amount)
		hold := f.holdAt(f.Bob, invoice)
		id := f.pay(invoice, slices.Concat(onchain, soon)...).ID
		f.must(hold.Await(f.ctx))
		f.eventually("the last call", func() error {
			if left := time.Until(time.Unix(f.await(id, sending, "stuck").DeadlineUnix, 0)); left > 4*time.Second {
				return fmt.Errorf("%s is left", left)
			}
			return nil
		})
		f.restart()
		f.proveAlive()
		hold.Release()
		f.awaitPaidFor(cheapFee, id, invoice)
		require.Empty(t, f.transactions(f.payer.Node, address))
	})
}
