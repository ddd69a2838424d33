package queue

import (
	"fmt"
	"strings"
	"time"

	"github.com/lnpatience/patience/internal/store"
	"github.com/lnpatience/patience/lndclient"
	"github.com/lnpatience/patience/scheduler"
)

// conclude runs on the queue's goroutine.
func (a *attempt) conclude(result lndclient.Payment, found bool, sendErr error, sent dispatch) error {
	q, e := a.q, a.e
	if a.inParts && result.Outcome == lndclient.NoRoute {
		result.Failure = strings.TrimSuffix("its parts did not all arrive: "+a.cause, ": ")
	} else if sent.routed && !sent.leg && sendErr == nil && result.Outcome == lndclient.NoRoute {
		if htlc := result.Trail.HTLCs[0]; htlc.Answer == lndclient.UnknownHash {
			result.Outcome, result.Failure = lndclient.Rejected, lndclient.Rejection
		} else {
			result.Failure = q.describeMiss(htlc)
		}
	}
	if e.Coins != "" {
		defer q.forgetChainQuotes()
	}
	switch {
	case result.Outcome == lndclient.Succeeded:
		return q.markPaid(e, result, a.filled, result.TxID == "" && (a.foreign || result.Fee > e.FeeLimit || e.Coins != ""))
	case !found && (a.acknowledged.Load() || a.foreign):
		return q.move(e, scheduler.Failed, scheduler.Reason{Code: scheduler.CodeOutcomeUnknown,
			Text: "lnd started this payment, but its record has been deleted, so it MAY HAVE BEEN PAID; " +
				"it will not be sent again: ask the payee"})
	case result.Outcome == lndclient.Rejected && q.arrivedLate(e, result):
		result.Failure = "blocks were mined while it was on its way, which left the payee too short a time lock"
	case result.Outcome == lndclient.Rejected && a.inParts:
		// The payee may yet take it whole.
	case result.Outcome == lndclient.Rejected && e.is().fetches:
		e.fetch.rejected = true
	case result.Outcome == lndclient.Rejected:
		return q.move(e, scheduler.Failed, scheduler.Reason{Code: scheduler.CodeRejected, Text: result.Failure})
	}

	cause := result.Failure
	if sendErr != nil && !a.acknowledged.Load() && result.Outcome != lndclient.CoinsSpent {
		cause = sendErr.Error()
	}
	reason := scheduler.Reason{Code: scheduler.CodeBackoff, Text: "the last attempt failed: " + cause}
	searchGoesOn := e.Coins == "" && q.missed(e, sent, result, sendErr == nil)
	if searchGoesOn {
		reason.Code = scheduler.CodeSearching
	}
	err := q.commit(e, func(p *store.Payment) {
		p.State, p.Reason = scheduler.Waiting, reason
		leaveCoalition(p)
		if result.Outcome == lndclient.CoinsSpent {
			p.Coins = ""
		}
	})
	if err != nil {
		return err
	}
	if e.decideAt = (time.Time{}); !searchGoesOn {
		e.failures = e.terms(q.cfg.Queue).Failed(e.FeeLimit, cause, q.market.now)
	}
	return nil
}

// arrivedLate reports whether a rejection says nothing against the invoice.
func (q *Queue) arrivedLate(e *entry, result lndclient.Payment) bool {
	if q.parse(e) != nil {
		return false
	}
	to, known := q.target(e)
	return known && result.BlocksLeft < int64(to.FinalDelta)
}

func (q *Queue) markPaid(e *entry, result lndclient.Payment, filled store.Channels, elsewhere bool) error {
	if e.MinPiece > 0 {
		return q.markPiece(e, result, filled)
	}
	reason := scheduler.Reason{Code: scheduler.CodePaid, Text: fmt.Sprintf("paid with a fee of %s", result.Fee)}
	if elsewhere {
		reason = scheduler.Reason{Code: scheduler.CodePaidElsewhere,
			Text: fmt.Sprintf("lnd has paid it, with a fee of %s, but not at a request that this queue knows of", result.Fee)}
	}
	return q.commit(e, func(p *store.Payment) {
		p.State, p.Reason, p.Fee, p.Preimage, p.Filled = scheduler.Paid, reason, result.Fee, result.Preimage, filled
		p.Routes = settledRoutes(result.Trail)
		if p.Reason.Text += q.filledText(*p); result.TxID != "" {
			recordTransfer(p, result)
		}
	})
}
