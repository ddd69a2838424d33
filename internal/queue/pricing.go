package queue

import (
	"fmt"
	"slices"

	"github.com/lnpatience/patience/graph"
	"github.com/lnpatience/patience/internal/payee"
	"github.com/lnpatience/patience/internal/store"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/lndclient"
)

// How lnd splits a payment.
const (
	maxParts = 16
	minPart  = 10_000 * ln.Sat
)

// BlockPadding is what lnd adds to the last time lock, in case blocks arrive
// while a payment is under way.
const BlockPadding = 3

// quote is the price of a payment through one of our channels, or in parts.
type quote struct {
	parts []part
	fee   ln.Msat
	key   routeKey
	// route is set if the payment must take exactly this one.
	route *graph.Route
	// transfer is set if it goes on chain.
	transfer *lndclient.Transfer
}

func (q quote) channels() []ln.ChannelID {
	var ids []ln.ChannelID
	for _, p := range q.parts {
		if !slices.Contains(ids, p.channel) {
			ids = append(ids, p.channel)
		}
	}
	return ids
}

func (q *Queue) parse(e *entry) (err error) {
	if e.invoice == nil && e.Invoice != "" {
		e.invoice, err = payee.ParseInvoice(e.Invoice, q.cfg.Network)
	}
	return err
}

// price brings e's quotes up to date, if anything may have changed them.
func (q *Queue) price(e *entry) error {
	if err := q.parse(e); err != nil {
		return err
	}
	if e.pricedAt.IsZero() || e.prices != q.market.Prices {
		e.quotes, e.prices, e.pricedAt = q.quotes(e, e.Amount), q.market.Prices, q.market.now
	}
	return nil
}

// defaultFinalDelta is the last time lock that lnd uses unless told otherwise.
const defaultFinalDelta = 80

// target is where a payment's routes end.
type target struct {
	node       ln.NodeID
	hints      []graph.Channel
	finalDelta uint16
}

func (q *Queue) target(e *entry) (target, bool) {
	switch {
	case e.Kind == store.Rebalance:
		return q.rebalanceTarget(e)
	case e.Kind == store.Keysend:
		return target{node: e.Destination, finalDelta: defaultFinalDelta}, true
	case e.invoice == nil:
		return target{}, false
	default:
		node, hints := e.invoice.Target()
		return target{node, hints, e.invoice.FinalDelta}, true
	}
}

// quotes prices amount through each channel as if it were full, cheapest first.
func (q *Queue) quotes(e *entry, amount ln.Msat) []quote {
	to, ok := q.target(e)
	if !ok {
		return nil
	}
	var routes []graph.Route
	q.cfg.Node.ReadGraph(func(g *graph.Graph) {
		routes = g.CheapestByFirstHop(graph.Query{
			From: q.market.Info.ID, To: to.node, Amount: amount, Hints: to.hints,
			Dry: q.market.Dry, DearestParallel: true,
			FeeLimit: ln.MaxAmount, FinalDelta: to.finalDelta + BlockPadding,
		})
	})

	quotes := make([]quote, 0, len(routes))
	for _, route := range routes {
		// The graph can also hold channels of ours that are closing, or not open yet.
		first := q.market.channels[route.Hops[0].Channel]
		if first == nil || e.Kind == store.Rebalance && first.ID != e.From || slices.ContainsFunc(quotes, func(q quote) bool { return q.parts[0].channel == first.ID }) {
			continue
		}
		key := fmt.Append(nil, int64(route.Fee))
		for _, hop := range route.Hops {
			key = fmt.Appendf(key, " %x", uint64(hop.Channel))
		}
		quotes = append(quotes, quote{parts: []part{{first.ID, route.Hops[0].Amount}}, fee: route.Fee, key: routeKey(key)})
	}
	return quotes
}

// split estimates what lnd would pay in parts. Like lnd, it tries all that is
// left, and halves that until a route can carry it.
func (q *Queue) split(e *entry) (quote, bool) {
	var split quote
	used := map[ln.ChannelID]ln.Msat{}
	fits := func(c quote) bool {
		p := c.parts[0]
		return used[p.channel]+p.amount <= q.market.channels[p.channel].free
	}
	priced := map[ln.Msat][]quote{}
	left, size := e.Amount, e.Amount/2
	for left > 0 {
		if size < min(minPart, left) || len(split.parts) == maxParts {
			return quote{}, false
		}
		if _, ok := priced[size]; !ok && size <= q.market.largest {
			priced[size] = q.quotes(e, size)
		}
		i := slices.IndexFunc(priced[size], fits)
		if i < 0 {
			size /= 2
			continue
		}
		chosen := priced[size][i]
		used[chosen.parts[0].channel] += chosen.parts[0].amount
		split.parts, split.fee = append(split.parts, chosen.parts[0]), split.fee+chosen.fee
		left -= size
		size = left
	}
	split.key = routeKey(fmt.Sprint("split ", int64(split.fee)))
	return split, true
}
