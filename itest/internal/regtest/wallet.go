package regtest

import (
	"os"
	"path/filepath"
	"sync"
	"time"

	"github.com/btcsuite/btcd/chaincfg"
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
	loader := wallet.NewLoader(&chaincfg.RegressionNetParams, n.walletDir(), true, Timeout, 0)
	_, err := loader.CreateNewWallet(password, password, nil, time.Now())
	if err != nil {
		return err
	}
	return loader.UnloadWallet()
}
