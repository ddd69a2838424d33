package itest

import (
	"encoding/csv"
	"encoding/hex"
	"errors"
	"strings"
	"testing"

	"github.com/lightningnetwork/lnd/lnrpc"
	"github.com/stretchr/testify/require"

	"github.com/lnpatience/patience/itest/internal/regtest"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/patiencerpc"
)

func (f *fixture) awaitSent(id string, sent ln.Msat, state patiencerpc.State) (payment *patiencerpc.Payment) {
	f.t.Helper()
	f.eventually(sent.String()+" to have gone", func() error {
		if payment = f.get(id); payment.SentMsat != int64(sent) || payment.State != state {
			return errors.New(history(payment))
		}
		return nil
	})
	return payment
}

// requireInstalments holds a payment's account against both nodes' records.
func (f *payouts) requireInstalments(payee *regtest.Node, payment *patiencerpc.Payment) {
	f.t.Helper()
	var sent, fees, settled int64
	for _, piece := range payment.Instalments {
		hash, err := hex.DecodeString(piece.PaymentHash)
		f.must(err)
		invoice := regtest.Invoice{Payee: payee, Hash: ln.Hash(hash), Amount: ln.Msat(piece.AmountMsat)}
		require.Equal(f.t, piece.Preimage, hex.EncodeToString(f.requireReceivedOnce(invoice).RPreimage))
		require.Equal(f.t, piece.FeeMsat, f.record(invoice).FeeMsat)
		require.GreaterOrEqual(f.t, piece.AmountMsat, payment.MinInstalmentMsat)
		sent, fees = sent+piece.AmountMsat, fees+piece.FeeMsat
	}
	for _, record := range f.sent() {
		if record.Status == lnrpc.Payment_SUCCEEDED {
			settled += record.ValueMsat
		}
	}
	require.Equal(f.t, []int64{sent, sent, fees}, []int64{settled, payment.SentMsat, payment.FeeMsat})
}

func TestInstalmentsSurviveAKillBetweenThem(t *testing.T) {
	t.Parallel()
	for i, payee := range lastingPayees[1:] {
		t.Run(payee.name+" "+string(moments[i]), func(t *testing.T) {
			f := startPayouts(t, setup{})
			// Only the cheap channel fits the cap, and a refill holds half.
			id := f.payTo(payee.text(f), 2*amount, "--instalments", msat(amount), "--max-fee", "500ppm")
			f.await(id, waiting, "over_cap")
			f.refill()
			f.requireInstalments(f.Dave, f.awaitSent(id, amount, waiting))
			require.Contains(t, f.run("list"), "500,000/1,000,000")

			f.run("pause")
			f.refill()
			f.killAt(moments[i], "resume")
			f.restart()
			payment := f.awaitSent(id, 2*amount, paid)
			f.requireInstalments(f.Dave, payment)
			require.EqualValues(t, 2*cheapFee, payment.FeeMsat)
			require.EqualValues(t, 2*amount, f.status().Budget.AmountMsat)
			require.Contains(t, f.run("show", id), payment.Instalments[1].Preimage)
		})
	}
}

func TestInstalmentsThatEndShortAreInTheBooks(t *testing.T) {
	f := startPayouts(t, setup{cheap: refill})
	id := f.payTo(string(f.Dave.ID), 2*amount, "--instalments", msat(amount), "--max-fee", "500ppm")
	piece := f.awaitSent(id, amount, waiting).Instalments[0]
	f.run("cancel", id)
	require.Contains(t, f.await(id, cancelled).Reason, "500,000 sat of 1,000,000 sat went, with fees of 50 sat")

	rows, err := csv.NewReader(strings.NewReader(f.run("export"))).ReadAll()
	f.must(err)
	require.Len(t, rows, 3)
	require.Subset(t, rows[1], []string{"paid", "500000000", "50000", piece.Preimage, "1"})
	require.Subset(t, rows[2], []string{"cancelled", "500000000", "0"})
	require.Contains(t, f.run("export", "--state", "paid"), piece.Preimage)
	require.Regexp(t, `(?s)total +1 +500,000 +50 .*ended unpaid +1 +500,000`, f.run("report"))
}
