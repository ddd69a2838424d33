package itest

import (
	"encoding/hex"
	"fmt"
	"testing"

	"github.com/lightningnetwork/lnd/lnrpc"
	"github.com/lightningnetwork/lnd/lnrpc/routerrpc"
	"github.com/stretchr/testify/require"

	"github.com/lnpatience/patience/itest/internal/regtest"
	"github.com/lnpatience/patience/ln"
)

func TestKillWhileWaiting(t *testing.T) {
	f := start(t, setup{})
	invoice := f.invoice()
	id := f.queue(invoice, "--max-fee", "1800", "--label", "rent")
	before := f.get(id)
	f.daemon.Kill()
	f.must(f.daemon.Start(f.ctx))
	after := f.await(id, waiting)
	require.Equal(t, before.DeadlineUnix, after.DeadlineUnix)
	require.EqualValues(t, 1800*ln.Sat, after.MaxFeeMsat)
	require.Equal(t, "rent", after.Label)
	require.Nil(t, f.record(invoice))

	f.daemon.Kill()
	f.refill()
	f.must(f.daemon.Start(f.ctx))
	f.awaitPaidFor(cheapFee, id, invoice)
}

// inFlight is a payment that the daemon has sent and bob holds.
type inFlight struct {
	*regtest.Hold
	id      string
	invoice regtest.Invoice
	// index is lnd's number for the payment. Sending again would change it.
	index uint64
}

// startInFlight leaves the cheap channel enough to send the payment twice.
func startInFlight(t *testing.T) (*fixture, inFlight) {
	t.Helper()
	f := start(t, setup{cheap: 2 * refill})
	p := inFlight{invoice: f.invoice()}
	p.Hold = f.holdAt(f.Bob, p.invoice)
	p.id = f.pay(p.invoice).ID
	f.must(p.Await(f.ctx))
	p.index = f.record(p.invoice).PaymentIndex
	require.Equal(t, sending, f.get(p.id).State)
	return f, p
}

// settle releases the payment, and waits until lnd has it as paid.
func (f *fixture) settle(p inFlight) {
	f.t.Helper()
	p.Release()
	f.eventually("lnd to finish the payment", func() error {
		if status := f.record(p.invoice).GetStatus(); status != lnrpc.Payment_SUCCEEDED {
			return fmt.Errorf("it is %s", status)
		}
		return nil
	})
}

func (f *fixture) awaitPaidByFirstAttempt(p inFlight) {
	f.t.Helper()
	require.Equal(f.t, p.index, f.awaitPaidFor(cheapFee, p.id, p.invoice).PaymentIndex)
	require.EqualValues(f.t, 1, f.get(p.id).Attempts)
}

func TestKillWhileInFlight(t *testing.T) {
	f, p := startInFlight(t)
	f.daemon.Kill()
	f.must(f.daemon.Start(f.ctx))
	f.proveAlive()
	require.Equal(t, sending, f.get(p.id).State)
	p.Release()
	f.awaitPaidByFirstAttempt(p)
}

func TestStopWhileInFlightAndSettleMeanwhile(t *testing.T) {
	f, p := startInFlight(t)
	f.must(f.daemon.Stop())
	f.settle(p)
	f.must(f.daemon.Start(f.ctx))
	f.awaitPaidByFirstAttempt(p)
}

func TestKillBetweenTheStoreAndLnd(t *testing.T) {
	f := start(t, setup{})
	invoice := f.invoice()
	id := f.queue(invoice)
	f.line.Freeze()
	patience[printedPayment](f, "send-now", id)
	f.await(id, sending)
	f.daemon.Kill()
	f.line.Cut()
	require.Nil(t, f.record(invoice), "the request must not have reached lnd")

	f.line.Restore()
	f.must(f.daemon.Start(f.ctx))
	f.awaitPaidFor(dearFee, id, invoice)
}

func TestDroppedStreamIsNotAFailure(t *testing.T) {
	f, p := startInFlight(t)
	f.line.Cut()
	f.must(f.daemon.AwaitReady(f.ctx, false))
	require.Equal(t, sending, f.get(p.id).State)
	f.line.Restore()
	f.must(f.daemon.AwaitReady(f.ctx, true))
	f.proveAlive()
	require.Equal(t, sending, f.get(p.id).State)
	p.Release()
	f.awaitPaidByFirstAttempt(p)
}

func TestSettledPaymentDeletedFromLndIsNotResent(t *testing.T) {
	f, p := startInFlight(t)
	f.daemon.Kill()
	f.settle(p)
	_, err := f.payer.Lightning.DeletePayment(f.ctx, &lnrpc.DeletePaymentRequest{PaymentHash: p.invoice.Hash[:]})
	f.must(err)

	f.must(f.daemon.Start(f.ctx))
	f.await(p.id, failed, "outcome_unknown")
	require.Equal(t, "failed", f.pay(p.invoice).State)
	f.proveAlive()
	require.Nil(t, f.record(p.invoice))
	f.requireReceivedOnce(p.invoice)
}

func TestLndRestartWithANewCertificate(t *testing.T) {
	f := start(t, setup{})
	invoice := f.invoice()
	id := f.queue(invoice)
	flowsBefore := f.status().HistoryEvents

	f.must(f.payer.Stop())
	// The cut keeps the daemon from seeing the flows below as they happen.
	f.line.Cut()
	f.must(f.payer.DiscardCertificate())
	f.must(f.payer.Start(f.ctx))
	f.await(id, waiting, "lnd_unavailable")
	f.refusal("status")
	f.must(f.payer.Cheap.Move(f.ctx, f.Bob, 30_000*ln.Sat))
	f.must(f.payer.Cheap.Move(f.ctx, f.payer.Node, 20_000*ln.Sat))
	f.must(f.payer.Dear.Move(f.ctx, f.Carol, 10_000*ln.Sat))

	f.line.Restore()
	f.must(f.daemon.AwaitReady(f.ctx, true))
	f.eventually("the three flows", func() error { return unless(f.status().HistoryEvents == flowsBefore+3, f.status()) })
	f.await(id, waiting, "little_history", "cheaper_route")
	f.refill()
	f.awaitPaidFor(cheapFee, id, invoice)
}

func TestLndRestartWhileInFlight(t *testing.T) {
	f, p := startInFlight(t)
	f.must(f.payer.Stop())
	f.must(f.payer.Start(f.ctx))
	f.must(f.daemon.AwaitReady(f.ctx, true))
	f.proveAlive()
	require.Equal(t, sending, f.get(p.id).State)
	p.Release()
	f.awaitPaidByFirstAttempt(p)
}

func TestAnotherProgramBetweenTwoPartsIsLeftAlone(t *testing.T) {
	f := start(t, setup{flags: []string{"--queue.attempttimeout=5s"}})
	invoice := f.invoice()
	id := f.queue(invoice)
	terms, err := invoice.Record(f.ctx)
	f.must(err)
	carol, _ := hex.DecodeString(string(f.Carol.ID))
	dave, _ := hex.DecodeString(string(f.Dave.ID))
	route, err := f.payer.Router.BuildRoute(f.ctx, &routerrpc.BuildRouteRequest{
		AmtMsat: int64(amount), FinalCltvDelta: int32(terms.CltvExpiry) + 20, HopPubkeys: [][]byte{carol, dave}, PaymentAddr: terms.PaymentAddr,
	})
	f.must(err)
	sendPart := func() lnrpc.HTLCAttempt_HTLCStatus {
		part, err := f.payer.Router.SendToRouteV2(f.ctx, &routerrpc.SendToRouteRequest{PaymentHash: invoice.Hash[:], Route: route.Route, SkipTempErr: true})
		f.must(err)
		return part.Status
	}
	f.Carol.FailOnce(invoice)
	require.Equal(t, lnrpc.HTLCAttempt_FAILED, sendPart())
	theirs := f.record(invoice)

	f.refill()
	f.await(id, sending, "stuck")
	require.Equal(t, theirs.String(), f.record(invoice).String())

	require.Equal(t, lnrpc.HTLCAttempt_SUCCEEDED, sendPart())
	f.await(id, paid, "paid_elsewhere")
	require.Equal(t, theirs.PaymentIndex, f.record(invoice).PaymentIndex)
	f.requireReceivedOnce(invoice)
}
