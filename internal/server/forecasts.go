package server

import (
	"context"
	"maps"
	"slices"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/lnpatience/patience/estimator"
	"github.com/lnpatience/patience/internal/forecast"
	"github.com/lnpatience/patience/internal/forecast/scorecard"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/lndclient"
	"github.com/lnpatience/patience/patiencerpc"
)

const maxForecastTimes = 200

func (s *service) ForecastChannels(ctx context.Context, req *patiencerpc.ForecastChannelsRequest) (*patiencerpc.ForecastChannelsResponse, error) {
	amount := ln.Msat(req.AmountMsat)
	if amount <= 0 || amount > ln.MaxAmount {
		return nil, invalid("the amount must be above 0, and at most %s", ln.MaxAmount)
	}
	times, err := readTimes(req.WithinSeconds)
	if err != nil {
		return nil, err
	}
	channels, err := s.pickChannels(req.ChannelId)
	if err != nil {
		return nil, err
	}
	reply := &patiencerpc.ForecastChannelsResponse{}
	for _, channel := range channels {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		wait, err := s.Forecasts.Forecast(channel, amount, 0, times[len(times)-1])
		if err != nil {
			return nil, err
		}
		row := &patiencerpc.ChannelForecast{
			ChannelId:       channel.ID.String(),
			Peer:            peerName(channel),
			Active:          channel.Active(),
			CapacityMsat:    int64(channel.Capacity),
			SendableMsat:    int64(channel.Sendable),
			MaxSendableMsat: int64(channel.MaxSendable),
			ShortfallMsat:   int64(max(0, amount-channel.Spare)),
			Forecast:        rpcForecast(wait, times),
		}
		if row.ShortfallMsat == 0 || amount > channel.MaxSendable {
			// These answers need no history.
			row.Forecast.Within = rpcCurve(wait, times)
		}
		reply.Channels = append(reply.Channels, row)
	}
	return reply, nil
}

// readTimes returns at least one time, in rising order.
func readTimes(seconds []int64) ([]time.Duration, error) {
	if len(seconds) == 0 {
		return []time.Duration{time.Hour, 6 * time.Hour, 24 * time.Hour, 7 * 24 * time.Hour}, nil
	}
	if len(seconds) > maxForecastTimes {
		return nil, invalid("%d times were asked for; the limit is %d", len(seconds), maxForecastTimes)
	}
	times := make([]time.Duration, len(seconds))
	for i, s := range seconds {
		var err error
		if times[i], err = readSeconds(s); err != nil {
			return nil, err
		}
		if s == 0 {
			return nil, invalid("a forecast needs a time of at least one second")
		}
	}
	slices.Sort(times)
	return times, nil
}

func (s *service) pickChannels(only string) ([]lndclient.Channel, error) {
	view, err := s.readyView()
	if err != nil {
		return nil, err
	}
	if only == "" {
		return view.Channels, nil
	}
	id, err := s.readChannel(only)
	if err != nil {
		return nil, err
	}
	channel, ok := view.Channel(id)
	if !ok {
		return nil, status.Errorf(codes.NotFound, "this node has no open channel %s; leave out --channel to see them all", id)
	}
	return []lndclient.Channel{channel}, nil
}

// rpcForecast gives no figures where there is no history to go by.
func rpcForecast(f forecast.Forecast, times []time.Duration) *patiencerpc.Forecast {
	reply := &patiencerpc.Forecast{
		HistoryEvents:  int64(f.Events),
		HistorySeconds: int64(f.Span / time.Second),
		EnoughHistory:  f.Enough(),
		Loading:        f.Loading,
	}
	if f.Events > 0 {
		reply.Within = rpcCurve(f, times)
	}
	if median, ok := f.Quantile(0.5); ok && median <= times[len(times)-1] {
		reply.MedianSeconds = new(int64(median.Round(time.Second) / time.Second))
	}
	return reply
}

func rpcCurve(f forecast.Forecast, times []time.Duration) []*patiencerpc.Forecast_Point {
	points := make([]*patiencerpc.Forecast_Point, len(times))
	for i, t := range times {
		points[i] = &patiencerpc.Forecast_Point{Seconds: int64(t / time.Second), Probability: f.Within(t)}
	}
	return points
}

func (s *service) readyView() (lndclient.View, error) {
	view := s.Node.View()
	if !view.Ready {
		return view, status.Errorf(codes.FailedPrecondition, "the daemon is not ready: %s", view.Reason)
	}
	return view, nil
}

func (s *service) ListFlows(_ *patiencerpc.ListFlowsRequest, stream patiencerpc.Patience_ListFlowsServer) error {
	if view, err := s.readyView(); err != nil {
		return err
	} else if view.NoHistory {
		return status.Error(codes.FailedPrecondition, "lnd's history is still being read; try again later")
	}
	var channels []ln.ChannelID
	s.Node.ReadHistory(func(history map[ln.ChannelID][]estimator.Flow) { channels = slices.Sorted(maps.Keys(history)) })
	for _, id := range channels {
		// Copied a channel at a time, so that a slow reader never holds the history.
		message := &patiencerpc.ChannelFlows{ChannelId: id.String()}
		s.Node.ReadHistory(func(history map[ln.ChannelID][]estimator.Flow) {
			for _, flow := range history[id] {
				message.Flows = append(message.Flows, &patiencerpc.ChannelFlows_Flow{
					TimeUnixNs: flow.Time.UnixNano(), AmountMsat: int64(flow.Amount), Refused: flow.Refused,
				})
			}
		})
		if err := stream.Send(message); err != nil {
			return err
		}
	}
	return nil
}

func rpcRecord(r scorecard.Record) *patiencerpc.ForecastRecord {
	record := &patiencerpc.ForecastRecord{
		Scored: int64(r.Forecasts), Pending: int64(r.Pending), Expected: r.Expected, Happened: int64(r.Happened), BrierSkill: r.Skill,
	}
	if r.Forecasts > 0 {
		record.Brier, record.CalibrationError = &r.Brier, &r.CalibrationError
	}
	for _, bin := range r.Bins {
		record.Bins = append(record.Bins, &patiencerpc.ForecastRecord_Bin{
			Low: bin.Low, High: bin.High, Forecasts: int64(bin.Forecasts), MeanProbability: bin.MeanProbability, ShareHappened: bin.ShareHappened,
		})
	}
	return record
}
