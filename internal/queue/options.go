package queue

import (
	"fmt"
	"time"

	"github.com/lnpatience/patience/graph"
	"github.com/lnpatience/patience/internal/forecast"
	"github.com/lnpatience/patience/internal/route"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/scheduler"
)

// listOptions puts what route has found in the scheduler's terms.
func (q *Queue) listOptions(e *entry, a *assessment, everything bool) {
	m := &q.market
	q.offerTraffic(e, a)
	survey := q.survey(e, a, everything)
	for i := range survey.Ways {
		quote, usable := m.quoteOf(e, &survey.Ways[i])
		if !usable {
			continue
		}
		if a.best == nil {
			a.watch = append(a.watch, quote.parts[0])
		}
		availability := m.availability(quote.parts[0])
		if i == survey.Best {
			a.best = quote.way
		} else if availability == scheduler.Open && a.best != nil && quote.fee < a.best.Fee {
			// It is cheaper, but so unlikely to work that it is not worth an HTLC.
			continue
		}
		q.addForecasts(e, a, quote, a.add(quote, availability))
	}
	q.listSplits(e, a)
	for i := range survey.Hopes {
		hope := &survey.Hopes[i]
		if quote, usable := m.quoteOf(e, &hope.Way); usable && hope.Fee < a.price() {
			quote.hope, a.hopes = hope, append(a.hopes, len(a.options))
			option, now := a.add(quote, scheduler.Short), m.now
			option.Hop, option.Obstacle, option.Doubt = q.hopName(hope.Hop), obstacles[hope.Answer], 1-hope.Chance
			option.Chance = func(within time.Duration) (float64, bool) { return hope.Opens(now.Add(within)), true }
		}
	}
	// lnd's own search cannot avoid a node.
	if m.covers(e) && e.Avoid == "" {
		a.add(quote{}, scheduler.Open)
	}
	for i, option := range a.options {
		if len(option.Channels) > 0 && option.Name == "" {
			a.options[i].Name = q.channelName(option.Channels[0])
		}
	}
}

// listSplits adds the latest plans, unless one route costs too little to improve on.
func (q *Queue) listSplits(e *entry, a *assessment) {
	single, s := a.price(), &e.split
	if _, known := q.target(e); !known || !q.maySplit(e) || single == 0 || single < e.terms(q.cfg.Queue).MinSaving {
		return
	}
	if a.wantsPlan = !q.planned(e); s.basis.amount != e.amount() {
		return
	}
	if q.beats(e, s.open, single) && q.market.fits(e, s.open) {
		if q.addSplit(e, a, s.open); !a.wantsPlan {
			q.prove(e, a, single)
		}
	} else if single == noPrice && s.open != nil && s.open.Fee > e.feeCap() {
		// This keeps lnd from splitting: it would strand the parts that the cap covers.
		a.add(q.market.quoteOfPlan(e, s.open), scheduler.Open)
	}
	if s.full != nil {
		q.addRefills(e, a, s.full)
	}
}

// survey spares the deeper search while the next route costs too little more than
// nothing, or than a fee just accepted, for a wait to have become worthwhile.
func (q *Queue) survey(e *entry, a *assessment, everything bool) (survey route.Survey) {
	find := func(depth route.Depth) route.Survey {
		a.question.Depth = depth
		q.cfg.Node.ReadGraph(func(g *graph.Graph) { survey = q.knowledge.Survey(g, a.question) })
		return survey
	}
	if a.question = q.question(e); everything {
		return find(route.Everything)
	}
	limit := q.cfg.MinSaving
	if q.market.now.Sub(e.search.acceptedAt).Abs() < acceptedLife {
		limit += e.search.accepted
	}
	if find(route.Next).Best < 0 || survey.Ways[survey.Best].Fee < limit {
		return survey
	}
	return find(route.Weighing)
}

// addForecasts forecasts only when the scheduler asks, which it does not if the
// best route is open.
func (q *Queue) addForecasts(e *entry, a *assessment, quote quote, option *scheduler.Option) {
	p, channel := quote.parts[0], q.market.channels[quote.parts[0].channel].Channel
	option.Doubt = 1 - quote.way.Chance
	option.Chance = func(within time.Duration) (float64, bool) {
		forecast, err := q.refill(e, p, within)
		return q.trust(forecast, err, within)
	}
	option.Drain = func(within time.Duration) (float64, bool) {
		forecast, err := q.drain(p, within)
		return q.trust(forecast, err, within)
	}
	if p.limited {
		option.Obstacle = fmt.Sprintf("our own max_htlc limit of %s is in the way", quote.way.OwnLimit)
		if p.amount <= channel.Spare {
			// No flow can say when the operator will raise it.
			option.Chance = nil
		}
	}
	if quote.way == a.best {
		var risk func(time.Duration) ln.Msat
		option.Risk = func(within time.Duration) ln.Msat {
			if risk == nil {
				q.cfg.Node.ReadGraph(func(g *graph.Graph) { risk = q.knowledge.Risk(g, a.question, *quote.way) })
			}
			return risk(within)
		}
	}
}

// trust reads a forecast, and says whether it is one to act on.
func (q *Queue) trust(f forecast.Forecast, err error, within time.Duration) (float64, bool) {
	if err != nil {
		q.cfg.Log.Warn("cannot forecast", "error", err)
		return 0, false
	}
	return f.Within(within), f.Enough()
}
