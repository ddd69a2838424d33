package lndclient

import (
	"fmt"
	"strings"
	"testing"

	"github.com/lightningnetwork/lnd/lnrpc"
	"github.com/stretchr/testify/require"

	"github.com/lnpatience/patience/graph"
)

// Each cell is an answer and the hops that carried the HTLC. The columns are our own node, the second
// of three hops, the start of a blinded path there, the payee after three, and the payee after one.
const failureCells = `
INCORRECT_OR_UNKNOWN_PAYMENT_DETAILS faulty/0       node_failure/2 faulty/2      unknown_hash/3 unknown_hash/1
INCORRECT_PAYMENT_AMOUNT             faulty/0       node_failure/2 faulty/2      unknown_hash/3 unknown_hash/1
MPP_TIMEOUT                          faulty/0       node_failure/2 faulty/2      incomplete/3   incomplete/1
FINAL_INCORRECT_CLTV_EXPIRY          faulty/0       node_failure/2 faulty/2      faulty/2       refused/1
FINAL_INCORRECT_HTLC_AMOUNT          faulty/0       node_failure/2 faulty/2      faulty/2       refused/1
FINAL_EXPIRY_TOO_SOON                faulty/0       node_failure/2 faulty/2      node_failure/3 node_failure/1
TEMPORARY_NODE_FAILURE               faulty/0       node_failure/2 faulty/2      node_failure/3 node_failure/1
PERMANENT_NODE_FAILURE               faulty/0       node_failure/2 faulty/2      refused/3      refused/1
REQUIRED_NODE_FEATURE_MISSING        faulty/0       node_failure/2 faulty/2      refused/3      refused/1
INVALID_REALM                        faulty/0       node_failure/2 faulty/2      refused/3      refused/1
INVALID_ONION_PAYLOAD                faulty/0       node_failure/2 faulty/2      refused/3      refused/1
INVALID_ONION_BLINDING               faulty/0       node_failure/2 empty/2       refused/3      refused/1
INVALID_ONION_VERSION                node_failure/1 unreachable/2  faulty/2      refused/3      refused/1
INVALID_ONION_HMAC                   node_failure/1 unreachable/2  faulty/2      refused/3      refused/1
INVALID_ONION_KEY                    node_failure/1 unreachable/2  faulty/2      refused/3      refused/1
TEMPORARY_CHANNEL_FAILURE            empty/0        empty/2        empty/2       node_failure/3 node_failure/1
PERMANENT_CHANNEL_FAILURE            unreachable/0  unreachable/2  unreachable/2 refused/3      refused/1
UNKNOWN_NEXT_PEER                    unreachable/0  unreachable/2  unreachable/2 refused/3      refused/1
REQUIRED_CHANNEL_FEATURE_MISSING     faulty/0       faulty/2       faulty/2      refused/3      refused/1
CHANNEL_DISABLED                     disabled/0     disabled/2     disabled/2    node_failure/3 node_failure/1
FEE_INSUFFICIENT                     wrong_policy/0 wrong_policy/2 faulty/2      node_failure/3 node_failure/1
INCORRECT_CLTV_EXPIRY                wrong_policy/0 wrong_policy/2 faulty/2      node_failure/3 node_failure/1
AMOUNT_BELOW_MINIMUM                 wrong_policy/0 wrong_policy/2 faulty/2      node_failure/3 node_failure/1
EXPIRY_TOO_SOON                      faulty/0       node_failure/2 faulty/2      node_failure/3 node_failure/1
EXPIRY_TOO_FAR                       too_far/0      node_failure/2 faulty/2      node_failure/3 node_failure/1
UNREADABLE_FAILURE                   unreadable/0   unreadable/2   unreadable/2  unreadable/3   unreadable/1
INTERNAL_FAILURE                     faulty/0       faulty/2       faulty/2      faulty/3       faulty/1
UNKNOWN_FAILURE                      faulty/0       node_failure/2 faulty/2      node_failure/3 node_failure/1
RESERVED                             faulty/0       node_failure/2 faulty/2      node_failure/3 node_failure/1`

func TestEveryFailureAtEveryPosition(t *testing.T) {
	plain, blinded := []*lnrpc.Hop{{}, {}, {}}, []*lnrpc.Hop{{}, {BlindingPoint: []byte{2}}, {}, {}}
	read := func(code string, hops []*lnrpc.Hop, source uint32) string {
		htlc := convertHTLC(&lnrpc.HTLCAttempt{
			Status: lnrpc.HTLCAttempt_FAILED, Route: &lnrpc.Route{Hops: hops},
			Failure: &lnrpc.Failure{Code: lnrpc.Failure_FailureCode(lnrpc.Failure_FailureCode_value[code]), FailureSourceIndex: source},
		}, graph.Route{Hops: make([]graph.Hop, len(hops))})
		return fmt.Sprint(htlc.Answer, "/", htlc.Crossed)
	}
	cells := map[string][]string{}
	for line := range strings.Lines(strings.TrimSpace(failureCells)) {
		cells[strings.Fields(line)[0]] = strings.Fields(line)[1:]
	}
	for code := range lnrpc.Failure_FailureCode_value {
		require.Equal(t, cells[code], []string{read(code, plain, 0), read(code, plain, 2), read(code, blinded, 2), read(code, plain, 3), read(code, plain[:1], 1)}, code)
		require.Equal(t, cells[code][2], read(code, blinded, 3), "%s within a blinded path counts against the path", code)
	}
}
