package store

import (
	"cmp"
	"math"

	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/scheduler"
)

// Arrival is what the whole of a payment would have cost when it was queued.
type Arrival struct {
	// LndFee is that of lnd's own choice under the cap. LndChecked means that its route was seen to work.
	LndFee     *ln.Msat
	LndChecked bool
	// AtOnce is the price that our search had come to. If that was in parts, OneRoute is the price without them.
	AtOnce, OneRoute *ln.Msat
	// Waited means that the payment did not go on arrival, and that these prices are final.
	Waited bool
}

// Basis says what a saving is counted against.
type Basis string

// The bases.
const (
	LndChecked Basis = "lnd_checked"
	LndQuoted  Basis = "lnd_quoted"
	// PassedOver is OnOffer, for a payment that has no price of lnd's.
	PassedOver Basis = "on_offer"
)

// Saving splits Against less the fee by its causes. Each is negative for a loss.
type Saving struct {
	Basis                                  Basis
	Against, Searching, Splitting, Waiting ln.Msat
}

// Saving is for what the daemon itself has paid of p, if that can be compared with anything.
func (p *Payment) Saving() (Saving, bool) {
	switch {
	case p.Sent == 0 && (p.State != scheduler.Paid || p.Reason.Code != scheduler.CodePaid), p.LndFee == nil && p.OnOffer == nil:
		return Saving{}, false
	case p.LndFee == nil:
		return Saving{Basis: PassedOver, Against: *p.OnOffer, Waiting: *p.OnOffer - p.Fee}, true
	}
	forSent := func(whole *ln.Msat) ln.Msat {
		return ln.Msat(math.Round(float64(*whole) * (float64(cmp.Or(p.Sent, p.Amount)) / float64(p.Amount))))
	}
	basis, lnds, atOnce := LndQuoted, forSent(p.LndFee), p.Fee
	if p.LndChecked {
		basis = LndChecked
	}
	if p.Waited {
		atOnce = forSent(cmp.Or(p.AtOnce, p.LndFee))
	}
	single := atOnce
	if p.OneRoute != nil {
		single = max(atOnce, min(forSent(p.OneRoute), lnds))
	}
	return Saving{basis, lnds, lnds - single, single - atOnce, atOnce - p.Fee}, true
}
