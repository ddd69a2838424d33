package sender

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/url"
	"time"

	"github.com/lnpatience/patience/internal/payee"
	"github.com/lnpatience/patience/internal/queue/book"
	"github.com/lnpatience/patience/internal/queue/payment"
	"github.com/lnpatience/patience/internal/queue/strategy"
	"github.com/lnpatience/patience/internal/store"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/lndclient"
	"github.com/lnpatience/patience/scheduler"
)

const (
	// maxErrands is how many run at once.
	maxErrands = 16
	// ownInvoiceLife is short because its expiry is what closes the invoice of a rebalance that
	// ends unpaid, also after a crash. Cancelling it would need an optional part of lnd.
	ownInvoiceLife = 5 * time.Minute
)

// Invoices fetches invoices from payees; *lnurl.Client states the contract.
type Invoices interface {
	FetchInvoice(ctx context.Context, endpoint *url.URL, amount ln.Msat, comment string) (*payee.Invoice, error)
}

// Errands gets what an attempt needs beforehand: an invoice, or a quote on chain.
type Errands struct {
	sender   *Sender
	invoices Invoices
	// out holds the payments that have one, and running a token for each that has started.
	out     map[*book.Entry]bool
	running chan struct{}
}

// NewErrands returns those of a Sender.
func NewErrands(s *Sender, invoices Invoices) *Errands {
	return &Errands{s, invoices, map[*book.Entry]bool{}, make(chan struct{}, maxErrands)}
}

// run starts work beside the desk, unless e has an errand, and then applies its result
// there. A result that comes after an attempt has started is dropped.
func (r *Errands) run(e *book.Entry, work func(context.Context) (apply func())) {
	if r.out[e] {
		return
	}
	r.out[e] = true
	desk, attempts := r.sender.desk, e.Attempts
	desk.Go(func() {
		select {
		case r.running <- struct{}{}:
		case <-desk.Ctx.Done():
			return
		}
		apply := work(desk.Ctx)
		<-r.running
		desk.Tell(func() {
			if delete(r.out, e); e.State == scheduler.Waiting && e.Attempts == attempts && desk.Ctx.Err() == nil {
				apply()
			}
			r.sender.wake(e)
		})
	})
}

// Quote asks lnd what a payment would take on chain.
func (r *Errands) Quote(e *book.Entry) {
	node, m := r.sender.node, r.sender.market
	pinned, committed := payment.Pinned(e.Payment.Payment)
	taken := m.Coins.Taken()
	r.run(e, func(ctx context.Context) func() {
		var transfer lndclient.Transfer
		var err error
		if !committed {
			transfer, err = node.PlanTransfer(ctx, pinned.Address, pinned.Amount, taken)
		} else if transfer, err = node.RepriceTransfer(ctx, pinned); errors.Is(err, lndclient.ErrCoinsGone) {
			// The next attempt fails, and finds out what spent them.
			transfer, err = pinned, nil
		}
		return func() { e.Search = e.Search.AfterQuote(m, transfer, err) }
	})
}

// Fetch gets an invoice for what a payment is to send next.
func (r *Errands) Fetch(e *book.Entry) {
	p := e.Payment
	r.run(e, func(ctx context.Context) func() {
		invoice, err := r.fetch(ctx, &p)
		return func() {
			if e.Coins != "" || e.Hash != p.Hash {
				return
			}
			if err == nil {
				err = r.adopt(e, invoice, p.Due())
			}
			if errors.As(err, new(payee.UnpayableError)) && e.Address == "" {
				// If this write fails, the next invoice brings it here again.
				_ = r.sender.book.Move(scheduler.Failed, scheduler.Reason{Code: scheduler.CodeRejected, Text: "it can never be paid: " + err.Error()}, e)
			}
			e.Search = e.Search.AfterFetch(&e.Payment, r.sender.market.Now, err)
		}
	})
}

func (r *Errands) fetch(ctx context.Context, p *payment.Payment) (*payee.Invoice, error) {
	s := r.sender
	// If the store is an old copy, lnd may have paid the invoice that this would replace.
	if p.Hash != (ln.Hash{}) {
		switch earlier, err := s.node.Lookup(ctx, p.Hash); {
		case errors.Is(err, lndclient.ErrUnknownPayment):
		case err != nil:
			return nil, err
		case earlier.Outcome == lndclient.Succeeded || earlier.Outcome == lndclient.InFlight:
			if earlier.Outcome == lndclient.Succeeded {
				s.NotePaid(earlier)
			}
			return nil, errors.New("lnd is paying its earlier invoice")
		}
	}
	if p.Is().StaysOurs {
		text, err := s.node.AddInvoice(ctx, p.Due(), "Patience rebalance", ownInvoiceLife)
		if err != nil {
			return nil, err
		}
		return payee.ParseInvoice(text, s.market.Network)
	}
	to, err := payee.Parse(p.Payee, s.market.Network)
	if err != nil {
		return nil, err
	}
	invoice, err := r.invoices.FetchInvoice(ctx, to.URL, p.Due(), p.Comment)
	if err != nil {
		return nil, err
	}
	// An invoice that lnd has paid before would make this payment look paid.
	if known, err := s.LndHas(ctx, invoice.Hash); err != nil || known {
		return nil, cmp.Or(err, errors.New("the server returned an invoice that this node has paid already"))
	}
	return invoice, nil
}

// adopt stores a fetched invoice, before any attempt can use it.
func (r *Errands) adopt(e *book.Entry, invoice *payee.Invoice, amount ln.Msat) error {
	b, billed := r.sender.book, e.Payment
	billed.Bill, billed.Destination = invoice, invoice.Destination
	if err := billed.CheckPayee(b.Market.Info.ID); err != nil {
		return payee.Unpayable(err)
	}
	switch _, err := b.Store.ByHash(invoice.Hash); {
	case err == nil:
		return errors.New("the server returned an invoice that it has given before")
	case !errors.Is(err, payment.ErrNotFound):
		return err
	case invoice.Amount != amount:
		return fmt.Errorf("the invoice is for %s, not %s", invoice.Amount, amount)
	case invoice.Expires.Sub(b.Market.Now) < 2*strategy.MinInvoiceLife:
		return errors.New("the invoice expires too soon to be paid")
	}
	err := b.Commit(func(p *store.Payment) {
		p.Invoice, p.Hash, p.Destination = invoice.Text, invoice.Hash, invoice.Destination
		p.Action, p.Notice = string(invoice.Action), invoice.Notice
	}, e)
	if err == nil {
		e.Bill = invoice
	}
	return err
}
