package coalition

import (
	"errors"
	"fmt"

	"github.com/lnpatience/patience/graph"
	"github.com/lnpatience/patience/internal/route/pathfind"
	"github.com/lnpatience/patience/ln"
)

// maxTotalCost keeps every sum of costs, worth and marginal worth in an ln.Msat.
const maxTotalCost = 4 * ln.MaxAmount

func validate(g *graph.Graph, payments []Payment) error {
	if g == nil {
		return errors.New("there is no graph; make one with graph.New")
	}
	if len(payments) > MaxPayments {
		return fmt.Errorf("the round has %d payments, and the limit is %d; split it", len(payments), MaxPayments)
	}
	seen, room := map[string]bool{}, maxTotalCost
	for _, p := range payments {
		if seen[p.ID] {
			return fmt.Errorf("duplicate payment id %.70q; give each payment its own", p.ID)
		}
		seen[p.ID] = true
		if err := p.validate((*pathfind.Network)(g)); err != nil {
			return fmt.Errorf("payment %.70q: %w", p.ID, err)
		}
		if room -= p.OnchainCost; room < 0 {
			return fmt.Errorf("the on-chain costs sum to more than %v; lower them", maxTotalCost)
		}
	}
	return nil
}

func (p *Payment) validate(net *pathfind.Network) error {
	for _, name := range []ln.NodeID{p.From, p.To} {
		if _, known := net.Node(name); !known {
			return fmt.Errorf("unknown node %.70q; name a node that has a channel in the graph", name)
		}
	}
	switch {
	case p.From == p.To:
		return fmt.Errorf("%.70q is both sender and recipient; name two different nodes", p.From)
	case p.Amount <= 0 || p.Amount > ln.MaxAmount:
		return fmt.Errorf("the amount is %v; it must be positive and at most %v", p.Amount, ln.MaxAmount)
	case p.OnchainCost < 0 || p.OnchainCost > ln.MaxAmount:
		return fmt.Errorf("the on-chain cost is %v; it must be from 0 to %v", p.OnchainCost, ln.MaxAmount)
	}
	return nil
}

func (o *Options) validate() error {
	switch {
	case o.Objective != "" && o.Objective != Cost && o.Objective != Throughput:
		return fmt.Errorf("unknown objective %.70q; use %q or %q", o.Objective, Cost, Throughput)
	case o.Budget < 0:
		return fmt.Errorf("the budget is %d; it must be positive, or 0 for the default", o.Budget)
	case o.Coalitions && o.OrderOnly:
		return errors.New("a plan of the order only has no coalitions to list; ask for one or the other")
	}
	return nil
}

func validateOrder(order []int, payments int) error {
	if len(order) != payments {
		return fmt.Errorf("the order has %d entries for %d payments; name each payment once", len(order), payments)
	}
	seen := make([]bool, payments)
	for _, i := range order {
		if i < 0 || i >= payments || seen[i] {
			return fmt.Errorf("index %d of the order is repeated or out of range; name each of 0 to %d once", i, payments-1)
		}
		seen[i] = true
	}
	return nil
}
