package regtest

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"sync"
	"time"

	"github.com/btcsuite/btcd/chaincfg"
	"github.com/btcsuite/btcd/chaincfg/chainhash"
	"github.com/btcsuite/btcd/txscript"
	"github.com/btcsuite/btcd/wire"
	"github.com/btcsuite/btcwallet/snacl"
	"github.com/btcsuite/btcwallet/waddrmgr"
	"github.com/btcsuite/btcwallet/wallet"
)

const walletPassword = "regtest-wallet"

var useFastScrypt = sync.OnceFunc(func() {
	waddrmgr.SetSecretKeyGen(func(passphrase *[]byte, _ *waddrmgr.ScryptOptions) (*snacl.SecretKey, error) {
		fast := waddrmgr.FastScryptOptions
		return snacl.NewSecretKey(passphrase, fast.N, fast.R, fast.P)
	})
})

// walletDir holds the node's wallet and macaroons.
func (n *Node) walletDir() string { return filepath.Join(n.Dir, "data", "chain", "bitcoin", "regtest") }

func (n *Node) macaroonPath() string { return filepath.Join(n.walletDir(), "admin.macaroon") }

func (n *Node) passwordPath() string { return filepath.Join(n.Dir, "password") }

// createWallet makes a random wallet with cheap key stretching. lnd's own takes
// seconds and 256 MB at every start.
func (n *Node) createWallet() error {
	useFastScrypt()
	password := []byte(walletPassword)
	if err := os.WriteFile(n.passwordPath(), password, 0o600); err != nil {
		return err
	}
	loader := n.walletLoader()
	_, err := loader.CreateNewWallet(password, password, nil, time.Now())
	if err != nil {
		return err
	}
	return loader.UnloadWallet()
}

func (n *Node) walletLoader() *wallet.Loader {
	return wallet.NewLoader(&chaincfg.RegressionNetParams, n.walletDir(), true, Timeout, 0)
}

// Relabel is `lncli wallet labeltx --overwrite`, with a restart of lnd.
func (n *Node) Relabel(ctx context.Context, txid, label string) error {
	return n.editWallet(ctx, txid, func(w *wallet.Wallet, tx *wire.MsgTx) error { return w.LabelTransaction(tx.TxHash(), label, true) })
}

// Respend signs a changed copy of a transaction that has one input. It restarts lnd.
func (n *Node) Respend(ctx context.Context, txid string, change func(*wire.TxOut)) (other *wire.MsgTx, err error) {
	err = n.editWallet(ctx, txid, func(w *wallet.Wallet, tx *wire.MsgTx) error {
		other = tx
		for _, out := range tx.TxOut {
			change(out)
		}
		return n.signFirstInput(w, tx)
	})
	return other, err
}

// Drop takes an unconfirmed transaction out of the mempool and of lnd's wallet, as a full
// mempool and a restart would. It mines two blocks, and returns the transaction, which is still valid.
func (n *Node) Drop(ctx context.Context, txid string) (dropped *wire.MsgTx, err error) {
	err = n.editWallet(ctx, txid, func(w *wallet.Wallet, tx *wire.MsgTx) error {
		// btcd evicts a transaction only for a block that conflicts with it. This conflict
		// is too short for the mempool, so it is gone with its block.
		conflict := tx.Copy()
		conflict.TxIn, conflict.TxOut = conflict.TxIn[:1], []*wire.TxOut{{PkScript: []byte{txscript.OP_RETURN}}}
		dropped = tx
		return errors.Join(n.signFirstInput(w, conflict), n.network.MineOnly(ctx, conflict), n.network.Unmine(), n.network.Mine(ctx, 2), w.RemoveDescendants(tx))
	})
	return dropped, err
}

func (n *Node) signFirstInput(w *wallet.Wallet, tx *wire.MsgTx) error {
	in := tx.TxIn[0]
	parent, err := n.network.chain.rpc.GetRawTransaction(&in.PreviousOutPoint.Hash)
	if err != nil {
		return err
	}
	coin := parent.MsgTx().TxOut[in.PreviousOutPoint.Index]
	hashes := txscript.NewTxSigHashes(tx, txscript.NewCannedPrevOutputFetcher(coin.PkScript, coin.Value))
	in.Witness, _, err = w.ComputeInputScript(tx, coin, 0, hashes, txscript.SigHashAll, nil)
	return err
}

// editWallet stops lnd for the edit. The tests' lnd is built without walletrpc, which has calls for such things.
func (n *Node) editWallet(ctx context.Context, txid string, edit func(*wallet.Wallet, *wire.MsgTx) error) error {
	hash, err := chainhash.NewHashFromStr(txid)
	if err != nil {
		return err
	}
	tx, err := n.network.chain.rpc.GetRawTransaction(hash)
	if err != nil {
		return err
	}
	if err := n.Stop(); err != nil {
		return err
	}
	loader := n.walletLoader()
	w, err := loader.OpenExistingWallet([]byte(walletPassword), false)
	if err == nil {
		err = errors.Join(w.Unlock([]byte(walletPassword), nil), edit(w, tx.MsgTx()), loader.UnloadWallet())
	}
	return errors.Join(err, n.Start(ctx))
}
