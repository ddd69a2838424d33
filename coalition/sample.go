package coalition

import (
	"context"
	"math/big"
	"slices"

	"github.com/lnpatience/patience/ln"
)

// Numbers of joining orders, for each lane.
const (
	minSamples = 4
	// aimedSamples sets how much of the budget goes into each one's worths.
	aimedSamples = 64
	maxSamples   = 256
)

// tally sums each member's marginal worths over pairs of joining orders.
type tally struct {
	pairs         int64
	sums, squares []*big.Int
}

func newTally(n int) *tally { return &tally{sums: zeros(n), squares: zeros(n)} }

func (t *tally) addPair(forward, backward []ln.Msat) {
	t.pairs++
	var both, one big.Int
	for k := range t.sums {
		both.Add(both.SetInt64(int64(forward[k])), one.SetInt64(int64(backward[k])))
		t.sums[k].Add(t.sums[k], &both)
		t.squares[k].Add(t.squares[k], one.Mul(&both, &both))
	}
}

func (t *tally) add(other *tally) {
	t.pairs += other.pairs
	for k := range t.sums {
		t.sums[k].Add(t.sums[k], other.sums[k])
		t.squares[k].Add(t.squares[k], other.squares[k])
	}
}

func (t *tally) means() values { return values{t.sums, big.NewInt(2 * t.pairs)} }

// standardError is √((mΣy² − (Σy)²) / (m²(m−1))) / 2 for m pair sums y. It is at
// least 1, since 0 stands for exact.
func (t *tally) standardError(k int) ln.Msat {
	variance := new(big.Int).Mul(t.squares[k], big.NewInt(t.pairs))
	variance.Sub(variance, new(big.Int).Mul(t.sums[k], t.sums[k]))
	variance.Div(variance, big.NewInt(4*t.pairs*t.pairs*(t.pairs-1)))
	return ln.Msat(variance.Sqrt(variance).Int64()) + 1
}

// sampler builds the coalition of all members a payment at a time.
type sampler struct {
	*block
	// rank is each member's position in the plan, and planWorth the plan's ψ.
	rank      []int
	planWorth ln.Msat
	// effort is the work for reordering in one sample.
	effort int64
}

// sample estimates Shapley values as mean marginal worths over random joining
// orders, each paired with its reverse (antithetic sampling).
func (r *round) sample(ctx context.Context, plan *solution, budget int64) *tally {
	n := len(r.members)
	rank := make([]int, len(r.payments))
	for position, i := range plan.order {
		rank[i] = position
	}
	budget /= lanes
	var tallies [lanes]*tally
	inParallel(lanes, func(lane int) {
		s := sampler{
			block: newBlock(newWorker(ctx, r), newRandom(r.opts.Seed, lane)),
			rank:  rank, planWorth: r.worth(r.members, plan.score), effort: budget / aimedSamples,
		}
		t, joining := newTally(n), ascending(n)
		tallies[lane] = t
		for !s.stopped() && (2*t.pairs < minSamples || 2*t.pairs < maxSamples && s.spent() < budget) {
			s.rng.shuffle(joining)
			forward := s.marginals(joining)
			slices.Reverse(joining)
			t.addPair(forward, s.marginals(joining))
		}
	})
	for _, t := range tallies[1:] {
		tallies[0].add(t)
	}
	return tallies[0]
}

// marginals is what each member adds to those before it in joining, which holds
// indexes of members. They sum to the plan's worth.
func (s *sampler) marginals(joining []int) []ln.Msat {
	s.set(nil)
	marginals := make([]ln.Msat, len(joining))
	var fcfs, worth ln.Msat
	var credit int64
	settler := joining[len(joining)-1]
	for _, k := range joining {
		if s.stopped() {
			return marginals
		}
		i := s.members[k]
		credit = s.join(i, credit+s.effort/int64(len(joining)))
		fcfs += s.score(i, s.fcfs[i]).cost
		marginals[k], worth = fcfs-s.total.cost-worth, fcfs-s.total.cost
		if marginals[k] != 0 && s.planWorth >= 0 {
			settler = k
		}
	}
	// The plan had a longer search. The difference goes to the last member that
	// mattered, so that one that never does keeps a value of zero.
	marginals[settler] = s.planWorth - (worth - marginals[settler])
	return marginals
}

// join adds a payment where the plan has it, and then looks for a better order
// with the given work. It returns the work that is left.
func (s *sampler) join(payment int, credit int64) int64 {
	position := slices.IndexFunc(s.order, func(i int) bool { return s.rank[i] > s.rank[payment] })
	if position < 0 {
		position = len(s.order)
	}
	s.insert(position, payment)
	before := s.spent()
	s.allow(credit)
	if contested := s.repair(append([]int{payment}, s.rerouted...)); contested {
		n := len(s.order)
		s.wander(1, min(n*n, 256))
	}
	return credit - (s.spent() - before)
}
