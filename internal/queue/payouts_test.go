package queue

import (
	"context"
	"errors"
	"net/url"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/lnpatience/patience/config"
	"github.com/lnpatience/patience/internal/payee"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/scheduler"
)

func (r *rig) FetchInvoice(_ context.Context, _ *url.URL, amount ln.Msat, _ string) (*payee.Invoice, error) {
	text, err := r.serve(amount)
	if err != nil {
		return nil, err
	}
	return payee.ParseInvoice(text, ln.Regtest)
}

var toAlice = Request{Payee: "alice@example.com", Amount: 500_000 * ln.Sat, Within: 72 * time.Hour}

var toAddress = Request{Payee: "bitcoin:bcrt1qqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqdku202?amount=0.01", Onchain: true}

func TestAnAddressOutlivesItsInvoicesButNotOneInFlight(t *testing.T) {
	withRig(t, func(t *testing.T, r *rig) {
		var down atomic.Bool
		r.serve = func(amount ln.Msat) (string, error) {
			if down.Load() {
				return "", errors.New("the server is down")
			}
			return r.invoice(amount / ln.Sat), nil
		}
		p := r.submit(toAlice)
		require.Equal(t, 1500*ln.Sat, *r.expect(p, scheduler.Waiting, scheduler.CodeLittleHistory).Quote)
		r.node.refill(dear, -ln.BTC)
		time.Sleep(30 * time.Hour)
		require.EqualValues(t, 1, r.invoices.Load())

		down.Store(true)
		r.setFate(hold)
		r.node.refill(cheap, ln.BTC)
		require.Contains(t, r.expect(p, scheduler.Waiting, scheduler.CodeInvoiceUnavailable).Reason.Text, "the server is down")
		down.Store(false)
		time.Sleep(30 * time.Hour)
		r.expect(p, scheduler.Sending, scheduler.CodeStuck)
		r.node.release()
		require.Equal(t, 50*ln.Sat, r.expect(p, scheduler.Paid, scheduler.CodePaid).Fee)
		require.EqualValues(t, 2, r.invoices.Load())
		require.Equal(t, 1, r.node.sends)
	})
}

func TestOneInvoiceCannotSettleTwoPayouts(t *testing.T) {
	withRig(t, func(t *testing.T, r *rig) {
		same := r.invoice(500_000)
		r.serve = func(ln.Msat) (string, error) { return same, nil }
		r.node.refill(cheap, ln.BTC)
		r.expect(r.submit(toAlice), scheduler.Paid, scheduler.CodePaid)
		r.expect(r.submit(toAlice), scheduler.Waiting, scheduler.CodeInvoiceUnavailable)
	})
}

func TestTransfersKeepTheirCoins(t *testing.T) {
	withRig(t, func(t *testing.T, r *rig) {
		req := toAddress
		first := r.submit(req)
		require.True(t, r.submit(req).Existing)
		r.setFate(lose)
		time.Sleep(55*time.Minute + requestGrace)
		require.Equal(t, "a:0", r.expect(first, scheduler.Waiting, scheduler.CodeBackoff).Coins)

		r.stop()
		r.setFate(dropAndSucceed)
		r.start()
		require.Equal(t, "a:0", r.expect(first, scheduler.Paid, scheduler.CodePaid).TxID)
		require.Equal(t, []string{"a:0"}, r.node.transfers)
	})
}

func TestBudgetAndPauseHoldAcrossRestarts(t *testing.T) {
	withRig(t, func(t *testing.T, r *rig) {
		r.stop()
		r.budget = config.Budget{Amount: new(900_000 * ln.Sat), Fees: new(60 * ln.Sat)}
		r.start()
		r.node.refill(cheap, ln.BTC)
		r.serve = func(amount ln.Msat) (string, error) { return r.invoice(amount / ln.Sat), nil }
		r.expect(r.submit(toAlice), scheduler.Paid, scheduler.CodePaid)
		overAmount := r.expect(r.submit(toAlice), scheduler.Waiting, scheduler.CodeBudget)
		require.Contains(t, r.expect(r.pay(200_000), scheduler.Waiting, scheduler.CodeBudget).Reason.Text, "fee of 20 sat")

		r.stop()
		r.start()
		r.expect(overAmount, scheduler.Waiting, scheduler.CodeBudget)
		require.NoError(t, r.SetPaused(t.Context(), true))
		r.stop()
		r.start()
		time.Sleep(day)
		r.expect(overAmount, scheduler.Waiting, scheduler.CodePaused)
		require.NoError(t, r.SetPaused(t.Context(), false))
		r.expect(overAmount, scheduler.Paid, scheduler.CodePaid)
		require.Equal(t, 2, r.node.sends)
	})
}

func TestABatchIsQueuedWholeOrNotAtAll(t *testing.T) {
	withRig(t, func(t *testing.T, r *rig) {
		good := []Request{{Payee: r.invoice(1000)}, {Payee: r.invoice(2000)}}
		rows, queued, err := r.SubmitAll(t.Context(), "", append(good, good[0], Request{Payee: "nonsense"}), false)
		require.NoError(t, err)
		require.False(t, queued)
		require.NoError(t, rows[0].Err)
		require.ErrorContains(t, rows[2].Err, "repeats")
		require.ErrorIs(t, rows[3].Err, ErrInvalid)

		for _, known := range []bool{false, true} {
			rows, queued, err = r.SubmitAll(t.Context(), "", good, false)
			require.NoError(t, err)
			require.True(t, queued)
			require.Equal(t, known, rows[0].Existing)
		}
		time.Sleep(time.Hour)
		synctest.Wait()
		require.Equal(t, 2, r.node.sends)
	})
}
