package sender

import (
	"slices"

	"github.com/lnpatience/patience/internal/store"
	"github.com/lnpatience/patience/lndclient"
)

// owns reports whether a payment that lnd has in flight is this attempt's alone, and waits
// for us to go on with it. Only such a one may be added to, or ended. lnd does not record
// who asked, so each of its HTLCs must be one of the stored parts.
func (a *attempt) owns(record lndclient.Payment, parts []store.Part) bool {
	if record.Given == nil {
		return false
	}
	if len(record.Given.Parts) == 0 {
		// This is what lnd leaves when it refuses a route.
		return a.order.Routed && !a.foreign
	}
	parts = slices.Clone(parts)
	for _, htlc := range record.Given.Parts {
		i := slices.IndexFunc(parts, func(p store.Part) bool { return p.Amount == htlc.Amount && p.Fee == htlc.Fee })
		if i < 0 && htlc.Failed {
			i = slices.IndexFunc(parts, func(p store.Part) bool { return p.Amount == htlc.Amount && p.Fee == 0 })
		}
		if i < 0 {
			return false
		}
		parts = slices.Delete(parts, i, i+1)
	}
	return true
}
