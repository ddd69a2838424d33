package itest

import (
	"context"
	"errors"
	"fmt"
	"testing"

	"github.com/lightningnetwork/lnd/lnrpc"
	"github.com/lightningnetwork/lnd/lnrpc/routerrpc"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lnpatience/patience/itest/internal/regtest"
	"github.com/lnpatience/patience/ln"
)

const hintedFee = 102 * ln.Sat // 2 sat and 200 ppm

func TestPrivatePayeeIsReachedByItsHint(t *testing.T) {
	f := start(t, setup{})
	invoice := f.invoiceFrom(f.erin, &lnrpc.Invoice{ValueMsat: int64(amount), Private: true})
	id := f.queue(invoice)
	require.EqualValues(t, hintedFee, option(f.get(id), f.payer.Cheap).GetFeeMsat())
	f.refill()
	record := f.awaitPaidFor(hintedFee, id, invoice)
	require.Equal(t, f.payer.Cheap.ID, path(record)[0])
}

func TestBlindedInvoiceWaitsForItsCheapPath(t *testing.T) {
	f := start(t, setup{})
	invoice := f.invoiceFrom(f.Dave, &lnrpc.Invoice{
		ValueMsat: int64(amount), IsBlinded: true,
		BlindedPathConfig: &lnrpc.BlindedPathConfig{MinNumRealHops: new(uint32(1)), NumHops: new(uint32(1))},
	})
	id := f.queue(invoice)
	quoted := option(f.get(id), f.payer.Cheap).GetFeeMsat()
	// The payee pads the fees of a blinded path, to hide whose they are.
	require.InDelta(t, int64(cheapFee), quoted, float64(cheapFee)/4)

	f.refill()
	payment := f.await(id, paid, "paid")
	record := f.record(invoice)
	require.Equal(t, quoted, record.FeeMsat)
	require.Equal(t, quoted, payment.FeeMsat)
	require.Equal(t, f.payer.Cheap.ID, path(record)[0])
	received, err := invoice.Record(f.ctx)
	f.must(err)
	require.Equal(t, lnrpc.Invoice_SETTLED, received.State)
	require.Len(t, received.Htlcs, 1)
}

func TestBlindedPathsOfEveryLengthAreSentOverOurOwnRoute(t *testing.T) {
	f := start(t, setup{cheap: 3 * refill})
	// With none the payee is the introduction node, and with three it adds dummy hops.
	for _, hops := range []uint32{0, 1, 3} {
		invoice := f.invoiceFrom(f.Dave, &lnrpc.Invoice{
			ValueMsat: int64(amount), IsBlinded: true,
			BlindedPathConfig: &lnrpc.BlindedPathConfig{MinNumRealHops: new(min(hops, 1)), NumHops: new(hops)},
		})
		payment := f.await(f.pay(invoice, "--target-fee", "2500").ID, paid, "paid")
		require.Empty(t, f.record(invoice).PaymentRequest, "lnd never sees the invoice of a route that it is given")
		require.Equal(t, f.record(invoice).FeeMsat, payment.FeeMsat)
		received, err := invoice.Record(f.ctx)
		f.must(err)
		// The payee keeps the fees of its dummy hops.
		require.GreaterOrEqual(t, ln.Msat(received.AmtPaidMsat), amount)
	}
}

func TestPaymentTooLargeForAnyChannelIsSplit(t *testing.T) {
	f := start(t, setup{cheap: 350_000 * ln.Sat, dear: 400_000 * ln.Sat})
	invoice := f.invoice()
	record := f.awaitPaid(f.pay(invoice, "--within", "8s", "--max-fee", "1000").ID, invoice)
	firstHops := map[ln.ChannelID]bool{}
	for _, part := range settledParts(record) {
		firstHops[ln.ChannelID(part.Route.Hops[0].ChanId)] = true
	}
	require.Equal(t, map[ln.ChannelID]bool{f.payer.Cheap.ID: true, f.payer.Dear.ID: true}, firstHops)
}

// lnd sends the parts that its fee limit covers before it finds that the rest
// does not fit, and the payee then holds them for minutes.
func TestSplitOverTheCapStrandsNoParts(t *testing.T) {
	// The best split costs 514 sat. lnd only halves, which costs it more.
	for _, maxFee := range []string{"100", "520"} {
		t.Run("cap "+maxFee, func(t *testing.T) {
			f := start(t, setup{cheap: 360_034 * ln.Sat, dear: 400_000 * ln.Sat})
			invoice := f.invoice()
			id := f.pay(invoice, "--within", "6s", "--max-fee", maxFee).ID
			f.eventually("the payment to end", func() error {
				if payment := f.get(id); payment.State == waiting || payment.State == sending {
					return errors.New(history(payment))
				}
				return nil
			})
			if f.get(id).State == paid {
				f.awaitPaid(id, invoice)
				return
			}
			f.await(id, expired)
			f.requireUnsent(invoice)
		})
	}
}

func TestCheapRouteThatIsDryFurtherOn(t *testing.T) {
	f := start(t, setup{cheap: refill})
	invoice := f.invoiceFrom(f.frank, &lnrpc.Invoice{ValueMsat: int64(amount)})
	id := f.pay(invoice, "--target-fee", "1500").ID
	record := f.awaitPaidFor(dearFee, id, invoice)
	require.Equal(t, []ln.ChannelID{f.payer.Dear.ID, f.dearEntry.ID}, path(record))
	require.EqualValues(t, 2, f.get(id).Attempts, "the cheap route comes first")

	memory, err := f.payer.Router.QueryMissionControl(f.ctx, &routerrpc.QueryMissionControlRequest{})
	f.must(err)
	var remembered bool
	for _, pair := range memory.Pairs {
		if fmt.Sprintf("%x %x", pair.NodeFrom, pair.NodeTo) == fmt.Sprintf("%s %s", f.Bob.ID, f.frank.ID) {
			remembered = pair.History.FailTime != 0
		}
	}
	require.True(t, remembered, "lnd must have tried the dry channel, and still know it")

	next := f.invoiceFrom(f.frank, &lnrpc.Invoice{ValueMsat: int64(amount)})
	nextID := f.pay(next, "--target-fee", "1500").ID
	f.awaitPaidFor(dearFee, nextID, next)
	require.EqualValues(t, 1, f.get(nextID).Attempts, "the next payment profits from the lesson")
}

func TestQuoteFollowsGossip(t *testing.T) {
	f := start(t, setup{alone: true})
	t.Cleanup(func() {
		assert.NoError(t, f.DearExit.SetPolicy(context.Background(), f.Carol, regtest.DearPolicy))
		assert.NoError(t, f.payer.Dear.SetPolicy(context.Background(), f.Carol, regtest.DearPolicy))
	})
	invoice := f.invoice()
	id := f.queue(invoice, "--target-fee", "600")
	require.EqualValues(t, dearFee, option(f.get(id), f.payer.Dear).GetFeeMsat())

	f.must(f.DearExit.SetPolicy(f.ctx, f.Carol, regtest.Policy{PPM: 2000}))
	f.eventually("the new quote", func() error {
		if quote := ln.Msat(option(f.get(id), f.payer.Dear).GetFeeMsat()); quote != 1000*ln.Sat {
			return fmt.Errorf("it is %s", quote)
		}
		return nil
	})
	require.Nil(t, f.record(invoice))

	// An inbound discount of 1000 ppm on 501,000 sat brings the fee under the target.
	f.must(f.payer.Dear.SetPolicy(f.ctx, f.Carol, regtest.Policy{PPM: 3000, InboundPPM: -1000}))
	f.awaitPaidFor(499*ln.Sat, id, invoice)
}
