package lndclient

import (
	"github.com/lightningnetwork/lnd/lnrpc"

	"github.com/lnpatience/patience/ln"
)

// Weights of a commitment transaction and its parts, from BOLT 3.
const (
	legacyWeight      = 724
	anchorWeight      = 1124
	taprootWeight     = 968
	htlcWeight        = 172
	htlcTimeoutWeight = 663
	htlcSuccessWeight = 703
)

// commitment works out what a channel can send, which no RPC reports, by the
// rules of lnd's lnwallet package. lnd gives balances in whole sat, so the
// result can be up to one sat low.
type commitment struct{ *lnrpc.Channel }

// side picks one of the two commitment transactions, which differ in what they
// count as dust.
type side bool

const ours, theirs side = true, false

func (c commitment) fee(weight int64) ln.Msat { return sat(c.FeePerKw * weight / 1000) }

// feeBuffer is what an opener keeps back: the fee at twice today's rate, with
// the new HTLC and one more.
func (c commitment) feeBuffer(weight int64) ln.Msat { return c.fee(2 * (weight + 2*htlcWeight)) }

func (c commitment) baseWeight() int64 {
	switch c.CommitmentType {
	case lnrpc.CommitmentType_LEGACY, lnrpc.CommitmentType_STATIC_REMOTE_KEY:
		return legacyWeight
	case lnrpc.CommitmentType_ANCHORS, lnrpc.CommitmentType_SCRIPT_ENFORCED_LEASE,
		lnrpc.CommitmentType_UNKNOWN_COMMITMENT_TYPE:
		return anchorWeight
	default:
		return taprootWeight
	}
}

// dustLimit is the smallest HTLC that gets an output of its own.
func (c commitment) dustLimit(of side, incoming bool) ln.Msat {
	limit := sat(int64(c.LocalConstraints.GetDustLimitSat()))
	if of == theirs {
		limit = sat(int64(c.RemoteConstraints.GetDustLimitSat()))
	}
	switch {
	case c.baseWeight() != legacyWeight:
		return limit
	case incoming == (of == ours):
		return limit + c.fee(htlcSuccessWeight)
	default:
		return limit + c.fee(htlcTimeoutWeight)
	}
}

func (c commitment) weight(of side) int64 {
	weight := c.baseWeight()
	for _, htlc := range c.PendingHtlcs {
		if sat(htlc.Amount) >= c.dustLimit(of, htlc.Incoming) {
			weight += htlcWeight
		}
	}
	return weight
}

func (c commitment) localReserve() ln.Msat {
	return sat(int64(c.LocalConstraints.GetChanReserveSat()))
}

func (c commitment) remoteReserve() ln.Msat {
	return sat(int64(c.RemoteConstraints.GetChanReserveSat()))
}

func (c commitment) spare() ln.Msat {
	spare := sat(c.LocalBalance) - c.localReserve()
	if c.Initiator {
		// The balance already lacks the fee of our present commitment.
		spare += c.fee(c.weight(ours)) - c.feeBuffer(max(c.weight(ours), c.weight(theirs)))
	}
	return spare
}

func (c commitment) maxSpare() ln.Msat {
	return c.spare() + max(0, sat(c.RemoteBalance)-c.remoteReserve()) + sat(c.UnsettledBalance)
}

func (c commitment) maxPending() ln.Msat {
	return ln.Msat(min(c.LocalConstraints.GetMaxPendingAmtMsat(), uint64(ln.MaxAmount)))
}

func (c commitment) maxSendable() ln.Msat { return max(0, min(c.maxSpare(), c.maxPending())) }

func (c commitment) sendable() ln.Msat {
	room, slots := c.maxPending(), int(c.LocalConstraints.GetMaxAcceptedHtlcs())
	for _, htlc := range c.PendingHtlcs {
		if !htlc.Incoming {
			room -= sat(htlc.Amount)
			slots--
		}
	}
	sendable := min(c.spare(), room)
	if !c.Initiator {
		opener := sat(c.RemoteBalance) + c.fee(c.weight(ours)) - c.remoteReserve()
		for _, of := range []side{ours, theirs} {
			// An opener that cannot pay for another output can be sent only dust.
			if opener < c.fee(c.weight(of))+c.fee(htlcWeight) {
				sendable = min(sendable, c.dustLimit(of, false)-1)
			}
		}
	}
	if !c.Active || slots <= 0 || sendable < ln.Msat(c.LocalConstraints.GetMinHtlcMsat()) {
		return 0
	}
	return sendable
}
