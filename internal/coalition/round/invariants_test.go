package round

import (
	"slices"
	"strconv"

	"github.com/stretchr/testify/require"

	"github.com/lnpatience/patience/graph"
	"github.com/lnpatience/patience/internal/coalition/ledger"
	"github.com/lnpatience/patience/internal/coalition/wire"
	"github.com/lnpatience/patience/ln"
)

// checkTurn runs as a payment is sent, and returns the round that sends it.
func (n *node) checkTurn(p *payment, route graph.Route) int64 {
	last := route.Hops[len(route.Hops)-1]
	require.Equal(n.t, []ln.NodeID{n.Self, ln.NodeID(p.Payment.To)}, []ln.NodeID{route.Hops[0].From, last.To})
	require.Equal(n.t, []ln.Msat{ln.Msat(p.Payment.Amount), last.Amount + route.Fee}, []ln.Msat{last.Amount, route.Hops[0].Amount})
	require.LessOrEqual(n.t, int64(route.Fee), p.Payment.OnchainCost)

	rounds := n.history()
	r := rounds[len(rounds)-1]
	require.Equal(n.t, wire.Phase_PHASE_RUNNING, r.Phase, "only the latest round sends, and only while it runs")
	require.Equal(n.t, p.Payment.Id, r.Plan.Payment(int(r.Turn.Leg)).Id)
	if n.lying {
		return r.Number
	}
	for i, leg := range r.Plan.Legs {
		if other := n.payments[r.Plan.Payment(i).Id]; i >= int(r.Turn.Leg) {
			require.NotEqual(n.t, r.Number, other.round, "a later leg has run")
		} else if len(leg.Hops) > 0 {
			require.Contains(n.t, []LegState{Paid, Unpaid}, other.state(n.now), "an earlier leg has not resolved")
		}
	}
	return r.Number
}

// checkReleases runs after each tick, and holds the node to its timeouts.
func (n *node) checkReleases() {
	for _, p := range n.queue {
		if !p.held() {
			continue
		}
		limit := p.Payment.ArrivedUnixMs + (n.Period + 3*n.Timeout).Milliseconds()
		for _, r := range n.machine.joined {
			if active(r.Phase) && slices.ContainsFunc(r.Offer.Payments, func(o *wire.Payment) bool { return o.Id == p.Payment.Id }) {
				limit = after(n.heardBroker, 3*n.Timeout)
			}
		}
		if n.now.UnixMilli() >= limit {
			n.t.Fatalf("%s holds %s past its timeout", n.Self, p.Payment.Id)
		}
	}
}

func (w *world) checkBooks() {
	require.Len(w.t, slices.Compact(slices.Sorted(slices.Values(w.sent))), len(w.sent), "a payment was sent twice")
	var total ln.Msat
	for _, n := range w.nodes {
		ours, _ := n.Balances()
		total += ours[n.Self]
		for _, other := range w.nodes {
			if theirs, _ := other.Balances(); other != n {
				require.Equal(w.t, ours[other.Self], -theirs[n.Self], "%s and %s disagree", n.Self, other.Self)
			}
		}
		for _, p := range n.queue {
			require.NotEqual(w.t, p.succeeds, p.released != "", "%s must be either paid or released", p.Payment.Id)
		}
		for _, r := range n.history() {
			n.checkCosts(r)
		}
	}
	require.Zero(w.t, total)
}

// checkCosts compares a finished round with what the node really paid and booked.
func (n *node) checkCosts(r *wire.MemberRound) {
	var booked, due, lost ln.Msat
	for _, e := range n.entries {
		if e.Reference == strconv.FormatInt(r.Number, 10) {
			require.Positive(n.t, e.Amount)
			booked += map[ln.NodeID]ln.Msat{e.Debited: e.Amount, e.Credited: -e.Amount}[n.Self]
		}
	}
	for i, transfer := range ledger.Transfers(Legs(r.Plan, r.Ran)) {
		leg, p := r.Plan.Legs[i], n.payments[r.Plan.Payment(i).Id]
		paid, ran := p.succeeds && p.round == r.Number, i < len(r.Ran) && r.Ran[i]
		if len(leg.Hops) > 0 && (r.Phase == wire.Phase_PHASE_SETTLED || r.Plan.Owner(i) == n.Self) {
			require.Equal(n.t, paid, ran, "the result of round %d is not what happened to leg %d", r.Number, i)
		}
		if r.Plan.Owner(i) != n.Self || !ran {
			continue
		}
		cost := ln.Msat(p.Payment.OnchainCost)
		if paid {
			cost = p.fee
		}
		require.LessOrEqual(n.t, int64(cost+transfer), p.Payment.OnchainCost)
		due, lost = due+transfer, lost+cost-ln.Msat(leg.FcfsCost)
	}
	require.Equal(n.t, due, booked)
	require.LessOrEqual(n.t, lost+max(0, booked), n.LossLimit, "even if nobody pays it")
}
