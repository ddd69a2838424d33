package coalition

import (
	"context"
	"slices"
)

// maxRivals is how many rivals of one payment a repair tries.
const maxRivals = 8

// repair lets each suspect change places with its rivals, while that lowers the
// score. It reports whether any had a rival.
func (b *block) repair(suspects []int) (contested bool) {
	for ; len(suspects) > 0 && !b.total.perfect() && !b.exhausted(); suspects = suspects[1:] {
		position := slices.Index(b.order, suspects[0])
		rivals := b.rivals(position)
		b.rng.shuffle(rivals)
		contested = contested || len(rivals) > 0
		better := b.total.minus(score{cost: 1})
		for _, rival := range rivals[:min(len(rivals), maxRivals)] {
			if b.exhausted() {
				break
			}
			if b.move(position, rival, better) || b.move(rival, position, better) {
				for _, i := range b.rerouted {
					if !slices.Contains(suspects[1:], i) {
						suspects = append(suspects, i)
					}
				}
				break
			}
		}
	}
	return contested
}

// randomMove moves any payment anywhere or, every other time, past a rival.
func (b *block) randomMove(limit score) {
	n := len(b.order)
	from := b.rng.below(n)
	to := (from + 1 + b.rng.below(n-1)) % n
	if b.rng.below(2) == 0 {
		rivals := b.rivals(from)
		if len(rivals) == 0 {
			return
		}
		if to = rivals[b.rng.below(len(rivals))]; b.rng.below(2) == 0 {
			from, to = to, from
		}
	}
	b.move(from, to, limit)
}

// wander is late-acceptance hill climbing (Burke and Bykov, 2017): a move stands
// if it scores no worse than the block does now, or did memory moves ago. It ends
// on the best order seen, after patience moves without a gain.
func (b *block) wander(memory, patience int) {
	if len(b.order) < 2 {
		return
	}
	best, least := slices.Clone(b.order), b.total
	// Starting from a worse past lets the first moves leave a local optimum.
	past, low := []score{b.total}, b.total
	if memory > 1 {
		past = slices.Repeat([]score{worstScore}, memory)
	}
	for moves, idle := 0, 0; idle < patience && !least.perfect() && !b.exhausted(); moves++ {
		then := &past[moves%memory]
		if then.less(b.total) {
			b.randomMove(b.total)
		} else {
			b.randomMove(*then)
		}
		if b.total.less(*then) {
			*then = b.total
		}
		if idle++; moves < memory || b.total.less(low) {
			idle, low = 0, b.total
		}
		if b.total.less(least) {
			best, least = append(best[:0], b.order...), b.total
		}
	}
	if least.less(b.total) {
		b.set(best)
	}
}

// tidy undoes the changes of order that gain nothing: it moves each payment
// ahead of all later arrivals, if that scores no worse.
func (b *block) tidy() {
	for _, i := range b.members {
		if b.exhausted() {
			return
		}
		from := slices.Index(b.order, i)
		if to := slices.IndexFunc(b.order[:from], func(j int) bool { return j > i }); to >= 0 {
			b.move(from, to, b.total)
		}
	}
}

// searchOrder returns the best order of all members that it finds within budget,
// never one worse than that of arrival, and whether it is proved to be the best.
func (r *round) searchOrder(ctx context.Context, budget int64) (*solution, bool) {
	n := len(r.members)
	b := newBlock(newWorker(ctx, r), newRandom(r.opts.Seed, lanes))
	b.set(r.members)
	arrival := b.solution()
	if arrival.score.perfect() {
		return arrival, true
	}

	forTidying, forProof := budget/8, int64(0)
	if n <= maxProved {
		forProof = budget * 3 / 8
	}
	b.allow(budget - forProof - forTidying)
	b.repair(slices.Clone(r.members))
	for memory := 1; memory <= min(n*n, 1024) && !b.exhausted(); memory *= 2 {
		b.wander(memory, 4*memory+min(n, 32)*n)
	}

	if n <= maxProved {
		b.seek(0)
		b.allow(budget - forTidying - b.spent())
		if proved := provedOrder(b.worker, b.total); proved != nil {
			return proved, true
		}
	}
	if !b.total.less(arrival.score) {
		return arrival, false
	}
	b.allow(max(budget-b.spent(), forTidying))
	b.tidy()
	return b.solution(), false
}
