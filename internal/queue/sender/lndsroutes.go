package sender

import (
	"context"
	"maps"
	"slices"

	"github.com/lnpatience/patience/graph"
	"github.com/lnpatience/patience/internal/queue/market"
	"github.com/lnpatience/patience/internal/queue/payment"
	"github.com/lnpatience/patience/internal/route"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/lndclient"
)

// Where lnd stops halving a payment that has no route.
const lndsLeastPart, lndsMostParts = 10_000 * ln.Sat, 16

// Pathfinder is lnd's own; *lndclient.Node states the contract.
type Pathfinder interface {
	QueryRoute(context.Context, lndclient.RouteQuery) (graph.Route, bool, error)
}

// LndsRoutes copies what it needs at the desk, and returns the slow part. That sends nothing, and
// gives the routes by which lnd would first try to pay the whole of p, or none.
func LndsRoutes(node Pathfinder, m *market.View, p *payment.Payment, feeLimit ln.Msat) func(context.Context) ([]graph.Route, error) {
	target, _ := m.Target(p)
	q := lndclient.RouteQuery{
		To: target.Node, Hints: target.Hints, Amount: p.Amount, FeeLimit: feeLimit, FinalDelta: uint32(target.FinalDelta) + route.BlockPadding, Avoid: p.Avoid.List(),
	}
	if to := m.Funds.Channel(p.To); to != nil {
		q.To, q.Hints, q.LastHop = m.Info.ID, nil, to.Peer
	}
	channels, rooms, splits := m.Channels, m.Board(p, 0, nil).Rooms(), p.Splittable()
	return func(ctx context.Context) (routes []graph.Route, _ error) {
		for left := q.Amount; left > 0; {
			q.Amount = min(q.Amount, left)
			q.Shunned = tooPoor(channels, rooms, q.Amount)
			switch r, found, err := node.QueryRoute(ctx, q); {
			case err != nil:
				return nil, err
			case found:
				routes, left, q.FeeLimit = append(routes, r), left-q.Amount, q.FeeLimit-r.Fee
				rooms.Add(r.Hops[0].Channel, -r.Hops[0].Amount)
			case !splits || q.Amount/2 < max(lndsLeastPart, left/lndsMostParts):
				return nil, nil
			default:
				q.Amount = (q.Amount + 1) / 2
			}
		}
		return routes, nil
	}
}

// tooPoor lists the peers towards which no channel has room for an amount.
func tooPoor(channels []lndclient.Channel, rooms market.Rooms, amount ln.Msat) []ln.NodeID {
	poor := map[ln.NodeID]bool{}
	for _, c := range channels {
		poor[c.Peer] = true
	}
	for _, c := range channels {
		if room := rooms[c.ID]; room != nil && *room >= amount {
			delete(poor, c.Peer)
		}
	}
	return slices.Collect(maps.Keys(poor))
}
