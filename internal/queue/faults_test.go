package queue

import (
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/lnpatience/patience/internal/queue/market"
	"github.com/lnpatience/patience/internal/store"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/lndclient"
	"github.com/lnpatience/patience/scheduler"
)

func TestAKeyServesOnePayeeAndAmount(t *testing.T) {
	withRig(t, func(t *testing.T, r *rig) {
		for key, requests := range map[string][]Request{
			"keysend": {{Payee: payeeID, Amount: ln.Sat}, {Payee: payeeID, Amount: 2 * ln.Sat}, {Payee: r.invoice(1)}},
			"invoice": {{Payee: r.invoice(1)}, {Payee: r.invoice(1)}},
			"chain":   {toAddress, {Payee: toAddress.Payee + "1", Onchain: true}},
		} {
			for i, req := range slices.Concat(requests, requests[:1]) {
				req.IdempotencyKey = key
				detail, err := r.Submit(t.Context(), req, false)
				if i%len(requests) != 0 {
					require.ErrorIs(t, err, ErrConflict, key)
					continue
				}
				require.NoError(t, err)
				require.Equal(t, i > 0, detail.Existing)
			}
		}
	})
}

func TestARetryKeepsWhatItDoesNotName(t *testing.T) {
	withRig(t, func(t *testing.T, r *rig) {
		r.serve = func(amount ln.Msat) (string, error) { return r.invoice(amount / ln.Sat), nil }
		req := toAlice
		req.Label, req.Comment, req.IdempotencyKey = "rent", "flat 4", "key"
		_, err := r.Cancel(t.Context(), string(r.submit(req).ID))
		require.NoError(t, err)
		again := r.submit(Request{Payee: req.Payee, IdempotencyKey: "key", Retry: true})
		require.Equal(t, []string{"rent", "flat 4", "500,000 sat"}, []string{again.Label, again.Comment, again.Amount.String()})
	})
}

func TestAPayeeUnderANewKeyGetsAWarning(t *testing.T) {
	for _, req := range []Request{toAddress, {Payee: payeeID, Amount: 1000 * ln.Sat}} {
		withRig(t, func(t *testing.T, r *rig) {
			first := r.submit(req)
			require.Empty(t, first.Notices)
			time.Sleep(time.Hour)
			req.IdempotencyKey = "import-1"
			rows, _, err := r.SubmitAll(t.Context(), "", []Request{req}, true)
			require.NoError(t, err)
			require.Contains(t, rows[0].Notices[0], "payment "+first.ID+" already paid")
		})
	}
}

func TestABriefJumpOfTheClockExpiresNothing(t *testing.T) {
	withRig(t, func(t *testing.T, r *rig) {
		set := func(skew time.Duration) {
			r.skew.Store(int64(skew))
			r.node.change(func() {})
		}
		p := r.expect(r.pay(500_000), scheduler.Waiting, scheduler.CodeLittleHistory)
		set(day)
		time.Sleep(market.JumpDoubt - time.Minute)
		r.expect(p, scheduler.Waiting, scheduler.CodeClock)
		r.skew.Store(0)
		time.Sleep(time.Second)
		r.expect(p, scheduler.Waiting, scheduler.CodeLittleHistory)

		set(day)
		time.Sleep(market.JumpDoubt + time.Second)
		r.expect(p, scheduler.Expired, scheduler.CodeDeadline)
		require.Zero(t, r.node.sends)
	})
}

func TestATransactionIsFollowedFromWheneverItAppears(t *testing.T) {
	withRig(t, func(t *testing.T, r *rig) {
		p := r.submit(toAddress)
		r.setFate(lose)
		time.Sleep(2 * time.Hour)
		r.expect(p, scheduler.Expired, scheduler.CodeDeadline)
		r.node.change(func() { r.node.transfers = []string{"a:0"} })
		time.Sleep(slowestLook)
		require.False(t, r.expect(p, scheduler.Paid, scheduler.CodePaid).Overdue(time.Now()))

		time.Sleep(store.OverdueAfter + slowestLook)
		require.Contains(t, r.expect(p, scheduler.Paid, scheduler.CodePaid).Reason.Text, "overdue")
		r.node.change(func() { r.node.confirmations = 9 })
		time.Sleep(slowestLook)
		confirmed := r.expect(p, scheduler.Paid, scheduler.CodePaid)
		require.Equal(t, store.Deep, confirmed.Confirmations)
		require.False(t, confirmed.Overdue(time.Now()))
	})
}

// transferNow has a payment go on chain at once, and its attempt end.
func (r *rig) transferNow(req Request) Detail {
	req.Within = day
	p, err := r.SendNow(r.t.Context(), string(r.submit(req).ID))
	require.NoError(r.t, err)
	time.Sleep(requestGrace + time.Second/2)
	return p
}

func TestADroppedTransactionIsNeitherPaidNorRetriedWhileItMayConfirm(t *testing.T) {
	t.Parallel()
	withRig(t, func(t *testing.T, r *rig) {
		r.stop()
		r.db.Subscribe("operator")
		r.start()
		req := toAddress
		req.Retry = true
		p := r.transferNow(req)
		after := func(change func(), state scheduler.State, code scheduler.Code, want ...store.NewsType) {
			t.Helper()
			r.node.change(change)
			time.Sleep(slowestLook)
			r.expect(p, state, code)
			news, err := r.db.Unread("operator", 9)
			require.NoError(t, err)
			require.Len(t, news, len(want))
			for i, n := range news {
				require.Equal(t, want[i], n.Type)
				require.NoError(t, r.db.Delivered(n.Seq))
			}
		}
		const paid, failed, unknown = "payment.paid", "payment.failed", scheduler.CodeOutcomeUnknown
		after(func() {}, scheduler.Paid, scheduler.CodePaid, paid)
		after(func() { r.node.transfers = nil }, scheduler.Failed, unknown, failed, store.Overdue)
		require.True(t, r.submit(req).Existing)
		time.Sleep(2 * day)
		after(func() { r.node.transfers, r.node.confirmations = []string{"a:0"}, 1 }, scheduler.Paid, scheduler.CodePaid, paid)

		after(func() { r.node.transfers, r.node.spentElsewhere = nil, map[string]int{"a:0": store.Deep - 1} }, scheduler.Failed, unknown, failed, store.Overdue)
		require.True(t, r.submit(req).Existing)
		after(func() { r.node.spentElsewhere["a:0"]++ }, scheduler.Failed, scheduler.CodeRejected, failed)
		require.Equal(t, 1, r.node.sends)
		require.Equal(t, "b:0", r.expect(r.transferNow(req), scheduler.Paid, scheduler.CodePaid).TxID)
	})
}

func TestCoinsThatLndMayHaveSpentAreKeptUntilAnotherSpendConfirms(t *testing.T) {
	withRig(t, func(t *testing.T, r *rig) {
		r.setFate(lose)
		p := r.transferNow(toAddress)
		r.setFate(succeed)
		r.node.change(func() { r.node.spentElsewhere = map[string]int{"a:0": 0} })
		time.Sleep(time.Hour)
		require.Equal(t, "a:0", r.expectState(p, scheduler.Waiting).Coins)
		r.node.change(func() { r.node.spentElsewhere["a:0"]++ })
		time.Sleep(time.Hour)
		require.Equal(t, "b:0", r.expect(p, scheduler.Paid, scheduler.CodePaid).TxID)
	})
}

func TestCoinsThatWentAfterTheQuoteAreReplacedAtOnce(t *testing.T) {
	withRig(t, func(t *testing.T, r *rig) {
		r.submit(toAddress)
		synctest.Wait()
		r.node.change(func() { r.node.spentElsewhere = map[string]int{"a:0": 0} })
		require.Equal(t, "b:0", r.expect(r.transferNow(toAddress), scheduler.Paid, scheduler.CodePaid).TxID)
	})
}

func TestOneTransactionCountsForOnePayment(t *testing.T) {
	withRig(t, func(t *testing.T, r *rig) {
		r.setFate(lose)
		first := r.transferNow(toAddress)
		_, err := r.Cancel(t.Context(), string(first.ID))
		require.NoError(t, err)
		r.node.change(func() { r.node.sends = 0 })
		r.setFate(dropAndSucceed)
		twin := toAddress
		twin.IdempotencyKey = "again"
		second := r.transferNow(twin)
		time.Sleep(time.Hour)
		require.Equal(t, "a:0", r.expect(first, scheduler.Cancelled, scheduler.CodeCancelled).Coins)
		require.Equal(t, "a:0", r.expect(second, scheduler.Paid, scheduler.CodePaid).TxID)
		require.Equal(t, 1, r.node.sends)
	})
}

func TestATransferOverItsCapIsBlockedUntilRatesFall(t *testing.T) {
	withRig(t, func(t *testing.T, r *rig) {
		blocked := func() int {
			synctest.Wait()
			lines, err := r.Lines(t.Context())
			require.NoError(t, err)
			return lines[Line{scheduler.Waiting, scheduler.CodeOnchain}].ChainBlocked
		}
		r.node.chainFee = 6000 * ln.Sat
		r.submit(toAddress)
		require.Equal(t, 1, blocked())
		r.node.change(func() { r.node.chainFee = 1000 * ln.Sat })
		time.Sleep(transferShown)
		require.Zero(t, blocked())
	})
}

// An old copy of the store does not know that the invoice was paid, and lnd's history is not in yet.
func TestAnInvoiceThatLndHasPaidIsNotReplaced(t *testing.T) {
	withRig(t, func(t *testing.T, r *rig) {
		r.serve = func(amount ln.Msat) (string, error) { return r.invoice(amount / ln.Sat), nil }
		r.node.change(func() { r.node.view.NoHistory = true })
		p := r.expect(r.submit(toAlice), scheduler.Waiting, scheduler.CodeLittleHistory)
		r.node.change(func() { r.node.records[p.Hash] = lndclient.Payment{Hash: p.Hash, Outcome: lndclient.Succeeded} })
		time.Sleep(toAlice.Within)
		r.expect(p, scheduler.Paid, scheduler.CodePaidElsewhere)
		require.Zero(t, r.node.sends)
	})
}

func TestAnotherProgramsPaymentIsNeitherEndedNorAddedTo(t *testing.T) {
	const total, half = 400_000 * ln.Sat, 200_000 * ln.Sat
	for name, theirs := range map[string]lndclient.Payment{
		"lnd is seeking a route": {Missing: total},
		"its only part failed":   {Missing: total, Given: &lndclient.Given{Parts: []lndclient.Part{{Amount: half, Fee: 7, Failed: true}}}},
		"the payee holds a part": {Missing: half, Given: &lndclient.Given{Parts: []lndclient.Part{{Amount: half, Fee: 7}}}},
	} {
		for _, ourPartsWereLost := range []bool{false, true} {
			withRig(t, func(t *testing.T, r *rig) {
				r.narrowCheap(210_000)
				r.setFate(lose)
				require.NoError(t, r.SetPaused(t.Context(), true))
				p := r.submit(r.inParts(400_000, 2000))
				theirs.Hash, theirs.Amount = p.Hash, total
				begin := func() { r.node.change(func() { r.node.records[p.Hash] = theirs }) }
				if !ourPartsWereLost {
					begin()
				}
				require.NoError(t, r.SetPaused(t.Context(), false))
				r.expectState(p, scheduler.Sending)
				if ourPartsWereLost {
					r.stop()
					begin()
					r.start()
				}
				sends := r.node.sends
				time.Sleep(10 * time.Minute)
				r.expect(p, scheduler.Sending, scheduler.CodeStuck)
				require.Equal(t, theirs, r.node.records[p.Hash], name)
				require.Equal(t, sends, r.node.sends, name)
			})
		}
	}
}

func TestTheShortfallIsWhatARefillMustBring(t *testing.T) {
	withRig(t, func(t *testing.T, r *rig) {
		large, small := r.pay(600_000), r.pay(90_000)
		require.Equal(t, 90_009*ln.Sat, small.Options[0].Shortfall())
		option := r.expect(large, scheduler.Waiting, scheduler.CodeLittleHistory).Options[0]
		require.Equal(t, []ln.Msat{600_060 * ln.Sat, 90_009 * ln.Sat}, []ln.Msat{option.Shortfall(), option.Smaller})

		r.node.refill(cheap, small.Options[0].Shortfall())
		r.expect(small, scheduler.Paid, scheduler.CodePaid)
		require.Zero(t, r.expect(large, scheduler.Waiting, scheduler.CodeLittleHistory).Options[0].Smaller)
	})
}
