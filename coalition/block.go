package coalition

import (
	"slices"

	"github.com/lnpatience/patience/internal/route/pathfind"
)

// block is a coalition in some order, which can be changed a payment at a time.
type block struct {
	*worker
	rng   *random
	order []int
	steps []*step // by payment
	total score
	// applied is how many payments of order have moved the worker's balances.
	applied int

	trial []*step
	// rerouted has the payments whose step the last change of order replaced.
	rerouted []int
	// marks holds, for each direction, the stamp of the last rivals call that cared.
	uses, lacks []int64
	stamp       int64
}

func newBlock(w *worker, rng *random) *block {
	return &block{
		worker: w, rng: rng, steps: make([]*step, len(w.payments)),
		uses: make([]int64, len(w.balances)), lacks: make([]int64, len(w.balances)),
	}
}

func (b *block) seek(position int) {
	for ; b.applied < position; b.applied++ {
		b.apply(b.steps[b.order[b.applied]])
	}
	for ; b.applied > position; b.applied-- {
		b.undo(b.steps[b.order[b.applied-1]])
	}
}

// set runs order as a block, in the place of its earliest payment.
func (b *block) set(order []int) {
	b.seek(0)
	b.order, b.total, b.rerouted = append(b.order[:0], order...), score{}, b.rerouted[:0]
	if len(order) > 0 {
		b.startAt(slices.Min(order))
	}
	for _, i := range b.order {
		s := b.next(i, b.steps[i])
		if s != b.steps[i] {
			b.rerouted = append(b.rerouted, i)
		}
		b.apply(s)
		b.steps[i], b.total = s, b.total.plus(s.score)
	}
	b.applied = len(order)
}

// insert adds a payment to the coalition.
func (b *block) insert(position, payment int) {
	if len(b.order) == 0 || payment < b.start {
		b.set(slices.Insert(slices.Clone(b.order), position, payment))
		return
	}
	b.seek(position)
	b.order = slices.Insert(b.order, position, payment)
	b.steps[payment] = b.next(payment, b.steps[payment])
	b.total = b.total.plus(b.steps[payment].score)
	b.replay(position, len(b.order), worstScore)
}

// remove takes a payment out of the coalition.
func (b *block) remove(position int) {
	payment := b.order[position]
	if payment == b.start {
		b.set(slices.Delete(slices.Clone(b.order), position, position+1))
		return
	}
	b.seek(position)
	b.order, b.total = slices.Delete(b.order, position, position+1), b.total.minus(b.steps[payment].score)
	b.replay(position, len(b.order), worstScore)
}

// move takes the payment at one position to another, if the block then scores
// limit or less, and reports whether it did.
func (b *block) move(from, to int, limit score) bool {
	first, last := min(from, to), max(from, to)
	b.seek(first)
	shift(b.order, from, to)
	if b.replay(first, last, limit) {
		return true
	}
	shift(b.order, to, from)
	return false
}

func shift(order []int, from, to int) {
	payment := order[from]
	if from < to {
		copy(order[from:to], order[from+1:])
	} else {
		copy(order[to+1:], order[to:from])
	}
	order[to] = payment
}

// replay reroutes the block after a change between two positions, and keeps the
// result if it scores limit or less.
func (b *block) replay(first, last int, limit score) bool {
	var sum score
	for _, i := range b.order[:first] {
		sum = sum.plus(b.steps[i].score)
	}
	var was, now fingerprint
	b.ticks += ticksPerState + int64(first)
	b.trial = b.trial[:0]
	total := b.total
	for k, i := range b.order[first:] {
		if first+k > last && was == now || limit.less(sum) {
			break // the rest is as before, or of no use
		}
		old := b.steps[i]
		s := b.next(i, old)
		b.apply(s)
		b.trial, sum = append(b.trial, s), sum.plus(s.score)
		if s != old {
			total, was, now = total.minus(old.score).plus(s.score), was.plus(old.print), now.plus(s.print)
		}
	}
	if limit.less(total) {
		for _, s := range b.trial {
			b.undo(s)
		}
		return false
	}
	b.rerouted = b.rerouted[:0]
	for k, s := range b.trial {
		i := b.order[first+k]
		if s.print != b.steps[i].print {
			b.rerouted = append(b.rerouted, i)
		}
		b.steps[i] = s
	}
	b.applied, b.total = first+len(b.trial), total
	return true
}

// rivals lists the positions of payments that might gain, or let the one at
// position gain, if the two changed places: the earlier takes a direction that
// the later lacks, or the later refills one that the earlier lacks.
func (b *block) rivals(position int) []int {
	b.stamp++
	own := b.steps[b.order[position]]
	for _, hop := range own.Route {
		b.uses[hop.Dir] = b.stamp
	}
	for _, short := range b.wants(own) {
		b.lacks[short.Dir] = b.stamp
	}
	var rivals []int
	for k, i := range b.order {
		var flip pathfind.Dir // makes a direction its reverse, for a later payment
		if k > position {
			flip = flip.Reverse()
		}
		other := b.steps[i]
		if k != position &&
			(slices.ContainsFunc(other.Route, func(h pathfind.Hop) bool { return b.lacks[h.Dir^flip] == b.stamp }) ||
				slices.ContainsFunc(b.wants(other), func(s pathfind.Shortage) bool { return b.uses[s.Dir.Reverse()^flip] == b.stamp })) {
			rivals = append(rivals, k)
		}
	}
	return rivals
}

// wants lists the directions in which more balance might give a better step.
func (b *block) wants(s *step) []pathfind.Shortage {
	b.ticks += ticksPerCheck
	if s.score.perfect() {
		return nil
	}
	if s.seen < len(b.moved) {
		b.wake(s)
	}
	b.ticks += int64(len(s.Shortages))
	return s.Shortages
}

func (b *block) solution() *solution {
	s := &solution{order: slices.Clone(b.order), score: b.total}
	for _, i := range b.order {
		s.routes = append(s.routes, b.steps[i].Route)
	}
	return s
}
