package server

import (
	"context"
	"strconv"
	"time"

	"github.com/lnpatience/patience/internal/queue"
	"github.com/lnpatience/patience/internal/units"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/patiencerpc"
	"github.com/lnpatience/patience/scheduler"
)

const (
	maxPageSize = 1000
	maxFeePPM   = 1_000_000
)

func (s *service) Pay(ctx context.Context, req *patiencerpc.PayRequest) (*patiencerpc.Payment, error) {
	return s.submit(ctx, req, false)
}

func (s *service) Preview(ctx context.Context, req *patiencerpc.PayRequest) (*patiencerpc.Payment, error) {
	return s.submit(ctx, req, true)
}

func (s *service) submit(ctx context.Context, req *patiencerpc.PayRequest, dryRun bool) (*patiencerpc.Payment, error) {
	within, err := readSeconds(req.WithinSeconds)
	if err != nil {
		return nil, err
	}
	maxFee, err := readFee(req.MaxFee, "cap")
	if err != nil {
		return nil, err
	}
	targetFee, err := readFee(req.TargetFee, "target fee")
	if err != nil {
		return nil, err
	}
	return answer(s.Queue.Submit(ctx, queue.Request{
		Payee: req.Payee, Amount: ln.Msat(req.AmountMsat), Within: within, MaxFee: maxFee, TargetFee: targetFee,
		Label: req.Label, IdempotencyKey: req.IdempotencyKey, Retry: req.Retry, Coalition: req.Coalition, DryRun: dryRun,
	}))
}

func readSeconds(seconds int64) (time.Duration, error) {
	if seconds < 0 || seconds > int64(queue.MaxWithin/time.Second) {
		return 0, invalid("a time of %d seconds is out of range; it must be positive, and at most %s", seconds, units.FormatDuration(queue.MaxWithin))
	}
	return time.Duration(seconds) * time.Second, nil
}

func readFee(fee *patiencerpc.FeeLimit, name string) (*units.Fee, error) {
	switch limit := fee.GetLimit().(type) {
	case *patiencerpc.FeeLimit_Msat:
		if limit.Msat < 0 || ln.Msat(limit.Msat) > ln.MaxAmount {
			return nil, invalid("the %s must be between 0 and %s", name, ln.MaxAmount)
		}
		return new(units.FixedFee(ln.Msat(limit.Msat))), nil
	case *patiencerpc.FeeLimit_Ppm:
		if limit.Ppm < 0 || limit.Ppm > maxFeePPM {
			return nil, invalid("the %s must be between 0 and 100%% of the amount", name)
		}
		return new(units.RateFee(limit.Ppm)), nil
	default:
		return nil, nil
	}
}

func (s *service) GetPayment(ctx context.Context, ref *patiencerpc.PaymentRef) (*patiencerpc.Payment, error) {
	return answer(s.Queue.Get(ctx, ref.Id))
}

func (s *service) CancelPayment(ctx context.Context, ref *patiencerpc.PaymentRef) (*patiencerpc.Payment, error) {
	return answer(s.Queue.Cancel(ctx, ref.Id))
}

func (s *service) SendNow(ctx context.Context, ref *patiencerpc.PaymentRef) (*patiencerpc.Payment, error) {
	return answer(s.Queue.SendNow(ctx, ref.Id))
}

func answer(detail queue.Detail, err error) (*patiencerpc.Payment, error) {
	if err != nil {
		return nil, err
	}
	return rpcDetail(detail), nil
}

func (s *service) FollowPayment(ref *patiencerpc.PaymentRef, stream patiencerpc.Patience_FollowPaymentServer) error {
	ctx, id := stream.Context(), ref.Id
	for {
		detail, changed, err := s.Queue.Watch(ctx, id)
		if err != nil {
			return err
		}
		if err := stream.Send(rpcDetail(detail)); err != nil || detail.State.Final() {
			return err
		}
		id = string(detail.ID)
		select {
		case <-changed:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

func (s *service) ListPayments(ctx context.Context, req *patiencerpc.ListPaymentsRequest) (*patiencerpc.ListPaymentsResponse, error) {
	size := int(req.PageSize)
	if size <= 0 || size > maxPageSize {
		size = maxPageSize
	}
	var after int64
	if req.PageToken != "" {
		var err error
		if after, err = strconv.ParseInt(req.PageToken, 10, 64); err != nil {
			return nil, invalid("the page token is not one that this call gave out")
		}
	}
	states, err := readStates(req.States)
	if err != nil {
		return nil, err
	}
	payments, err := s.Queue.List(ctx, after, size+1, states...)
	if err != nil {
		return nil, err
	}
	reply := &patiencerpc.ListPaymentsResponse{}
	if len(payments) > size {
		payments = payments[:size]
		reply.NextPageToken = strconv.FormatInt(payments[size-1].Seq, 10)
	}
	for _, payment := range payments {
		reply.Payments = append(reply.Payments, rpcPayment(payment))
	}
	return reply, nil
}

func readStates(asked []patiencerpc.State) ([]scheduler.State, error) {
	wanted := map[patiencerpc.State]bool{}
	for _, state := range asked {
		wanted[state] = true
	}
	var states []scheduler.State
	for state, rpcState := range rpcStates {
		if wanted[rpcState] {
			states = append(states, state)
		}
	}
	if len(states) != len(wanted) {
		return nil, invalid("the filter names a state that does not exist")
	}
	return states, nil
}
