// Package payment is what every part of the queue knows of a payment: its stored
// record, its kind, and the sums that follow from them.
package payment

import (
	"cmp"
	"crypto/rand"
	"crypto/sha256"
	"math/bits"
	"strings"
	"time"

	"github.com/lnpatience/patience/config"
	"github.com/lnpatience/patience/internal/payee"
	"github.com/lnpatience/patience/internal/store"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/lndclient"
	"github.com/lnpatience/patience/scheduler"
)

// Payment is a stored payment, and what has been worked out about it since the start.
type Payment struct {
	store.Payment
	// Bill is Invoice once it has been parsed, which waits so that a long queue starts quickly.
	Bill *payee.Invoice
	Outlook
	Arriving Arriving
}

// Arriving is what a rebalance's channel will have to spare once its latest instalment is in. lnd reports
// the payment before the balance, so that counts until a time.
type Arriving struct {
	Spare ln.Msat
	Until time.Time
}

// Outlook is what the latest steps have found out about a payment's chance to be paid.
type Outlook struct {
	// Obstacle is why there was no way to pay, and Price the fee if there was one.
	Obstacle string
	Price    ln.Msat
}

// Parse sets Bill, if there is an invoice.
func (p *Payment) Parse(network ln.Network) (err error) {
	if p.Bill == nil && p.Invoice != "" {
		p.Bill, err = payee.ParseInvoice(p.Invoice, network)
	}
	return err
}

// Traits is all that differs between the kinds of payment.
type Traits struct {
	// Needs is what lnd's macaroon must allow.
	Needs lndclient.Feature
	// ChainOnly means that it has no way over Lightning.
	ChainOnly           bool
	Splits, Instalments bool
	// Fetches means that it gets its invoices by itself, and Comments that it can send one.
	Fetches, Comments bool
	// OwnPreimage means that we choose its hash, and it has no invoice.
	OwnPreimage bool
	// OneHash means that the user brought its invoice, which pays only once, whatever the key.
	OneHash bool
	// StaysOurs means that the amount comes back, and only the fee is spent.
	StaysOurs bool
}

// Is gives the traits of the payment's kind.
func (p *Payment) Is() Traits {
	switch p.Kind {
	case store.LNURL:
		return Traits{Needs: lndclient.Paying, Splits: true, Instalments: true, Fetches: true, Comments: true}
	case store.Keysend:
		return Traits{Needs: lndclient.Paying, Instalments: true, OwnPreimage: true}
	case store.Rebalance:
		return Traits{Needs: lndclient.Rebalancing, Splits: true, Instalments: true, Fetches: true, StaysOurs: true}
	case store.Onchain:
		return Traits{Needs: lndclient.Onchain, ChainOnly: true}
	default:
		return Traits{Needs: lndclient.Paying, Splits: true, OneHash: true}
	}
}

// Splittable is true of an invoice that is not parsed yet. A rule's purchase has its instalments, which strand nothing.
func (p *Payment) Splittable() bool {
	return p.Is().Splits && !p.Optional() && (p.Bill == nil || p.Bill.Splittable)
}

// Blinded reports whether its invoice hides the payee behind blinded paths.
func (p *Payment) Blinded() bool { return p.Bill != nil && p.Bill.Blinded() }

// HasMetadata reports whether its invoice has any, which lnd drops from a route that it is given.
func (p *Payment) HasMetadata() bool { return p.Bill != nil && len(p.Bill.Metadata) > 0 }

// Steered reports whether some of our channels are barred to it.
func (p *Payment) Steered() bool { return p.From != "" || p.Avoid != "" }

// Optional reports whether a rule has ordered it. Nobody is owed it, so it may lapse, and stands back for the others.
func (p *Payment) Optional() bool { return p.Rule != "" }

// Due is what the next attempt delivers.
func (p *Payment) Due() ln.Msat { return cmp.Or(p.Piece, p.Amount-p.Sent) }

// FeeCap is that attempt's share of what is left of the cap.
func (p *Payment) FeeCap() ln.Msat { return p.shareOf(max(p.MaxFee-p.Fee, 0)) }

func (p *Payment) shareOf(sum ln.Msat) ln.Msat {
	if p.Piece == 0 {
		return sum
	}
	return Share(sum, p.Piece, max(p.Amount-p.Sent, p.Piece))
}

// Share is floor(sum × part / whole), at most all bitcoin.
func Share(sum, part, whole ln.Msat) ln.Msat {
	high, low := bits.Mul64(uint64(sum), uint64(part))
	if high >= uint64(whole) {
		return ln.MaxAmount
	}
	low, _ = bits.Div64(high, low, uint64(whole))
	return ln.Msat(min(low, uint64(ln.MaxAmount)))
}

// Terms puts the next attempt in the scheduler's terms.
func (p *Payment) Terms(cfg config.Queue) scheduler.Payment {
	target := p.TargetFee
	if target != nil && p.Piece > 0 {
		target = new(Share(*target, p.Piece, p.Amount))
	}
	return scheduler.Payment{
		MaxFee: p.FeeCap(), TargetFee: target, MinSaving: p.shareOf(cfg.MinSaving), Hurried: p.Hurried, Waiting: p.Reason,
		LastCall: scheduler.LastCall(p.Created, p.Deadline, cfg.LastCall), Deadline: p.Deadline,
	}
}

// Pinned gives the transfer that an attempt has used. From then on the payment
// can go only by those coins, since that attempt's transaction may yet appear.
func Pinned(p store.Payment) (lndclient.Transfer, bool) {
	return lndclient.Transfer{
		Address: p.Address, Amount: p.Amount + p.Surcharge, Name: string(p.ID),
		Coins: strings.Fields(p.Coins), SatPerVbyte: p.FeeRate, MaxFee: p.FeeLimit - p.Surcharge,
	}, p.Coins != ""
}

// NewPreimage is stored with a keysend, so that every attempt has one hash.
func NewPreimage(p *store.Payment) {
	_, _ = rand.Read(p.Preimage[:])
	p.Hash = sha256.Sum256(p.Preimage[:])
}

// LeaveCoalition takes a payment back from the rounds.
func LeaveCoalition(p *store.Payment) {
	if p.Coalition == store.Offered {
		p.Coalition = store.Released
	}
}
