package lndclient

import (
	"slices"

	"github.com/lightningnetwork/lnd/lnrpc"
)

// position is where on its route an HTLC was failed. A hop from an invoice's hint is a middle one.
type position int

const (
	ourNode position = iota
	middle
	// blindedPath is its introduction node, or any after it but the payee.
	blindedPath
	payeeNode
	// payeePeer is a payee that we reach directly, so nobody between can be at fault.
	payeePeer
	positions
)

// verdict is an answer, and the hop that it counts against: the one that leaves the node which
// failed the HTLC, or one that lies shift further on.
type verdict struct {
	answer Answer
	shift  int
}

var (
	empty, unreachable, disabled = verdict{answer: Empty}, verdict{answer: Unreachable}, verdict{answer: Disabled}
	wrongPolicy, faulty, tooFar  = verdict{answer: WrongPolicy}, verdict{answer: Faulty}, verdict{answer: TooFar}
	nodeFailure, unreadable      = verdict{answer: NodeFailure}, verdict{answer: Unreadable}
	unknownHash, incomplete      = verdict{answer: UnknownHash}, verdict{answer: Incomplete}
	refused                      = verdict{answer: Refused}
	nextNode, lastHop            = verdict{NodeFailure, 1}, verdict{Faulty, -1}
)

// verdicts holds BOLT 4's failures. A payee's is final if the BOLT calls it permanent. A node that
// sends one which is not its to send has failed as a whole, as in lnd's mission control.
var verdicts = map[lnrpc.Failure_FailureCode][positions]verdict{
	lnrpc.Failure_INCORRECT_OR_UNKNOWN_PAYMENT_DETAILS: {faulty, nodeFailure, faulty, unknownHash, unknownHash},
	lnrpc.Failure_INCORRECT_PAYMENT_AMOUNT:             {faulty, nodeFailure, faulty, unknownHash, unknownHash},
	lnrpc.Failure_MPP_TIMEOUT:                          {faulty, nodeFailure, faulty, incomplete, incomplete},
	lnrpc.Failure_FINAL_INCORRECT_CLTV_EXPIRY:          {faulty, nodeFailure, faulty, lastHop, refused},
	lnrpc.Failure_FINAL_INCORRECT_HTLC_AMOUNT:          {faulty, nodeFailure, faulty, lastHop, refused},
	lnrpc.Failure_FINAL_EXPIRY_TOO_SOON:                {faulty, nodeFailure, faulty, nodeFailure, nodeFailure},

	lnrpc.Failure_TEMPORARY_NODE_FAILURE:        {faulty, nodeFailure, faulty, nodeFailure, nodeFailure},
	lnrpc.Failure_PERMANENT_NODE_FAILURE:        {faulty, nodeFailure, faulty, refused, refused},
	lnrpc.Failure_REQUIRED_NODE_FEATURE_MISSING: {faulty, nodeFailure, faulty, refused, refused},
	lnrpc.Failure_INVALID_REALM:                 {faulty, nodeFailure, faulty, refused, refused},
	lnrpc.Failure_INVALID_ONION_PAYLOAD:         {faulty, nodeFailure, faulty, refused, refused},
	lnrpc.Failure_INVALID_ONION_BLINDING:        {faulty, nodeFailure, empty, refused, refused},
	// A node that cannot open the onion has the one before it say so.
	lnrpc.Failure_INVALID_ONION_VERSION: {nextNode, unreachable, faulty, refused, refused},
	lnrpc.Failure_INVALID_ONION_HMAC:    {nextNode, unreachable, faulty, refused, refused},
	lnrpc.Failure_INVALID_ONION_KEY:     {nextNode, unreachable, faulty, refused, refused},

	lnrpc.Failure_TEMPORARY_CHANNEL_FAILURE:        {empty, empty, empty, nodeFailure, nodeFailure},
	lnrpc.Failure_PERMANENT_CHANNEL_FAILURE:        {unreachable, unreachable, unreachable, refused, refused},
	lnrpc.Failure_UNKNOWN_NEXT_PEER:                {unreachable, unreachable, unreachable, refused, refused},
	lnrpc.Failure_REQUIRED_CHANNEL_FEATURE_MISSING: {faulty, faulty, faulty, refused, refused},
	lnrpc.Failure_CHANNEL_DISABLED:                 {disabled, disabled, disabled, nodeFailure, nodeFailure},
	// A blinded path's terms are fixed, so a policy cannot mend them.
	lnrpc.Failure_FEE_INSUFFICIENT:      {wrongPolicy, wrongPolicy, faulty, nodeFailure, nodeFailure},
	lnrpc.Failure_INCORRECT_CLTV_EXPIRY: {wrongPolicy, wrongPolicy, faulty, nodeFailure, nodeFailure},
	lnrpc.Failure_AMOUNT_BELOW_MINIMUM:  {wrongPolicy, wrongPolicy, faulty, nodeFailure, nodeFailure},
	lnrpc.Failure_EXPIRY_TOO_SOON:       {faulty, nodeFailure, faulty, nodeFailure, nodeFailure},
	lnrpc.Failure_EXPIRY_TOO_FAR:        {tooFar, nodeFailure, faulty, nodeFailure, nodeFailure},

	// These are lnd's own. It gives the first two no source.
	lnrpc.Failure_UNREADABLE_FAILURE: {unreadable, unreadable, unreadable, unreadable, unreadable},
	lnrpc.Failure_INTERNAL_FAILURE:   {faulty, faulty, faulty, faulty, faulty},
	lnrpc.Failure_UNKNOWN_FAILURE:    {faulty, nodeFailure, faulty, nodeFailure, nodeFailure},
}

// readFailure gives the answer of a failed HTLC, and how many of lnd's hops carried it.
func readFailure(failure *lnrpc.Failure, hops []*lnrpc.Hop) (Answer, int) {
	row, known := verdicts[failure.GetCode()]
	if !known {
		row = verdicts[lnrpc.Failure_UNKNOWN_FAILURE]
	}
	source, at := int(failure.GetFailureSourceIndex()), middle
	introduction := 1 + slices.IndexFunc(hops, func(hop *lnrpc.Hop) bool { return len(hop.BlindingPoint) > 0 })
	switch {
	case source == 0:
		at = ourNode
	case source >= len(hops) && len(hops) == 1:
		at = payeePeer
	case source >= len(hops):
		at = payeeNode
	case introduction > 0 && source >= introduction:
		at, source = blindedPath, introduction
	}
	return row[at].answer, source + row[at].shift
}
