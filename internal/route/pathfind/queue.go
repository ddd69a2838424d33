package pathfind

import (
	"math/bits"

	"github.com/lnpatience/patience/ln"
)

// queue is a binary heap by amount, hops and age. container/heap would allocate
// for every entry.
type queue []entry

type entry struct{ amount, hopsAndID uint64 }

// before is 1 if a comes before b, else 0. It compares without a branch, because
// the processor cannot predict which child is the lesser.
func (a entry) before(b entry) int {
	_, borrow := bits.Sub64(a.hopsAndID, b.hopsAndID, 0)
	_, borrow = bits.Sub64(a.amount, b.amount, borrow)
	return int(borrow)
}

func (q *queue) push(amount ln.Msat, hops int32, id labelID) {
	e := entry{uint64(amount), uint64(hops)<<32 | uint64(id)}
	*q = append(*q, e)
	q.raise(len(*q)-1, e)
}

// raise puts e in the hole at i, or as far above it as e belongs.
func (q *queue) raise(i int, e entry) {
	heap := *q
	for i > 0 && e.before(heap[(i-1)/2]) == 1 {
		heap[i] = heap[(i-1)/2]
		i = (i - 1) / 2
	}
	heap[i] = e
}

func (q *queue) pop() (ln.Msat, labelID) {
	heap := *q
	size := len(heap) - 1
	top, last := heap[0], heap[size]
	hole := 0
	for child := 1; child < size; child = 2*hole + 1 {
		child += heap[child+1].before(heap[child])
		heap[hole], hole = heap[child], child
	}
	q.raise(hole, last)
	*q = heap[:size]
	return ln.Msat(top.amount), labelID(uint32(top.hopsAndID))
}
