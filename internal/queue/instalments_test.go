package queue

import (
	"crypto/sha256"
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/lnpatience/patience/internal/payee"
	"github.com/lnpatience/patience/internal/store"
	"github.com/lnpatience/patience/internal/units"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/lndclient"
	"github.com/lnpatience/patience/scheduler"
)

func inInstalments(to string) Request {
	return Request{Payee: to, Amount: 800_000 * ln.Sat, MinPiece: 100_000 * ln.Sat, IdempotencyKey: "k", MaxFee: new(units.FixedFee(400 * ln.Sat))}
}

func sizesOf(p Detail) (sat []ln.Msat) {
	for _, piece := range p.Pieces {
		sat = append(sat, piece.Amount/ln.Sat)
	}
	return sat
}

func TestInstalmentsGoAsTheCheapChannelRefills(t *testing.T) {
	withRig(t, func(t *testing.T, r *rig) {
		p := r.submit(inInstalments(payeeID))
		r.expect(p, scheduler.Waiting, scheduler.CodeOverCap)
		r.node.refill(cheap, 510_000*ln.Sat)
		require.Equal(t, []ln.Msat{400_000, 100_000}, sizesOf(r.expect(p, scheduler.Waiting, scheduler.CodeOverCap)))
		spent, err := r.Spent()
		require.NoError(t, err)
		require.Equal(t, store.Spending{Amount: 500_000 * ln.Sat, Fees: 50 * ln.Sat}, spent)

		time.Sleep(time.Hour)
		require.Contains(t, r.expect(p, scheduler.Expired, scheduler.CodeDeadline).Reason.Text,
			"500,000 sat of 800,000 sat went, with fees of 50 sat; the deadline passed, and nothing more was paid")

		retry := inInstalments(payeeID)
		retry.Retry, retry.Amount = true, 300_000*ln.Sat
		_, err = r.Submit(t.Context(), retry, false)
		require.ErrorContains(t, err, "give that whole amount")
		retry.Amount, retry.MinPiece = 800_000*ln.Sat, 0
		r.node.refill(cheap, ln.BTC)
		p = r.expect(r.submit(retry), scheduler.Paid, scheduler.CodePaid)
		require.Equal(t, []ln.Msat{400_000, 100_000, 300_000}, sizesOf(p))
		require.Equal(t, 80*ln.Sat, p.Fee)
		for _, piece := range p.Pieces {
			require.Equal(t, piece.Hash, ln.Hash(sha256.Sum256(piece.Preimage[:])))
		}
	})
}

func TestInstalmentsKeepToTheServersRangeAndTheBudget(t *testing.T) {
	withRig(t, func(t *testing.T, r *rig) {
		r.stop()
		r.budget.Amount = new(500_000 * ln.Sat)
		r.start()
		r.serve = func(amount ln.Msat) (string, error) {
			if takes := (payee.RangeError{Amount: amount, Least: 150_000 * ln.Sat, Most: 250_000 * ln.Sat}); amount < takes.Least || amount > takes.Most {
				return "", fmt.Errorf("the server %w", takes)
			}
			return r.invoice(amount / ln.Sat), nil
		}
		r.node.refill(cheap, ln.BTC)
		req := inInstalments(toAlice.Payee)
		req.Within = 48 * time.Hour
		p := r.submit(req)
		time.Sleep(time.Minute)
		require.Equal(t, []ln.Msat{150_000, 250_000}, sizesOf(r.expect(p, scheduler.Waiting, scheduler.CodeBudget)))
		time.Sleep(24 * time.Hour)
		require.Equal(t, []ln.Msat{150_000, 250_000, 200_000, 200_000}, sizesOf(r.expect(p, scheduler.Paid, scheduler.CodePaid)))
	})
}

func TestAnInstalmentThatArrivesAfterACancelIsCountedOnce(t *testing.T) {
	withRig(t, func(t *testing.T, r *rig) {
		p := r.submit(inInstalments(payeeID))
		_, err := r.Cancel(t.Context(), string(p.ID))
		require.NoError(t, err)
		for range 2 {
			r.NotePaid(lndclient.Payment{Hash: p.Hash, Outcome: lndclient.Succeeded, Amount: 200_000 * ln.Sat, Fee: 20 * ln.Sat})
		}
		p = r.expect(p, scheduler.Cancelled, scheduler.CodeCancelled)
		require.Equal(t, []ln.Msat{200_000}, sizesOf(p))
		require.Contains(t, p.Reason.Text, "200,000 sat of 800,000 sat went")
	})
}

func TestInstalmentsAreRefusedWhereTheyCannotWork(t *testing.T) {
	withRig(t, func(t *testing.T, r *rig) {
		for cause, req := range map[string]Request{
			"an invoice is paid once":       {Payee: r.invoice(1000), MinPiece: 100 * ln.Sat},
			"to the whole 1,000 sat":        {Payee: payeeID, Amount: 1000 * ln.Sat, MinPiece: 1001 * ln.Sat},
			"must be from 1 sat":            {Payee: payeeID, Amount: 1000 * ln.Sat, MinPiece: -1},
			"raise --instalments to 50 sat": {Payee: payeeID, Amount: 50_000 * ln.Sat, MinPiece: ln.Sat},
		} {
			_, err := r.Submit(t.Context(), req, false)
			require.ErrorIs(t, err, ErrInvalid)
			require.ErrorContains(t, err, cause)
		}
	})
}
