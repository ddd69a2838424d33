package queue

import (
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/lightningnetwork/lnd/zpay32"
	"github.com/stretchr/testify/require"

	"github.com/lnpatience/patience/config"
	"github.com/lnpatience/patience/internal/payee/payeetest"
	"github.com/lnpatience/patience/internal/units"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/lndclient"
	"github.com/lnpatience/patience/scheduler"
)

// close gives the payee's channel behind one of ours an answer. "" opens it.
func (r *rig) close(via ln.ChannelID, answer lndclient.Answer) {
	r.node.change(func() { r.node.closed[via] = answer })
}

func (r *rig) restartWith(search config.Search) {
	r.stop()
	r.search = search
	r.start()
}

func (r *rig) htlcs() int {
	synctest.Wait()
	r.node.mu.Lock()
	defer r.node.mu.Unlock()
	return r.node.sends + len(r.node.probes)
}

func (r *rig) probed() []ln.Hash {
	synctest.Wait()
	r.node.mu.Lock()
	defer r.node.mu.Unlock()
	return slices.Clone(r.node.probes)
}

func (r *rig) lndKnows(hash ln.Hash) bool {
	synctest.Wait()
	_, err := r.node.Lookup(r.t.Context(), hash)
	return err == nil
}

// payPastADryHop queues a payment whose cheap route is empty beyond our channel.
func (r *rig) payPastADryHop() Detail {
	r.node.refill(cheap, ln.BTC)
	r.close(cheap, lndclient.Empty)
	return r.submit(Request{Payee: r.invoice(500_000), Within: 20 * time.Hour})
}

func TestADryHopIsNamedAndCheckedAtGrowingIntervals(t *testing.T) {
	withRig(t, func(t *testing.T, r *rig) {
		p := r.expect(r.payPastADryHop(), scheduler.Waiting, scheduler.CodeCheaperRoute)
		require.Regexp(t, `^waiting for the hop from bob to \w+: 50 sat instead of 1,500 sat, \d+% likely in time$`, p.Reason.Text)
		require.Equal(t, 1500*ln.Sat, *p.OnOffer)
		require.NotNil(t, p.Options[0].Hope)
		require.False(t, p.Options[1].Way.Seen.IsZero())
		require.Equal(t, 2, r.htlcs(), "one attempt and one probe")

		time.Sleep(5 * time.Second)
		require.Equal(t, 3, r.htlcs())
		time.Sleep(4 * time.Hour)
		require.Less(t, r.htlcs(), 25)
		require.Len(t, r.probed(), 1, "a price that would be paid is never probed")

		r.close(cheap, "")
		time.Sleep(2 * time.Hour)
		require.Equal(t, 50*ln.Sat, r.expect(p, scheduler.Paid, scheduler.CodePaid).Fee)
		require.False(t, r.lndKnows(r.probed()[0]))
		require.True(t, r.lndKnows(p.Hash))
		require.Equal(t, r.htlcs(), r.RemoteRecord().Forecasts)
		require.Equal(t, 2, r.RemoteRecord().Happened)
	})
}

func TestLessonsOutliveARestart(t *testing.T) {
	withRig(t, func(t *testing.T, r *rig) {
		p := r.payPastADryHop()
		before, record := r.htlcs(), r.RemoteRecord()
		r.restartWith(r.search)
		require.Equal(t, 1500*ln.Sat, *r.expect(p, scheduler.Waiting, scheduler.CodeCheaperRoute).OnOffer)
		require.Equal(t, before, r.htlcs())
		require.Equal(t, record, r.RemoteRecord())
	})
}

func TestSendNowLooksOnceMoreAtTheCheapRoute(t *testing.T) {
	for answer, fee := range map[lndclient.Answer]ln.Msat{"": 50, lndclient.Empty: 1500} {
		withRig(t, func(t *testing.T, r *rig) {
			p := r.payPastADryHop()
			time.Sleep(time.Second)
			r.close(cheap, answer)
			_, err := r.SendNow(t.Context(), string(p.ID))
			require.NoError(t, err)
			require.Equal(t, fee*ln.Sat, r.expect(p, scheduler.Paid, scheduler.CodePaid).Fee)
		})
	}
}

func TestWithNothingWorthWaitingForItPaysAtOnce(t *testing.T) {
	withRig(t, func(t *testing.T, r *rig) {
		r.node.refill(cheap, ln.BTC)
		r.close(cheap, lndclient.Empty)
		p := r.expect(r.pay(2000), scheduler.Paid, scheduler.CodePaid)
		require.Equal(t, 6*ln.Sat, p.Fee)
		require.Nil(t, p.OnOffer)
		require.Empty(t, r.probed())
	})
}

func TestWithNoHistoryASmallSavingIsNotWaitedFor(t *testing.T) {
	withRig(t, func(t *testing.T, r *rig) {
		// The cheap channel would save 8.7 sat.
		p := r.submit(Request{Payee: payeeID, Amount: 3000 * ln.Sat, Within: 72 * time.Hour})
		require.Equal(t, 9*ln.Sat, r.expect(p, scheduler.Paid, scheduler.CodePaid).Fee)
	})
}

func TestWithNoHistoryAWaitEndsOnceItsRiskOutweighsIt(t *testing.T) {
	withRig(t, func(t *testing.T, r *rig) {
		p := r.submit(Request{Payee: payeeID, Amount: 500_000 * ln.Sat, Within: 72 * time.Hour})
		time.Sleep(time.Hour)
		r.expect(p, scheduler.Waiting, scheduler.CodeLittleHistory)
		time.Sleep(59 * time.Hour)
		require.Equal(t, 1500*ln.Sat, r.expect(p, scheduler.Paid, scheduler.CodePaid).Fee)
	})
}

func TestAWaitOutlastsOurOwnPaymentsEmptyingItsRoute(t *testing.T) {
	withRig(t, func(t *testing.T, r *rig) {
		r.setBeyond(cheap, 550_000)
		large := r.submit(Request{Payee: r.invoice(500_000), Within: 20 * time.Hour})
		r.node.refill(cheap, 300_000*ln.Sat)
		r.expect(r.pay(200_000), scheduler.Paid, scheduler.CodePaid)
		// This one finds the hop empty. The large one now needs both it and our own channel to refill.
		r.node.refill(cheap, 300_100*ln.Sat)
		r.pay(400_000)
		time.Sleep(10 * time.Minute)
		require.Regexp(t, "bob to .* lacks the balance, .* needs a refill too", r.expect(large, scheduler.Waiting, scheduler.CodeCheaperRoute).Options[0].Obstacle)

		r.setBeyond(cheap, 5_000_000)
		r.node.refill(cheap, ln.BTC)
		time.Sleep(time.Hour)
		require.Equal(t, 50*ln.Sat, r.expect(large, scheduler.Paid, scheduler.CodePaid).Fee)
	})
}

func TestTheWayOutIsCheckedAsTheLastCallNears(t *testing.T) {
	withRig(t, func(t *testing.T, r *rig) {
		p := r.pay(500_000)
		time.Sleep(30 * time.Minute)
		r.close(dear, lndclient.Disabled)
		time.Sleep(22 * time.Minute)
		require.Greater(t, len(r.probed()), 1)
		require.NotEqual(t, scheduler.CodeLittleHistory, r.expectState(p, scheduler.Waiting).Reason.Code)
	})
}

func TestANewPolicyRepricesTheRoute(t *testing.T) {
	withRig(t, func(t *testing.T, r *rig) {
		r.node.rates[cheap] = 700
		r.node.refill(cheap, ln.BTC)
		require.Equal(t, 350*ln.Sat, r.expect(r.pay(500_000), scheduler.Paid, scheduler.CodePaid).Fee)
		require.Equal(t, 350*ln.Sat, r.expect(r.pay(500_000), scheduler.Paid, scheduler.CodePaid).Fee)
		require.Equal(t, 3, r.htlcs(), "the old fee is offered only once")
	})
}

func TestAnOfflinePayeeIsSaidToBeSo(t *testing.T) {
	withRig(t, func(t *testing.T, r *rig) {
		r.node.refill(cheap, ln.BTC)
		r.close(cheap, lndclient.Unreachable)
		r.close(dear, lndclient.Unreachable)
		p := r.pay(500_000)
		time.Sleep(9 * time.Second)
		r.expect(p, scheduler.Waiting, scheduler.CodePayeeOffline)
		r.close(cheap, "")
		r.close(dear, "")
		time.Sleep(30 * time.Second)
		require.Equal(t, 50*ln.Sat, r.expect(p, scheduler.Paid, scheduler.CodePaid).Fee)
	})
}

func TestAStuckProbeDoesNotStarveThePayment(t *testing.T) {
	withRig(t, func(t *testing.T, r *rig) {
		r.restartWith(config.Search{PerHour: 1000, InFlight: 1})
		r.node.holdProbes = true
		p := r.pay(500_000)
		time.Sleep(time.Hour)
		require.Equal(t, 1500*ln.Sat, r.expect(p, scheduler.Paid, scheduler.CodePaid).Fee)
		require.Len(t, r.probed(), 1)

		r.restartWith(r.search)
		r.node.release()
		time.Sleep(time.Minute)
		require.False(t, r.lndKnows(r.probed()[0]))
	})
}

func TestNoProbeTakesTheOnlyMoneyThatCouldPay(t *testing.T) {
	withRig(t, func(t *testing.T, r *rig) {
		r.node.refill(dear, 900_000*ln.Sat-ln.BTC)
		require.Nil(t, r.expect(r.pay(500_000), scheduler.Waiting, scheduler.CodeLittleHistory).OnOffer)
		require.Zero(t, r.htlcs())
	})
}

func TestProbesCanBeTurnedOff(t *testing.T) {
	withRig(t, func(t *testing.T, r *rig) {
		r.restartWith(config.Search{PerHour: 1000, InFlight: 16, NoProbes: true})
		p := r.payPastADryHop()
		time.Sleep(20 * time.Hour)
		require.Equal(t, 1500*ln.Sat, r.expect(p, scheduler.Paid, scheduler.CodePaid).Fee)
		require.Empty(t, r.probed())
	})
}

func TestTheHourlyLimitHoldsUntilTheLastCall(t *testing.T) {
	withRig(t, func(t *testing.T, r *rig) {
		r.restartWith(config.Search{PerHour: 1, InFlight: 16})
		r.node.refill(cheap, ln.BTC)
		r.close(cheap, lndclient.Empty)
		p := r.submit(Request{Payee: r.invoice(500_000), Within: 30 * time.Minute, TargetFee: new(units.RateFee(3000))})
		time.Sleep(20 * time.Minute)
		r.restartWith(r.search)
		r.expect(p, scheduler.Waiting, scheduler.CodeThrottled)
		require.Equal(t, 1, r.htlcs())
		time.Sleep(5 * time.Minute)
		r.expect(p, scheduler.Paid, scheduler.CodePaid)
	})
}

func TestLndGetsATurnUnderTheCapBeforeTheDeadline(t *testing.T) {
	withRig(t, func(t *testing.T, r *rig) {
		// Gossip has lost the payee, though lnd can still reach it.
		r.node.graph.Remove(dear + 10)
		p := r.payPastADryHop()
		time.Sleep(20 * time.Hour)
		require.Equal(t, 1500*ln.Sat, r.expect(p, scheduler.Paid, scheduler.CodePaid).Fee)
		require.Len(t, r.node.searches, 1)
		require.Equal(t, p.MaxFee, r.node.searches[0].FeeLimit)
		require.Zero(t, r.node.searches[0].TimePref, "getting there comes before the price")
	})
}

func TestWithoutRoutesTheLimitRisesUntilLndCanMeetIt(t *testing.T) {
	withRig(t, func(t *testing.T, r *rig) {
		r.node.change(func() {
			r.node.view.CanRoute = false
			r.node.fate = func() fate {
				if r.node.searches[len(r.node.searches)-1].FeeLimit < 100*ln.Sat {
					return fail
				}
				return succeed
			}
		})
		r.node.refill(cheap, ln.BTC)
		require.Equal(t, 50*ln.Sat, r.expect(r.pay(500_000), scheduler.Paid, scheduler.CodePaid).Fee)
		var limits []ln.Msat
		for _, request := range r.node.searches {
			limits = append(limits, request.FeeLimit/ln.Sat)
		}
		require.Equal(t, []ln.Msat{50, 76, 115}, limits)
		require.EqualValues(t, -1, r.node.searches[0].TimePref)
		require.Empty(t, r.probed())
	})
}

func TestAnInvoiceWithMetadataIsLeftToLnd(t *testing.T) {
	withRig(t, func(t *testing.T, r *rig) {
		invoice, err := payeetest.Invoice(payeeKey, 500_000*ln.Sat, time.Now(), zpay32.Metadata([]byte{42}))
		require.NoError(t, err)
		r.node.refill(cheap, ln.BTC)
		require.Equal(t, 50*ln.Sat, r.expect(r.submit(Request{Payee: invoice}), scheduler.Paid, scheduler.CodePaid).Fee)
		require.Len(t, r.node.searches, 1)
	})
}

func TestTheLimitInFlightHoldsButNeverPastTheBudget(t *testing.T) {
	withRig(t, func(t *testing.T, r *rig) {
		r.budget = config.Budget{Amount: new(1_500_000 * ln.Sat)}
		r.restartWith(config.Search{PerHour: 1000, InFlight: 2, NoProbes: true})
		r.setFate(hold)
		for range 6 {
			r.submit(Request{Payee: r.invoice(500_000), Within: 2 * time.Minute})
		}
		r.node.refill(cheap, ln.BTC)
		time.Sleep(30 * time.Second)
		require.Equal(t, 2, r.htlcs())
		time.Sleep(2 * time.Minute)
		require.Equal(t, 3, r.htlcs())
	})
}

func TestASearchCanBeCancelledBetweenItsAttempts(t *testing.T) {
	withRig(t, func(t *testing.T, r *rig) {
		r.node.change(func() { r.node.latency = 2 * time.Second })
		r.node.refill(cheap, ln.BTC)
		r.close(cheap, lndclient.Empty)
		p := r.submit(Request{Payee: r.invoice(500_000), TargetFee: new(units.RateFee(3000))})
		require.Equal(t, scheduler.Sending, p.State)
		p, err := r.Cancel(t.Context(), string(p.ID))
		require.NoError(t, err)
		require.Equal(t, scheduler.Cancelled, p.State)
		require.Empty(t, r.node.paid)
	})
}
