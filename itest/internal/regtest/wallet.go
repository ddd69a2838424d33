package regtest

import (
	"path/filepath"
	"sync"
	"time"

	"github.com/btcsuite/btcd/chaincfg"
	"github.com/btcsuite/btcwallet/snacl"
	"github.com/btcsuite/btcwallet/waddrmgr"
	"github.com/btcsuite/btcwallet/wallet"
	"github.com/lightningnetwork/lnd/lnwallet"
)

var useFastScrypt = sync.OnceFunc(func() {
	waddrmgr.SetSecretKeyGen(func(passphrase *[]byte, _ *waddrmgr.ScryptOptions) (*snacl.SecretKey, error) {
		fast := waddrmgr.FastScryptOptions
		return snacl.NewSecretKey(passphrase, fast.N, fast.R, fast.P)
	})
})

// walletDir holds the node's wallet and macaroons.
func (n *Node) walletDir() string { return filepath.Join(n.Dir, "data", "chain", "bitcoin", "regtest") }

// createWallet makes the random wallet that --noseedbackup would, but with
// cheap key stretching. lnd's own takes seconds and 256 MB at every start.
func (n *Node) createWallet() error {
	useFastScrypt()
	loader := wallet.NewLoader(&chaincfg.RegressionNetParams, n.walletDir(), true, Timeout, 0)
	_, err := loader.CreateNewWallet(lnwallet.DefaultPublicPassphrase, lnwallet.DefaultPrivatePassphrase, nil, time.Now())
	if err != nil {
		return err
	}
	return loader.UnloadWallet()
}
