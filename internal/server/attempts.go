package server

import (
	"cmp"
	"context"
	"slices"
	"strconv"

	"github.com/lnpatience/patience/graph"
	"github.com/lnpatience/patience/internal/queue"
	"github.com/lnpatience/patience/internal/store"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/lndclient"
	"github.com/lnpatience/patience/patiencerpc"
)

func (s *service) ListAttempts(ctx context.Context, req *patiencerpc.ListAttemptsRequest) (*patiencerpc.ListAttemptsResponse, error) {
	after, err := readPageToken(req.PageToken)
	if err != nil {
		return nil, err
	}
	var payment store.PaymentID
	if req.PaymentId != "" {
		detail, err := s.Queue.Get(ctx, req.PaymentId)
		if err != nil {
			return nil, err
		}
		payment = detail.ID
	}
	htlcs, err := s.Store.HTLCs(payment, after, maxPageSize+1)
	reply := &patiencerpc.ListAttemptsResponse{}
	if len(htlcs) > maxPageSize {
		htlcs = htlcs[:maxPageSize]
		reply.NextPageToken = strconv.FormatInt(htlcs[maxPageSize-1].Seq, 10)
	}
	for _, htlc := range htlcs {
		reply.Attempts = append(reply.Attempts, s.rpcAttempt(htlc))
	}
	return reply, err
}

func (s *service) rpcAttempt(htlc store.HTLC) *patiencerpc.Attempt {
	attempt := &patiencerpc.Attempt{
		PaymentId: string(htlc.Payment), TimeUnixMs: htlc.Time.UnixMilli(), Probe: htlc.Probe, FeeMsat: int64(htlc.Fee), Answer: htlc.Answer,
	}
	if htlc.Crossed < len(htlc.Hops) && htlc.Answer != string(lndclient.Unreadable) {
		attempt.FailingHop = new(int32(htlc.Crossed))
	}
	attempt.Hops = s.rpcHops(s.storedHops(htlc.Hops), htlc.Fee)
	for i := 1; i < len(htlc.Hops); i++ {
		attempt.Hops[i].Chance = new(htlc.Hops[i].Chance)
	}
	return attempt
}

func (s *service) storedHops(stored []store.Hop) (hops []graph.Hop) {
	from := s.Node.View().Info.ID
	for _, hop := range stored {
		hops, from = append(hops, graph.Hop{Channel: hop.Channel, From: from, To: hop.To, Amount: hop.Amount}), hop.To
	}
	return hops
}

// rpcHops shares out a route's fee. What is left for the last hop is a blinded path's.
func (s *service) rpcHops(hops []graph.Hop, fee ln.Msat) (all []*patiencerpc.Hop) {
	for i, hop := range hops {
		charge := fee
		if i+1 < len(hops) {
			charge = hop.Amount - hops[i+1].Amount
		}
		all, fee = append(all, s.rpcHop(hop)), fee-charge
		all[i].FeeMsat = new(int64(charge))
	}
	return all
}

func (s *service) rpcHop(hop graph.Hop) *patiencerpc.Hop {
	return &patiencerpc.Hop{
		ChannelId: hop.Channel.String(), AmountMsat: int64(hop.Amount),
		From: string(hop.From), FromAlias: text(s.Node.Alias(hop.From)), To: string(hop.To), ToAlias: text(s.Node.Alias(hop.To)),
	}
}

func (s *service) rpcRoutes(d queue.Detail) (routes []*patiencerpc.Route) {
	var taken []store.Route
	for _, piece := range d.Pieces {
		taken = append(taken, piece.Routes.List()...)
	}
	if len(d.Pieces) == 0 {
		taken = d.Routes.List()
	}
	for _, r := range taken {
		if len(r.Hops) > 0 {
			routes = append(routes, &patiencerpc.Route{AmountMsat: int64(r.Hops[0].Amount - r.Fee), FeeMsat: int64(r.Fee), Hops: s.rpcHops(s.storedHops(r.Hops), r.Fee)})
		}
	}
	return routes
}

func (s *service) rpcTried(id store.PaymentID) (*patiencerpc.Tried, error) {
	const commonest = 5
	type key struct {
		channel ln.ChannelID
		answer  string
	}
	htlcs, err := s.Store.HTLCs(id, 0, store.MaxHTLCs)
	tried, failures := &patiencerpc.Tried{Htlcs: int32(len(htlcs))}, map[key]*patiencerpc.Tried_Failure{}
	for _, htlc := range htlcs {
		if htlc.Probe {
			tried.Probes++
		}
		if htlc.Crossed >= len(htlc.Hops) {
			continue
		}
		if tried.Failed++; htlc.Answer == string(lndclient.Unreadable) {
			continue
		}
		k := key{htlc.Hops[htlc.Crossed].Channel, htlc.Answer}
		if failures[k] == nil {
			failures[k] = &patiencerpc.Tried_Failure{Hop: s.rpcHop(s.storedHops(htlc.Hops)[htlc.Crossed]), Answer: htlc.Answer}
			tried.Failures = append(tried.Failures, failures[k])
		}
		failures[k].Count++
	}
	slices.SortStableFunc(tried.Failures, func(a, b *patiencerpc.Tried_Failure) int { return cmp.Compare(b.Count, a.Count) })
	tried.Failures = tried.Failures[:min(commonest, len(tried.Failures))]
	return tried, err
}
