package config

import (
	"fmt"
	"path/filepath"

	"github.com/btcsuite/btcd/btcutil"

	"github.com/lnpatience/patience/internal/files/address"
	"github.com/lnpatience/patience/ln"
)

// Paths names everything that the daemon stores. It is all in Dir, which is
// DATADIR/NETWORK.
type Paths struct {
	Dir              string
	Database         string
	TLSCert          string
	TLSKey           string
	AdminMacaroon    string
	ReadOnlyMacaroon string
	MacaroonKey      string
}

// PathsFor returns the daemon's files for network. It expands ~ and $VAR in
// dataDir; an empty one means the default.
func PathsFor(dataDir string, network ln.Network) (Paths, error) {
	switch network {
	case ln.Mainnet, ln.Testnet, ln.Testnet4, ln.Signet, ln.Regtest, ln.Simnet:
	default:
		return Paths{}, fmt.Errorf("network: %.40q is not one of mainnet, testnet, testnet4, signet, regtest and simnet", network)
	}
	dataDir, err := dataDirOrDefault(dataDir)
	if err != nil {
		return Paths{}, err
	}
	dir := filepath.Join(dataDir, string(network))
	return Paths{
		Dir:              dir,
		Database:         filepath.Join(dir, "patience.db"),
		TLSCert:          filepath.Join(dir, "tls.cert"),
		TLSKey:           filepath.Join(dir, "tls.key"),
		AdminMacaroon:    filepath.Join(dir, "admin.macaroon"),
		ReadOnlyMacaroon: filepath.Join(dir, "readonly.macaroon"),
		MacaroonKey:      filepath.Join(dir, "macaroons.key"),
	}, nil
}

func dataDirOrDefault(given string) (string, error) {
	return pathOr("datadir", given, btcutil.AppDataDir("patience", false))
}

// pathOr resolves the path given for option, or the fallback if there is none.
func pathOr(option, given, fallback string) (string, error) {
	if given == "" {
		return filepath.Abs(fallback)
	}
	path, err := address.Path(given)
	if err != nil {
		return "", fmt.Errorf("%s: %w", option, err)
	}
	return path, nil
}
