package itest

import (
	"testing"
	"time"

	"github.com/lightningnetwork/lnd/lnrpc"
	"github.com/stretchr/testify/require"

	"github.com/lnpatience/patience/itest/internal/regtest"
	"github.com/lnpatience/patience/ln"
)

// TestTheWayOutForAStrandedPayment follows the manual. It has a network of its own, since it closes a channel.
func TestTheWayOutForAStrandedPayment(t *testing.T) {
	own, f := startOwnNetwork(t), &fixture{t: t, ctx: t.Context()}
	nodes, err := own.AddNodes(f.ctx, "us", "shop")
	f.must(err)
	us, shop := nodes[0], nodes[1]
	channel := func() *regtest.Channel {
		return &regtest.Channel{Opener: us, Peer: shop, Capacity: 4_000_000 * ln.Sat, Private: true, OpenerPolicy: regtest.LeafPolicy, PeerPolicy: regtest.LeafPolicy}
	}
	first, second := channel(), channel()
	f.must(own.Open(f.ctx, first, second))
	f.must(second.SetBalance(f.ctx, us, amount/5))

	// This lnd adds HTLCs, and is killed before it signs them.
	f.must(us.Restart(f.ctx, "--channel-commit-interval=30m"))
	f.payer, f.daemon = &regtest.Payer{Node: us}, f.newDaemon(us, "--queue.attempttimeout=1s")
	f.must(f.daemon.Start(f.ctx))
	bill := func() regtest.Invoice { return f.invoiceFrom(shop, &lnrpc.Invoice{ValueMsat: int64(amount)}) }
	patient, urgent := bill(), bill()
	patientID, urgentID := f.pay(patient).ID, f.pay(urgent, soon...).ID
	f.await(patientID, sending, "stuck")
	f.await(urgentID, sending, "stuck")
	us.Kill()
	f.await(patientID, sending, "lnd_unavailable")
	f.must(us.Start(f.ctx))

	f.must(first.AwaitIdle(f.ctx))
	f.await(patientID, sending, "stuck")
	require.EqualValues(t, first.ID, f.record(patient).Htlcs[0].Route.Hops[0].ChanId)
	f.refusal("cancel", patientID)
	require.Equal(t, "sending", f.pay(patient, "--retry").State)
	f.eventually("the deadline", func() error { return unless(time.Now().Unix() > f.get(urgentID).DeadlineUnix, f.get(urgentID)) })
	replacement := bill()
	f.awaitPaid(f.pay(replacement).ID, replacement)

	f.must(first.Close(f.ctx, us, false))
	f.eventually("the channel to be closed", func() error {
		f.must(own.Mine(f.ctx, 1))
		closed, err := us.Lightning.ClosedChannels(f.ctx, &lnrpc.ClosedChannelsRequest{})
		f.must(err)
		return unless(len(closed.Channels) == 1, closed)
	})
	f.must(second.SetBalance(f.ctx, us, 2*amount))
	require.Equal(t, sending, f.get(patientID).State)
	f.must(us.Restart(f.ctx))
	f.awaitPaid(patientID, patient)
	f.await(urgentID, expired)
	received, err := urgent.Record(f.ctx)
	f.must(err)
	require.Empty(t, received.Htlcs)
}
