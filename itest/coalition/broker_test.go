package coalition

import (
	"errors"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/lnpatience/patience/itest/internal/regtest"
)

// killBroker kills D's daemon, lets all messages pass again, and returns the time.
func (f *fixture) killBroker() time.Time {
	f.broker().Kill()
	f.post.apply(nil)
	return time.Now()
}

func (f *fixture) restartBroker() {
	f.t.Helper()
	f.must(f.broker().Start(f.ctx))
}

func TestBrokerKilledBeforeAnyLeg(t *testing.T) {
	for _, phase := range []struct {
		name   string
		answer func(letter) bool
	}{{"calling", offersPayments}, {"proposed", isVerdict}} {
		t.Run(phase.name, func(t *testing.T) {
			f := startFault(t)
			f.offer(drop(phase.answer))
			f.awaitLetter(f.A, phase.answer)
			f.awaitLetter(f.E, phase.answer)
			f.awaitReleased(f.killBroker(), 3, f.x1, f.x2, f.x3)
			f.awaitPaid(f.x1, f.x2, f.x3)

			f.restartBroker()
			for _, p := range f.payments {
				f.awaitRound(p, abandoned)
			}
			f.audit(nil)
		})
	}
}

// X2 and X1 have run, and the broker has not heard of X1.
func TestBrokerKilledWhileRunning(t *testing.T) {
	f := startFault(t)
	f.offer(drop(isReportOfX1))
	f.awaitLetter(f.E, isReportOfX1)
	f.awaitReleased(f.killBroker(), 3, f.x3)
	f.awaitPaid(f.x3)

	f.restartBroker()
	f.audit(f.afterTwoLegs())
}

// The broker has stopped the legs, and waits to hear of X1.
func TestBrokerKilledWhileSettling(t *testing.T) {
	f := startFault(t)
	f.offer(drop(isReportOfX1))
	f.awaitLetter(f.D, func(l letter) bool { return l.GetClose().GetUnresolved() != nil })
	f.awaitReleased(f.killBroker(), 3, f.x3)
	f.awaitPaid(f.x3)

	f.restartBroker()
	f.audit(f.afterTwoLegs())
}

func TestBrokerKilledWithTheResultInTransit(t *testing.T) {
	t.Run("to everyone", func(t *testing.T) {
		f := startFault(t)
		f.offer(drop(isResult))
		f.awaitLetter(f.D, isResult)
		f.killBroker()
		require.Empty(t, f.entries(f.A))
		require.Empty(t, f.entries(f.E))

		f.restartBroker()
		f.audit(f.asPlanned())
	})

	t.Run("to one member", func(t *testing.T) {
		f := startFault(t)
		f.offer(drop(func(l letter) bool {
			return l.from == f.D && l.to == f.E.ID && (isResult(l) || l.GetRebateRequest() != nil)
		}))
		f.awaitLetter(f.D, isResult)
		f.awaitRound(f.x2, settled)
		f.killBroker()
		// A passes the result on, and pays E, without the broker.
		f.awaitRound(f.x1, settled)
		f.awaitRebateFrom(f.A)

		f.restartBroker()
		f.audit(f.asPlanned())
	})
}

// The broker is a debtor too, and its rebate arrives while it is dead.
func TestBrokerKilledWithARebateInFlight(t *testing.T) {
	f := startFault(t)
	isRequest := func(l letter) bool { return l.from == f.D && l.GetRebateRequest() != nil }
	f.offer(drop(isRequest))
	f.awaitLetter(f.D, isRequest)
	hold := f.B.HoldAll()
	defer hold.Release()
	f.post.apply(nil)
	f.must(hold.Await(f.ctx))
	f.killBroker()
	hold.Release()
	f.awaitRebateFrom(f.D)

	f.restartBroker()
	f.audit(f.asPlanned())
}

// awaitRebateFrom waits until E has booked a debtor's rebate.
func (f *fixture) awaitRebateFrom(debtor *regtest.Node) {
	f.t.Helper()
	f.eventually("E to book the rebate of "+debtor.Name, func() error {
		for e := range f.entries(f.E) {
			if e.kind == "rebate" && e.credited == string(debtor.ID) {
				return nil
			}
		}
		return errors.New("it is not in the ledger")
	})
}
