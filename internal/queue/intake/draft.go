package intake

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/lnpatience/patience/internal/queue/book"
	"github.com/lnpatience/patience/internal/queue/market"
	"github.com/lnpatience/patience/internal/queue/payment"
	"github.com/lnpatience/patience/internal/store"
	"github.com/lnpatience/patience/internal/units"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/scheduler"
)

const (
	// minOnchain is the smallest output that any kind of address may have.
	minOnchain = 546 * ln.Sat
	// anyFloorPPM is what each channel keeps if the daemon chooses among them all.
	anyFloorPPM = 500_000
	maxPieces   = 1000
)

// NoLeg says why an invoice with metadata takes no part in a coalition's round.
const NoLeg = "its invoice has metadata, which lnd would drop from a round's route"

// draft fills in a new payment from its submission.
type draft struct {
	*Submission
	p *payment.Payment
	b *book.Book
	m *market.View
}

// compose gives s a new entry. sent is what the payment that it retries has sent.
func (s *Submission) compose(b *book.Book, sent ln.Msat) error {
	s.Entry = &book.Entry{Payment: payment.Payment{Bill: s.to.Invoice, Payment: store.Payment{
		Kind: store.Kind(s.to.Kind), Payee: s.to.Text, Description: s.to.Description, Amount: s.Amount, Avoid: s.Avoid,
		Label: s.Label, IdempotencyKey: s.IdempotencyKey, Created: b.Market.Now, State: scheduler.Waiting,
		Instalments: store.Instalments{Sent: sent}, Served: store.Served{Comment: s.Comment},
	}}}
	d := draft{s, &s.Entry.Payment, b, b.Market}
	for _, step := range []func() error{d.setPayee, d.setTerms, d.setCoalition, d.setSteering, d.setFallback, d.setInstalments} {
		if err := step(); err != nil {
			return err
		}
	}
	d.p.Reason = scheduler.Reason{Code: scheduler.CodeQueued, Text: fmt.Sprintf("queued with a cap of %s", units.Rounded(d.p.MaxFee))}
	return nil
}

func (s *Submission) notice(texts ...string) {
	for _, text := range texts {
		if text != "" && !slices.Contains(s.Notices, text) {
			s.Notices = append(s.Notices, text)
		}
	}
}

func (d draft) setPayee() (err error) {
	p, to := d.p, d.to
	switch is := p.Is(); {
	case p.Comment != "" && !is.Comments:
		return invalid("only a Lightning address or an LNURL takes a comment; for your own records, use --label")
	case is.StaysOurs:
		return d.setCircle()
	case is.OwnPreimage:
		payment.NewPreimage(&p.Payment)
		p.Destination = to.Node
	case is.OneHash:
		if err := to.Invoice.CheckExpiry(p.Created); err != nil {
			return invalid("%w", err)
		}
		p.Invoice, p.Hash, p.Destination = to.Invoice.Text, to.Invoice.Hash, to.Invoice.Destination
	}
	p.Amount, err = to.AmountToPay(d.Amount)
	switch err = cmp.Or(err, p.CheckPayee(d.m.Info.ID)); {
	case err != nil:
		return invalid("%w", err)
	case d.m.Budget.Amount != nil && cmp.Or(d.MinPiece, p.Amount) > *d.m.Budget.Amount:
		return invalid("%s is more than a whole day's budget of %s; raise --budget.amount", cmp.Or(d.MinPiece, p.Amount), *d.m.Budget.Amount)
	}
	return nil
}

// setCircle counts earlier rebalances into the same channel in the goal, so that theirs
// is not taken for ordinary traffic.
func (d draft) setCircle() error {
	p, to := d.p, d.m.Funds.Channel(d.To)
	switch {
	case !d.m.Ready:
		return conflict("a rebalance needs the channels' balances: %s", d.m.Reason)
	case to == nil:
		return unknownChannel(d.To)
	case p.Amount <= 0:
		return invalid("a rebalance needs --amount")
	case d.From == store.AnyChannel:
		p.From, p.FloorPPM = d.From, anyFloorPPM
	}
	if d.Floor != nil {
		p.Floor = d.Floor.Of(0)
		p.FloorPPM, _ = d.Floor.Rate()
	}
	before := to.Spare
	for other := range d.b.All() {
		if other.To == to.ID {
			before = max(before, other.Goal)
		}
	}
	if p.To, p.Goal, p.Destination = to.ID, before+p.Amount-p.Sent, d.m.Info.ID; p.Goal > to.MaxSpare {
		return invalid("channel %s has room for only %s more", units.FormatChannel(to.ID), units.Rounded(max(0, to.MaxSpare-before)))
	}
	p.Peer, p.Level, p.Ordered = to.Peer, d.m.Funds.Stock(to.Peer)+p.Goal-to.Spare, d.Ordered
	return nil
}

func (d draft) setTerms() error {
	d.p.MaxFee = defaultCap(d.m, d.p.Amount)
	if err := changeFees(&d.p.Payment, d.MaxFee, d.TargetFee); err != nil {
		return err
	}
	notice, err := changeDeadline(&d.p.Payment, d.m, cmp.Or(d.Within, d.m.Within), d.Deadline, d.to.Invoice)
	d.notice(notice)
	return err
}

func (d draft) setCoalition() error {
	switch {
	case !d.Coalition:
		return nil
	case !d.m.Coalition:
		return conflict("this node is in no coalition; leave out --coalition, or start patienced with --coalition.broker")
	case d.to.Invoice == nil || d.p.Blinded():
		return invalid("a coalition takes only invoices, and not blinded ones; leave out --coalition")
	case d.p.HasMetadata():
		d.notice("it is not offered to the coalition: " + NoLeg)
		return nil
	}
	d.p.Coalition = store.Offered
	return nil
}

func (d draft) setSteering() error {
	p, to := d.p, d.m.Funds.Channel(d.p.To)
	for _, id := range d.From.List() {
		switch from := d.m.Funds.Channel(id); {
		case from == nil:
			return unknownChannel(id)
		case to != nil && from.Peer == to.Peer:
			return invalid("channels %s and %s lead to the same peer, which chooses the one that the money comes back by", from.ID, to.ID)
		default:
			p.From = p.From.With(from.ID)
		}
	}
	switch {
	case p.Steered() && d.Coalition:
		return invalid("a coalition's round chooses the route; leave out --coalition, or --avoid and --out")
	case p.Avoid.Has(d.m.Info.ID), to != nil && p.Avoid.Has(to.Peer):
		return invalid("every route has a node that --avoid names: this one, or the peer of the channel to refill")
	default:
		return nil
	}
}

func unknownChannel(id ln.ChannelID) error {
	return invalid("%s must be an open channel of this node; `patience wait --amount 1` lists them", units.FormatChannel(id))
}

func (d draft) setFallback() error {
	p, to := d.p, d.to
	var obstacle string
	switch {
	case !d.Onchain && p.Is().ChainOnly:
		return invalid("that payee can be paid only on chain; add --fallback onchain to allow it")
	case !d.Onchain:
		return nil
	case to.Address == "":
		obstacle = "the payee gives no address"
	case (p.Amount+to.Surcharge)%ln.Sat != 0 || p.Amount+to.Surcharge < minOnchain:
		obstacle = fmt.Sprintf("the amount is not whole sat, or is under %s", minOnchain)
	default:
		if p.Address, p.Surcharge = to.Address, to.Surcharge; p.Surcharge > 0 {
			d.notice(fmt.Sprintf("on chain the payee asks %s more, which counts as a fee", p.Surcharge))
		}
		return nil
	}
	if p.Is().ChainOnly {
		return invalid("it cannot be paid on chain: %s", obstacle)
	}
	d.notice("it cannot fall back on chain: " + obstacle)
	return nil
}

func (d draft) setInstalments() error {
	switch p := d.p; {
	case d.MinPiece == 0:
	case !p.Is().Instalments || p.Address != "":
		return invalid("only a Lightning address, an LNURL, a keysend or a rebalance can go in instalments; an invoice is paid once, though it may be split")
	case d.MinPiece < ln.Sat || d.MinPiece > p.Amount:
		return invalid("an instalment must be from 1 sat to the whole %s", p.Amount)
	case p.Amount/d.MinPiece > maxPieces:
		return invalid("instalments of %s could number more than %d; raise --instalments to %s", d.MinPiece, maxPieces, p.Amount/maxPieces)
	}
	d.p.MinPiece = d.MinPiece
	return nil
}
