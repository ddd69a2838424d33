package itest

import (
	"fmt"
	"math/rand/v2"
	"testing"

	"github.com/lightningnetwork/lnd/lnrpc"
	"github.com/stretchr/testify/require"

	"github.com/lnpatience/patience/itest/internal/regtest"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/patiencerpc"
)

// The refill fits either payment, but not both. In order of arrival they would
// cost 20 + 1,500 sat.
func TestSmallPaymentLeavesTheCheapChannelToALargeOne(t *testing.T) {
	f := start(t, setup{})
	small, large := f.invoiceFrom(f.Dave, &lnrpc.Invoice{ValueMsat: 200_000_000}), f.invoice()
	smallID, largeID := f.queue(small), f.queue(large)

	f.refill()
	f.awaitPaidFor(cheapFee, largeID, large)
	f.await(smallID, waiting)
	patience[printedPayment](f, "send-now", smallID)
	require.LessOrEqual(t, ln.Msat(f.awaitPaid(smallID, small).FeeMsat), 600*ln.Sat)
}

// The route to erin has two forwarding nodes: carol, then bob.
func TestFeesAgreeWithLndToTheMillisatoshi(t *testing.T) {
	f := start(t, setup{alone: true})
	bridge := &regtest.Channel{
		Opener: f.Carol, Peer: f.Bob, Capacity: ln.BTC, OpenerPolicy: regtest.Policy{Base: 1234, PPM: 777}, PeerPolicy: regtest.LeafPolicy,
	}
	f.must(f.Open(f.ctx, bridge))
	carol := f.payer.Dear.PeerPolicy
	defer func() {
		f.must(f.payer.Dear.SetPolicy(f.ctx, f.Carol, carol))
		// Other tests count on there being no cheap way between the hubs.
		f.must(bridge.SetPolicy(f.ctx, f.Carol, regtest.Policy{PPM: 1_000_000}))
	}()

	random := rand.New(rand.NewPCG(4, 4))
	for _, discounts := range [][2]regtest.Policy{
		{},
		{{InboundBase: -333, InboundPPM: -111}, {InboundBase: -7, InboundPPM: -53}},
		// Carol's discount is more than her fee, which stops at zero.
		{{InboundPPM: -5000}, {InboundBase: -1999, InboundPPM: -199}},
	} {
		discounts[0].PPM, discounts[1].PPM = carol.PPM, regtest.LeafPolicy.PPM
		f.must(f.payer.Dear.SetPolicy(f.ctx, f.Carol, discounts[0]))
		f.must(bridge.SetPolicy(f.ctx, f.Bob, discounts[1]))
		for range 2 {
			invoice := f.invoiceFrom(f.erin, &lnrpc.Invoice{ValueMsat: 50_000_000 + random.Int64N(100_000_000), Private: true})
			// lnd prices the route by itself, with no limit from us.
			twin := f.invoiceFrom(f.erin, &lnrpc.Invoice{ValueMsat: int64(invoice.Amount), Private: true})
			record, err := f.payer.Pay(f.ctx, twin, f.payer.Dear)
			f.must(err)
			require.Len(t, path(record), 3)
			f.eventually("our fee to be lnd's", func() error {
				preview, err := f.daemon.Client.Preview(f.ctx, &patiencerpc.PayRequest{Payee: invoice.Text})
				if ours := option(preview, f.payer.Dear); err == nil && (ours == nil || ours.FeeMsat != record.FeeMsat) {
					return fmt.Errorf("lnd paid %d msat, and we quote %v", record.FeeMsat, ours)
				}
				return err
			})
		}
	}
}
