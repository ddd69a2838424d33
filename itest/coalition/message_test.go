package coalition

import (
	"crypto/sha256"
	"fmt"
	"slices"
	"testing"

	"github.com/lightningnetwork/lnd/lnrpc"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"google.golang.org/protobuf/proto"

	"github.com/lnpatience/patience/internal/coalition/wire"
	"github.com/lnpatience/patience/itest/internal/regtest"
)

// favourBroker moves a coin of X1's share to X0, the broker's payment.
func (f *fixture) favourBroker(signAgain bool) rule {
	return func(l letter) [][]byte {
		plan := new(wire.Plan)
		if l.GetProposal() == nil || proto.Unmarshal(l.GetProposal().Body, plan) != nil || !assert.Len(f.t, plan.Legs, 4) {
			return pass(l)
		}
		plan.Legs[1].Share -= int64(regtest.Coin)
		plan.Legs[2].Share += int64(regtest.Coin)
		signed := &wire.Signed{Body: encode(plan), Signature: l.GetProposal().Signature}
		if signAgain {
			statement := fmt.Appendf(nil, "patience.coalition.v1.Plan %x", sha256.Sum256(signed.Body))
			answer, err := f.D.Lightning.SignMessage(f.ctx, &lnrpc.SignMessageRequest{Msg: statement})
			assert.NoError(f.t, err)
			signed.Signature = answer.GetSignature()
		}
		return [][]byte{frameOf(&wire.Message{Round: l.Round, Body: &wire.Message_Proposal{Proposal: signed}})}
	}
}

func TestTamperedPlan(t *testing.T) {
	for _, tampering := range []struct {
		name      string
		signAgain bool
		refusal   string
	}{
		{"in transit", false, "does not bear the broker's signature"},
		{"by the broker", true, "do not follow from its inputs"},
	} {
		t.Run(tampering.name, func(t *testing.T) {
			f := startFault(t)
			f.offer(f.favourBroker(tampering.signAgain))
			require.Contains(t, f.awaitRound(f.x1, abandoned).Reason, tampering.refusal)
			require.Contains(t, f.awaitRound(f.x2, abandoned).Reason, tampering.refusal)
			f.awaitRound(f.x0, abandoned)
			f.audit(nil)
		})
	}
}

func TestDuplicatedMessages(t *testing.T) {
	f := startFault(t)
	f.offer(func(l letter) [][]byte { return slices.Repeat(pass(l), 3) })
	f.audit(f.asPlanned())

	// Then the round and its rebates once more, from the start.
	f.post.apply(nil)
	number := f.awaitRound(f.x0, settled).Number
	for _, l := range f.post.find(func(l letter) bool { return l.Message != nil && (l.Round == number || l.Round == 0) }) {
		f.send(l.from, l.to, l.frame)
	}
	f.awaitAnotherRound()
	f.audit(f.asPlanned())
}

// B is a peer of every member, and speaks while the plan awaits its verdicts.
func TestStranger(t *testing.T) {
	f := startFault(t)
	f.offer(drop(isVerdict))
	verdict := f.awaitLetter(f.A, isVerdict)
	f.awaitLetter(f.E, isVerdict)
	number := verdict.Round
	call := f.awaitLetter(f.D, func(l letter) bool { return l.GetCall() != nil }).GetCall()
	for _, member := range f.Members() {
		f.send(f.B, member.ID, []byte("not a frame"))
		for _, message := range []*wire.Message{
			{Round: number, Body: &wire.Message_Verdict{Verdict: &wire.Verdict{Revision: 1, Refusal: "no"}}},
			{Round: number, Body: &wire.Message_Turn{Turn: &wire.Turn{Plan: verdict.GetVerdict().Plan, Leg: 3}}},
			{Round: number, Body: &wire.Message_Close{Close: &wire.Close{Reason: "stop"}}},
			{Round: number + 60, Body: &wire.Message_Call{Call: call}},
			{Body: &wire.Message_RebateRequest{RebateRequest: &wire.RebateRequest{Amount: int64(cent), Nonce: 1}}},
		} {
			f.send(f.B, member.ID, frameOf(message))
		}
	}
	f.post.apply(nil)
	f.audit(f.asPlanned())
	require.Empty(t, f.post.find(func(l letter) bool { return l.to == f.B.ID }), "a stranger gets no answer")
}
