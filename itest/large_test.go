package itest

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/lnpatience/patience/itest/internal/regtest"
)

func archiveOf(payer *regtest.Payer, entries int, spacing time.Duration) *regtest.Archive {
	return &regtest.Archive{Entries: entries, Spacing: spacing, End: time.Now().Add(-time.Minute), In: payer.Cheap.ID, Out: payer.Dear.ID}
}

// behind restarts the daemon with an archive in place of lnd's own history.
func (f *fixture) behind(archive *regtest.Archive) {
	f.t.Helper()
	meter, err := f.payer.NewMeter(f.ctx, nil, archive)
	f.must(err)
	f.daemon.Kill()
	f.daemon.LndAddress, f.daemon.Impatient = meter.Address, true
	f.must(f.daemon.Start(f.ctx))
}

func TestALongHistoryHoldsUpNoPayment(t *testing.T) {
	f := start(t, setup{})
	f.behind(archiveOf(f.payer, 300_000, time.Second))
	invoice := f.invoice()
	id := f.queue(invoice)
	require.Contains(t, f.await(id, waiting, "little_history").Reason, "history is still being read")
	require.True(t, option(f.get(id), f.payer.Cheap).Forecast.Loading)
	f.refill()
	f.awaitPaidFor(cheapFee, id, invoice)
	require.True(t, f.status().LoadingHistory)
}

func TestOnlyNinetyDaysOfHistoryAreRead(t *testing.T) {
	// 90 days hold 2,160 of each kind, and a forward is a flow on two channels.
	const recent, entries = 90 * 24, 300_000
	f := start(t, setup{})
	archive := archiveOf(f.payer, entries, time.Hour)
	f.behind(archive)
	f.eventually("the history", func() error { return unless(!f.status().LoadingHistory, f.status()) })
	require.EqualValues(t, 4*recent, f.status().HistoryEvents)
	require.Less(t, archive.Decoded.Load(), int64(4*recent))
	require.True(t, option(f.get(f.queue(f.invoice())), f.payer.Cheap).Forecast.EnoughHistory)
}
