package queue

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/url"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/lightningnetwork/lnd/lnwire"
	"github.com/lightningnetwork/lnd/zpay32"
	"github.com/stretchr/testify/require"

	"github.com/lnpatience/patience/config"
	"github.com/lnpatience/patience/graph"
	"github.com/lnpatience/patience/internal/payee"
	"github.com/lnpatience/patience/internal/payee/payeetest"
	"github.com/lnpatience/patience/internal/store"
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

func TestAFetchedInvoiceIsCheckedLikeATypedOne(t *testing.T) {
	for why, c := range map[string]struct {
		self, avoid ln.NodeID
		edit        func(*zpay32.Invoice)
	}{
		"this node itself": {self: ln.NodeID(payeeID), edit: payeetest.Splittable},
		"--avoid names":    {avoid: ln.NodeID(payeeID), edit: payeetest.Splittable},
		"with metadata":    {avoid: "stranger", edit: zpay32.Metadata([]byte{42})},
		"an AMP invoice":   {edit: func(i *zpay32.Invoice) { i.Features.Set(lnwire.AMPOptional) }},
		"unknown feature":  {edit: func(i *zpay32.Invoice) { i.Features.Set(100) }},
	} {
		withRig(t, func(t *testing.T, r *rig) {
			invoice, err := payeetest.Invoice(payeeKey, toAlice.Amount, time.Now(), c.edit)
			require.NoError(t, err)
			r.serve = func(ln.Msat) (string, error) { r.invoices.Add(1); return invoice, nil }
			r.node.change(func() { r.node.view.Info.ID = cmp.Or(c.self, r.node.view.Info.ID) })
			req := toAlice
			req.Avoid = store.Nodes(c.avoid)
			p := r.submit(req)
			require.Contains(t, r.expect(p, scheduler.Failed, scheduler.CodeRejected).Reason.Text, why)
			time.Sleep(time.Hour)
			require.EqualValues(t, 1, r.invoices.Load())
			require.Zero(t, r.node.sends)

			req.Payee = invoice
			_, err = r.Submit(t.Context(), req, false)
			require.ErrorContains(t, err, why)
		})
	}
}

func TestAPreviewAsksThePayeesServer(t *testing.T) {
	withRig(t, func(t *testing.T, r *rig) {
		var answer error
		r.serve = func(amount ln.Msat) (string, error) {
			require.Zero(t, amount, "a preview has no invoice issued")
			return "", answer
		}
		inPieces := toAlice
		inPieces.MinPiece = 1000 * ln.Sat
		for _, c := range []struct {
			req           Request
			answer        error
			fault, notice string
		}{
			{toAlice, payee.RangeError{Least: toAlice.Amount, Most: toAlice.Amount}, "", ""},
			{toAlice, payee.RangeError{Least: 1, Most: 1000 * ln.Sat}, "takes at most 1,000 sat", ""},
			{inPieces, payee.RangeError{Least: 1, Most: 1000 * ln.Sat}, "", ""},
			{inPieces, payee.RangeError{Least: 1, Most: 999 * ln.Sat}, "takes at most 999 sat", ""},
			{inPieces, payee.RangeError{Least: ln.BTC, Most: 2 * ln.BTC}, "takes at least", ""},
			{toAlice, payee.Refused(errors.New("no such user")), "no such user", ""},
			{toAlice, errors.New("it is down"), "", "the payee could not be checked: it is down"},
		} {
			answer = c.answer
			one, oneErr := r.Submit(t.Context(), c.req, true)
			rows, _, err := r.SubmitAll(t.Context(), "", []Request{c.req}, true)
			require.NoError(t, err)
			for _, row := range []Row{{one, oneErr}, rows[0]} {
				if c.fault != "" {
					require.ErrorIs(t, row.Err, ErrInvalid)
					require.ErrorContains(t, row.Err, c.fault)
					continue
				}
				require.NoError(t, row.Err)
				require.Equal(t, c.notice, strings.Join(row.Notices, ""))
			}
		}
	})
}

// silentServers never answer, but for the one at fine.example.
type silentServers struct{ asked atomic.Int64 }

func (s *silentServers) FetchInvoice(ctx context.Context, endpoint *url.URL, _ ln.Msat, _ string) (*payee.Invoice, error) {
	if s.asked.Add(1); endpoint.Host == "fine.example" {
		return nil, payee.RangeError{Least: 1, Most: ln.BTC}
	}
	<-ctx.Done()
	return nil, ctx.Err()
}

func TestASilentServerHoldsAPreviewUpForAMinute(t *testing.T) {
	withRig(t, func(t *testing.T, r *rig) {
		r.serve = func(ln.Msat) (string, error) { return "", errors.New("the server is down") }
		known := Request{Payee: "known@fine.example", Amount: ln.Sat, IdempotencyKey: "known"}
		r.submit(known)
		servers := &silentServers{}
		r.cfg.Invoices = servers
		var requests []Request
		for i := range 36 {
			requests = append(requests, Request{Payee: fmt.Sprint(i, "@silent.example"), Amount: ln.Sat})
		}
		fine, start := Request{Payee: "a@fine.example", Amount: ln.Sat}, time.Now()
		rows, _, err := r.SubmitAll(t.Context(), "", append(requests, fine, fine, known), true)
		require.NoError(t, err)
		require.Equal(t, time.Minute, time.Since(start))
		require.EqualValues(t, 8+1, servers.asked.Load(), "a host has 8 questions at once, a payee one, and a known row none")
		for i, row := range rows {
			require.NoError(t, row.Err)
			require.Equal(t, i < len(requests), strings.Contains(strings.Join(row.Notices, ""), "time ran out"))
		}
	})
}

func TestAnInvoiceWithMetadataStaysOutOfRounds(t *testing.T) {
	withRig(t, func(t *testing.T, r *rig) {
		offer := func() Detail {
			invoice, err := payeetest.Invoice(payeeKey, 500_000*ln.Sat, time.Now(), zpay32.Metadata([]byte{42}))
			require.NoError(t, err)
			return r.submit(Request{Payee: invoice, Coalition: true})
		}
		listed, planned := offer(), offer()
		require.Contains(t, listed.Notices[0], "not offered to the coalition")
		require.Empty(t, listed.Coalition)

		// An older release did offer them.
		r.stop()
		listed.Coalition, planned.Coalition = store.Offered, store.Offered
		require.NoError(t, r.db.Save(time.Now(), listed.Payment, planned.Payment))
		r.start()
		route := graph.Route{Hops: []graph.Hop{{Channel: dear, Amount: planned.Amount}, {To: planned.Destination, Amount: planned.Amount}}}
		leg, err := r.RunLeg(t.Context(), planned.ID, route)
		require.NoError(t, err)
		require.Equal(t, store.Released, leg.Coalition)
		offers, err := r.Offers(t.Context())
		require.NoError(t, err)
		require.Empty(t, offers)

		r.node.refill(cheap, ln.BTC)
		r.expect(listed, scheduler.Paid, scheduler.CodePaid)
		r.expect(planned, scheduler.Paid, scheduler.CodePaid)
		require.Len(t, r.node.searches, 2, "only lnd's own search sends the metadata")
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
