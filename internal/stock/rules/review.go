package rules

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/lnpatience/patience/internal/queue"
	"github.com/lnpatience/patience/internal/stock"
	"github.com/lnpatience/patience/internal/store"
	"github.com/lnpatience/patience/ln"
)

// While maxOpen purchases are open, only the first try for a dry stock is added.
const maxOpen = 6

// review withdraws the purchases that no longer stand, and only then lets the queue send any, or orders more.
func (s *Service) review(ctx context.Context) error {
	purchases, notReady := s.shelf.update(ctx)
	rules, err := s.List()
	if err != nil {
		return err
	}
	withdrawn, err := s.withdraw(ctx, purchases, rules, notReady == nil)
	if withdrawn && err == nil {
		_, notReady = s.shelf.update(ctx)
		rules, err = s.List()
	}
	if err = cmp.Or(err, notReady); err != nil {
		return err
	}
	if err := s.cfg.Queue.SetSales(ctx, s.shelf.sales()); err != nil || len(rules) == 0 {
		return err
	}
	return s.buy(ctx, rules)
}

func (s *Service) withdraw(ctx context.Context, purchases map[ln.NodeID][]stock.Purchase, rules []Rule, ready bool) (some bool, err error) {
	for peer, all := range purchases {
		for _, p := range all {
			if !p.Open() || p.Rule == "" || p.Stuck {
				continue
			}
			why := disowned(p, peer, rules)
			if it := s.shelf.items[peer]; why == "" && ready && it == nil {
				why = "the channel has closed"
			} else if why == "" && ready {
				why = it.Outdated(p, s.cfg.Clock.Now())
			}
			if why != "" {
				delete(s.tries, peer)
				some, err = true, errors.Join(err, s.cfg.Queue.Withdraw(ctx, store.PaymentID(p.ID), why))
			}
		}
	}
	return some, err
}

// disowned says why the rules as they are now would not have ordered a purchase.
func disowned(p stock.Purchase, peer ln.NodeID, rules []Rule) string {
	switch rule, _ := ruleFor(rules, peer); {
	case string(rule.Name) != p.Rule:
		return "its rule no longer covers this peer"
	case rule.Left() < 0:
		return "its rule's budget was lowered"
	case p.Terms.MaxFee > rule.maxRate().Of(p.Terms.Amount):
		return "its rule's highest fee was lowered"
	case slices.ContainsFunc(p.From, func(from ln.NodeID) bool { return leftAlone(rules, from) }):
		return "a peer that it could take from is now left alone"
	default:
		return ""
	}
}

// buy serves the peers that have lapsed least first, and among those the highest bids.
func (s *Service) buy(ctx context.Context, rules []Rule) error {
	if paused, err := s.cfg.Store.Paused(); err != nil || paused {
		return err
	}
	wanted, open := s.wanted(rules)
	for _, it := range wanted {
		// Each order changes the budget, and the channels that the next may take from.
		rule, _ := ruleFor(rules, it.Peer)
		now, t := s.cfg.Clock.Now(), s.tries[it.Peer]
		advice := it.advise(rule, now)
		if urgent := it.IsDry() && t.lapses == 0; advice.Code != stock.Buy || open >= maxOpen && !urgent {
			continue
		}
		id, err := s.place(ctx, it, advice, rule, rules)
		if s.tries[it.Peer] = t.tried(id, advice.Rate(), now); id != "" {
			open++
			if _, err = s.shelf.update(ctx); err == nil {
				rules, err = s.List()
			}
		}
		if err != nil {
			return fmt.Errorf("ordering stock for %s: %w", it.Peer, err)
		}
	}
	return nil
}

// place queues a purchase, unless no route could carry it.
func (s *Service) place(ctx context.Context, it *item, advice stock.Advice, rule Rule, rules []Rule) (store.PaymentID, error) {
	request := s.order(it, advice.Bid, rule, rules)
	advice, err := s.quote(ctx, advice, rule, request)
	if advice.Code == stock.Budget {
		s.tellOfBudget(rule, s.cfg.Clock.Now())
	}
	if advice.Code != stock.Buy || err != nil {
		return "", err
	}
	request.Within = s.window(it)
	rows, queued, err := s.cfg.Queue.SubmitAll(ctx, "rules", []queue.Request{request}, false)
	if !queued {
		for _, row := range rows {
			err = errors.Join(err, row.Err)
		}
		return "", err
	}
	s.cfg.Log.Info("a rule has ordered stock", "rule", rule.Name, "payment", rows[0].ID, "reason", advice.Text)
	return rows[0].ID, nil
}

func (s *Service) window(it *item) time.Duration {
	return max(s.shelf.forecasts.UntilMissed(&it.Stock), s.tries[it.Peer].leastWait())
}

// wanted lists the stocks that a rule would buy for now, and counts the purchases that are open.
func (s *Service) wanted(rules []Rule) (wanted []*item, open int) {
	now, rates := s.cfg.Clock.Now(), map[*item]stock.Rate{}
	for _, st := range s.shelf.stocks {
		it, t := s.shelf.items[st.Peer], s.tries[st.Peer]
		rule, ruled := ruleFor(rules, it.Peer)
		if _, buying := it.open(); buying {
			open++
		} else if t.last != "" {
			t = t.after(it.Purchases)
			s.tries[it.Peer] = t
		}
		switch advice := it.advise(rule, now); {
		case !ruled:
		case advice.Code == stock.Budget:
			s.tellOfBudget(rule, now)
		case advice.Code == stock.Buy && t.due(advice.Rate(), now):
			wanted, rates[it] = append(wanted, it), advice.Rate()
		}
	}
	slices.SortStableFunc(wanted, func(a, b *item) int {
		return cmp.Or(cmp.Compare(s.tries[a.Peer].lapses, s.tries[b.Peer].lapses), cmp.Compare(rates[b], rates[a]))
	})
	return wanted, open
}

// tellOfBudget does so once a week, and not while open purchases may give some of it back.
func (s *Service) tellOfBudget(rule Rule, now time.Time) {
	if rule.Reserved > 0 || now.Sub(s.told[rule.Name]).Abs() < stock.Week {
		return
	}
	whom := "all peers"
	if it := s.shelf.items[ln.NodeID(rule.Name)]; it != nil {
		whom = it.name()
	}
	text := fmt.Sprintf("the rule for %s would buy more, but has spent %s of its budget of %s for 30 days", whom, stock.Whole(rule.Fees), rule.Budget)
	if s.cfg.Store.Announce(now, store.BudgetSpent, text) == nil {
		s.told[rule.Name] = now
		s.cfg.Log.Warn(text)
	}
}
