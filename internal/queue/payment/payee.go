package payment

import (
	"errors"

	"github.com/lnpatience/patience/ln"
)

// CheckPayee says why the node self can never pay p's payee. It is for whenever the payee
// becomes known: from the user, or from an invoice that was fetched.
func (p *Payment) CheckPayee(self ln.NodeID) error {
	toSelf := self != "" && (p.Destination == self || p.Bill != nil && p.Bill.EndsAt(self))
	switch {
	case p.Is().StaysOurs:
		return nil
	case toSelf:
		return errors.New("the payee is this node itself; to move funds between channels, use `patience rebalance`")
	case p.Avoid.Has(p.Destination):
		return errors.New("every route has a node that --avoid names: the payee")
	case p.Avoid != "" && p.HasMetadata():
		return errors.New("only lnd's own search can pay an invoice with metadata, and that cannot avoid a node; leave out --avoid")
	default:
		return nil
	}
}
