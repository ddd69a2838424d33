// Package rules keeps channels stocked. It follows the node's trade, tells the queue what our own
// liquidity is worth, and orders the rebalances that the operator's standing rules allow. It pays
// only through the queue, and the store refuses an order that a budget cannot cover.
package rules

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"sync"
	"time"

	"github.com/lightningnetwork/lnd/clock"

	"github.com/lnpatience/patience/config"
	"github.com/lnpatience/patience/estimator"
	"github.com/lnpatience/patience/graph"
	"github.com/lnpatience/patience/internal/queue"
	"github.com/lnpatience/patience/internal/stock"
	"github.com/lnpatience/patience/internal/store"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/lndclient"
)

// Node is what the rules need of lnd; *lndclient.Node states the contract.
type Node interface {
	View() lndclient.View
	ReadHistory(func(map[ln.ChannelID][]estimator.Flow))
	ReadGraph(func(*graph.Graph))
	Rebalances() []lndclient.Rebalance
}

// Poll is the usual time between two reviews.
const Poll = 2 * time.Second

// Config holds what the service works with.
type Config struct {
	Queue *queue.Queue
	Node  Node
	Store *store.Store
	// Defaults has the highest fee of a rule that names none.
	Defaults config.Queue
	Poll     time.Duration
	Clock    clock.Clock
	Log      *slog.Logger
}

// The errors that a caller can cause.
var (
	ErrNoRule   = errors.New("there is no such rule; `patience rule list` shows them")
	ErrNotReady = errors.New("the daemon is not ready")
)

// Service is safe for concurrent use while the queue runs.
type Service struct {
	cfg Config

	mu    sync.Mutex
	shelf *shelf
	// tries holds what each peer's last orders have met, and told when each rule's budget was last news.
	tries map[ln.NodeID]tries
	told  map[store.RuleName]time.Time
}

// New loads the refusals that were stored.
func New(cfg Config) (*Service, error) {
	shelf, err := newShelf(cfg)
	if err != nil {
		return nil, fmt.Errorf("cannot load the refused forwards: %w", err)
	}
	return &Service{cfg: cfg, shelf: shelf, tries: map[ln.NodeID]tries{}, told: map[store.RuleName]time.Time{}}, nil
}

// Run reviews the stocks until ctx ends.
func (s *Service) Run(ctx context.Context) {
	for {
		s.mu.Lock()
		err := s.review(ctx)
		s.mu.Unlock()
		pause := s.cfg.Poll
		if errors.Is(err, ErrNotReady) {
			pause = min(pause, time.Second/4)
		} else if err != nil && ctx.Err() == nil {
			s.cfg.Log.Error("cannot review the rules", "error", err)
		}
		select {
		case <-ctx.Done():
			return
		case <-s.cfg.Clock.TickAfter(pause):
		}
	}
}

// Rule is a stored one, with what it has used of its budget.
type Rule struct {
	store.Rule
	store.RuleUse
}

// Left is what the rule may still set aside.
func (r Rule) Left() ln.Msat { return r.Budget - r.Fees - r.Reserved }

func (r Rule) maxRate() stock.Rate { return stock.Rate(r.MaxPPM) * stock.PPM }

// DefaultPPM is the rate of the daemon's default cap, for a lot of a million sat.
func (s *Service) DefaultPPM() int64 {
	const lot = 1_000_000 * ln.Sat
	return int64(min(s.cfg.Defaults.MaxFee.Of(lot), lot) / ln.Sat)
}

// List returns the rules, the one for all peers last.
func (s *Service) List() ([]Rule, error) {
	stored, err := s.cfg.Store.Rules()
	rules := make([]Rule, len(stored))
	for i := 0; i < len(rules) && err == nil; i++ {
		rules[i], err = s.withUse(stored[i])
	}
	return rules, err
}

func (s *Service) withUse(rule store.Rule) (Rule, error) {
	use, err := s.cfg.Store.RuleUse(rule.Name, s.cfg.Clock.Now())
	return Rule{rule, use}, err
}

// Set stores a rule and acts on it, unless this is a dry run. It returns the peers that the rule covers.
func (s *Service) Set(ctx context.Context, rule store.Rule, dryRun bool) (Rule, []Peer, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if !dryRun {
		if err := s.cfg.Store.SetRule(rule); err != nil {
			return Rule{}, nil, err
		}
		s.cfg.Log.Info("rule set", "rule", rule.Name, "budget", rule.Budget, "max_ppm", rule.MaxPPM)
		clear(s.tries)
		if err := s.review(ctx); err != nil && !errors.Is(err, ErrNotReady) {
			return Rule{}, nil, fmt.Errorf("the rule is stored, but cannot act yet: %w", err)
		}
	}
	rules, listErr := s.List()
	set, err := s.withUse(rule)
	if err = errors.Join(listErr, err); err != nil {
		return Rule{}, nil, err
	}
	peers, err := s.describe(ctx, append(slices.DeleteFunc(rules, func(r Rule) bool { return r.Name == rule.Name }), set))
	if !dryRun && errors.Is(err, ErrNotReady) {
		return set, nil, nil
	}
	return set, slices.DeleteFunc(peers, func(p Peer) bool { return p.Rule != rule.Name }), err
}

// Remove deletes a rule, and withdraws what it has ordered.
func (s *Service) Remove(ctx context.Context, name store.RuleName) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	rules, err := s.cfg.Store.Rules()
	if err == nil && !slices.ContainsFunc(rules, func(r store.Rule) bool { return r.Name == name }) {
		err = ErrNoRule
	}
	if err == nil {
		err = s.cfg.Store.RemoveRule(name)
	}
	if err != nil {
		return err
	}
	s.cfg.Log.Info("rule removed", "rule", name)
	if err := s.review(ctx); !errors.Is(err, ErrNotReady) {
		return err
	}
	return nil
}
