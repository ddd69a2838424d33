package coalition

import (
	"context"
	"slices"

	"github.com/lnpatience/patience/ln"
)

// Numbers of joining orders, for each lane.
const (
	minSamples = 4
	// aimedSamples sets how much of the budget goes into each one's worths.
	aimedSamples = 32
	maxSamples   = 256
)

// maxShaken is the largest sampled coalition that is searched beyond a local optimum.
const maxShaken = 48

// sampler searches for the worths of the coalitions along joining orders.
type sampler struct {
	*block
	plan *solution
	rank []int // each member's position in the plan
	// Each change of coalition adds wage to credit, the work left for reordering.
	wage, credit int64
	// budget is the lane's, of which shown has been reported as progress.
	budget, shown, changes int64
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
			plan:  plan, rank: rank, budget: budget, wage: budget / int64(aimedSamples*2*n),
		}
		s.quiet = true
		t, joining := newTally(n), ascending(n)
		tallies[lane] = t
		for !s.stopped() && (t.samples < minSamples || t.samples < maxSamples && s.spent() < budget) {
			s.rng.shuffle(joining)
			first := s.along(joining)
			slices.Reverse(joining)
			t.addPair(first, s.along(joining))
		}
	})
	for _, t := range tallies[1:] {
		tallies[0].add(t)
	}
	return tallies[0]
}

// along takes one sample. joining holds indexes of members.
func (s *sampler) along(joining []int) (m marginals) {
	n := len(joining)
	var scores [ways][]score // by the size of the coalition
	for way := range scores {
		scores[way] = make([]score, n+1)
	}
	s.credit = 0
	s.set(s.plan.order)
	for size := n; size > 0 && !s.stopped(); size-- {
		scores[shrinking][size] = s.total
		s.leave(s.members[joining[size-1]])
	}
	for size := 1; size <= n && !s.stopped(); size++ {
		s.join(s.members[joining[size-1]])
		scores[growing][size], scores[better][size] = s.total, s.total
		if other := scores[shrinking][size]; other.less(s.total) {
			scores[better][size] = other
		}
	}
	for way := range m {
		m[way] = s.differences(joining, scores[way])
	}
	return m
}

// differences turns scores into marginal worths that sum to the plan's worth.
func (s *sampler) differences(joining []int, scores []score) []ln.Msat {
	added, planWorth := make([]ln.Msat, len(joining)), s.worth(s.members, s.plan.score)
	settler := joining[len(joining)-1]
	var fcfs, worth ln.Msat
	for size, k := range joining {
		fcfs += s.worth(s.members[k:k+1], score{})
		with := fcfs - scores[size+1].cost
		if added[k], worth = with-worth, with; added[k] != 0 && planWorth >= 0 {
			settler = k
		}
	}
	// Any difference from the plan goes to the last member that mattered, so that
	// one that never does keeps a value of zero.
	added[settler] = planWorth - (worth - added[settler])
	return added
}

// join adds a payment where the plan has it.
func (s *sampler) join(payment int) {
	position := slices.IndexFunc(s.order, func(i int) bool { return s.rank[i] > s.rank[payment] })
	if position < 0 {
		position = len(s.order)
	}
	s.insert(position, payment)
	s.reorder(append([]int{payment}, s.rerouted...), false)
}

func (s *sampler) leave(payment int) {
	position := slices.Index(s.order, payment)
	var suspects []int
	for _, rival := range s.rivals(position) {
		suspects = append(suspects, s.order[rival])
	}
	s.remove(position)
	suspects = append(suspects, s.rerouted...)
	s.reorder(suspects, len(suspects) > 0)
}

// reorder looks for a better order, if a change of coalition has disturbed any.
func (s *sampler) reorder(suspects []int, disturbed bool) {
	before, n := s.spent(), len(s.order)
	s.credit += s.wage
	s.allow(s.credit)
	if s.repair(suspects) || disturbed {
		s.wander(1, min(n*n, 4*n, 256))
		for memory := 4; memory <= 4*n && n <= maxShaken && !s.exhausted(); memory *= 2 {
			s.wander(memory, memory+4*n)
		}
	}
	s.credit -= s.spent() - before
	s.showProgress()
}

// showProgress goes by work, or by samples where their limits will end the lane.
func (s *sampler) showProgress() {
	if s.changes++; s.changes%16 != 0 {
		return
	}
	perSample := int64(2 * len(s.members))
	done := min(s.spent(), s.budget, s.budget/(minSamples*perSample)*min(s.changes, minSamples*perSample))
	done = max(done, s.budget/(maxSamples*perSample)*s.changes)
	s.progress.add(done - s.shown)
	s.shown = done
}
