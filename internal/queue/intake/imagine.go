package intake

import (
	"github.com/lnpatience/patience/config"
	"github.com/lnpatience/patience/internal/payee"
	"github.com/lnpatience/patience/internal/queue/book"
	"github.com/lnpatience/patience/ln"
)

// Imagine makes the payment that a request would become, for a rehearsal. That never enters the
// book, so no budget applies, and its invoice may have been paid, or have expired.
func Imagine(b *book.Book, req Request) (*book.Entry, error) {
	s := Read(req, b.Market.Network, func(ln.Hash) bool { return false })
	switch {
	case s.Err != nil:
		return nil, s.Err
	case s.to.Kind == payee.KindOnchain:
		return nil, invalid("that payee can be paid only on chain, and a trial compares routes over Lightning")
	}
	unbudgeted, m, never := *b, *b.Market, b.Market.Now.Add(2*MaxWithin)
	if unbudgeted.Market, m.Budget = &m, (config.Budget{}); s.to.Invoice != nil {
		s.to.Invoice.Expires = never
	}
	if err := s.compose(&unbudgeted, 0); err != nil {
		return nil, err
	}
	if e := s.Entry; e.Is().StaysOurs {
		// A probe needs no invoice, so none is left behind in lnd.
		e.Invoice, e.Hash, e.Bill = "none", ln.Hash{1}, &payee.Invoice{Amount: e.Amount, Destination: e.Destination, Expires: never, Splittable: true}
	}
	return s.Entry, nil
}
