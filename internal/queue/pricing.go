package queue

import (
	"fmt"
	"slices"
	"time"

	"github.com/lnpatience/patience/graph"
	"github.com/lnpatience/patience/internal/payee"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/scheduler"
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
	if e.invoice == nil {
		e.invoice, err = payee.ParseInvoice(e.Payee, q.cfg.Network)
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

func (q *Queue) query(e *entry, amount ln.Msat) graph.Query {
	target, hints := e.invoice.Target()
	return graph.Query{
		From: q.market.Info.ID, To: target, Amount: amount, Hints: hints,
		Dry: q.market.Dry, DearestParallel: true,
		FeeLimit: ln.MaxAmount, FinalDelta: e.invoice.FinalDelta + BlockPadding,
	}
}

// quotes prices amount through each channel as if it were full, cheapest first.
func (q *Queue) quotes(e *entry, amount ln.Msat) []quote {
	var routes []graph.Route
	q.cfg.Node.ReadGraph(func(g *graph.Graph) { routes = g.CheapestByFirstHop(q.query(e, amount)) })

	quotes := make([]quote, 0, len(routes))
	for _, route := range routes {
		// The graph can also hold channels of ours that are closing, or not open yet.
		first := q.market.channels[route.Hops[0].Channel]
		if first == nil || slices.ContainsFunc(quotes, func(q quote) bool { return q.parts[0].channel == first.ID }) {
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

// assessment is a payment's options, and what the scheduler makes of them.
// quotes[i] is behind options[i].
type assessment struct {
	quotes   []quote
	options  []scheduler.Option
	decision scheduler.Decision
}

func (a *assessment) add(q quote, availability scheduler.Availability, chance func(time.Duration) (float64, bool)) {
	a.quotes = append(a.quotes, q)
	a.options = append(a.options, scheduler.Option{Channels: q.channels(), Split: len(q.parts) > 1, Fee: q.fee, Availability: availability, Chance: chance})
}

// openFee is what paying at once would cost, if any route is open.
func (a *assessment) openFee() *ln.Msat {
	for _, option := range a.options {
		if option.Availability == scheduler.Open && len(option.Channels) > 0 {
			return &option.Fee
		}
	}
	return nil
}

// assess changes nothing but e's quotes.
func (q *Queue) assess(e *entry) assessment {
	m, terms := &q.market, e.terms(q.cfg.Queue)
	var a assessment
	stalled := func(code scheduler.Code, text string) assessment {
		a.decision = scheduler.Decision{Reason: scheduler.Reason{Code: code, Text: text}, Until: e.Deadline}
		return a
	}
	switch {
	case !m.now.Before(e.Deadline):
	case !m.Ready:
		return stalled(scheduler.CodeLndUnavailable, m.Reason)
	default:
		if err := q.price(e); err != nil {
			return stalled(scheduler.CodeStoreError, "the stored invoice cannot be used: "+err.Error())
		}
		q.listOptions(e, &a)
	}
	if q.inCoalition(e) {
		a = stalled(scheduler.CodeCoalition, "the coalition holds it until a round sends or releases it")
		a.decision.Until = terms.LastCall
		return a
	}
	a.decision = scheduler.Decide(terms, a.options, m.now)
	return a
}

func (q *Queue) listOptions(e *entry, a *assessment) {
	m := &q.market
	for _, quote := range e.quotes {
		if !e.setAside(quote.key, m.now) {
			a.add(quote, m.availability(quote.parts[0]), q.chance(e, quote.parts[0]))
		}
	}
	if !m.covers(e) {
		return
	}
	// lnd splits only when no single route works, so only then is a split priced.
	if fee := a.openFee(); e.invoice.Splittable && (fee == nil || *fee > e.MaxFee) {
		if split, ok := q.split(e); ok && (fee == nil || split.fee < *fee) && !e.setAside(split.key, m.now) {
			a.add(split, scheduler.Open, nil)
		}
	}
	a.add(quote{}, scheduler.Open, nil)
}

// chance forecasts only if the scheduler asks, which it does not when the best
// route is open.
func (q *Queue) chance(e *entry, p part) func(time.Duration) (float64, bool) {
	return func(within time.Duration) (float64, bool) {
		forecast, err := q.cfg.Forecasts.Forecast(q.market.channels[p.channel].Channel, p.amount, q.ahead(e, p.channel), within)
		if err != nil {
			q.cfg.Log.Warn("cannot forecast", "channel", p.channel, "error", err)
			return 0, false
		}
		return forecast.Within(within), forecast.Enough()
	}
}

// ahead sums what earlier payments want from the same refill.
func (q *Queue) ahead(e *entry, channel ln.ChannelID) ln.Msat {
	var sum ln.Msat
	for _, earlier := range q.entries {
		if earlier == e {
			break
		}
		if earlier.State == scheduler.Waiting && earlier.wants == channel {
			sum = min(sum+earlier.need, ln.MaxAmount)
		}
	}
	return sum
}
