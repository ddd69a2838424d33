package queue

import (
	"context"
	"encoding/hex"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"path/filepath"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/btcsuite/btcd/btcec/v2"
	"github.com/lightningnetwork/lnd/clock"
	"github.com/stretchr/testify/require"

	"github.com/lnpatience/patience/config"
	"github.com/lnpatience/patience/graph"
	"github.com/lnpatience/patience/internal/forecast"
	"github.com/lnpatience/patience/internal/payee/payeetest"
	"github.com/lnpatience/patience/internal/store"
	"github.com/lnpatience/patience/internal/units"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/lndclient"
	"github.com/lnpatience/patience/scheduler"
)

var (
	payeeKey, payeePublic = btcec.PrivKeyFromBytes([]byte("payee"))
	payeeID               = hex.EncodeToString(payeePublic.SerializeCompressed())
)

// What the queue's packages keep to themselves, and the manual states.
const (
	day           = units.Day
	maxStrikes    = 3
	requestGrace  = 3 * time.Second
	slowestLook   = time.Minute
	transferShown = 10 * time.Minute
)

// rig runs a queue in a synctest bubble, where time passes only when all is idle.
type rig struct {
	*Queue
	t        *testing.T
	node     *fakeNode
	db       *store.Store
	stop     func()
	invoices atomic.Int64
	// skew is how far the clock has been set forward.
	skew   atomic.Int64
	budget config.Budget
	search config.Search
	// serve answers for every Lightning address.
	serve func(amount ln.Msat) (string, error)
}

type settableClock struct {
	clock.Clock
	skew *atomic.Int64
}

func (c settableClock) Now() time.Time { return c.Clock.Now().Add(time.Duration(c.skew.Load())) }

func withRig(t *testing.T, test func(*testing.T, *rig)) {
	synctest.Test(t, func(t *testing.T) {
		db, err := store.Open(filepath.Join(t.TempDir(), "patience.db"), ln.Regtest)
		require.NoError(t, err)
		defer db.Close()
		r := &rig{t: t, db: db, search: config.Search{PerHour: 1000, InFlight: 16}, node: newFakeNode(ln.NodeID(payeeID))}
		r.start()
		defer func() { r.stop() }()
		test(t, r)
	})
}

func (r *rig) start() {
	clock := settableClock{clock.NewDefaultClock(), &r.skew}
	q, err := New(Config{
		Queue: config.Queue{
			Within: time.Hour, MaxFee: units.RateFee(5000), MinSaving: 5 * ln.Sat, LastCall: 5 * time.Minute,
			ExpiryMargin: time.Minute, AttemptTimeout: time.Minute, Poll: 10 * time.Minute, MaxWaiting: 40,
		},
		Waits:     func(store.PaymentID, lndclient.Channel, ln.Msat, time.Duration) {},
		Coalition: true, Search: r.search, Budget: r.budget, Invoices: r,
		Network: ln.Regtest, Node: r.node, Store: r.db, Forecasts: forecast.New(r.node, clock), Clock: clock, Log: slog.New(slog.DiscardHandler),
	})
	require.NoError(r.t, err)
	ctx, cancel := context.WithCancel(r.t.Context())
	done := make(chan struct{})
	go func() { q.Run(ctx); close(done) }()
	r.Queue, r.stop = q, func() { cancel(); <-done }
}

func (r *rig) invoice(sat ln.Msat) string {
	r.invoices.Add(1)
	text, err := payeetest.Invoice(payeeKey, sat*ln.Sat, time.Now())
	require.NoError(r.t, err)
	return text
}

func (r *rig) submit(req Request) Detail {
	r.t.Helper()
	detail, err := r.Submit(r.t.Context(), req, false)
	require.NoError(r.t, err)
	return detail
}

func (r *rig) pay(sat ln.Msat) Detail { return r.submit(Request{Payee: r.invoice(sat)}) }

func (r *rig) expect(p Detail, state scheduler.State, code scheduler.Code) Detail {
	r.t.Helper()
	now := r.expectState(p, state)
	require.Equal(r.t, code, now.Reason.Code, now.Reason.Text)
	return now
}

func (r *rig) expectState(p Detail, state scheduler.State) Detail {
	r.t.Helper()
	synctest.Wait()
	now, err := r.Get(r.t.Context(), string(p.ID))
	require.NoError(r.t, err)
	require.Equal(r.t, state, now.State, now.Reason.Text)
	return now
}

func (r *rig) setFate(f fate) { r.node.change(func() { r.node.fate = func() fate { return f } }) }

func TestOneRefillServesTheFirstInLine(t *testing.T) {
	withRig(t, func(t *testing.T, r *rig) {
		first, second := r.pay(500_000), r.pay(500_000)
		require.Equal(t, 1500*ln.Sat, *first.Quote)
		require.Equal(t, 500_050*ln.Sat, second.Options[0].Ahead)
		require.Equal(t, 1_000_100*ln.Sat, second.Options[0].Shortfall())

		r.node.refill(cheap, 600_000*ln.Sat)
		require.Equal(t, 50*ln.Sat, r.expect(first, scheduler.Paid, scheduler.CodePaid).Fee)
		r.expect(second, scheduler.Waiting, scheduler.CodeLittleHistory)

		time.Sleep(55*time.Minute - time.Second)
		r.expect(second, scheduler.Waiting, scheduler.CodeLittleHistory)
		time.Sleep(time.Second)
		require.Equal(t, 1500*ln.Sat, r.expect(second, scheduler.Paid, scheduler.CodePaid).Fee)
		require.Equal(t, 2, r.node.sends)
	})
}

func TestARefillWakesOnlyThePaymentsThatFit(t *testing.T) {
	withRig(t, func(t *testing.T, r *rig) {
		for range r.cfg.MaxWaiting - 1 {
			r.pay(500_000)
		}
		small := r.pay(50_000)
		time.Sleep(time.Minute)
		before := r.node.reads.Load()
		r.node.refill(cheap, 50_000*ln.Sat)
		synctest.Wait()
		require.Equal(t, before, r.node.reads.Load())
		r.node.refill(cheap, 5*ln.Sat)
		r.expect(small, scheduler.Paid, scheduler.CodePaid)
	})
}

func TestAnOutageAndARestartAddNothingToAHistory(t *testing.T) {
	withRig(t, func(t *testing.T, r *rig) {
		p := r.expect(r.pay(500_000), scheduler.Waiting, scheduler.CodeLittleHistory)
		r.stop()
		r.node.change(func() { r.node.view.Ready = false })
		r.start()
		r.expect(p, scheduler.Waiting, scheduler.CodeLndUnavailable)
		r.node.change(func() { r.node.view.Ready = true })
		require.Equal(t, p.History, r.expect(p, scheduler.Waiting, scheduler.CodeLittleHistory).History)
	})
}

func TestPaymentsDueTogetherGoInTheCheapestOrder(t *testing.T) {
	withRig(t, func(t *testing.T, r *rig) {
		small, large, tiny := r.pay(200_000), r.pay(500_000), r.pay(50_000)
		r.node.refill(cheap, 600_000*ln.Sat)
		require.Equal(t, 50*ln.Sat, r.expect(large, scheduler.Paid, scheduler.CodePaid).Fee)
		require.Equal(t, 5*ln.Sat, r.expect(tiny, scheduler.Paid, scheduler.CodePaid).Fee)
		r.expect(small, scheduler.Waiting, scheduler.CodeLittleHistory)
	})
}

func TestTheCoalitionHoldsAPaymentUntilItsLegOrItsLastCall(t *testing.T) {
	withRig(t, func(t *testing.T, r *rig) {
		r.node.refill(cheap, ln.BTC)
		offer := func() Detail {
			return r.expect(r.submit(Request{Payee: r.invoice(500_000), Coalition: true}), scheduler.Waiting, scheduler.CodeCoalition)
		}
		leg := func(p Detail, fee ln.Msat) store.Payment {
			route := graph.Route{Fee: fee, Hops: []graph.Hop{{Channel: dear, Amount: p.Amount + fee}, {To: p.Destination, Amount: p.Amount}}}
			_, err := r.RunLeg(t.Context(), p.ID, route)
			require.NoError(t, err)
			time.Sleep(time.Second)
			synctest.Wait()
			again, err := r.RunLeg(t.Context(), p.ID, route)
			require.NoError(t, err)
			require.Equal(t, []ln.Msat{again.Fee}, r.node.paid[p.Hash])
			return again
		}
		planned, overCap, failing, forgotten := offer(), offer(), offer(), offer()

		paid := leg(planned, 1500*ln.Sat)
		require.Equal(t, store.Offered, paid.Coalition)
		require.Equal(t, 1500*ln.Sat, paid.Fee)

		paid = leg(overCap, overCap.MaxFee+1)
		require.Equal(t, store.Released, paid.Coalition)
		require.Equal(t, 50*ln.Sat, paid.Fee)

		fates := []fate{fail, succeed, succeed}
		r.node.change(func() { r.node.fate = func() (f fate) { f, fates = fates[0], fates[1:]; return f } })
		require.Equal(t, store.Released, leg(failing, 1500*ln.Sat).Coalition)

		r.expect(forgotten, scheduler.Waiting, scheduler.CodeCoalition)
		time.Sleep(55 * time.Minute)
		require.Equal(t, store.Released, r.expect(forgotten, scheduler.Paid, scheduler.CodePaid).Coalition)
	})
}

func TestRepeatsReturnTheExistingPayment(t *testing.T) {
	withRig(t, func(t *testing.T, r *rig) {
		invoice := r.invoice(500_000)
		first := r.submit(Request{Payee: invoice, IdempotencyKey: "a"})
		for _, req := range []Request{
			{Payee: invoice, IdempotencyKey: "b", Retry: true},
			{Payee: invoice, IdempotencyKey: "a"},
		} {
			again := r.submit(req)
			require.True(t, again.Existing)
			require.Equal(t, first.ID, again.ID)
		}

		_, err := r.Submit(t.Context(), Request{Payee: r.invoice(1), IdempotencyKey: "b"}, false)
		require.ErrorIs(t, err, ErrConflict)

		_, err = r.Cancel(t.Context(), string(first.ID))
		require.NoError(t, err)
		require.Equal(t, scheduler.Cancelled, r.submit(Request{Payee: invoice}).State)
		retried := r.submit(Request{Payee: invoice, Retry: true, TargetFee: new(units.RateFee(3000))})
		require.Equal(t, first.ID, retried.ID)
		r.expect(first, scheduler.Paid, scheduler.CodePaid)
		require.True(t, r.submit(Request{Payee: invoice, Retry: true}).Existing)
		require.Equal(t, 1, r.node.sends)
	})
}

func TestDeletedRecordIsNeverResent(t *testing.T) {
	withRig(t, func(t *testing.T, r *rig) {
		r.setFate(hold)
		r.node.refill(cheap, ln.BTC)
		p := r.pay(500_000)
		time.Sleep(2 * time.Hour)
		r.expect(p, scheduler.Sending, scheduler.CodeStuck)
		r.stop()
		r.node.change(func() { clear(r.node.records) })
		r.start()
		r.expect(p, scheduler.Failed, scheduler.CodeOutcomeUnknown)
		require.True(t, r.submit(Request{Payee: p.Payee, Retry: true}).Existing)
		require.Equal(t, 1, r.node.sends)
	})
}

func TestLateWordOfALostRequestCorrectsTheBooks(t *testing.T) {
	withRig(t, func(t *testing.T, r *rig) {
		r.setFate(lose)
		r.node.refill(cheap, ln.BTC)
		p := r.pay(500_000)
		time.Sleep(requestGrace)
		r.expect(p, scheduler.Waiting, scheduler.CodeBackoff)
		_, err := r.Cancel(t.Context(), string(p.ID))
		require.NoError(t, err)
		r.NotePaid(lndclient.Payment{Hash: p.Hash, Outcome: lndclient.Succeeded, Fee: 50 * ln.Sat})
		r.expect(p, scheduler.Paid, scheduler.CodePaid)
	})
}

func TestAnExpiredPaymentThatLndPaidIsCorrected(t *testing.T) {
	withRig(t, func(t *testing.T, r *rig) {
		p := r.pay(500_000)
		r.stop()
		time.Sleep(2 * time.Hour)
		r.start()
		require.Contains(t, r.expect(p, scheduler.Expired, scheduler.CodeDeadline).Reason.Text, "not running")
		r.NotePaid(lndclient.Payment{Hash: p.Hash, Outcome: lndclient.Succeeded, Fee: 50 * ln.Sat})
		r.expect(p, scheduler.Paid, scheduler.CodePaidElsewhere)
	})
}

func TestAChannelThatKeepsFailingIsSetAside(t *testing.T) {
	withRig(t, func(t *testing.T, r *rig) {
		r.node.fate = func() fate {
			if r.node.sends <= maxStrikes {
				return fail
			}
			return succeed
		}
		r.node.refill(cheap, ln.BTC)
		p := r.pay(500_000)
		time.Sleep(time.Minute)
		require.Equal(t, 1500*ln.Sat, r.expect(p, scheduler.Paid, scheduler.CodePaid).Fee)
		require.Equal(t, maxStrikes+1, r.node.sends)
	})
}

func TestNothingIsSentWithoutTheStore(t *testing.T) {
	withRig(t, func(t *testing.T, r *rig) {
		r.pay(500_000)
		synctest.Wait()
		require.NoError(t, r.db.Close())
		r.node.refill(cheap, ln.BTC)
		time.Sleep(time.Minute)
		require.Zero(t, r.node.sends)
	})
}

func TestAFullQueueRefuses(t *testing.T) {
	withRig(t, func(t *testing.T, r *rig) {
		for range r.cfg.MaxWaiting {
			r.pay(500_000)
		}
		_, err := r.Submit(t.Context(), Request{Payee: r.invoice(1)}, false)
		require.ErrorIs(t, err, ErrFull)

		r.node.refill(cheap, ln.BTC)
		synctest.Wait()
		require.Len(t, r.node.paid, r.cfg.MaxWaiting)
	})
}

// The reference is the fake's own books: whatever goes wrong, the queue's must
// end up the same, with nothing paid twice or above its cap.
func TestRandomFaultsKeepThePromises(t *testing.T) {
	t.Parallel()
	for seed := range uint64(12) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			withRig(t, func(t *testing.T, r *rig) { playFaults(t, r, seed) })
		})
	}
}

func playFaults(t *testing.T, r *rig, seed uint64) {
	random, fates := rand.New(rand.NewPCG(seed, 1)), rand.New(rand.NewPCG(seed, 2))
	r.node.change(func() {
		r.node.fate = func() fate { return fate(fates.IntN(int(hold) + 1)) }
		r.node.view.CanRoute = seed%3 > 0
	})
	var queued []Detail
	for range 80 {
		switch action := random.IntN(10); {
		case action < 2 || len(queued) == 0:
			queued = append(queued, r.submit(Request{
				Payee: r.invoice(ln.Msat(1000 + random.IntN(500_000))), Within: time.Duration(1+random.IntN(20)) * time.Minute,
				MaxFee: new(units.RateFee(int64(random.IntN(6000)))),
			}))
		case action == 2:
			r.node.refill(cheap, ln.Msat(random.IntN(600_000))*ln.Sat)
		case action == 3:
			r.stop()
			r.start()
		case action == 4:
			r.node.change(func() { r.node.view.Ready, r.node.view.Reason = random.IntN(4) > 0, "lnd is away" })
		case action == 5:
			command := []func(context.Context, string) (Detail, error){r.Cancel, r.SendNow}[random.IntN(2)]
			if _, err := command(t.Context(), string(queued[random.IntN(len(queued))].ID)); err != nil {
				require.ErrorIs(t, err, ErrConflict)
			}
		case action == 6:
			r.node.release()
		case action == 7:
			r.close(cheap+ln.ChannelID(random.IntN(2)), []lndclient.Answer{"", "", lndclient.Empty, lndclient.Unreachable}[random.IntN(4)])
		default:
			time.Sleep(time.Duration(random.IntN(120_000)) * time.Millisecond)
		}
		synctest.Wait()
	}
	r.node.change(func() { r.node.view.Ready = true })
	time.Sleep(time.Hour)
	r.node.release()
	synctest.Wait()

	require.NotEmpty(t, r.node.paid)
	for _, hash := range r.node.probes {
		require.NotContains(t, r.node.records, hash, "a probe is left in lnd")
	}
	for _, p := range queued {
		end, err := r.Get(t.Context(), string(p.ID))
		require.NoError(t, err)
		require.True(t, end.State.Final(), end.Reason.Text)
		require.NotEmpty(t, end.Reason.Text)
		if end.State == scheduler.Paid {
			require.Equal(t, []ln.Msat{end.Fee}, r.node.paid[p.Hash])
			require.LessOrEqual(t, end.Fee, p.MaxFee)
		} else {
			require.Empty(t, r.node.paid[p.Hash])
		}
	}
}
