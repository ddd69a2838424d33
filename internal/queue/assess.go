package queue

import (
	"fmt"
	"time"

	"github.com/lnpatience/patience/internal/route"
	"github.com/lnpatience/patience/internal/units"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/scheduler"
)

// assessment is a payment's options, and what to do about it. quotes[i] is behind
// options[i].
type assessment struct {
	quotes  []quote
	options []scheduler.Option
	// weighed is options as the decision saw them.
	weighed  []scheduler.Option
	decision scheduler.Decision

	question route.Question
	// best is the way to try next, if any is open and under the cap. hopes indexes
	// the options that a stranger's channel closes, the most promising first.
	best  *route.Way
	hopes []int
	// plan is a split that beats best. wantsPlan means that it is missing or out of
	// date, and rival is set while it is being proved.
	plan      *route.Plan
	wantsPlan bool
	// planning means that it waits for nothing but that plan.
	planning bool
	// intends is what it would send without.
	intends []part
	rival   *ln.Msat
	// probes are to be sent while it waits, and onOffer is a price that it passes over.
	probes  []*route.Way
	onOffer *ln.Msat
	// These are for the entry.
	watch        []part
	lookAt       time.Time
	awaits       ln.Pair
	chainBlocked bool
	// errand, if set, finds out what a later decision needs.
	errand errand
}

// add returns the new option, which holds until the next add.
func (a *assessment) add(q quote, availability scheduler.Availability) *scheduler.Option {
	a.quotes = append(a.quotes, q)
	a.options = append(a.options, scheduler.Option{Channels: q.channels(), Split: q.plan != nil || q.afterRefill, Fee: q.fee, Availability: availability})
	return &a.options[len(a.options)-1]
}

// price is the fee of the way or plan to try next, or more than any cap.
func (a *assessment) price() ln.Msat {
	switch {
	case a.plan != nil:
		return a.plan.Fee
	case a.best != nil:
		return a.best.Fee
	default:
		return noPrice
	}
}

const noPrice = ln.MaxAmount + 1

// seen is the time since which that has been seen to work, or zero.
func (a *assessment) seen() time.Time {
	switch {
	case a.plan != nil:
		return a.plan.Seen()
	case a.best != nil:
		return a.best.Seen
	default:
		return time.Time{}
	}
}

// openFee is what paying at once would cost, if any route is open.
func (a *assessment) openFee() *ln.Msat {
	var cheapest *ln.Msat
	for _, option := range a.options {
		if option.Availability == scheduler.Open && len(option.Channels) > 0 && (cheapest == nil || option.Fee < *cheapest) {
			cheapest = &option.Fee
		}
	}
	return cheapest
}

// assess changes nothing but an instalment's size. Unless asked for everything, it may leave out dear options.
func (q *Queue) assess(e *entry, everything bool) *assessment {
	a := new(assessment)
	m, terms := &q.market, e.terms(q.cfg.Queue)
	switch {
	case m.Ready && m.rebalanced(e):
		a.decision = scheduler.Decision{Action: scheduler.Expire,
			Reason: scheduler.Reason{Code: scheduler.CodeNotNeeded, Text: "ordinary traffic has refilled the channel, so nothing was paid"}}
		return a
	case !m.now.Before(e.Deadline) && m.clock.doubts(e.Deadline):
		a.decision = scheduler.Decision{Until: e.Deadline.Add(m.clock.skew), Reason: scheduler.Reason{Code: scheduler.CodeClock,
			Text: "the clock has jumped past its deadline; it is not sent, and expires unless the clock is set back within " + units.FormatDuration(jumpDoubt)}}
		return a
	case !m.now.Before(e.Deadline):
		a.decision = scheduler.Decide(terms, nil, m.now)
		return a
	case !m.Ready:
		a.decision = e.wait(scheduler.CodeLndUnavailable, m.Reason, e.Deadline)
		return a
	}
	if err := q.parse(e); err != nil {
		a.decision = e.wait(scheduler.CodeStoreError, "the stored invoice cannot be used: "+err.Error(), e.Deadline)
		return a
	}

	if e.MinPiece > 0 {
		a = q.assessPiece(e, everything)
		if r := &a.decision.Reason; r.Code == scheduler.CodeOverCap || r.Code == scheduler.CodeCheaperRoute || r.Code == scheduler.CodeLittleHistory {
			r.Text = fmt.Sprintf("for an instalment of %s, %s", e.amount(), r.Text)
		}
	} else {
		a = q.weigh(e, everything)
	}
	if a.decision.Action == scheduler.Send || m.paused {
		if wait, barred := q.barrier(e, a.decision.FeeLimit); barred {
			a.decision = wait
		} else if e.needsInvoice(m.now) && a.quotes[a.decision.Option].transfer == nil {
			q.awaitInvoice(e, a)
		}
	}
	if m.NoHistory && a.decision.Reason.Code == scheduler.CodeLittleHistory {
		a.decision.Reason.Text += ": lnd's history is still being read"
	}
	return a
}

// weigh decides about an amount, whatever the operator's limits.
func (q *Queue) weigh(e *entry, everything bool) *assessment {
	a := new(assessment)
	m, terms := &q.market, e.terms(q.cfg.Queue)
	// While a split is being proved, nothing else needs pricing.
	if rival := e.split.rival; rival != nil && !everything && q.prove(e, a, *rival) {
		return a
	}
	overLightning := !e.is().chainOnly && e.Coins == ""
	if overLightning {
		q.listOptions(e, a, everything)
	}

	switch {
	case overLightning && e.is().fetches && !e.is().staysOurs && e.invoice == nil:
		// Only an invoice says where the payee is.
		q.awaitInvoice(e, a)
	case q.inCoalition(e):
		a.decision = e.wait(scheduler.CodeCoalition, "the coalition holds it until a round sends or releases it", terms.LastCall)
	case a.rival != nil:
	case overLightning:
		q.decide(e, &terms, a)
	case terms.Late(m.now):
		a.decision = e.wait(scheduler.CodeOnchain, "it can be paid only on chain", e.Deadline)
	default:
		a.decision = e.wait(scheduler.CodeOnchain, "it can be paid only on chain, at its last call", terms.LastCall)
	}
	// Without an invoice there is no route to compare, until the server has had its chance.
	unasked := a.decision.Reason.Code == scheduler.CodeFetchingInvoice || a.decision.Reason.Code == scheduler.CodeInvoiceUnavailable && !terms.Late(m.now)
	if unasked && e.Address != "" && m.now.Before(terms.LastCall) {
		a.decision.Until = earliest(a.decision.Until, terms.LastCall)
	}
	if e.Address != "" && !q.inCoalition(e) && a.rival == nil && !a.planning && !unasked {
		q.weighChain(e, terms, a)
	}
	return a
}
