package queue

import (
	"fmt"

	"github.com/lnpatience/patience/internal/payee"
	"github.com/lnpatience/patience/internal/store"
	"github.com/lnpatience/patience/lndclient"
)

// transferKind pays an address that has no way over Lightning. onchain.go sends it,
// as it does any other kind's fallback.
type transferKind struct{ byInvoice }

func (transferKind) traits() traits { return traits{needs: lndclient.Onchain, chainOnly: true} }

// transferKey stands in for the hash that an address lacks. It is empty for another kind.
func transferKey(s *submission) string {
	if s.to.Kind != payee.KindOnchain {
		return ""
	}
	return fmt.Sprintf("%s %d", s.to.Address, int64(max(s.Amount, s.to.Amount)))
}

// sameAddress holds however the two URIs are spelt.
func sameAddress(p store.Payment, to *payee.Payee) bool {
	return p.Kind == store.Onchain && to.Kind == payee.KindOnchain && p.Address == to.Address
}
