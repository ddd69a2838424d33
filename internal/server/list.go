package server

import (
	"cmp"
	"context"
	"strconv"

	"github.com/lnpatience/patience/internal/queue"
	"github.com/lnpatience/patience/internal/store"
	"github.com/lnpatience/patience/patiencerpc"
)

const maxPageSize = 1000

func (s *service) ListPayments(ctx context.Context, req *patiencerpc.ListPaymentsRequest) (*patiencerpc.ListPaymentsResponse, error) {
	size := int(req.PageSize)
	if size <= 0 || size > maxPageSize {
		size = maxPageSize
	}
	after, err := readPageToken(req.PageToken)
	if err != nil {
		return nil, err
	}
	filter, err := readFilter(req)
	if err != nil {
		return nil, err
	}
	payments, err := s.Queue.List(ctx, after, size+1, filter)
	if err != nil {
		return nil, err
	}
	reply := &patiencerpc.ListPaymentsResponse{}
	if len(payments) > size {
		payments = payments[:size]
		reply.NextPageToken = strconv.FormatInt(payments[size-1].Seq, 10)
	}
	for _, payment := range payments {
		pieces, err := s.Store.Pieces(payment)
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

func readFilter(req *patiencerpc.ListPaymentsRequest) (store.Filter, error) {
	filter := store.Filter{Label: req.Label, Batch: req.Batch, Since: readTime(req.SinceUnix), Until: readTime(req.UntilUnix), AtRisk: req.AtRisk}
	var stateErr, kindErr error
	filter.States, stateErr = readEnums(req.States, rpcStates, "state")
	filter.Kinds, kindErr = readEnums(req.Kinds, rpcKinds, "kind")
	return filter, cmp.Or(stateErr, kindErr)
}

func readEnums[Ours, Theirs comparable](asked []Theirs, table map[Ours]Theirs, name string) (found []Ours, err error) {
	wanted := map[Theirs]bool{}
	for _, value := range asked {
		wanted[value] = true
	}
	for ours, theirs := range table {
		if wanted[theirs] {
			found = append(found, ours)
		}
	}
	if len(found) != len(wanted) {
		return nil, invalid("the filter names a %s that does not exist", name)
	}
	return found, nil
}
