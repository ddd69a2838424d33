package server

import (
	"cmp"
	"context"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/lnpatience/patience/internal/queue"
	"github.com/lnpatience/patience/patiencerpc"
)

const maxCancelled = 20_000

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
	detail, err := s.Queue.Submit(ctx, request, dryRun)
	s.warnOfLoss(ctx, &detail)
	return s.answer(detail, err)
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
	rows, queued, err := s.Queue.SubmitAll(ctx, req.Batch, requests, dryRun)
	if err != nil {
		return nil, err
	}
	reply := &patiencerpc.PayBatchResponse{Queued: queued}
	for i, row := range rows {
		answer := &patiencerpc.PayBatchResponse_Row{}
		if fault := cmp.Or(faults[i], row.Err); fault != nil {
			answer.Error = text(status.Convert(fault).Message())
		} else {
			s.warnOfLoss(ctx, &row.Detail)
			answer.Payment = s.rpcDetail(row.Detail)
		}
		reply.Rows = append(reply.Rows, answer)
	}
	return reply, nil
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

func (s *service) CancelPayments(ctx context.Context, req *patiencerpc.CancelPaymentsRequest) (*patiencerpc.CancelPaymentsResponse, error) {
	switch ids, batch := len(req.Ids) > 0, req.Batch != ""; {
	case ids && batch, req.All == (ids || batch):
		return nil, invalid("give one of these: ids, a batch, or all")
	case len(req.Ids) > maxCancelled:
		return nil, invalid("%d ids are over the limit of %d", len(req.Ids), maxCancelled)
	}
	cancelled, refusals, err := s.Queue.CancelAll(ctx, queue.Selection{Refs: req.Ids, Batch: req.Batch, All: req.All})
	reply := &patiencerpc.CancelPaymentsResponse{}
	for _, payment := range cancelled {
		reply.Payments = append(reply.Payments, s.rpcPayment(payment))
	}
	for _, refusal := range refusals {
		reply.Errors = append(reply.Errors, text(refusal.Error()))
	}
	return reply, err
}

func (s *service) EditPayment(ctx context.Context, req *patiencerpc.EditPaymentRequest) (*patiencerpc.Payment, error) {
	change := queue.Change{NoTarget: req.RemoveTargetFee, Deadline: readTime(req.DeadlineUnix), Label: req.Label}
	var withinErr, maxErr, targetErr error
	change.Within, withinErr = readSeconds(req.WithinSeconds)
	change.MaxFee, maxErr = readFee(req.MaxFee, "cap")
	change.TargetFee, targetErr = readFee(req.TargetFee, "target fee")
	if err := cmp.Or(withinErr, maxErr, targetErr); err != nil {
		return nil, err
	}
	return s.answer(s.Queue.Edit(ctx, req.Id, change))
}

// answer gives the whole of one payment.
func (s *service) answer(detail queue.Detail, err error) (*patiencerpc.Payment, error) {
	if err != nil {
		return nil, err
	}
	payment := s.rpcDetail(detail)
	payment.Routes = s.rpcRoutes(detail)
	if detail.ID != "" {
		payment.Tried, err = s.rpcTried(detail.ID)
	}
	return payment, err
}

func (s *service) FollowPayment(ref *patiencerpc.PaymentRef, stream patiencerpc.Patience_FollowPaymentServer) error {
	ctx, id := stream.Context(), ref.Id
	for {
		detail, changed, err := s.Queue.Watch(ctx, id)
		payment, err := s.answer(detail, err)
		if err != nil {
			return err
		}
		if err := stream.Send(payment); err != nil || detail.State.Final() {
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
