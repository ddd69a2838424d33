package itest

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/lnpatience/patience/itest/internal/regtest"
	"github.com/lnpatience/patience/ln"
)

func (w arena) testRebalances(t *testing.T) {
	t.Run("a rebalance into an alias channel", func(t *testing.T) { w.in(t).rebalances("us-a", "us-b") })
	t.Run("lnd is not given that rebalance", func(t *testing.T) { w.in(t).keepsRebalanceFromLnd("us-a", "us-b") })
	t.Run("a rebalance into a public zero-conf channel", func(t *testing.T) { w.in(t).rebalances("us-b", "us-a-2") })
	t.Run("a rebalance into an unconfirmed channel", func(t *testing.T) { w.in(t).rebalances("us-a", unconfirmedLane) })
	t.Run("a rebalance into a private zero-conf channel", func(t *testing.T) {
		require.NoError(t, w.network.Confirm(t.Context(), w.channels[unconfirmedLane]))
		w.in(t).rebalances("us-a", unconfirmedLane)
	})
}

// queueRebalance has a daemon whose macaroon lacks some calls move 400,000 sat over two hubs at 100 ppm.
func (w arena) queueRebalance(from, to lane, without ...string) (id string, target ln.ChannelID) {
	ring := laneTerms{Policy: regtest.Policy{PPM: 100}, backPPM: 100}
	// With nothing in its other channel, a cannot forward over that instead.
	w.lay(scene{terms: map[lane]laneTerms{"a-b": ring, "a-c": ring, to: ring, "us-a": {backPPM: 100, percent: 95}}})
	w.startDaemon(without...)
	name := func(l lane) ln.ChannelID {
		state, err := w.channels[l].State(w.ctx, w.us)
		w.must(err)
		return ln.ChannelID(state.ChanId)
	}
	id = patience[printedPayment](w.fixture, "rebalance", "--from", name(from).String(), "--to", name(to).String(), "--amount", "400000").ID
	w.run("send-now", id)
	return id, name(to)
}

func (w arena) rebalances(from, to lane) {
	id, target := w.queueRebalance(from, to)
	payment := w.await(id, paid)
	require.EqualValues(w.t, 80_004, payment.FeeMsat)
	require.Equal(w.t, []string{target.String()}, payment.Rebalance.FilledChannelIds)
	w.requirePeerUnharmed(to)
}

func (w arena) keepsRebalanceFromLnd(from, to lane) {
	id, _ := w.queueRebalance(from, to, "SendToRouteV2")
	require.Contains(w.t, w.await(id, waiting, "no_liquidity").Reason, "alias channel")
	w.requirePeerUnharmed(to)
}

func (w arena) requirePeerUnharmed(own lane) {
	require.Empty(w.t, town{fixture: w.fixture, us: w.us}.punished())
	_, peer := w.endsOf(own)
	invoice, err := peer.Invoice(w.ctx, 1000*ln.Sat)
	w.must(err)
	_, err = w.us.Pay(w.ctx, invoice, w.channels[own])
	w.must(err)
}
