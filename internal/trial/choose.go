package trial

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/url"
	"time"

	"github.com/lnpatience/patience/internal/payee"
	"github.com/lnpatience/patience/internal/queue"
	"github.com/lnpatience/patience/internal/store"
	"github.com/lnpatience/patience/internal/units"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/lndclient"
)

// Invoices fetches invoices from payees; *lnurl.Client states the contract.
type Invoices interface {
	FetchInvoice(ctx context.Context, endpoint *url.URL, amount ln.Msat, comment string) (*payee.Invoice, error)
}

// Terms are those of the payments that trials stand for. Zero values take the defaults.
type Terms struct {
	Within time.Duration
	MaxFee *units.Fee
}

// Start queues a trial of one payment.
func (s *Service) Start(ctx context.Context, to string, amount ln.Msat, terms Terms) ([]store.Trial, error) {
	if err := s.check(); err != nil {
		return nil, err
	}
	t, err := s.draft(ctx, queue.Request{Payee: to, Amount: amount}, terms)
	if err != nil {
		return nil, err
	}
	if t.Kind == store.LNURL {
		// Only an invoice says where the payee is.
		if t, err = s.fetch(ctx, t, terms); err != nil {
			return nil, fmt.Errorf("%w: no invoice could be had: %w", ErrImpossible, err)
		}
	}
	return s.add([]store.Trial{t})
}

func (s *Service) fetch(ctx context.Context, t store.Trial, terms Terms) (store.Trial, error) {
	to, err := payee.Parse(t.Payee, s.Network)
	if err != nil {
		return t, err
	}
	invoice, err := s.Invoices.FetchInvoice(ctx, to.URL, t.Amount, "")
	if err != nil {
		return t, err
	}
	billed, err := s.draft(ctx, queue.Request{Payee: invoice.Text, Amount: t.Amount}, terms)
	billed.Kind, billed.Payee = t.Kind, t.Payee
	return billed, err
}

// StartPast queues trials of the dearest of the node's recent payments and rebalances.
func (s *Service) StartPast(ctx context.Context, count int, terms Terms) ([]store.Trial, error) {
	past := s.Node.Dearest(count)
	switch err := s.check(); {
	case err != nil:
		return nil, err
	case s.Node.View().NoHistory:
		return nil, fmt.Errorf("%w: lnd's history is still being read; try again in a minute", ErrImpossible)
	case len(past) == 0:
		return nil, fmt.Errorf("%w: lnd has no payment of the last %s that paid a fee; name a payee and an --amount instead", ErrImpossible, units.FormatDuration(lndclient.Recently))
	}
	var trials []store.Trial
	for _, p := range past {
		req, kind := s.repeat(p)
		t, err := s.draft(ctx, req, terms)
		if errors.Is(err, queue.ErrInvalid) {
			t.State, t.Reason, t.Finished = store.TrialUntested, "it cannot be repeated now: "+err.Error(), t.Created
		} else if err != nil {
			return nil, err
		}
		if t.Kind, t.Payee, t.Destination, t.PaidFee, t.PaidAt = kind, string(p.Destination), p.Destination, &p.Fee, p.Time; terms.MaxFee == nil {
			// The operator has thought that fee worth paying.
			t.MaxFee = max(t.MaxFee, p.Fee)
		}
		trials = append(trials, t)
	}
	return s.add(trials)
}

// repeat gives the request that would make a past payment again. Without its invoice, that is a keysend.
func (s *Service) repeat(p lndclient.PastPayment) (queue.Request, store.Kind) {
	req := queue.Request{Amount: p.Amount}
	if p.Destination == s.Node.View().Info.ID {
		req.From, req.To = req.From.With(p.Out...), p.In
		return req, store.Rebalance
	}
	// lnd is not shown the invoices that the daemon pays over its own routes.
	own, _ := s.Store.ByHash(p.Hash)
	if invoice, err := payee.ParseInvoice(cmp.Or(p.Invoice, own.Invoice), s.Network); err == nil {
		req.Payee, req.Amount = invoice.Text, cmp.Or(invoice.Amount, p.Amount)
		return req, store.Invoice
	}
	req.Payee = string(p.Destination)
	return req, store.Keysend
}

// draft fills in what it can, also beside an error.
func (s *Service) draft(ctx context.Context, req queue.Request, terms Terms) (store.Trial, error) {
	req.Within, req.MaxFee = cmp.Or(terms.Within, DefaultWithin), terms.MaxFee
	p, err := s.Queue.Imagine(ctx, req)
	return store.Trial{
		ID: queue.NewID(), Kind: p.Kind, Payee: p.Payee, Target: req.Payee, Destination: p.Destination, From: req.From, To: req.To,
		Amount: cmp.Or(p.Amount, req.Amount), MaxFee: p.MaxFee, Within: req.Within, Created: s.Clock.Now(),
		Findings: store.Findings{State: store.TrialQueued, Reason: "it starts once the trials before it have searched, and the hour has enough probes left"},
	}, err
}

// check says why no probe could be sent.
func (s *Service) check() error {
	view := s.Node.View()
	obstacle := cmp.Or(view.Reason, view.Forbids(lndclient.Searching))
	if s.Search.NoProbes {
		obstacle = "a trial is made of probes, which --search.noprobes turns off"
	} else if paused, _ := s.Store.Paused(); paused {
		obstacle = "sending is paused, and that stops probes too; run `patience resume` first"
	}
	if obstacle != "" {
		return fmt.Errorf("%w: %s", ErrImpossible, obstacle)
	}
	return nil
}
