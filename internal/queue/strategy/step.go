// Package strategy says what a payment does next, and why. It does no I/O, and has no
// clock, store or goroutine: Next reads a payment, its Search and the market, and the
// methods of Search take in what came of a step.
//
// Next is the place to start reading. Nothing after it changes its answer.
package strategy

import (
	"time"

	"github.com/lnpatience/patience/internal/queue/market"
	"github.com/lnpatience/patience/internal/queue/payment"
	"github.com/lnpatience/patience/internal/store"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/scheduler"
)

// Action is the kind of a Step.
type Action string

// The actions. The payment goes on waiting during all but Send and End.
const (
	Wait Action = "wait"
	// Send makes the attempt in Order.
	Send Action = "send"
	// Probe sends an HTLC that nobody can settle over each of Probes.
	Probe Action = "probe"
	// Plan has PlanWork done, and asks lnd how it would pay if WantsLndsChoice.
	Plan Action = "plan"
	// Fetch gets an invoice.
	Fetch Action = "fetch"
	// Quote asks lnd what the payment would take on chain.
	Quote Action = "quote"
	// End gives the payment its final State.
	End Action = "end"
)

// Step is what a payment does next.
type Step struct {
	Action Action
	Reason scheduler.Reason
	Order  Order
	Probes []market.Offer
	State  scheduler.State

	// Until is the latest time to ask again, and Marks holds the changes that call for it sooner.
	Until time.Time
	Marks []market.Mark
	// Urgent means that it is too late to wait for another payment.
	Urgent bool

	// Piece, Outlook, Arrival and Search replace the payment's own once the step is taken.
	Piece   ln.Msat
	Outlook payment.Outlook
	Arrival store.Arrival
	Search  Search

	// Board holds the offers that were weighed.
	Board *market.Board
	// Acceptable is the highest fee at which it would go now, if it waits for a cheaper route.
	Acceptable *ln.Msat
	// OnOffer is a price that was seen to work, and is passed over.
	OnOffer *ln.Msat
}

// Order is an attempt to make.
type Order struct {
	market.Offer
	FeeLimit ln.Msat
	// Routed means that lnd is given the offer's routes. Otherwise it searches, in parts if MaySplit.
	Routed, MaySplit bool
	// Hasty has lnd seek a likely route, not a cheap one.
	Hasty bool
	// Leg means that a coalition's round has planned the route.
	Leg bool
}
