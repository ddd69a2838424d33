package server

import (
	"bytes"
	"context"

	"github.com/lnpatience/patience/internal/files/payouts"
	"github.com/lnpatience/patience/internal/server/books"
	"github.com/lnpatience/patience/patiencerpc"
)

func (s *service) ReadPayouts(_ context.Context, req *patiencerpc.ReadPayoutsRequest) (*patiencerpc.ReadPayoutsResponse, error) {
	list, err := payouts.Read(bytes.NewReader(req.Content), req.Batch, req.Sheet)
	if err != nil {
		return nil, invalid("%s", text(err.Error()))
	}
	reply := &patiencerpc.ReadPayoutsResponse{Request: books.Request(list, req.Batch, req.Retry, req.FallbackOnchain), IgnoredColumns: list.Ignored}
	for _, payout := range list.Payouts {
		reply.Lines = append(reply.Lines, int32(payout.Row))
	}
	for _, problem := range list.Problems {
		reply.Problems = append(reply.Problems, text(problem.Text))
	}
	for _, skipped := range list.Skipped {
		reply.Skipped = append(reply.Skipped, text(skipped.Text))
	}
	for _, note := range list.Notes {
		reply.Notes = append(reply.Notes, text(note))
	}
	return reply, nil
}

func (s *service) ExportPayments(ctx context.Context, req *patiencerpc.ListPaymentsRequest) (*patiencerpc.ExportPaymentsResponse, error) {
	if _, err := readFilter(req); err != nil {
		return nil, err
	}
	page, err := s.ListPayments(ctx, books.Widen(req))
	return &patiencerpc.ExportPaymentsResponse{
		Csv: books.CSV(books.Select(page.GetPayments(), req), req.PageToken == ""), NextPageToken: page.GetNextPageToken(),
	}, err
}
