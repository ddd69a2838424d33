package lndclient

import (
	"time"

	"github.com/lightningnetwork/lnd/lnrpc"

	"github.com/lnpatience/patience/graph"
	"github.com/lnpatience/patience/ln"
)

// Answer is how an HTLC ended.
type Answer string

// The answers.
const (
	Settled Answer = "settled"
	// UnknownHash is the payee's refusal. For a probe it means success.
	UnknownHash Answer = "unknown_hash"
	// Incomplete means that the payee gave a part back, since the others did not come.
	Incomplete Answer = "incomplete"
	// Empty means that the next channel lacks the balance.
	Empty Answer = "empty"
	// Unreachable means that the next node is not connected, or the channel is gone.
	Unreachable Answer = "unreachable"
	Disabled    Answer = "disabled"
	// WrongPolicy means that the fee, time lock or amount breaks the next channel's terms.
	WrongPolicy Answer = "wrong_policy"
	// Refused is any other failure of the payee's that would come again.
	Refused Answer = "refused"
	// NodeFailure means that the last node to be reached has failed as a whole.
	NodeFailure Answer = "node_failure"
	// TooFar means that the route's time lock is longer than our own node allows.
	TooFar Answer = "too_far"
	// Faulty is any other failure of the next channel.
	Faulty Answer = "faulty"
	// Unreadable is a failure that names none.
	Unreadable Answer = "unreadable"
)

// Arrived reports whether every hop carried the HTLC.
func (a Answer) Arrived() bool {
	return a == Settled || a == UnknownHash || a == Incomplete || a == Refused
}

// HTLC is one finished try over one route.
type HTLC struct {
	// Route, if lnd chose it, has no time locks, and ends where a blinded path starts.
	Route  graph.Route
	Answer Answer
	// Crossed counts the hops that carried it. The next one, if any, failed.
	Crossed int
	// Policy is the failing hop's, if the answer brought it.
	Policy *graph.Policy
	At     time.Time
}

// Trail is a payment's finished HTLCs, in the order in which they were sent.
type Trail struct{ HTLCs []HTLC }

// disabledFlag is the bit of a channel update's flags that stops forwarding.
const disabledFlag = 2

// convertHTLC reads lnd's record of a finished try over route.
func convertHTLC(raw *lnrpc.HTLCAttempt, route graph.Route) HTLC {
	htlc := HTLC{Route: route, Answer: Settled, Crossed: len(route.Hops), At: time.Unix(0, raw.ResolveTimeNs)}
	if raw.Status == lnrpc.HTLCAttempt_SUCCEEDED {
		return htlc
	}
	answer, crossed := readFailure(raw.Failure, raw.Route.GetHops())
	if htlc.Answer = answer; !answer.Arrived() {
		htlc.Crossed = min(crossed, len(route.Hops))
	}
	if update := raw.Failure.GetChannelUpdate(); update != nil {
		htlc.Policy = convertPolicy(&lnrpc.RoutingPolicy{
			FeeBaseMsat: int64(update.BaseFee), FeeRateMilliMsat: int64(update.FeeRate), TimeLockDelta: update.TimeLockDelta,
			MinHtlc: int64(update.HtlcMinimumMsat), MaxHtlcMsat: update.HtlcMaximumMsat, Disabled: update.ChannelFlags&disabledFlag != 0,
		})
	}
	return htlc
}

func convertTrail(raw []*lnrpc.HTLCAttempt, self ln.NodeID) *Trail {
	trail := &Trail{}
	for _, attempt := range raw {
		if attempt.Status == lnrpc.HTLCAttempt_IN_FLIGHT || len(attempt.Route.GetHops()) == 0 {
			continue
		}
		trail.HTLCs = append(trail.HTLCs, convertHTLC(attempt, convertRoute(attempt.Route, self)))
	}
	return trail
}

func convertRoute(raw *lnrpc.Route, self ln.NodeID) graph.Route {
	route := graph.Route{Fee: ln.Msat(raw.TotalFeesMsat)}
	from, amount := self, ln.Msat(raw.TotalAmtMsat)
	for _, hop := range raw.Hops {
		route.Hops = append(route.Hops, graph.Hop{Channel: ln.ChannelID(hop.ChanId), From: from, To: ln.NodeID(hop.PubKey), Amount: amount})
		if from, amount = ln.NodeID(hop.PubKey), ln.Msat(hop.AmtToForwardMsat); len(hop.BlindingPoint) > 0 {
			break
		}
	}
	return route
}

// PairResult is what mission control last saw a direction carry, and fail to carry.
// An amount is zero if it has seen nothing of the kind.
type PairResult struct {
	ln.Pair
	Carried, Failed     ln.Msat
	CarriedAt, FailedAt time.Time
}
