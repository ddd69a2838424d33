package queue

import (
	"slices"

	"github.com/lnpatience/patience/graph"
	"github.com/lnpatience/patience/internal/payee"
	"github.com/lnpatience/patience/internal/route"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/lndclient"
	"github.com/lnpatience/patience/scheduler"
)

// quote is the price of a payment through one of our channels, or in parts.
type quote struct {
	parts []part
	fee   ln.Msat
	// way is set if it has one route, and hope if a hop of that is closed.
	way  *route.Way
	hope *route.Hope
	// plan is set for a split that is open, and afterRefill for an estimate of one that is not.
	plan        *route.Plan
	afterRefill bool
	// leg is set if a coalition's round has planned the route.
	leg bool
	// transfer is set if it goes on chain.
	transfer *lndclient.Transfer
}

func (q quote) ways() []route.Way {
	if q.plan != nil {
		return q.plan.Parts
	}
	return []route.Way{*q.way}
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

func (q *Queue) target(e *entry) (_ route.Target, known bool) { return e.kind().target(q, e) }

func (q *Queue) question(e *entry) route.Question {
	m := &q.market
	to, _ := q.target(e)
	return route.Question{
		From: m.Info.ID, To: to, Amount: e.amount(), Cap: e.feeCap(), HTLCPrice: e.htlcPrice(q.cfg.MinSaving), Now: m.now, Avoid: e.Avoid.List(),
		Open: func(channel ln.ChannelID, amount ln.Msat) bool {
			p, usable := m.firstHop(e, graph.Hop{Channel: channel, Amount: amount})
			return usable && m.availability(p) == scheduler.Open && !e.setAside(p.channel, m.now)
		},
	}
}

// firstHop finds a route's channel of ours. The graph can also hold some that are
// closing, or not open yet.
func (m *market) firstHop(e *entry, hop graph.Hop) (part, bool) {
	c := m.channels[hop.Channel]
	if c == nil {
		return part{}, false
	}
	floor, ok := m.source(e, c)
	return part{channel: c.ID, amount: hop.Amount, floor: floor}, ok
}

func (m *market) quoteOf(e *entry, way *route.Way) (quote, bool) {
	p, usable := m.firstHop(e, way.Hops[0])
	p.limited = way.OwnLimit > 0
	return quote{parts: []part{p}, fee: way.Fee, way: way}, usable && !e.setAside(p.channel, m.now)
}

// quickQuote is what paying at once over one route would cost. It takes one search,
// since a batch holds the queue up for one of these a payment.
func (q *Queue) quickQuote(e *entry) (fee *ln.Msat) {
	if !q.market.Ready || e.is().chainOnly {
		return nil
	}
	question := q.question(e)
	q.cfg.Node.ReadGraph(func(g *graph.Graph) {
		survey := q.knowledge.Survey(g, question)
		for _, way := range survey.Ways[max(survey.Best, 0):] {
			if fee == nil && way.OwnLimit == 0 && question.Open(way.Hops[0].Channel, way.Hops[0].Amount) {
				fee = new(way.Fee)
			}
		}
	})
	return fee
}
