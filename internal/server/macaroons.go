package server

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"

	"github.com/lightningnetwork/lnd/macaroons"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"gopkg.in/macaroon-bakery.v2/bakery"

	"github.com/lnpatience/patience/config"
	"github.com/lnpatience/patience/patiencerpc"
)

var (
	read  = bakery.Op{Entity: "patience", Action: "read"}
	write = bakery.Op{Entity: "patience", Action: "write"}
)

// readOnlyMethods change nothing. Every other method needs the admin macaroon.
var readOnlyMethods = map[string]bool{
	patiencerpc.Patience_GetStatus_FullMethodName:         true,
	patiencerpc.Patience_Preview_FullMethodName:           true,
	patiencerpc.Patience_ListPayments_FullMethodName:      true,
	patiencerpc.Patience_GetPayment_FullMethodName:        true,
	patiencerpc.Patience_FollowPayment_FullMethodName:     true,
	patiencerpc.Patience_ForecastChannels_FullMethodName:  true,
	patiencerpc.Patience_GetCoalition_FullMethodName:      true,
	patiencerpc.Patience_ListRounds_FullMethodName:        true,
	patiencerpc.Patience_GetRound_FullMethodName:          true,
	patiencerpc.Patience_GetLedger_FullMethodName:         true,
	patiencerpc.Patience_PreviewBatch_FullMethodName:      true,
	patiencerpc.Patience_Diagnose_FullMethodName:          true,
	patiencerpc.Patience_SubscribePayments_FullMethodName: true,
	patiencerpc.Patience_ListAttempts_FullMethodName:      true,
	patiencerpc.Patience_ListFlows_FullMethodName:         true,
	patiencerpc.Patience_ReadPayouts_FullMethodName:       true,
	patiencerpc.Patience_ExportPayments_FullMethodName:    true,
	patiencerpc.Patience_ListPeers_FullMethodName:         true,
	patiencerpc.Patience_ListRules_FullMethodName:         true,
	patiencerpc.Patience_PreviewRule_FullMethodName:       true,
	patiencerpc.Patience_ListTrials_FullMethodName:        true,
	patiencerpc.Patience_ExportTrials_FullMethodName:      true,
}

// guard checks the macaroon of each call.
type guard struct{ service *macaroons.Service }

const rootKeySize = 32

// newGuard makes a root key if there is none, which revokes all earlier macaroons.
func newGuard(paths config.Paths) (guard, error) {
	key, err := os.ReadFile(paths.MacaroonKey)
	newKey := errors.Is(err, fs.ErrNotExist)
	switch {
	case newKey:
		key = make([]byte, rootKeySize)
		_, _ = rand.Read(key)
	case err != nil:
		return guard{}, err
	case len(key) != rootKeySize:
		return guard{}, fmt.Errorf("%s is damaged; delete it to have new macaroons made", paths.MacaroonKey)
	}
	service, err := macaroons.NewService(rootKey(key), "patienced", false, macaroons.IPLockChecker)
	if err != nil {
		return guard{}, err
	}
	for path, allowed := range map[string][]bakery.Op{paths.AdminMacaroon: {read, write}, paths.ReadOnlyMacaroon: {read}} {
		if _, err := os.Stat(path); err == nil && !newKey {
			continue
		}
		baked, err := service.NewMacaroon(context.Background(), macaroons.DefaultRootKeyID, allowed...)
		if err != nil {
			return guard{}, err
		}
		raw, err := baked.M().MarshalBinary()
		if err != nil {
			return guard{}, err
		}
		if err := writePrivate(path, raw); err != nil {
			return guard{}, err
		}
	}
	if newKey {
		// Written last, so that a crash cannot leave it beside another key's macaroons.
		err = writePrivate(paths.MacaroonKey, key)
	}
	return guard{service}, err
}

func (g guard) check(ctx context.Context, method string) error {
	if err := g.service.ValidateMacaroon(ctx, []bakery.Op{read}, method); err != nil {
		return status.Errorf(codes.Unauthenticated, "the macaroon is missing, or is not one of this daemon's (%v)", err)
	}
	if !readOnlyMethods[method] && g.service.ValidateMacaroon(ctx, []bakery.Op{write}, method) != nil {
		return status.Error(codes.PermissionDenied, "the macaroon is read-only; use admin.macaroon")
	}
	return nil
}

// rootKey is a key store with one key.
type rootKey []byte

func (k rootKey) Get(context.Context, []byte) ([]byte, error) { return k, nil }

func (k rootKey) RootKey(context.Context) ([]byte, []byte, error) {
	return k, macaroons.DefaultRootKeyID, nil
}

// writePrivate never lets a reader see half a file.
func writePrivate(path string, content []byte) error {
	if err := os.WriteFile(path+".tmp", content, 0o600); err != nil {
		return err
	}
	return os.Rename(path+".tmp", path)
}
