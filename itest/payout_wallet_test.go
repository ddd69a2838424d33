package itest

import (
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/btcsuite/btcd/txscript"
	"github.com/btcsuite/btcd/wire"
	"github.com/stretchr/testify/require"

	"github.com/lnpatience/patience/itest/internal/regtest"
	"github.com/lnpatience/patience/ln"
)

func TestALabelNeitherRepeatsNorReplacesAPayment(t *testing.T) {
	f := startPayouts(t, setup{alone: true})
	address := f.newAddress()
	first, twin := f.payTo(address, amount, onchain...), f.payTo(address, amount, append([]string{"--idempotency-key", "again"}, onchain...)...)
	f.killAt(beforeReply, "send-now", first)
	txid := f.transactions(f.payer.Node, address)[0].TxHash
	f.must(f.payer.Relabel(f.ctx, txid, "patience "+twin))
	require.Equal(t, "patience "+twin, f.transactions(f.payer.Node, address)[0].Label)
	f.restart()
	f.awaitPaidOnChain(first, address, amount)

	f.run("send-now", twin)
	require.NotEqual(t, txid, f.await(twin, paid).Txid)
	require.Equal(t, txid, f.await(first, paid).Txid)
	require.Len(t, f.transactions(f.payer.Node, address), 2)
}

func TestAnOldBackupFindsWhatHasGoneOnChainSince(t *testing.T) {
	f := startPayouts(t, setup{})
	address := f.newAddress()
	id := f.payTo(address, amount, onchain...)
	f.must(f.daemon.Stop())
	dir, backup := filepath.Join(f.daemon.DataDir, "regtest"), t.TempDir()
	f.must(os.CopyFS(backup, os.DirFS(dir)))
	f.must(f.daemon.Start(f.ctx))
	f.run("send-now", id)
	f.awaitPaidOnChain(id, address, amount)

	f.daemon.Kill()
	f.must(os.RemoveAll(dir))
	f.must(os.CopyFS(dir, os.DirFS(backup)))
	f.must(f.daemon.Start(f.ctx))
	f.awaitPaidOnChain(id, address, amount)
	require.Zero(t, f.get(id).Attempts)
}

func TestADroppedTransactionIsReportedAndFollowed(t *testing.T) {
	in := openInbox(t)
	f := startPayouts(t, setup{alone: true, flags: in.flags()})
	address := f.newAddress()
	id := f.payTo(address, amount, onchain...)
	f.run("send-now", id)
	txid := f.await(id, paid).Txid
	// fixture.await gives up on a payment that has ended.
	become := func(code string, confirmations int32) {
		t.Helper()
		f.eventually(code, func() error {
			p := f.get(id)
			return unless(p.ReasonCode == code && p.Confirmations == confirmations, p)
		})
	}
	retry := func() printedPayment {
		return f.pay(regtest.Invoice{Text: bip21(address, amount)}, append([]string{"--retry"}, onchain...)...)
	}
	conflict, err := f.payer.Respend(f.ctx, txid, func(out *wire.TxOut) {
		if out.Value == int64(amount/ln.Sat) {
			out.PkScript = []byte{txscript.OP_TRUE}
		}
	})
	f.must(err)

	dropped, err := f.payer.Drop(f.ctx, txid)
	f.must(err)
	f.awaitPost(in, false, "payment.failed", "MAY STILL CONFIRM", txid)
	require.Equal(t, "failed", retry().State)

	// The operator runs the command that the reason gives.
	command := strings.Split(f.await(id, failed, "outcome_unknown").Reason, "`")[1]
	lncli := slices.Concat(f.payer.Command(), strings.Fields(command)[1:])
	output, err := exec.CommandContext(f.ctx, lncli[0], lncli[1:]...).CombinedOutput()
	require.NoError(t, err, "%s", output)
	become("paid", 0)
	require.NotEqual(t, txid, f.get(id).Txid)
	require.Contains(t, string(output), f.get(id).Txid)

	// The first transaction confirms after all, in place of the second.
	f.must(f.MineOnly(f.ctx, dropped))
	become("paid", 1)
	f.awaitPaidOnChain(id, address, amount)
	require.Equal(t, txid, f.get(id).Txid)

	// A reorganisation puts a spend that does not pay in its place.
	f.must(errors.Join(f.Unmine(), f.MineOnly(f.ctx, conflict), f.Mine(f.ctx, 1)))
	become("outcome_unknown", 0)
	require.Equal(t, "failed", retry().State)
	f.must(f.Mine(f.ctx, 4))
	f.awaitPost(in, false, "payment.failed", "can no longer confirm")
	f.run("send-now", retry().ID)
	require.Equal(t, f.await(id, paid).Txid, f.transactions(f.payer.Node, address)[0].TxHash)
	require.Len(t, f.transactions(f.payer.Node, address), 1)
}
