package itest

import (
	"testing"

	"github.com/lightningnetwork/lnd/lnrpc"
	"github.com/stretchr/testify/require"

	"github.com/lnpatience/patience/ln"
)

func TestEachWayPaysItsOwnAmount(t *testing.T) {
	const surcharge = 100 * ln.Sat
	f := startPayouts(t, setup{})
	invoice, address := f.invoiceFrom(f.Dave, &lnrpc.Invoice{ValueMsat: int64(amount)}), f.newAddress()
	id := f.payTo(bip21(address, amount+surcharge)+"&lightning="+invoice.Text, amount, onchain...)
	f.run("send-now", id)
	payment, tx := f.await(id, paid), f.transactions(f.payer.Node, address)[0]
	require.Equal(t, amount+surcharge, ln.Msat(-tx.Amount-tx.TotalFees)*ln.Sat)
	require.EqualValues(t, ln.Msat(tx.TotalFees)*ln.Sat+surcharge, payment.FeeMsat)

	// With this one the chain costs more than the dear route.
	invoice = f.invoice()
	id = f.payTo(bip21(f.newAddress(), amount+dearFee)+"&lightning="+invoice.Text, amount, onchain...)
	f.run("send-now", id)
	f.awaitPaidFor(dearFee, id, invoice)
}

func TestAURIWithAnLNURLGoesEitherWay(t *testing.T) {
	f := startPayouts(t, setup{cheap: refill})
	f.awaitPaidTo(f.Dave, amount, f.payTo(bip21(f.newAddress(), amount)+"&lightning="+f.shop.lnurl(), amount, onchain...))

	f.shop.become(down)
	address := f.newAddress()
	id := f.payTo(bip21(address, amount)+"&lightning="+f.shop.lnurl(), amount, append(onchain, soon...)...)
	require.Equal(t, f.await(id, paid).Txid, f.transactions(f.payer.Node, address)[0].TxHash)
}

func TestAShopGetsItsCommentAndHasTheLastWord(t *testing.T) {
	f := startPayouts(t, setup{cheap: refill})
	require.Contains(t, f.refusal("pay", f.shop.address()), "takes from 1 sat to 100,000,000 sat")
	f.shop.become(careless)
	id := f.payTo(f.shop.address(), amount, "--comment", "=table 4")
	f.awaitPaidTo(f.Dave, amount, id)
	require.Regexp(t, `Payee says +Thanks for =table 4\n(?s:.*)Note +the invoice's description hash`, f.run("show", id))
	require.Contains(t, f.run("export"), ",'=table 4,Thanks for =table 4,")
}
