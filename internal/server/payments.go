package server

import (
	"cmp"
	"context"
	"strconv"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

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
	request, err := s.readRequest(req)
	if err != nil {
		return nil, err
	}
	return s.answer(s.Queue.Submit(ctx, request, dryRun))
}

func (s *service) PayBatch(ctx context.Context, req *patiencerpc.PayBatchRequest) (*patiencerpc.PayBatchResponse, error) {
	return s.submitAll(ctx, req, false)
}

func (s *service) PreviewBatch(ctx context.Context, req *patiencerpc.PayBatchRequest) (*patiencerpc.PayBatchResponse, error) {
	return s.submitAll(ctx, req, true)
}

func (s *service) submitAll(ctx context.Context, req *patiencerpc.PayBatchRequest, dryRun bool) (*patiencerpc.PayBatchResponse, error) {
	requests, faults := make([]queue.Request, len(req.Payments)), make([]error, len(req.Payments))
	for i, payment := range req.Payments {
		// The other rows are still checked, so that all errors come at once.
		if requests[i], faults[i] = s.readRequest(payment); faults[i] != nil {
			dryRun = true
		}
	}
	rows, queued, err := s.Queue.SubmitAll(ctx, requests, dryRun)
	if err != nil {
		return nil, err
	}
	reply := &patiencerpc.PayBatchResponse{Queued: queued}
	for i, row := range rows {
		answer := &patiencerpc.PayBatchResponse_Row{}
		if fault := cmp.Or(faults[i], row.Err); fault != nil {
			answer.Error = text(status.Convert(fault).Message())
		} else {
			answer.Payment = s.rpcDetail(row.Detail)
		}
		reply.Rows = append(reply.Rows, answer)
	}
	return reply, nil
}

func (s *service) readRequest(req *patiencerpc.PayRequest) (queue.Request, error) {
	r := queue.Request{
		Payee: req.Payee, Amount: ln.Msat(req.AmountMsat), Label: req.Label, Comment: req.Comment, IdempotencyKey: req.IdempotencyKey,
		Retry: req.Retry, Coalition: req.Coalition, Onchain: req.FallbackOnchain, MinPiece: ln.Msat(req.MinInstalmentMsat),
	}
	if req.DeadlineUnix != 0 {
		r.Deadline = time.Unix(req.DeadlineUnix, 0)
	}
	var withinErr, maxErr, targetErr, fromErr, toErr, floorErr error
	r.Within, withinErr = readSeconds(req.WithinSeconds)
	r.MaxFee, maxErr = readFee(req.MaxFee, "cap")
	r.TargetFee, targetErr = readFee(req.TargetFee, "target fee")
	if req.Rebalance != nil {
		r.From, fromErr = s.readSources(append([]string{req.Rebalance.FromChannelId}, req.Rebalance.AlsoFromChannelIds...))
		r.Floor, floorErr = readFee(req.Rebalance.Floor, "floor")
		r.To, toErr = s.readChannel(req.Rebalance.ToChannelId)
	}
	return r, cmp.Or(withinErr, maxErr, targetErr, fromErr, toErr, floorErr)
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
	return s.answer(s.Queue.Get(ctx, ref.Id))
}

func (s *service) CancelPayment(ctx context.Context, ref *patiencerpc.PaymentRef) (*patiencerpc.Payment, error) {
	return s.answer(s.Queue.Cancel(ctx, ref.Id))
}

func (s *service) SendNow(ctx context.Context, ref *patiencerpc.PaymentRef) (*patiencerpc.Payment, error) {
	return s.answer(s.Queue.SendNow(ctx, ref.Id))
}

func (s *service) answer(detail queue.Detail, err error) (*patiencerpc.Payment, error) {
	if err != nil {
		return nil, err
	}
	return s.rpcDetail(detail), nil
}

func (s *service) FollowPayment(ref *patiencerpc.PaymentRef, stream patiencerpc.Patience_FollowPaymentServer) error {
	ctx, id := stream.Context(), ref.Id
	for {
		detail, changed, err := s.Queue.Watch(ctx, id)
		if err != nil {
			return err
		}
		if err := stream.Send(s.rpcDetail(detail)); err != nil || detail.State.Final() {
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

func (s *service) SubscribePayments(_ *patiencerpc.SubscribePaymentsRequest, stream patiencerpc.Patience_SubscribePaymentsServer) error {
	events, err := s.Queue.Subscribe(stream.Context())
	if err == nil {
		err = stream.SendHeader(nil)
	}
	for err == nil {
		select {
		case payment, open := <-events:
			if !open {
				return status.Error(codes.ResourceExhausted, "the reader fell too far behind; list the payments, and subscribe again")
			}
			err = stream.Send(s.rpcPayment(payment))
		case <-stream.Context().Done():
			err = stream.Context().Err()
		}
	}
	return err
}

func (s *service) ListPayments(ctx context.Context, req *patiencerpc.ListPaymentsRequest) (*patiencerpc.ListPaymentsResponse, error) {
	size := int(req.PageSize)
	if size <= 0 || size > maxPageSize {
		size = maxPageSize
	}
	after, err := readPageToken(req.PageToken)
	if err != nil {
		return nil, err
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
		pieces, err := s.Queue.Pieces(payment)
		if err != nil {
			return nil, err
		}
		reply.Payments = append(reply.Payments, s.rpcDetail(queue.Detail{Payment: payment, Pieces: pieces}))
	}
	return reply, nil
}

func readPageToken(token string) (int64, error) {
	after, err := strconv.ParseInt(cmp.Or(token, "0"), 10, 64)
	if err != nil {
		return 0, invalid("the page token is not one that this call gave out")
	}
	return after, nil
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
