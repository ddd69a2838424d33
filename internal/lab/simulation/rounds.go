package simulation

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"math/bits"
	"math/rand/v2"
	"strconv"

	"github.com/lnpatience/patience/coalition"
	"github.com/lnpatience/patience/graph"
	"github.com/lnpatience/patience/ln"
)

// Rounds measures what the planner saves on random rounds in a given graph.
// Every round starts from the graph's own balances.
type Rounds struct {
	// Payments are the sizes of round, and Rounds how many there are of each.
	Payments []int
	Rounds   int
	// Amounts are log-uniform from MinAmount to MaxAmount.
	MinAmount, MaxAmount ln.Msat
	OnchainCost          ln.Msat
	// OneSender gives all the payments of a round one sender, as in a node's own queue.
	OneSender bool
	// Budget is the planner's, for each round.
	Budget int
	Seed   uint64
}

// Check says what is wrong with the parameters.
func (r Rounds) Check() error {
	for _, n := range r.Payments {
		if err := inRange("payments", n, 1, coalition.MaxPayments); err != nil {
			return err
		}
	}
	if r.MinAmount <= 0 || r.MinAmount > r.MaxAmount {
		return fmt.Errorf("amounts from %v to %v; the least must be above zero, and not above the most", r.MinAmount, r.MaxAmount)
	}
	return inRange("rounds", r.Rounds, 2, MaxTrials)
}

// Run plans rounds whose senders and recipients are drawn from ends.
func (r Rounds) Run(ctx context.Context, g *graph.Graph, ends []ln.NodeID, progress Progress) (*Result, error) {
	if err := r.Check(); err != nil {
		return nil, err
	}
	if len(ends) < 2 {
		return nil, errors.New("a payment needs two nodes to choose from")
	}
	result := r.result(len(ends))
	done, total := 0, 0
	for _, size := range r.Payments {
		total += size * r.Rounds
	}
	for _, size := range r.Payments {
		accounts := make([]Account, r.Rounds)
		for i := range accounts {
			rng := rand.New(rand.NewPCG(r.Seed, uint64(size)<<32|uint64(i)))
			plan, err := coalition.Solve(ctx, g, r.draw(rng, ends, size), coalition.Options{OrderOnly: true, Seed: r.Seed, Budget: r.Budget})
			if err = cmp.Or(err, ctx.Err()); err != nil {
				return nil, err
			}
			accounts[i] = AccountOf(plan)
			done += size
			progress.report(done, total)
		}
		result.add(float64(size), summarise(accounts, size)...)
	}
	return result, nil
}

func (r Rounds) result(ends int) *Result {
	senders := "Senders and recipients are"
	if r.OneSender {
		senders = "A round's one sender and its recipients are"
	}
	return &Result{
		Title: "What reordering saves in a round", XName: "payments", XLabel: "payments in a round", YLabel: "saving per round",
		Notes: []string{
			fmt.Sprintf("Means of %d rounds of each size. %s drawn from %d nodes, and amounts are log-uniform from %v to %v. Going on chain costs %v.",
				r.Rounds, senders, ends, r.MinAmount, r.MaxAmount, r.OnchainCost),
			"Fees saved are on payments that are routed in both orders. On-chain costs avoided are net of the fees paid instead.",
			"Where few rounds save anything, the intervals of the savings are too narrow: run more rounds.",
		},
		Series: []Series{
			{Name: "fcfs_fees_msat", Label: "routing fees under FCFS", Unit: Msat, Detail: true},
			{Name: "fcfs_onchain", Label: "payments on chain under FCFS", Unit: Fraction, Detail: true},
			{Name: "fee_saving_msat", Label: "fees saved", Unit: Msat},
			{Name: "fee_saving_share", Label: "fees saved, of FCFS fees", Unit: Fraction, Detail: true},
			{Name: "onchain_saving_msat", Label: "on-chain costs avoided", Unit: Msat},
			{Name: "rounds_with_saving", Label: "rounds with a saving", Unit: Fraction, Detail: true},
			{Name: "rounds_exact", Label: "rounds proved best", Unit: Fraction, Detail: true},
		},
	}
}

func (r Rounds) draw(rng *rand.Rand, ends []ln.NodeID, size int) []coalition.Payment {
	payments := make([]coalition.Payment, size)
	var from int
	for i := range payments {
		if i == 0 || !r.OneSender {
			from = rng.IntN(len(ends))
		}
		to := (from + 1 + rng.IntN(len(ends)-1)) % len(ends)
		payments[i] = coalition.Payment{
			ID: strconv.Itoa(i), From: ends[from], To: ends[to],
			Amount: logUniform(rng, r.MinAmount, r.MaxAmount), OnchainCost: r.OnchainCost,
		}
	}
	return payments
}

// logUniform draws n with a chance in proportion to 1/n, in integers: it picks
// a doubling of least, a point in it, and keeps that with chance start/n.
func logUniform(rng *rand.Rand, least, most ln.Msat) ln.Msat {
	doublings := bits.Len64(uint64(most / least))
	for {
		start := least << rng.IntN(doublings)
		width := start
		if doublings == 1 {
			width = most - least + 1
		}
		if n := start + rand64(rng, width); n <= most && rand64(rng, n) < start {
			return n
		}
	}
}

func rand64(rng *rand.Rand, bound ln.Msat) ln.Msat { return ln.Msat(rng.Int64N(int64(bound))) }

// Account parts the difference between a plan and FCFS by its cause. The two
// savings sum to the plan's FCFSCost − Cost, and either may be negative.
type Account struct {
	// FCFSFees leaves out on-chain costs, and FCFSOnchain counts their payments.
	FCFSFees    ln.Msat
	FCFSOnchain int
	// FeeSaving is on payments that are routed both under FCFS and in the plan.
	FeeSaving ln.Msat
	// OnchainSaving is on payments that go on chain in only one of the two.
	OnchainSaving ln.Msat

	exact bool
}

// AccountOf sums a plan's payments.
func AccountOf(plan *coalition.Plan) Account {
	a := Account{exact: plan.ExactOrder}
	for _, p := range plan.Payments {
		if p.FCFSOnchain {
			a.FCFSOnchain++
		} else {
			a.FCFSFees += p.FCFSCost
		}
		if p.Onchain || p.FCFSOnchain {
			a.OnchainSaving += p.FCFSCost - p.Cost
		} else {
			a.FeeSaving += p.FCFSCost - p.Cost
		}
	}
	return a
}

func summarise(accounts []Account, size int) []Estimate {
	var fees, onchain, feeSavings, onchainSavings []float64
	var saving, exact float64
	for _, a := range accounts {
		fees = append(fees, float64(a.FCFSFees))
		onchain = append(onchain, float64(a.FCFSOnchain)/float64(size))
		feeSavings = append(feeSavings, float64(a.FeeSaving))
		onchainSavings = append(onchainSavings, float64(a.OnchainSaving))
		if a.FeeSaving+a.OnchainSaving > 0 {
			saving++
		}
		if a.exact {
			exact++
		}
	}
	n := len(accounts)
	return []Estimate{
		mean(fees).within(0, math.Inf(1)), mean(onchain).within(0, 1),
		mean(feeSavings), ratio(feeSavings, fees), mean(onchainSavings),
		proportion(saving/float64(n), n), proportion(exact/float64(n), n),
	}
}
