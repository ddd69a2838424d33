package server

import (
	"context"
	"strconv"

	"github.com/lnpatience/patience/graph"
	"github.com/lnpatience/patience/internal/store"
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
	from := s.Node.View().Info.ID
	for i, stored := range htlc.Hops {
		hop := s.rpcHop(graph.Hop{Channel: stored.Channel, From: from, To: stored.To, Amount: stored.Amount})
		if from = stored.To; i > 0 {
			hop.Chance = new(stored.Chance)
		}
		attempt.Hops = append(attempt.Hops, hop)
	}
	return attempt
}
