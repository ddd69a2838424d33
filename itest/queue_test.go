package itest

import (
	"strings"
	"testing"
	"time"

	"github.com/lightningnetwork/lnd/lnrpc"
	"github.com/stretchr/testify/require"

	"github.com/lnpatience/patience/itest/internal/regtest"
	"github.com/lnpatience/patience/ln"
)

func TestRefillCutsTheFee(t *testing.T) {
	f := start(t, setup{})
	atOnce, err := f.payer.Pay(f.ctx, f.invoice())
	f.must(err)
	require.EqualValues(t, dearFee, atOnce.FeeMsat)

	invoice := f.invoice()
	id := f.queue(invoice, "--within", "6h", "--max-fee", "2000")
	payment := f.await(id, waiting, "little_history", "cheaper_route")
	require.EqualValues(t, dearFee, payment.GetQuoteMsat())
	cheap, dear := option(payment, f.payer.Cheap), option(payment, f.payer.Dear)
	require.EqualValues(t, cheapFee, cheap.GetFeeMsat())
	require.False(t, cheap.Open)
	require.EqualValues(t, amount+cheapFee, cheap.SendableMsat+cheap.ShortfallMsat)
	require.EqualValues(t, dearFee, dear.GetFeeMsat())
	require.True(t, dear.Open)

	f.must(f.payer.Refill(f.ctx, amount/100))
	f.proveAlive()
	require.Nil(t, f.record(invoice), "too small a refill must not send the payment")

	f.refill()
	record := f.awaitPaidFor(cheapFee, id, invoice)
	require.Equal(t, []ln.ChannelID{f.payer.Cheap.ID, f.CheapExit.ID}, path(record))
	listed := f.list()[0]
	require.Equal(t, printedPayment{ID: id, State: "paid", Fee: cheapFee}, printedPayment{ID: listed.ID, State: listed.State, Fee: listed.Fee})
}

func TestOpenCheapestRouteIsTakenAtOnce(t *testing.T) {
	f := start(t, setup{cheap: refill})
	invoice := f.invoice()
	output, err := f.daemon.CLI(f.ctx, "pay", invoice.Text, "--within", "1h", "--follow")
	f.must(err)
	require.Contains(t, strings.ToLower(output), "paid")
	require.Equal(t, lnrpc.Payment_SUCCEEDED, f.record(invoice).GetStatus(), "--follow returns after the payment")
	f.awaitPaidFor(cheapFee, f.list()[0].ID, invoice)
}

func TestDeadlineFallsBackToTheDearRoute(t *testing.T) {
	f := start(t, setup{})
	invoice := f.invoice()
	id := f.queue(invoice, "--within", "9s")
	record := f.awaitPaidFor(dearFee, id, invoice)

	const lastCall = 5 // seconds, for so short a window
	sent, deadline := time.Unix(0, record.CreationTimeNs).Unix(), f.get(id).DeadlineUnix
	require.GreaterOrEqual(t, sent, deadline-lastCall-1, "it must wait for the last call")
	require.LessOrEqual(t, sent, deadline)
}

func TestTargetFeeEndsTheWait(t *testing.T) {
	f := start(t, setup{})
	missed, met := f.invoice(), f.invoice()
	missedID := f.queue(missed, "--target-fee", "1499")
	f.awaitPaidFor(dearFee, f.pay(met, "--target-fee", "1500").ID, met)
	require.Equal(t, waiting, f.get(missedID).State)
	f.requireUnsent(missed)
}

func TestSendNowKeepsTheCap(t *testing.T) {
	f := start(t, setup{})
	capped, allowed := f.invoice(), f.invoice()
	cappedID, allowedID := f.queue(capped, "--max-fee", "1499"), f.queue(allowed, "--max-fee", "1500")
	patience[printedPayment](f, "send-now", cappedID)
	patience[printedPayment](f, "send-now", allowedID)
	f.awaitPaidFor(dearFee, allowedID, allowed)
	f.await(cappedID, waiting)
	f.requireUnsent(capped)
}

func TestDeadlineIsCutToTheInvoice(t *testing.T) {
	const margin, lifetime = 4, 14
	f := start(t, setup{flags: []string{"--queue.expirymargin=4s"}})
	invoice := f.invoiceFrom(f.Dave, &lnrpc.Invoice{ValueMsat: int64(amount), Expiry: lifetime})
	queued := f.pay(invoice, "--within", "6h", "--max-fee", "100")
	require.Contains(t, strings.Join(queued.Notices, "\n"), "expire")

	issued, err := invoice.Record(f.ctx)
	f.must(err)
	payment := f.await(queued.ID, expired)
	require.InDelta(t, issued.CreationDate+lifetime-margin, payment.DeadlineUnix, 1)
	require.GreaterOrEqual(t, payment.FinishedUnix, payment.DeadlineUnix)
	f.requireUnsent(invoice)
}

func TestCapBelowEveryRouteExpiresUnpaid(t *testing.T) {
	f := start(t, setup{cheap: refill})
	invoice := f.invoice()
	id := f.pay(invoice, "--within", "8s", "--max-fee", "49").ID
	f.await(id, waiting, "over_cap")
	payment := f.await(id, expired)
	require.Contains(t, payment.Reason, "cap")
	require.Zero(t, payment.FeeMsat)
	f.requireUnsent(invoice)
}

func TestCancelledPaymentIgnoresTheRefill(t *testing.T) {
	f := start(t, setup{})
	first, second := f.invoice(), f.invoice()
	firstID, secondID := f.queue(first), f.queue(second)
	require.Equal(t, "cancelled", patience[printedPayment](f, "cancel", firstID).State)
	f.refill()
	f.awaitPaidFor(cheapFee, secondID, second)
	f.refusal("send-now", firstID)
	f.refusal("cancel", secondID)
	require.Equal(t, cancelled, f.get(firstID).State)
	require.Nil(t, f.record(first))
}

func TestTwoPaymentsShareOneRefill(t *testing.T) {
	f := start(t, setup{})
	first, second := f.invoice(), f.invoice()
	firstID, secondID := f.queue(first), f.queue(second)
	ahead, behind := option(f.get(firstID), f.payer.Cheap), option(f.get(secondID), f.payer.Cheap)
	require.EqualValues(t, amount+cheapFee, behind.GetAheadMsat())
	require.EqualValues(t, amount+cheapFee, behind.ShortfallMsat-ahead.GetShortfallMsat())

	// No payment reserves a refill, so one that is still searching may be the first to see it.
	f.awaitOnOffer(firstID, dearFee)
	f.awaitOnOffer(secondID, dearFee)
	f.eventually("the probes to be back", func() error { return unless(len(f.status().Locks) == 0, f.status()) })
	f.refill()
	f.awaitPaidFor(cheapFee, firstID, first)
	f.proveAlive()
	require.Equal(t, waiting, f.get(secondID).State)
	require.Nil(t, f.record(second), "the refill was spent, so there was nothing to try")

	f.refill()
	f.awaitPaidFor(cheapFee, secondID, second)
}

func TestHeldPaymentOutlivesItsDeadlineAndBlocksNothing(t *testing.T) {
	f := start(t, setup{cheap: regtest.DryBalance + 2*refill})
	stuck, other := f.invoice(), f.invoice()
	hold := f.holdAt(f.Bob, stuck)
	id := f.pay(stuck, "--within", "6s").ID
	f.must(hold.Await(f.ctx))
	index := f.record(stuck).PaymentIndex

	// A payment with a later deadline shows that the daemon's clock has passed.
	f.await(f.pay(f.invoice(), "--within", "7s", "--max-fee", "1").ID, expired)
	require.Greater(t, time.Now().Unix(), f.get(id).DeadlineUnix)
	f.awaitPaidFor(cheapFee, f.pay(other).ID, other)
	f.refusal("cancel", id)
	require.Equal(t, sending, f.get(id).State)

	hold.Release()
	record := f.awaitPaidFor(cheapFee, id, stuck)
	require.Equal(t, index, record.PaymentIndex)
	require.EqualValues(t, 1, f.get(id).Attempts)
}

func TestInvoicePaidByHandWhileWaiting(t *testing.T) {
	f := start(t, setup{})
	invoice := f.invoice()
	id := f.queue(invoice)
	byHand, err := f.payer.Pay(f.ctx, invoice)
	f.must(err)
	f.refill()

	payment := f.await(id, paid, "paid_elsewhere")
	require.Equal(t, byHand.PaymentPreimage, payment.Preimage)
	require.Equal(t, byHand.PaymentIndex, f.record(invoice).PaymentIndex)
	f.requireReceivedOnce(invoice)
}

func TestInvoicePaidByAnotherNodeIsRejected(t *testing.T) {
	f := start(t, setup{})
	invoice := f.invoice()
	id := f.queue(invoice)
	_, err := f.Bob.Pay(f.ctx, invoice)
	f.must(err)
	f.refill()

	require.EqualValues(t, 1, f.await(id, failed, "rejected").Attempts)
	require.Equal(t, lnrpc.PaymentFailureReason_FAILURE_REASON_INCORRECT_PAYMENT_DETAILS, f.record(invoice).FailureReason)
	f.requireReceivedOnce(invoice)
}
