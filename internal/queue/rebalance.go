package queue

import (
	"fmt"
	"time"

	"github.com/lnpatience/patience/internal/store"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/scheduler"
)

// planRebalance fills in a rebalance. Its goal counts earlier ones into the same
// channel, so that theirs is not taken for ordinary traffic.
func (q *Queue) planRebalance(p *store.Payment, req Request) error {
	m := &q.market
	from, to := m.channels[req.From], m.channels[req.To]
	switch {
	case !m.Ready:
		return errorOf(ErrConflict, "a rebalance needs the channels' balances: %s", m.Reason)
	case from == nil || to == nil:
		return errorOf(ErrInvalid, "%s and %s must both be open channels of this node; `patience wait --amount 1` lists them", req.From, req.To)
	case from.Peer == to.Peer:
		return errorOf(ErrInvalid, "both channels lead to the same peer, which chooses the one that the money comes back by")
	case p.Amount <= 0:
		return errorOf(ErrInvalid, "a rebalance needs --amount")
	}
	p.From, p.To, p.Goal, p.Destination = from.ID, to.ID, to.Spare+p.Amount, m.Info.ID
	for _, other := range q.entries {
		if other.To == to.ID && !other.State.Final() {
			p.Goal = max(p.Goal, other.Goal+p.Amount)
		}
	}
	if p.Goal > to.MaxSpare {
		return errorOf(ErrInvalid, "channel %s has room for only %s more", to.ID, max(0, to.MaxSpare-(p.Goal-p.Amount)))
	}
	return nil
}

func rebalanceText(from, to ln.ChannelID) string { return fmt.Sprintf("rebalance %s to %s", from, to) }

// rebalanced reports whether traffic has done a rebalance's job.
func (m *market) rebalanced(e *entry) bool {
	to := m.channels[e.To]
	return e.Kind == store.Rebalance && to != nil && to.Spare >= e.Goal
}

// offerTraffic adds the cheapest way to rebalance, which is to let traffic do it.
func (q *Queue) offerTraffic(e *entry, a *assessment) {
	if to := q.market.channels[e.To]; to != nil {
		option := a.add(quote{parts: []part{{channel: to.ID, amount: e.Goal}}}, scheduler.Short)
		option.Chance = func(within time.Duration) (float64, bool) {
			forecast, err := q.cfg.Forecasts.Forecast(to.Channel, e.Goal, 0, within)
			return q.trust(forecast, err, within)
		}
	}
}
