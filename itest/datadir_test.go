package itest

import (
	"testing"

	"github.com/stretchr/testify/require"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/lnpatience/patience/patiencerpc"
)

func TestSecondDaemonOnADataDirIsRefused(t *testing.T) {
	f := start(t, setup{})
	second := f.newDaemon(f.payer.Node)
	second.DataDir = f.daemon.DataDir
	err := second.Start(f.ctx)
	require.ErrorContains(t, err, "exit status 1")
	require.ErrorContains(t, err, "another patienced")
	f.proveAlive()
}

func TestDataDirOfAnotherNodeIsRefused(t *testing.T) {
	f := start(t, setup{})
	invoice := f.invoice()
	id := f.queue(invoice)
	f.must(f.daemon.Stop())

	// Bob could pay this invoice at once, for nothing.
	stranger := f.newDaemon(f.Bob)
	stranger.DataDir = f.daemon.DataDir
	err := stranger.Start(f.ctx)
	require.ErrorContains(t, err, "exit status 1")
	require.ErrorContains(t, err, string(f.payer.ID))
	f.requireUnsent(invoice)

	f.must(f.daemon.Start(f.ctx))
	require.Equal(t, waiting, f.get(id).State)
}

func TestReadOnlyMacaroonCannotMoveMoney(t *testing.T) {
	f := start(t, setup{})
	ref := &patiencerpc.PaymentRef{Id: f.queue(f.invoice())}
	reader, hangUp, err := f.daemon.Dial("readonly.macaroon")
	f.must(err)
	defer hangUp()

	_, payErr := reader.Pay(f.ctx, &patiencerpc.PayRequest{Payee: f.invoice().Text})
	_, sendErr := reader.SendNow(f.ctx, ref)
	_, cancelErr := reader.CancelPayment(f.ctx, ref)
	for _, err := range []error{payErr, sendErr, cancelErr} {
		require.Equal(t, codes.PermissionDenied, status.Code(err), err)
	}
	list, err := reader.ListPayments(f.ctx, &patiencerpc.ListPaymentsRequest{})
	f.must(err)
	require.Len(t, list.Payments, 1)
	require.Equal(t, waiting, list.Payments[0].State)
}
