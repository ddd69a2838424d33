package sender

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/lnpatience/patience/internal/queue/book"
	"github.com/lnpatience/patience/internal/queue/market"
	"github.com/lnpatience/patience/internal/queue/payment"
	"github.com/lnpatience/patience/internal/queue/strategy"
	"github.com/lnpatience/patience/internal/route"
	"github.com/lnpatience/patience/internal/store"
	"github.com/lnpatience/patience/internal/units"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/lndclient"
	"github.com/lnpatience/patience/scheduler"
)

// conclude ends an attempt by lnd's record of it, if one was found. It runs at the desk.
func (a *attempt) conclude(result lndclient.Payment, filled store.Channels, found bool, sendErr error) error {
	e := a.e
	if a.inParts && result.Outcome == lndclient.NoRoute {
		result.Failure = strings.TrimSuffix("its parts did not all arrive: "+a.cause, ": ")
	} else if a.order.Routed && !a.order.Leg && sendErr == nil && result.Outcome == lndclient.NoRoute {
		if htlc := result.Trail.HTLCs[0]; htlc.Answer == lndclient.UnknownHash {
			result.Outcome, result.Failure = lndclient.Rejected, lndclient.Rejection
		} else {
			result.Failure = a.market.DescribeMiss(htlc)
		}
	}
	if result.Outcome == lndclient.NoRoute && result.Trail != nil && slices.ContainsFunc(result.Trail.HTLCs, func(h lndclient.HTLC) bool { return h.Answer == lndclient.Refused }) {
		result.Outcome, result.Failure = lndclient.Rejected, lndclient.Refusal
	}
	if e.Coins != "" {
		defer a.noteCoinsMoved()
	}
	switch {
	case result.Outcome == lndclient.Succeeded:
		return a.markPaid(e, result, filled, result.TxID == "" && (a.foreign || result.Fee > e.FeeLimit || e.Coins != ""))
	case !found && (a.acknowledged.Load() || a.foreign):
		return a.book.Move(scheduler.Failed, scheduler.Reason{Code: scheduler.CodeOutcomeUnknown,
			Text: "lnd started this payment, but its record has been deleted, so it MAY HAVE BEEN PAID; it will not be sent again: ask the payee"}, e)
	case result.Outcome != lndclient.Rejected:
	case a.arrivedLate(result):
		result.Failure = "blocks were mined while it was on its way, which left the payee too short a time lock"
	case a.inParts:
		// The payee may yet take it whole.
	case e.Is().Fetches:
		e.Search = e.Search.AfterRejection(e.Hash)
	default:
		return a.book.Move(scheduler.Failed, scheduler.Reason{Code: scheduler.CodeRejected, Text: result.Failure}, e)
	}

	miss := strategy.Miss{
		Order: a.order, SentAt: a.sentAt, Answered: sendErr == nil, Result: result, Cause: result.Failure,
		Taught: a.taught || result.Trail != nil && slices.ContainsFunc(result.Trail.HTLCs, route.Teaches),
	}
	if sendErr != nil && !a.acknowledged.Load() && result.Outcome != lndclient.CoinsSpent {
		miss.Cause = sendErr.Error()
	}
	search, reason := e.Search.AfterMiss(&e.Payment, a.market, miss)
	err := a.book.Commit(func(p *store.Payment) {
		p.State, p.Reason = scheduler.Waiting, reason
		if payment.LeaveCoalition(p); a.frees(result) {
			p.Coins = ""
		}
	}, e)
	if err == nil {
		e.Search = search
		a.wake(e)
	}
	return err
}

// arrivedLate reports whether a rejection says nothing against the invoice.
func (a *attempt) arrivedLate(result lndclient.Payment) bool {
	if a.e.Parse(a.market.Network) != nil {
		return false
	}
	to, known := a.market.Target(&a.e.Payment)
	return known && result.Failure != lndclient.Refusal && result.BlocksLeft < int64(to.FinalDelta)
}

func (s *Sender) markPaid(e *book.Entry, result lndclient.Payment, filled store.Channels, elsewhere bool) error {
	if e.MinPiece > 0 {
		return s.markPiece(e, result, filled)
	}
	reason := scheduler.Reason{Code: scheduler.CodePaid, Text: fmt.Sprintf("paid with a fee of %s", units.FormatFee(result.Fee, e.Amount))}
	if elsewhere {
		reason = scheduler.Reason{Code: scheduler.CodePaidElsewhere,
			Text: fmt.Sprintf("lnd has paid it, with a fee of %s, but not at a request that this queue knows of", units.FormatFee(result.Fee, e.Amount))}
	}
	return s.book.Commit(func(p *store.Payment) {
		p.State, p.Reason, p.Fee, p.Preimage, p.Filled, p.Routes = scheduler.Paid, reason, result.Fee, result.Preimage, filled, settledRoutes(result.Trail)
		p.Reason.Text += s.market.DescribeFilled(*p)
		noteDrained(p, result.Trail)
		if p.TxID = result.TxID; p.TxID != "" {
			recordTransfer(p, result)
		}
	}, e)
}

// markPiece records an instalment, and with it the hash that the next one gets.
func (s *Sender) markPiece(e *book.Entry, result lndclient.Payment, filled store.Channels) error {
	piece := store.Piece{
		Time: s.market.Now, Amount: cmp.Or(result.Amount, e.Due()), Fee: result.Fee,
		Hash: e.Hash, Preimage: result.Preimage, Invoice: e.Invoice, Action: e.Action, Filled: filled, Routes: settledRoutes(result.Trail),
	}
	err := s.book.CommitPiece(func(p *store.Payment) {
		p.Sent, p.Fee, p.Piece, p.Filled = p.Sent+piece.Amount, p.Fee+piece.Fee, 0, p.Filled.With(filled.List()...)
		p.Hash, p.Preimage, p.Invoice, p.Action = ln.Hash{}, ln.Preimage{}, "", ""
		noteDrained(p, result.Trail)
		switch {
		case p.Sent >= p.Amount:
			p.State, p.Reason = scheduler.Paid, scheduler.Reason{Code: scheduler.CodePaid, Text: fmt.Sprintf("paid in instalments, with fees of %s", units.FormatFee(p.Fee, p.Sent)) + s.market.DescribeFilled(*p)}
			return
		case p.State.Final():
			p.Reason.Text = "an instalment reached lnd after it had ended"
		default:
			p.State, p.Reason = scheduler.Waiting, scheduler.Reason{Code: scheduler.CodeInstalment,
				Text: fmt.Sprintf("an instalment of %s went for %s, and %s is left", piece.Amount, units.Rounded(piece.Fee), p.Amount-p.Sent)}
		}
		if e.Is().OwnPreimage {
			payment.NewPreimage(p)
		}
	}, e, piece)
	if err == nil {
		e.Search, e.Outlook, e.Arriving.Until = e.Search.AfterPiece(), payment.Outlook{}, s.market.Now.Add(market.AnswerTime)
		s.wake(e)
	}
	return err
}

// noteDrained records where a rebalance took its money from. Without lnd's trail, that may be any of its sources.
func noteDrained(p *store.Payment, trail *lndclient.Trail) {
	switch {
	case p.Peer == "":
	case trail == nil:
		p.Drained = p.Drained.With(p.From.List()...)
	default:
		for _, htlc := range trail.HTLCs {
			if htlc.Answer == lndclient.Settled && len(htlc.Route.Hops) > 0 {
				p.Drained = p.Drained.With(htlc.Route.Hops[0].Channel)
			}
		}
	}
}

func settledRoutes(trail *lndclient.Trail) store.Routes {
	if trail == nil {
		return ""
	}
	var routes []store.Route
	for _, htlc := range trail.HTLCs {
		if htlc.Answer == lndclient.Settled {
			routes = append(routes, store.Route{Fee: htlc.Route.Fee, Hops: hopsOf(htlc.Route)})
		}
	}
	return store.RoutesOf(routes)
}

// NotePaid takes word, on any goroutine, of a payment that lnd has completed. It ends a
// waiting payment that was paid by other means, and corrects one that we took for unpaid:
// its request was still on its way, or the store is an old copy.
func (s *Sender) NotePaid(result lndclient.Payment) {
	// Nearly all of a long history is no news, and must not hold up the queue.
	stored, err := s.book.Store.ByHash(result.Hash)
	if err == nil && stored.State != scheduler.Paid {
		if stored.State != scheduler.Sending {
			// The routes guard no money, so there are none if lnd does not answer.
			ctx, cancel := context.WithTimeout(context.Background(), lookupLimit)
			defer cancel()
			record, _ := s.node.Track(ctx, result.Hash, func(lndclient.Payment) {})
			result.Trail = record.Trail
		}
		err = s.desk.Do(context.Background(), func() error {
			stored, err := s.book.Store.ByHash(result.Hash)
			if err != nil || stored.State == scheduler.Sending || stored.State == scheduler.Paid || stored.Hash != result.Hash {
				return err
			}
			lost := stored.Attempts > 0 && !stored.Acknowledged && result.Fee <= stored.FeeLimit
			return s.markPaid(s.book.EntryOf(stored), result, "", !lost || stored.Coins != "")
		})
	}
	if err != nil && !errors.Is(err, payment.ErrNotFound) && !errors.Is(err, payment.ErrStopped) {
		s.book.Log.Error("cannot record a payment that lnd completed", "hash", result.Hash, "error", err)
	}
}
