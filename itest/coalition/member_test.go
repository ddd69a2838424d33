package coalition

import (
	"context"
	"fmt"
	"sync"
	"testing"
	"time"

	"github.com/lightningnetwork/lnd/lnrpc"
	"github.com/stretchr/testify/require"

	"github.com/lnpatience/patience/itest/internal/regtest"
	"github.com/lnpatience/patience/ln"
)

// cutOffAt takes E off the network when a message is due, and returns the time.
func (f *fixture) cutOffAt(from *regtest.Node, match func(letter) bool) (_ time.Time, reconnect func()) {
	f.t.Helper()
	f.offer(drop(match))
	f.awaitLetter(from, match)
	f.awaitIdleChannels()
	connect, err := f.E.CutOff(f.ctx)
	f.must(err)
	reconnect = sync.OnceFunc(func() { f.must(connect(context.WithoutCancel(f.ctx))) })
	f.t.Cleanup(reconnect)
	f.post.apply(nil)
	return time.Now(), reconnect
}

func TestMemberKilledBetweenItsWriteAndLnd(t *testing.T) {
	f := startFault(t)
	member := f.daemons[f.E]
	tap := member.LndAddress
	trap, sprung, err := f.E.NewTrap(f.ctx, func(*lnrpc.Route) bool { return true })
	f.must(err)
	t.Cleanup(func() { member.LndAddress = tap })
	f.must(member.Stop())
	member.LndAddress = trap
	f.must(member.Start(f.ctx))

	f.offer(nil)
	f.eventually("the leg to be swallowed", func() error {
		select {
		case <-sprung:
			return nil
		default:
			return fmt.Errorf("it is %v", f.get(f.x1))
		}
	})
	require.Equal(t, "coalition_leg", f.get(f.x1).ReasonCode)
	member.Kill()
	require.Nil(t, f.record(f.x1))
	f.awaitReleased(time.Now(), 1, f.x0, f.x3)

	member.LndAddress = tap
	f.must(member.Start(f.ctx))
	f.audit(transfers{f.x2: 0})
}

func TestMemberCutOff(t *testing.T) {
	if !*inDocker {
		t.Skip("`make test-docker` runs this")
	}
	t.Run("before its leg", func(t *testing.T) {
		f := startFault(t)
		cut, reconnect := f.cutOffAt(f.D, isTurnOfX1)
		f.awaitReleased(cut, 1, f.x0, f.x3)
		f.awaitReleased(cut, 3, f.x1)
		reconnect()
		// The turn that now arrives must not send X1 again.
		f.audit(transfers{f.x2: 0})
	})

	t.Run("after its leg", func(t *testing.T) {
		f := startFault(t)
		cut, reconnect := f.cutOffAt(f.E, isReportOfX1)
		f.awaitReleased(cut, 1, f.x0, f.x3)
		require.Empty(t, f.entries(f.A), "the result must wait for E's report")
		reconnect()
		f.audit(f.afterTwoLegs())
	})
}

func TestFailedLeg(t *testing.T) {
	// X0 gains 9.68 coins, which make good X1's loss of 0.8, and they divide the
	// rest as 5.04 to 4.64.
	t.Run("the other gains cover the loss", func(t *testing.T) {
		f := startFault(t)
		f.E.FailOnce(f.x2.invoice)
		f.offer(nil)
		owed := 968*cent - 888*cent*504/968
		f.audit(transfers{f.x0: owed, f.x1: -owed, f.x3: 0})
	})

	// With its cap at 1 coin, X0 gains only 0.68. All of that goes to X1, and the
	// other 0.12 of X1's loss stays with E.
	t.Run("a member is worse off", func(t *testing.T) {
		f := startFault(t)
		f.x0.cap = 100 * cent
		f.E.FailOnce(f.x2.invoice)
		f.offer(nil)
		books := f.audit(transfers{f.x0: 68 * cent, f.x1: -68 * cent, f.x3: 0})
		require.Equal(t, f.x0.cap, ln.Msat(f.record(f.x0).FeeMsat)+books.rebates[f.D])
		require.Equal(t, (160+12)*cent, ln.Msat(f.record(f.x1).FeeMsat)+books.rebates[f.E])
		require.Equal(t, -12*cent, ln.Msat(f.status(f.E).SavedMsat))
	})
}

// D owes 4.64 coins after the round, and the credit limit is 4.
func TestMemberThatDoesNotPay(t *testing.T) {
	f := startFault(t, "--coalition.rebatefee=0")
	f.offer(nil)
	f.audit(f.asPlanned(), f.D)
	require.Equal(t, 464*cent, f.accounts(f.D)[f.E.ID])

	again := f.newPayment(regtest.ExamplePayment{Name: "X4", From: f.D, To: f.B, Amount: cent})
	f.offer(nil)
	reason := f.awaitRound(again, abandoned).Reason
	require.Contains(t, reason, "left this node out")
	require.Contains(t, reason, "credit limit")
	f.audit(f.asPlanned(), f.D)

	// Once it pays, it is let in again.
	f.must(f.broker().Stop())
	f.broker().Flags = append(f.broker().Flags, "--coalition.rebatefee=25%")
	f.restartBroker()
	f.audit(f.asPlanned())
	last := f.newPayment(regtest.ExamplePayment{Name: "X5", From: f.D, To: f.B, Amount: cent})
	f.offer(nil)
	require.Contains(t, f.awaitRound(last, abandoned).Reason, "no order saves anything")
	f.audit(f.asPlanned())
}
