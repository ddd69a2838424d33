package rules

import (
	"context"
	"fmt"
	"time"

	"github.com/lnpatience/patience/estimator"
	"github.com/lnpatience/patience/internal/stock"
	"github.com/lnpatience/patience/internal/store"
	"github.com/lnpatience/patience/internal/units"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/lndclient"
)

// Peer is a stock as the operator sees it.
type Peer struct {
	ID       ln.NodeID
	Channels []lndclient.Channel
	Rate     stock.Rate
	// These are for the last 30 days. Bought counts any program's rebalances.
	Sold, Bought stock.Volume
	Refused      ln.Msat
	Dry, Refill  estimator.Forecast
	// Rule is empty if none covers it. The advice is then that of one with no limit on its budget.
	Rule store.RuleName
	stock.Advice
	// Within is the time that a purchase would get.
	Within time.Duration
}

// Peers describes every peer, and changes nothing.
func (s *Service) Peers(ctx context.Context) ([]Peer, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	rules, err := s.List()
	if err != nil {
		return nil, err
	}
	return s.describe(ctx, rules)
}

func (s *Service) describe(ctx context.Context, rules []Rule) (peers []Peer, err error) {
	if _, err := s.shelf.update(ctx); err != nil {
		return nil, err
	}
	now, bought := s.cfg.Clock.Now(), map[ln.NodeID]stock.Volume{}
	since := now.Add(-stock.Month)
	for _, r := range s.cfg.Node.Rebalances() {
		if v := bought[r.Peer]; r.Time.After(since) {
			v.Add(r.Amount, r.Fee)
			bought[r.Peer] = v
		}
	}
	for _, st := range s.shelf.stocks {
		it := s.shelf.items[st.Peer]
		rule, ruled := ruleFor(rules, it.Peer)
		if !ruled {
			rule.Budget, rule.MaxPPM = ln.MaxAmount, s.DefaultPPM()
		}
		p := Peer{
			ID: it.Peer, Channels: it.channels, Rate: it.Rate, Rule: rule.Name, Advice: it.advise(rule, now),
			Sold: stock.Outflow(stock.Since(it.Forwards, since), ln.MaxAmount), Bought: bought[it.Peer],
			Refused: stock.Outflow(stock.Since(it.Refusals, since), ln.MaxAmount).Amount,
			Dry:     s.shelf.forecasts.Dry(st), Refill: s.shelf.forecasts.Refilled(st),
		}
		if p.Code == stock.Buy {
			if p.Advice, err = s.quote(ctx, p.Advice, rule, s.order(it, p.Bid, rule, rules)); err != nil {
				return nil, err
			}
		}
		if p.Code == stock.Buy {
			p.Within = s.window(it)
		}
		peers = append(peers, p)
	}
	return peers, nil
}

// Warning says why a typed rebalance may not pay for itself, or is empty.
func (s *Service) Warning(ctx context.Context, p store.Payment) string {
	s.mu.Lock()
	defer s.mu.Unlock()
	if _, err := s.shelf.update(ctx); err != nil || s.shelf.items[p.Peer] == nil {
		return ""
	}
	it := s.shelf.items[p.Peer]
	worth := it.Worth(p.Level-p.Amount, p.Amount)
	earns := fmt.Sprintf("at your fee of %s, forwards are expected to earn %s with it", it.Rate, stock.Whole(worth))
	switch {
	case p.Quote != nil && *p.Quote > worth:
		return fmt.Sprintf("it cannot pay for itself: %s, and it costs about %s now", earns, stock.Whole(*p.Quote))
	case p.MaxFee > worth:
		return fmt.Sprintf("it may not pay for itself: %s, and its fee cap is %s", earns, units.Rounded(p.MaxFee))
	default:
		return ""
	}
}
