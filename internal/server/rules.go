package server

import (
	"cmp"
	"context"
	"encoding/hex"
	"slices"
	"strings"
	"time"

	"github.com/lnpatience/patience/internal/queue"
	"github.com/lnpatience/patience/internal/stock"
	"github.com/lnpatience/patience/internal/stock/rules"
	"github.com/lnpatience/patience/internal/store"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/lndclient"
	"github.com/lnpatience/patience/patiencerpc"
)

func (s *service) ListPeers(ctx context.Context, _ *patiencerpc.ListPeersRequest) (*patiencerpc.ListPeersResponse, error) {
	peers, err := s.Rules.Peers(ctx)
	return &patiencerpc.ListPeersResponse{Peers: rpcPeers(peers)}, err
}

func (s *service) SetRule(ctx context.Context, req *patiencerpc.SetRuleRequest) (*patiencerpc.SetRuleResponse, error) {
	return s.setRule(ctx, req, false)
}

func (s *service) PreviewRule(ctx context.Context, req *patiencerpc.SetRuleRequest) (*patiencerpc.SetRuleResponse, error) {
	return s.setRule(ctx, req, true)
}

func (s *service) setRule(ctx context.Context, req *patiencerpc.SetRuleRequest, dryRun bool) (*patiencerpc.SetRuleResponse, error) {
	name, err := s.readRuleName(req.Peer)
	rule := store.Rule{Name: name, Budget: ln.Msat(req.GetBudgetMsat()), MaxPPM: *cmp.Or(req.MaxFeePpm, new(s.Rules.DefaultPPM()))}
	switch isPeer := func(c lndclient.Channel) bool { return c.Peer == ln.NodeID(name) }; {
	case err != nil:
		return nil, err
	case req.BudgetMsat == nil || rule.Budget < 0 || rule.Budget > ln.MaxAmount:
		return nil, invalid("a rule needs a budget, from 0 to %s", ln.MaxAmount)
	case rule.MaxPPM < 1 || rule.MaxPPM > maxFeePPM:
		return nil, invalid("a rule's highest fee must be from 1ppm to 100%%")
	case name != store.AllPeers && s.Node.View().Ready && !slices.ContainsFunc(s.Node.View().Channels, isPeer):
		return nil, invalid("this node has no open channel with %s; `patience channels` lists its peers", name)
	}
	set, peers, err := s.Rules.Set(ctx, rule, dryRun)
	return &patiencerpc.SetRuleResponse{Rule: s.rpcRule(set), Peers: rpcPeers(peers)}, err
}

func (s *service) ListRules(context.Context, *patiencerpc.ListRulesRequest) (*patiencerpc.ListRulesResponse, error) {
	all, err := s.Rules.List()
	reply := &patiencerpc.ListRulesResponse{}
	for _, rule := range all {
		reply.Rules = append(reply.Rules, s.rpcRule(rule))
	}
	return reply, err
}

func (s *service) RemoveRule(ctx context.Context, req *patiencerpc.RemoveRuleRequest) (*patiencerpc.ListRulesResponse, error) {
	name, err := s.readRuleName(req.Peer)
	if err == nil {
		err = s.Rules.Remove(ctx, name)
	}
	if err != nil {
		return nil, err
	}
	return s.ListRules(ctx, nil)
}

// readRuleName takes "all" and a key before any alias, and without lnd.
func (s *service) readRuleName(name string) (store.RuleName, error) {
	if name = strings.TrimSpace(name); strings.EqualFold(name, string(store.AllPeers)) {
		return store.AllPeers, nil
	}
	if key, err := hex.DecodeString(name); err == nil && len(key) == keySize {
		return store.RuleName(hex.EncodeToString(key)), nil
	}
	ids, err := s.readChannels(name)
	if err != nil {
		return "", err
	}
	channels, err := s.pickChannels(ids[0].String())
	if err != nil {
		return "", err
	}
	return store.RuleName(channels[0].Peer), nil
}

// warnOfLoss adds a notice to a new rebalance that may cost more than it earns.
func (s *service) warnOfLoss(ctx context.Context, d *queue.Detail) {
	if d.Kind != store.Rebalance || d.Existing {
		return
	}
	if warning := s.Rules.Warning(ctx, d.Payment); warning != "" {
		d.Notices = append(d.Notices, warning)
	}
}

func (s *service) rpcRule(r rules.Rule) *patiencerpc.Rule {
	return &patiencerpc.Rule{
		Name: string(r.Name), Alias: text(s.Node.Alias(ln.NodeID(r.Name))), BudgetMsat: int64(r.Budget), MaxFeePpm: r.MaxPPM,
		BoughtMsat: int64(r.Bought), SpentMsat: int64(r.Fees), ReservedMsat: int64(r.Reserved),
	}
}

func rpcPeers(peers []rules.Peer) (all []*patiencerpc.Peer) {
	slices.SortStableFunc(peers, func(a, b rules.Peer) int { return cmp.Compare(b.Sold.Fee, a.Sold.Fee) })
	for _, p := range peers {
		peer := &patiencerpc.Peer{
			NodeId: string(p.ID), Alias: text(p.Channels[0].PeerAlias), FeePpm: p.Rate.InPPM(), Rule: string(p.Rule),
			SoldMsat: int64(p.Sold.Amount), EarnedMsat: int64(p.Sold.Fee), BoughtMsat: int64(p.Bought.Amount), CostMsat: int64(p.Bought.Fee),
			MarginMsat: int64(p.Sold.Fee - p.Bought.Fee), RefusedMsat: int64(p.Refused),
			DryChance: p.Dry.Within(stock.Week), RefillChance: p.Refill.Within(stock.Week), HistoryEvents: int64(p.Dry.Events), EnoughHistory: p.Dry.Enough(),
			Advice: &patiencerpc.Advice{
				Code: string(p.Code), Reason: text(p.Text), AmountMsat: int64(p.Amount), MaxFeeMsat: int64(p.MaxFee), WithinSeconds: int64(p.Within / time.Second),
			},
		}
		for _, c := range p.Channels {
			peer.ChannelIds, peer.Active = append(peer.ChannelIds, c.ID.String()), peer.Active || c.Active()
			peer.CapacityMsat += int64(c.Capacity)
			peer.SendableMsat += int64(c.Sendable)
			peer.RoomMsat += int64(max(c.MaxSpare-c.Spare, 0))
		}
		all = append(all, peer)
	}
	return all
}
