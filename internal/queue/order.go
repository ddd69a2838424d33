package queue

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/lnpatience/patience/coalition"
	"github.com/lnpatience/patience/graph"
	"github.com/lnpatience/patience/internal/queue/market"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/scheduler"
)

// orderBudget keeps the search for an order to a few milliseconds.
const orderBudget = 20_000

// cheapestOrder keeps a small payment from taking the cheap channel from a large one that is
// due at the same time. With an error, it leaves the order as it is.
func cheapestOrder(ctx context.Context, m *market.View, sending []due) ([]due, error) {
	if len(sending) < 2 || !contended(m, sending, nil) {
		return sending, nil
	}
	g, payments, err := round(m, sending)
	if err != nil {
		return sending, err
	}
	plan, err := coalition.Solve(ctx, g, payments, coalition.Options{OrderOnly: true, Budget: orderBudget})
	if err != nil {
		return sending, err
	}
	ordered := make([]due, len(sending))
	for place, arrival := range plan.Order {
		ordered[place] = sending[arrival]
	}
	return ordered, nil
}

// contended reports whether a channel that some payments would be sent by is too small for them
// all, and for those that would take it if their plans bring nothing better.
func contended(m *market.View, sending, planning []due) bool {
	wanted := map[ln.ChannelID]ln.Msat{}
	for _, d := range planning {
		single, _ := d.step.Board.Over(d.step.Board.Best)
		wanted[single.Parts[0].Channel] += single.Parts[0].Amount
	}
	return slices.ContainsFunc(sending, func(d due) bool {
		return slices.ContainsFunc(d.step.Order.Parts, func(p market.Part) bool {
			wanted[p.Channel] += p.Amount
			return wanted[p.Channel] > m.Funds.Channel(p.Channel).Free
		})
	})
}

// round draws the choice as a small graph. Only our own balances are known, so
// all that lies beyond a channel is one edge that charges the quoted fee. A
// payment that finds no room costs its cap.
func round(m *market.View, sending []due) (g *graph.Graph, payments []coalition.Payment, err error) {
	const us ln.NodeID = "us"
	g = graph.New()
	join := func(from, to ln.NodeID, balance, fee ln.Msat) {
		err = cmp.Or(err, g.Set(graph.Channel{ID: ln.ChannelID(g.Len() + 1), Node1: from, Node2: to, Balance1: balance, Policy1: &graph.Policy{BaseFee: fee}}))
	}
	var drawn []ln.ChannelID
	for i, d := range sending {
		payee, question := ln.NodeID(fmt.Sprint("payee ", i)), d.step.Board.Question
		payments = append(payments, coalition.Payment{ID: string(payee), From: us, To: payee, Amount: question.Amount, OnchainCost: question.Cap})
		// An empty channel puts the payee in the graph, even if it has no route.
		join(us, payee, 0, 0)
		for _, offer := range d.step.Board.Offers {
			if offer.Availability != scheduler.Open || offer.Way == nil {
				continue
			}
			id := offer.Channels[0]
			if !slices.Contains(drawn, id) {
				drawn = append(drawn, id)
				join(us, ln.NodeID(id.String()), m.Funds.Channel(id).Free, 0)
			}
			join(ln.NodeID(id.String()), payee, question.Amount, offer.Fee)
		}
	}
	return g, payments, err
}
