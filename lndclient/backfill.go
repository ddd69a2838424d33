package lndclient

import (
	"context"
	"slices"
	"time"

	"github.com/lightningnetwork/lnd/lnrpc"

	"github.com/lnpatience/patience/estimator"
	"github.com/lnpatience/patience/ln"
)

const (
	pageSize     = 1000
	historyRetry = 30 * time.Second
)

// reading is one pass over lnd's books. It outlives a session, so that a node which
// often restarts is still read to the end.
type reading struct {
	*history
	since              time.Time
	payments, invoices cursor
	// lastForward is the time of the newest forward read; lnd keeps these unique.
	lastForward time.Time
}

// cursor goes back through a list, from its newest entry. With a date filter, lnd
// would decode the whole list in one call.
type cursor struct {
	before uint64
	done   bool
}

func (c *cursor) advance(firstIndex uint64, oldest, since time.Time) {
	c.before, c.done = firstIndex, firstIndex <= 1 || oldest.Before(since)
}

// loadHistory replaces the history with what lnd's books say, and returns the time of
// the last forward. Payments do not need it, so it retries without ending the session.
func (s *session) loadHistory(ctx context.Context) (time.Time, error) {
	for {
		s.historyMu.Lock()
		// One that an earlier session began lacks what happened between the two.
		whole := s.reading == nil
		if whole {
			since := s.cfg.Clock.Now().Add(-historyWindow)
			s.reading = &reading{history: newHistory(), since: since, lastForward: since}
		}
		r := s.reading
		s.historyMu.Unlock()

		for err := s.read(ctx, r); err != nil; err = s.read(ctx, r) {
			if ctx.Err() == nil {
				s.cfg.Log.Warn("cannot read lnd's history; forecasts wait for it", "error", err)
			}
			if err := s.pause(ctx, historyRetry); err != nil {
				return time.Time{}, err
			}
		}
		s.historyMu.Lock()
		r.add(s.history.refusals(), s.View(), s.cfg.Clock.Now())
		s.history, s.reading = r.history, nil
		s.historyMu.Unlock()
		s.update(func(v *View) { v.Flows, v.NoHistory, v.OldHistory = v.Flows+1, false, !whole })
		if whole {
			return r.lastForward, nil
		}
	}
}

func (s *session) read(ctx context.Context, r *reading) error {
	add := func(records []record) {
		s.historyMu.Lock()
		defer s.historyMu.Unlock()
		r.add(records, s.View(), s.cfg.Clock.Now())
	}
	for !r.payments.done {
		// With the failed ones, a page takes a bounded time however many there are.
		page, err := s.lightning.ListPayments(ctx, &lnrpc.ListPaymentsRequest{
			Reversed: true, IndexOffset: r.payments.before, MaxPayments: pageSize, IncludeIncomplete: true,
		})
		if err != nil {
			return s.explain("ListPayments", err)
		}
		var records []record
		var oldest time.Time
		for _, payment := range slices.Backward(page.Payments) {
			if payment.Status != lnrpc.Payment_FAILED {
				s.begun.note(payment)
			}
			records, oldest = append(records, s.notePayment(payment)...), time.Unix(0, payment.CreationTimeNs)
		}
		add(records)
		r.payments.advance(page.FirstIndexOffset, oldest, r.since)
	}
	for !r.invoices.done {
		page, err := s.lightning.ListInvoices(ctx, &lnrpc.ListInvoiceRequest{Reversed: true, IndexOffset: r.invoices.before, NumMaxInvoices: pageSize})
		if err != nil {
			return s.explain("ListInvoices", err)
		}
		var records []record
		var oldest time.Time
		for _, invoice := range slices.Backward(page.Invoices) {
			records, oldest = append(records, s.invoiceFlows(invoice)...), time.Unix(invoice.CreationDate, 0)
		}
		add(records)
		r.invoices.advance(page.FirstIndexOffset, oldest, r.since)
	}
	return s.readForwards(ctx, &r.lastForward, add)
}

// readForwards reads the forwards after last, and moves that on. It pages by time,
// since lnd walks to an offset from the start, and history can be deleted.
func (s *session) readForwards(ctx context.Context, last *time.Time, add func([]record)) error {
	request := &lnrpc.ForwardingHistoryRequest{NumMaxEvents: pageSize}
	for {
		if second := uint64(max(1, last.Unix())); second > request.StartTime {
			request.StartTime, request.IndexOffset = second, 0
		}
		page, err := s.lightning.ForwardingHistory(ctx, request)
		if err != nil {
			return s.explain("ForwardingHistory", err)
		}
		var records []record
		for _, event := range page.ForwardingEvents {
			at := time.Unix(0, int64(event.TimestampNs))
			if !at.After(*last) {
				continue
			}
			*last = at
			records = append(records,
				record{channel: ln.ChannelID(event.ChanIdIn), Flow: estimator.Flow{Time: at, Amount: ln.Msat(event.AmtInMsat), Forwarded: true}},
				record{channel: ln.ChannelID(event.ChanIdOut), Flow: estimator.Flow{Time: at, Amount: -ln.Msat(event.AmtOutMsat), Forwarded: true, Fee: ln.Msat(event.FeeMsat)}})
		}
		add(records)
		if len(page.ForwardingEvents) < pageSize {
			return nil
		}
		request.IndexOffset = page.LastOffsetIndex
	}
}

// notePayment reports a completed payment to the hook, and returns its flows.
func (s *session) notePayment(payment *lnrpc.Payment) []record {
	if payment.Status != lnrpc.Payment_SUCCEEDED {
		return nil
	}
	s.hooks.Paid(convertPayment(payment))
	s.dearest.note(payment, s.cfg.Clock.Now())
	var records []record
	for _, htlc := range payment.Htlcs {
		if hops := htlc.Route.GetHops(); htlc.Status == lnrpc.HTLCAttempt_SUCCEEDED && len(hops) > 0 {
			records = append(records, record{
				channel: ln.ChannelID(hops[0].ChanId),
				key:     recordKey{"payment", payment.PaymentIndex, htlc.AttemptId},
				Flow:    estimator.Flow{Time: time.Unix(0, htlc.ResolveTimeNs), Amount: -ln.Msat(htlc.Route.TotalAmtMsat)},
			})
			if last := len(hops) - 1; last > 0 && ln.NodeID(hops[last].PubKey) == s.View().Info.ID {
				records[len(records)-1].rebalance = &Rebalance{
					time.Unix(0, htlc.ResolveTimeNs), ln.NodeID(hops[last-1].PubKey), ln.Msat(hops[last].AmtToForwardMsat), ln.Msat(htlc.Route.TotalFeesMsat),
				}
			}
		}
	}
	return records
}

func (s *session) invoiceFlows(invoice *lnrpc.Invoice) []record {
	var records []record
	for _, htlc := range invoice.Htlcs {
		if htlc.State == lnrpc.InvoiceHTLCState_SETTLED {
			// lnd gives only the second. Within it, the time at which we hear is nearer.
			at := time.Unix(htlc.ResolveTime, 0)
			if now := s.cfg.Clock.Now(); now.Unix() == htlc.ResolveTime {
				at = now.Round(0)
			}
			records = append(records, record{
				channel: ln.ChannelID(htlc.ChanId),
				key:     recordKey{"invoice", htlc.ChanId, htlc.HtlcIndex},
				Flow:    estimator.Flow{Time: at, Amount: ln.Msat(htlc.AmtMsat)},
			})
		}
	}
	return records
}
