// Package coalition plans a round of payments: the cheapest order to run them
// in, and a fair share of the saving for each. It does no I/O.
//
// A payment takes its cheapest route or, failing that, pays its on-chain cost.
// The baseline is first come, first served (FCFS). A coalition runs as one block
// in the place of its earliest member, in the block's best order, and is worth
// what its members save. Shares follow the Shapley value of that game, with
// negative values set to zero, so that no member pays more than under FCFS.
//
// Where the paper leaves a choice:
//   - A fee equal to the on-chain cost takes the route.
//   - No payment goes on chain to help the others. Only the order is chosen.
//   - Of equally good orders, the lexicographically first by arrival wins.
//   - Members outside a coalition count as outsiders to it. Those that arrived
//     after its earliest member run after the block, and do not affect its worth.
//   - An outsider after the block is held to the lesser of the present balance and
//     the one at its own turn under FCFS. The block may take its channel.
//   - Worth is money under either Objective. If that of all members is negative,
//     the plan is FCFS and every share is zero. If it is zero, the block runs.
//
// All arithmetic is in integers and all budgets are counts: the same input gives
// the same plan on any machine. docs/methods/planner.md has the limits and the speed.
package coalition

import (
	"github.com/lnpatience/patience/graph"
	"github.com/lnpatience/patience/ln"
)

// MaxPayments is the size of the largest round.
const MaxPayments = 1000

// Payment is one request in a round.
type Payment struct {
	ID       string
	From, To ln.NodeID
	// Amount is what To receives.
	Amount ln.Msat
	// OnchainCost is what the payment costs without a route, and so the largest
	// fee that it pays. A round's may sum to at most four times ln.MaxAmount.
	OnchainCost ln.Msat
	// Outsider keeps the payment out of every coalition.
	Outsider bool
	// FinalDelta is the time lock that To asks for. Zero is 80 blocks.
	FinalDelta uint16
}

// Objective says which order of a block is the best.
type Objective string

const (
	// Cost prefers the least total cost. The zero Objective means the same.
	Cost Objective = "cost"
	// Throughput prefers the most payments routed, then the most value, then
	// the least cost.
	Throughput Objective = "throughput"
)

// Options tune Solve. The zero value is ready for use.
type Options struct {
	Objective Objective
	// AllowFreeRiders lets an outsider use liquidity that it would not have
	// found under FCFS.
	AllowFreeRiders bool
	// Coalitions fills Plan.Coalitions. It is an error if the round is too large
	// for exact worths, or with OrderOnly.
	Coalitions bool
	// OrderOnly leaves out the shares: every FinalCost is then the Cost.
	OrderOnly bool
	// MaxHops bounds the number of channels in a route. Zero is 27.
	MaxHops uint8
	// Seed drives the search and the sampling of a round that is not exact.
	Seed uint64
	// Budget bounds the work. It is a count; ten million take about a second of
	// one core. Zero is the default, which depends on the number of members.
	// FCFS and a minimum of samples are run whatever the budget.
	Budget int
	// Progress, unless nil, is called now and then, never concurrently. done
	// does not fall, and ends at total.
	Progress func(done, total int)
}

// Plan is the answer for a round.
type Plan struct {
	// Order has the indexes of all payments, as they run.
	Order []int
	// FCFSCost and Cost are totals over all payments, outsiders included.
	FCFSCost, Cost ln.Msat
	// Saving is what the members save, and what their shares sum to. Without
	// outsiders it is FCFSCost − Cost. It is never negative.
	Saving ln.Msat
	// Exact says that the order is the best and, unless Options.OrderOnly is
	// set, that the Shapley values are exact. ExactOrder says only the first.
	Exact, ExactOrder bool
	// Samples counts the joining orders behind sampled Shapley values.
	Samples int
	// Payments is in order of arrival.
	Payments []Outcome
	// Coalitions has every non-empty set of members, by size and then by arrival.
	Coalitions []Worth
}

// Outcome is what happens to one payment, under FCFS and in the plan.
type Outcome struct {
	// FCFSCost and Cost are the route's fee, or the on-chain cost.
	FCFSCost, Cost       ln.Msat
	Onchain, FCFSOnchain bool
	// Route and FCFSRoute have no hops for a payment that goes on chain.
	Route, FCFSRoute graph.Route
	// Shapley may be negative. It is rounded so that the values sum to the worth
	// of all members.
	Shapley ln.Msat
	// ShapleyError is the standard error of a sampled value, with an allowance
	// for worths that were only searched for. It is zero if the value is exact.
	// It is no bound, since both searches for a worth can miss the same order.
	ShapleyError ln.Msat
	// Share is the payment's part of the saving. It is never negative.
	Share ln.Msat
	// FinalCost is FCFSCost − Share for a member, and Cost for an outsider.
	FinalCost ln.Msat
}

// Worth is what a coalition's members save by running as a block.
type Worth struct {
	// Members has indexes of payments, ascending.
	Members []int
	Worth   ln.Msat
}
