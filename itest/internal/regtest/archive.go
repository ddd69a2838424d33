package regtest

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/lightningnetwork/lnd/lnrpc"
	"google.golang.org/grpc"

	"github.com/lnpatience/patience/ln"
)

// decodeTime is what lnd takes for one entry: 2m42s for 300,000, as reported in lightningnetwork/lnd#9716.
const decodeTime = 540 * time.Microsecond

// Archive stands in for lnd's lists of payments, invoices and forwards, and is as slow.
type Archive struct {
	// Entries is the length of each list. They are evenly spaced, and end at End.
	Entries int
	Spacing time.Duration
	End     time.Time
	// Invoices and forwards come in by In. Payments leave by it, and forwards by Out.
	In, Out ln.ChannelID
	// Decoded counts the entries that lnd would have read.
	Decoded atomic.Int64
}

func (a *Archive) time(index uint64) time.Time {
	return a.End.Add(-time.Duration(a.Entries-int(index)) * a.Spacing)
}

// amount varies from 1,000 to 200,000 sat.
func amountOf(index uint64) int64 { return int64(1+index*7919%200) * 1_000_000 }

func (a *Archive) decode(ctx context.Context, entries uint64, each time.Duration) error {
	a.Decoded.Add(int64(entries))
	select {
	case <-time.After(time.Duration(entries) * each):
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

// page gives the first and last index of a page. A date filter reads the whole list.
func (a *Archive) page(ctx context.Context, offset, size uint64, reversed, filtered bool) (first, last uint64, _ error) {
	total := uint64(a.Entries)
	if first, last = offset+1, min(offset+size, total); reversed {
		if last = total; offset > 0 {
			last = offset - 1
		}
		first = last + 1 - min(size, last)
	}
	if filtered {
		return first, last, a.decode(ctx, total, decodeTime)
	}
	return first, last, a.decode(ctx, last+1-min(first, last+1), decodeTime)
}

// serve reports whether the call is one for the archive.
func (a *Archive) serve(ctx context.Context, method string, caller grpc.ServerStream) (bool, error) {
	switch method {
	case "/lnrpc.Lightning/ListPayments":
		return true, answer(ctx, caller, a.payments)
	case "/lnrpc.Lightning/ListInvoices":
		return true, answer(ctx, caller, a.invoices)
	case "/lnrpc.Lightning/ForwardingHistory":
		return true, answer(ctx, caller, a.forwards)
	default:
		return false, nil
	}
}

func answer[Request, Response any](ctx context.Context, caller grpc.ServerStream, handle func(context.Context, *Request) (*Response, error)) error {
	request := new(Request)
	if err := caller.RecvMsg(request); err != nil {
		return err
	}
	response, err := handle(ctx, request)
	if err != nil {
		return err
	}
	return caller.SendMsg(response)
}

func (a *Archive) payments(ctx context.Context, r *lnrpc.ListPaymentsRequest) (*lnrpc.ListPaymentsResponse, error) {
	first, last, err := a.page(ctx, r.IndexOffset, r.MaxPayments, r.Reversed, r.CreationDateStart+r.CreationDateEnd > 0)
	page := &lnrpc.ListPaymentsResponse{FirstIndexOffset: first, LastIndexOffset: last}
	for i := first; i <= last; i++ {
		hash, at := sha256.Sum256(fmt.Append(nil, i)), a.time(i).UnixNano()
		page.Payments = append(page.Payments, &lnrpc.Payment{
			PaymentHash: hex.EncodeToString(hash[:]), PaymentIndex: i, CreationTimeNs: at, Status: lnrpc.Payment_SUCCEEDED,
			Htlcs: []*lnrpc.HTLCAttempt{{
				Status: lnrpc.HTLCAttempt_SUCCEEDED, ResolveTimeNs: at,
				Route: &lnrpc.Route{TotalAmtMsat: amountOf(i), Hops: []*lnrpc.Hop{{ChanId: uint64(a.In)}}},
			}},
		})
	}
	return page, err
}

func (a *Archive) invoices(ctx context.Context, r *lnrpc.ListInvoiceRequest) (*lnrpc.ListInvoiceResponse, error) {
	first, last, err := a.page(ctx, r.IndexOffset, r.NumMaxInvoices, r.Reversed, r.CreationDateStart+r.CreationDateEnd > 0)
	page := &lnrpc.ListInvoiceResponse{FirstIndexOffset: first, LastIndexOffset: last}
	for i := first; i <= last; i++ {
		page.Invoices = append(page.Invoices, &lnrpc.Invoice{AddIndex: i, CreationDate: a.time(i).Unix(), Htlcs: []*lnrpc.InvoiceHTLC{{
			State: lnrpc.InvoiceHTLCState_SETTLED, ChanId: uint64(a.In), HtlcIndex: 1<<40 + i, AmtMsat: uint64(amountOf(i + 1)), ResolveTime: a.time(i).Unix(),
		}}})
	}
	return page, err
}

// forwards walks to its offset, as lnd does.
func (a *Archive) forwards(ctx context.Context, r *lnrpc.ForwardingHistoryRequest) (*lnrpc.ForwardingHistoryResponse, error) {
	start := max(1, int64(a.Entries)-int64(a.End.Sub(time.Unix(int64(r.StartTime), 0))/a.Spacing))
	page := &lnrpc.ForwardingHistoryResponse{LastOffsetIndex: r.IndexOffset}
	for i := uint64(start) + uint64(r.IndexOffset); i <= uint64(a.Entries) && len(page.ForwardingEvents) < int(r.NumMaxEvents); i++ {
		page.LastOffsetIndex++
		page.ForwardingEvents = append(page.ForwardingEvents, &lnrpc.ForwardingEvent{
			TimestampNs: uint64(a.time(i).UnixNano()), ChanIdIn: uint64(a.In), ChanIdOut: uint64(a.Out),
			AmtInMsat: uint64(amountOf(i + 2)), AmtOutMsat: uint64(amountOf(i + 2)),
		})
	}
	return page, a.decode(ctx, uint64(page.LastOffsetIndex), time.Microsecond)
}
