// Package server offers the queue over gRPC and REST, behind TLS and macaroons.
package server

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"time"

	"github.com/lightningnetwork/lnd/clock"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/lnpatience/patience/config"
	"github.com/lnpatience/patience/estimator"
	"github.com/lnpatience/patience/graph"
	"github.com/lnpatience/patience/internal/coalition/live"
	"github.com/lnpatience/patience/internal/forecast"
	"github.com/lnpatience/patience/internal/forecast/scorecard"
	"github.com/lnpatience/patience/internal/queue"
	"github.com/lnpatience/patience/internal/stock/rules"
	"github.com/lnpatience/patience/internal/store"
	"github.com/lnpatience/patience/internal/trial"
	"github.com/lnpatience/patience/internal/version"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/lndclient"
	"github.com/lnpatience/patience/patiencerpc"
)

// Backend is what the server answers from.
type Backend struct {
	Config    *config.Config
	Node      *lndclient.Node
	Store     *store.Store
	Queue     *queue.Queue
	Forecasts *forecast.Service
	Scorecard *scorecard.Scorecard
	Coalition *live.Service
	Rules     *rules.Service
	Trials    *trial.Service
	// NotifyTroubles says why notifications fail.
	NotifyTroubles func() []string
	Clock          clock.Clock
	Log            *slog.Logger
}

type service struct {
	patiencerpc.UnimplementedPatienceServer
	Backend
}

var errorCodes = map[error]codes.Code{
	queue.ErrInvalid:         codes.InvalidArgument,
	queue.ErrConflict:        codes.FailedPrecondition,
	queue.ErrNotFound:        codes.NotFound,
	queue.ErrFull:            codes.ResourceExhausted,
	queue.ErrStopped:         codes.Unavailable,
	rules.ErrNoRule:          codes.NotFound,
	rules.ErrNotReady:        codes.FailedPrecondition,
	trial.ErrImpossible:      codes.FailedPrecondition,
	context.Canceled:         codes.Canceled,
	context.DeadlineExceeded: codes.DeadlineExceeded,
}

func toStatus(err error) error {
	if _, coded := status.FromError(err); coded {
		return err
	}
	for kind, code := range errorCodes {
		if errors.Is(err, kind) {
			return status.Error(code, err.Error())
		}
	}
	return status.Error(codes.Internal, err.Error())
}

func invalid(format string, args ...any) error {
	return status.Errorf(codes.InvalidArgument, format, args...)
}

func (s *service) SetPaused(ctx context.Context, req *patiencerpc.SetPausedRequest) (*patiencerpc.Status, error) {
	if err := s.Queue.SetPaused(ctx, req.Paused); err != nil {
		return nil, err
	}
	return s.GetStatus(ctx, nil)
}

// obstacle says why nothing can be paid, if that is so.
func obstacle(view lndclient.View) string { return cmp.Or(view.Reason, view.Forbids(lndclient.Paying)) }

func (s *service) GetStatus(ctx context.Context, _ *patiencerpc.GetStatusRequest) (*patiencerpc.Status, error) {
	counts, err := s.Store.Count()
	if err != nil {
		return nil, err
	}
	paused, err := s.Store.Paused()
	if err != nil {
		return nil, err
	}
	spent, err := s.Queue.Spent()
	if err != nil {
		return nil, err
	}
	atRisk, err := s.Store.CountAtRisk()
	if err != nil {
		return nil, err
	}
	unsent, err := s.Store.CountNews()
	if err != nil {
		return nil, err
	}
	footprint, err := s.Queue.Footprint(ctx)
	if err != nil {
		return nil, err
	}
	view, defaults := s.Node.View(), s.Config.Queue
	reply := &patiencerpc.Status{
		HtlcsLastHour:        int64(footprint.LastHour),
		HtlcsPerHourLimit:    int64(s.Config.Search.PerHour),
		Version:              version.String(),
		Network:              string(s.Config.Network),
		Ready:                obstacle(view) == "",
		Reason:               obstacle(view),
		AtRisk:               int64(atRisk),
		PendingNotifications: int64(unsent),
		LoadingHistory:       view.NoHistory,
		NodeId:               string(view.Info.ID),
		NodeAlias:            view.Info.Alias,
		LndVersion:           view.Info.Version,
		Channels:             int64(len(view.Channels)),
		Payments:             map[string]int64{},
		DefaultMaxFee:        fmt.Sprintf("%s, at least %s", defaults.MaxFee, defaults.MaxFeeFloor),
		DefaultWithinSeconds: int64(defaults.Within / time.Second),
		Paused:               paused,
		Budget: &patiencerpc.Budget{
			AmountMsat: int64(spent.Amount), FeesMsat: int64(spent.Fees),
			AmountLimitMsat: (*int64)(s.Config.Budget.Amount), FeesLimitMsat: (*int64)(s.Config.Budget.Fees),
		},
		ForecastRecord:       rpcRecord(s.Scorecard.Record()),
		RemoteForecastRecord: rpcRecord(scorecard.Record{Score: s.Queue.RemoteRecord()}),
	}
	if granted, err := s.Node.Permissions(); err == nil && searchCost(granted) != "" {
		reply.SearchLimitation = searchCost(granted) + "; `patience doctor` prints the command that bakes a better macaroon"
	}
	for _, l := range footprint.Locks {
		reply.Locks = append(reply.Locks, &patiencerpc.Lock{
			ChannelId: l.Channel.String(), Htlcs: int64(l.HTLCs), Probes: int64(l.Probes), Stuck: int64(l.Stuck),
			AmountMsat: int64(l.Amount), UntilBlock: int64(l.Until), AtBound: l.Bound, Text: l.Text,
		})
	}
	for state := range rpcStates {
		reply.Payments[string(state)] = int64(counts[state])
	}
	for _, channel := range view.Channels {
		if channel.Active() {
			reply.ActiveChannels++
			reply.SendableMsat += int64(channel.Sendable)
		}
	}
	s.Node.ReadGraph(func(g *graph.Graph) { reply.GraphChannels = int64(g.Len()) })
	s.Node.ReadHistory(func(history map[ln.ChannelID][]estimator.Flow) {
		for _, flows := range history {
			reply.HistoryEvents += int64(len(flows))
		}
	})
	return reply, nil
}
