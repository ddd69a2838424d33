package lndclient

import (
	"context"
	"time"

	"github.com/lightningnetwork/lnd/lnrpc"

	"github.com/lnpatience/patience/estimator"
	"github.com/lnpatience/patience/ln"
)

const pageSize = 1000

// loadHistory replaces the history with what lnd's books say.
func (s *session) loadHistory(ctx context.Context) error {
	now, view, fresh := s.cfg.Clock.Now(), s.View(), newHistory()
	add := func(records []record) { fresh.add(records, view, now) }
	s.lastForward = now.Add(-historyWindow)
	since := uint64(max(0, s.lastForward.Unix()))

	if err := s.readForwards(ctx, add); err != nil {
		return err
	}
	if err := s.readPayments(ctx, since, add); err != nil {
		return err
	}
	if err := s.readInvoices(ctx, since, add); err != nil {
		return err
	}

	s.historyMu.Lock()
	add(s.history.refusals())
	s.history = fresh
	s.historyMu.Unlock()
	s.update(func(v *View) { v.Flows++ })
	return nil
}

// readForwards reads the forwards after lastForward. A time survives the
// deletion of old history, where a stored offset would not.
func (s *session) readForwards(ctx context.Context, add func([]record)) error {
	request := &lnrpc.ForwardingHistoryRequest{StartTime: uint64(max(1, s.lastForward.Unix())), NumMaxEvents: pageSize}
	for {
		page, err := s.lightning.ForwardingHistory(ctx, request)
		if err != nil {
			return s.explain("ForwardingHistory", err)
		}
		var records []record
		for _, event := range page.ForwardingEvents {
			at := time.Unix(0, int64(event.TimestampNs))
			if !at.After(s.lastForward) {
				continue
			}
			s.lastForward = at
			records = append(records,
				record{channel: ln.ChannelID(event.ChanIdIn), Flow: estimator.Flow{Time: at, Amount: ln.Msat(event.AmtInMsat)}},
				record{channel: ln.ChannelID(event.ChanIdOut), Flow: estimator.Flow{Time: at, Amount: -ln.Msat(event.AmtOutMsat)}})
		}
		add(records)
		if len(page.ForwardingEvents) < pageSize {
			return nil
		}
		request.IndexOffset = page.LastOffsetIndex
	}
}

func (s *session) readPayments(ctx context.Context, since uint64, add func([]record)) error {
	request := &lnrpc.ListPaymentsRequest{CreationDateStart: since, MaxPayments: pageSize}
	for {
		page, err := s.lightning.ListPayments(ctx, request)
		if err != nil {
			return s.explain("ListPayments", err)
		}
		if len(page.Payments) == 0 {
			return nil
		}
		var records []record
		for _, payment := range page.Payments {
			records = append(records, s.notePayment(payment)...)
		}
		add(records)
		request.IndexOffset = page.LastIndexOffset
	}
}

func (s *session) readInvoices(ctx context.Context, since uint64, add func([]record)) error {
	request := &lnrpc.ListInvoiceRequest{CreationDateStart: since, NumMaxInvoices: pageSize}
	for {
		page, err := s.lightning.ListInvoices(ctx, request)
		if err != nil {
			return s.explain("ListInvoices", err)
		}
		if len(page.Invoices) == 0 {
			return nil
		}
		var records []record
		for _, invoice := range page.Invoices {
			records = append(records, s.invoiceFlows(invoice)...)
		}
		add(records)
		request.IndexOffset = page.LastIndexOffset
	}
}

// notePayment reports a completed payment to the hook, and returns its flows.
func (s *session) notePayment(payment *lnrpc.Payment) []record {
	if payment.Status != lnrpc.Payment_SUCCEEDED {
		return nil
	}
	s.hooks.Paid(convertPayment(payment))
	var records []record
	for _, htlc := range payment.Htlcs {
		if hops := htlc.Route.GetHops(); htlc.Status == lnrpc.HTLCAttempt_SUCCEEDED && len(hops) > 0 {
			records = append(records, record{
				channel: ln.ChannelID(hops[0].ChanId),
				key:     recordKey{"payment", payment.PaymentIndex, htlc.AttemptId},
				Flow:    estimator.Flow{Time: time.Unix(0, htlc.ResolveTimeNs), Amount: -ln.Msat(htlc.Route.TotalAmtMsat)},
			})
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
