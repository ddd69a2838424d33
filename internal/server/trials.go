package server

import (
	"cmp"
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/lnpatience/patience/internal/store"
	"github.com/lnpatience/patience/internal/trial"
	"github.com/lnpatience/patience/internal/units"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/patiencerpc"
)

func (s *service) StartTrials(ctx context.Context, req *patiencerpc.StartTrialsRequest) (*patiencerpc.Trials, error) {
	var limit patiencerpc.FeeLimit
	switch fee := req.MaxFee.(type) {
	case *patiencerpc.StartTrialsRequest_MaxFeeMsat:
		limit.Limit = &patiencerpc.FeeLimit_Msat{Msat: fee.MaxFeeMsat}
	case *patiencerpc.StartTrialsRequest_MaxFeePpm:
		limit.Limit = &patiencerpc.FeeLimit_Ppm{Ppm: fee.MaxFeePpm}
	}
	within, withinErr := readSeconds(req.WithinSeconds)
	maxFee, feeErr := readFee(&limit, "cap")
	var started []store.Trial
	terms, err := trial.Terms{Within: within, MaxFee: maxFee}, cmp.Or(withinErr, feeErr)
	switch {
	case err != nil:
	case req.Past == 0:
		started, err = s.Trials.Start(ctx, req.Payee, ln.Msat(req.AmountMsat), terms)
	case req.Payee != "" || req.AmountMsat != 0:
		err = invalid("past payments have their own payees and amounts; give a payee or past, not both")
	case req.Past < 0 || req.Past > trial.MaxOpen:
		err = invalid("a trial takes from 1 to %d past payments", trial.MaxOpen)
	default:
		started, err = s.Trials.StartPast(ctx, int(req.Past), terms)
	}
	return s.rpcTrials(started), err
}

func (s *service) ListTrials(context.Context, *patiencerpc.ListTrialsRequest) (*patiencerpc.Trials, error) {
	all, err := s.Store.Trials()
	return s.rpcTrials(all), err
}

func (s *service) StopTrials(ctx context.Context, _ *patiencerpc.StopTrialsRequest) (*patiencerpc.Trials, error) {
	s.Trials.Stop()
	return s.ListTrials(ctx, nil)
}

func (s *service) ExportTrials(context.Context, *patiencerpc.ListTrialsRequest) (*patiencerpc.ExportTrialsResponse, error) {
	all, err := s.Store.Trials()
	return &patiencerpc.ExportTrialsResponse{Csv: trial.Export(all)}, err
}

func (s *service) rpcTrials(all []store.Trial) *patiencerpc.Trials {
	reply := &patiencerpc.Trials{Summary: trial.Summary(all)}
	for _, t := range all {
		reply.Trials = append(reply.Trials, &patiencerpc.Trial{
			Id: string(t.ID), Payee: t.Payee, AmountMsat: int64(t.Amount), State: string(t.State), FeeMsat: (*int64)(t.Fee),
			LndFeeMsat: (*int64)(t.LndFee), LndFeeChecked: t.LndChecked, LndNote: text(t.LndNote), AtOnceFeeMsat: (*int64)(t.AtOnce),
			PaidFeeMsat: (*int64)(t.PaidFee), PaidUnix: unix(t.PaidAt), Reason: text(trial.Verdict(t)), Kind: string(t.Kind), Name: text(s.trialName(t)),
			MaxFeeMsat: int64(t.MaxFee), WithinSeconds: int64(t.Within / time.Second), StartedUnix: unix(t.Started), FinishedUnix: unix(t.Finished),
			Parts: int32(t.Parts), Htlcs: int32(t.HTLCs),
		})
	}
	return reply
}

func (s *service) trialName(t store.Trial) string {
	node := t.Destination
	switch to, open := s.Node.View().Channel(t.To); {
	case t.Kind == store.LNURL && strings.Contains(t.Payee, "@"):
		return t.Payee
	case open:
		node = to.Peer
	case t.To != 0:
		return "channel " + units.FormatChannel(t.To)
	}
	return cmp.Or(strings.TrimSpace(s.Node.Alias(node)), fmt.Sprintf("%.12s", node))
}
