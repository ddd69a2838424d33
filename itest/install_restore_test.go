package itest

import (
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

// followManual runs the first commands under a heading of a page.
func (f *fixture) followManual(page, heading string) string {
	f.t.Helper()
	commands := repositoryFile(f.t, page)
	for _, mark := range []string{"\n## " + heading + "\n", "```sh\ncd ~/.patience/", "&&\n"} {
		var found bool
		_, commands, found = strings.Cut(commands, mark)
		require.True(f.t, found, "%s lacks %q", page, mark)
	}
	commands, _, _ = strings.Cut(commands, "```")
	return shell(f.t, filepath.Join(f.daemon.DataDir, "regtest"), commands)
}

func TestOldBackupPaysNoInvoiceTwice(t *testing.T) {
	f := start(t, setup{})
	paidSince, cancelledSince, queuedSince := f.invoice(), f.invoice(), f.invoice()
	paidID, cancelledID := f.queue(paidSince), f.queue(cancelledSince)
	dir := filepath.Join(f.daemon.DataDir, "regtest")
	for name, cause := range map[string]string{"patience.db": "own database", "patience.db-wal": "own database", "tls.key": "is not a backup", "none/backup.db": "no directory"} {
		require.Contains(t, f.refusal("backup", filepath.Join(dir, name)), cause)
	}
	// The second replaces the first.
	for range 2 {
		require.Contains(t, f.run("backup", filepath.Join(dir, "backup.db")), "Saved")
	}

	patience[printedPayment](f, "cancel", cancelledID)
	f.refill()
	f.awaitPaidFor(cheapFee, paidID, paidSince)
	f.awaitPaid(f.pay(queuedSince, "--target-fee", "2000").ID, queuedSince)

	// A crash leaves a write-ahead log, which must not reach the restored copy.
	f.daemon.Kill()
	require.Contains(t, f.refusal("backup", filepath.Join(dir, "backup.db")), "no backup was saved")
	f.followManual("docs/tasks/backup.md", "Restoring")
	f.daemon.Flags = append(f.daemon.Flags, "--pause")
	f.must(f.daemon.Start(f.ctx))

	require.True(t, f.status().Paused)
	require.Len(t, f.list(), 2, "the payment queued after the backup is lost")
	f.await(paidID, paid, "paid_elsewhere")
	f.await(cancelledID, waiting)
	require.Contains(t, f.refusal("pay", queuedSince.Text), "already paid")

	patience[printedPayment](f, "cancel", cancelledID)
	patience[struct{}](f, "resume")
	f.refill()
	f.proveAlive()
	f.requireReceivedOnce(paidSince)
	f.requireReceivedOnce(queuedSince)
	f.requireUnsent(cancelledSince)
}
