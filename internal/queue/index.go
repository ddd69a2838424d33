package queue

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/tidwall/btree"

	"github.com/lnpatience/patience/internal/queue/book"
	"github.com/lnpatience/patience/internal/queue/market"
	"github.com/lnpatience/patience/internal/queue/strategy"
	"github.com/lnpatience/patience/internal/units"
)

// perShelf bounds the payments that one look takes from each shelf.
const perShelf = 128

// due is a payment to review, and then its step.
type due struct {
	*book.Entry
	urgency market.Urgency
	step    *strategy.Step
}

// index finds the waiting payments whose marks the market has reached. It reads each gauge
// once, and looks at no payment that is not due.
type index struct {
	shelves map[shelfKey]*shelf
	placed  map[*book.Entry]placed
}

// shelf holds the marks that share a gauge and an urgency, from the lowest level up.
type shelf struct {
	shelfKey
	*btree.BTreeG[item]
}

type shelfKey struct {
	gauge   market.Gauge
	urgency market.Urgency
}

type item struct {
	level int64
	// deadline is a copy, since an edit must not reorder a shelf.
	deadline int64
	*book.Entry
}

func (a item) before(b item) bool {
	return cmp.Or(cmp.Compare(a.level, b.level), cmp.Compare(a.deadline, b.deadline), cmp.Compare(a.Seq, b.Seq)) < 0
}

// placed is where a payment's items are.
type placed struct {
	deadline int64
	levels   []shelfLevel
}

type shelfLevel struct {
	*shelf
	level int64
}

func newIndex() index { return index{map[shelfKey]*shelf{}, map[*book.Entry]placed{}} }

// set replaces a payment's marks. With none, it leaves the index.
func (x index) set(e *book.Entry, marks ...market.Mark) {
	for _, old := range x.placed[e].levels {
		if old.Delete(item{old.level, x.placed[e].deadline, e}); old.Len() == 0 {
			delete(x.shelves, old.shelfKey)
		}
	}
	if delete(x.placed, e); len(marks) == 0 {
		return
	}
	at := placed{e.Deadline.UnixNano(), make([]shelfLevel, len(marks))}
	for i, mark := range marks {
		key := shelfKey{mark.Gauge, mark.Urgency}
		if x.shelves[key] == nil {
			x.shelves[key] = &shelf{key, btree.NewBTreeGOptions(item.before, btree.Options{NoLocks: true})}
		}
		at.levels[i] = shelfLevel{x.shelves[key], mark.Level}
		at.levels[i].Set(item{mark.Level, at.deadline, e})
	}
	x.placed[e] = at
}

// find lists payments that are due, the most urgent first, and among those the nearest deadline.
// next is when another falls due through the passing of time alone, or zero.
func (x index) find(m *market.View) (found []due, next time.Time) {
	urgencies := map[*book.Entry]market.Urgency{}
	for _, s := range x.shelves {
		reading, left := s.gauge.Read(m), perShelf
		s.Scan(func(it item) bool {
			if it.level > reading {
				next = units.Earliest(next, m.Reaches(market.Mark{Gauge: s.gauge, Level: it.level}))
				return false
			}
			if known, ok := urgencies[it.Entry]; !ok || s.urgency < known {
				urgencies[it.Entry] = s.urgency
			}
			left--
			return left > 0
		})
	}
	for _, e := range slices.SortedFunc(maps.Keys(urgencies), func(a, b *book.Entry) int {
		return cmp.Or(cmp.Compare(urgencies[a], urgencies[b]), a.Deadline.Compare(b.Deadline), cmp.Compare(a.Seq, b.Seq))
	}) {
		found = append(found, due{Entry: e, urgency: urgencies[e]})
	}
	return found, next
}
