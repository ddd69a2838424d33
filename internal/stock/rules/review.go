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
	"github.com/lnpatience/patience/internal/units"
	"github.com/lnpatience/patience/ln"
)

const (
	// A purchase gets the time until its stock is missed, but at least shortestWait. That grows
	// eightfold after each that bought nothing, up to longestWait, and the next one is not ordered sooner.
	shortestWait = time.Minute
	longestWait  = units.Day
	// A peer without a route waits for its next quote from firstPause, doubling up to longestPause.
	firstPause   = 10 * time.Second
	longestPause = 4 * time.Hour
	// While maxOpen purchases are open, only the first try for a dry stock is added.
	maxOpen = 6
)

// tries is what a peer's last orders have met. A restart forgets it.
type tries struct {
	// last is the latest order, until its end has been counted in lapses.
	last   store.PaymentID
	lapses int
	// Unless it can bid clearly more than rate, there is a pause until next.
	rate  stock.Rate
	pause time.Duration
	next  time.Time
}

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
		request := s.order(it, advice.Bid, rule, rules, now)
		quoted, err := s.quote(ctx, advice, rule, request)
		if err != nil {
			return err
		}
		if quoted.Code == stock.Budget {
			s.tellOfBudget(rule, now)
		}
		if quoted.Code != stock.Buy {
			t.rate, t.pause = advice.Rate(), min(max(2*t.pause, firstPause), longestPause)
			t.next = now.Add(t.pause)
			s.tries[it.Peer] = t
			continue
		}
		request.Within = s.window(it)
		rows, _, err := s.cfg.Queue.SubmitAll(ctx, "rules", []queue.Request{request}, false)
		if err == nil {
			err = rows[0].Err
		}
		if err != nil {
			return fmt.Errorf("cannot order stock for %s: %w", it.Peer, err)
		}
		s.cfg.Log.Info("a rule has ordered stock", "rule", rule.Name, "payment", rows[0].ID, "reason", advice.Text)
		s.tries[it.Peer], open = tries{last: rows[0].ID, lapses: t.lapses, rate: advice.Rate(), next: now.Add(t.leastWait())}, open+1
		if _, err = s.shelf.update(ctx); err == nil {
			rules, err = s.List()
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (t tries) leastWait() time.Duration { return min(shortestWait<<(3*min(t.lapses, 4)), longestWait) }

// after counts the end of the latest order. One that was filled starts afresh, and one that bought a part is neither.
func (t tries) after(purchases []stock.Purchase) tries {
	switch i := slices.IndexFunc(purchases, func(p stock.Purchase) bool { return p.ID == string(t.last) }); {
	case i < 0:
		t.lapses++
	case purchases[i].Amount == purchases[i].Terms.Amount:
		return tries{}
	}
	t.last = ""
	return t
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
		case advice.Code == stock.Buy && (!now.Before(t.next) || now.Add(longestWait).Before(t.next) || advice.Rate() > 1.25*t.rate):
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
