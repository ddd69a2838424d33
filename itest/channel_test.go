package itest

import (
	"fmt"
	"maps"
	"slices"
	"testing"

	"github.com/lightningnetwork/lnd/lnrpc"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lnpatience/patience/itest/internal/regtest"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/patiencerpc"
)

func TestSendableAmountAgreesWithLnd(t *testing.T) {
	for _, role := range []string{"opener", "non-opener"} {
		for pending := range 2 {
			t.Run(fmt.Sprintf("%s with %d HTLCs pending", role, pending), func(t *testing.T) {
				f := start(t, setup{cheap: 1_234_567 * ln.Sat})
				channel, hub := f.payer.Dear, f.Carol
				if role == "non-opener" {
					channel, hub = f.payer.Cheap, f.Bob
				}
				if pending > 0 {
					f.leavePending(channel, hub)
				}
				sendable := f.sendable()[channel.ID.String()]
				send := func(amount ln.Msat) (*lnrpc.Payment, error) {
					return f.payer.Pay(f.ctx, f.invoiceFrom(hub, &lnrpc.Invoice{ValueMsat: int64(amount)}), channel)
				}
				refused, err := send(sendable + 2*ln.Sat)
				require.ErrorIs(t, err, regtest.ErrPaymentFailed, "lnd sent 2 sat more than %s", sendable)
				require.Equal(t, lnrpc.PaymentFailureReason_FAILURE_REASON_INSUFFICIENT_BALANCE, refused.FailureReason)
				_, err = send(sendable)
				require.NoError(t, err, "lnd did not send %s", sendable)
			})
		}
	}
}

// leavePending puts an HTLC on the channel until the test ends, and waits until
// the daemon has seen it. The amount is not a whole number of sat.
func (f *fixture) leavePending(channel *regtest.Channel, hub *regtest.Node) {
	f.t.Helper()
	const size = 100_000*ln.Sat + 789
	before := f.sendable()[channel.ID.String()]
	invoice := f.invoiceFrom(f.Dave, &lnrpc.Invoice{ValueMsat: int64(size)})
	hold := f.holdAt(hub, invoice)
	// The test's end abandons this call, and lnd finishes the payment alone.
	go func() { _, _ = f.payer.Pay(f.ctx, invoice, channel) }()
	f.must(hold.Await(f.ctx))
	f.must(channel.AwaitHTLCs(f.ctx, 1))
	f.eventually("the daemon to see the HTLC", func() error {
		if now := f.sendable()[channel.ID.String()]; now > before-size {
			return fmt.Errorf("the channel can still send %s", now)
		}
		return nil
	})
}

func TestZeroConfChannelHasOneIdentity(t *testing.T) {
	f := start(t, setup{alone: true})
	nodes, err := f.AddNodes(f.ctx, "zoe")
	f.must(err)
	zoe := nodes[0]
	t.Cleanup(func() { assert.NoError(t, zoe.Stop()) })
	channel := &regtest.Channel{
		Opener: zoe, Peer: f.Bob, Capacity: 2_000_000 * ln.Sat, Push: 1_000_000 * ln.Sat, ZeroConf: true,
		OpenerPolicy: regtest.LeafPolicy, PeerPolicy: regtest.CheapPolicy,
	}
	f.payer, f.daemon = &regtest.Payer{Node: zoe, Cheap: channel}, f.newDaemon(zoe)
	f.must(f.daemon.Start(f.ctx))
	f.must(f.Open(f.ctx, channel))

	// The channel is listed once, under one id, with all of its flows.
	requireOneChannel := func(flows int64) {
		t.Helper()
		f.eventually("one channel with every flow", func() error {
			answer, err := f.daemon.Client.ForecastChannels(f.ctx, &patiencerpc.ForecastChannelsRequest{AmountMsat: int64(3 * amount)})
			if err == nil && (len(answer.Channels) != 1 || answer.Channels[0].Forecast.GetHistoryEvents() != flows) {
				return fmt.Errorf("want %d flows in %v", flows, answer)
			}
			return err
		})
		require.Equal(t, []string{channel.ID.String()}, slices.Collect(maps.Keys(f.sendable())))
	}
	trade := func() {
		t.Helper()
		f.must(channel.Move(f.ctx, f.Bob, 10_000*ln.Sat))
		f.must(channel.Move(f.ctx, zoe, 20_000*ln.Sat))
	}
	trade()
	requireOneChannel(2)
	toPeer := f.invoiceFrom(f.Bob, &lnrpc.Invoice{ValueMsat: int64(amount / 10)})
	f.awaitPaidFor(0, f.pay(toPeer).ID, toPeer)

	f.must(f.Confirm(f.ctx, channel))
	require.NotEqual(t, channel.ID, channel.ConfirmedID)
	trade()
	requireOneChannel(5)
	invoice := f.invoice()
	f.awaitPaidFor(cheapFee, f.pay(invoice).ID, invoice)

	f.must(f.daemon.Stop())
	f.must(f.daemon.Start(f.ctx))
	requireOneChannel(6)
}
