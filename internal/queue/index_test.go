package queue

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/lnpatience/patience/internal/queue/book"
	"github.com/lnpatience/patience/internal/queue/market"
)

// dial is a gauge that a test sets.
type dial struct{ reading *int64 }

func (d dial) Read(*market.View) int64 { return *d.reading }

// The reference scans every payment's marks.
func TestTheIndexFindsWhatAScanWould(t *testing.T) {
	random, x := rand.New(rand.NewPCG(1, 1)), newIndex()
	dials, marks := []dial{{new(int64)}, {new(int64)}, {new(int64)}}, map[*book.Entry][]market.Mark{}
	entries := make([]*book.Entry, perShelf)
	for i := range entries {
		entries[i] = new(book.Entry)
		entries[i].Seq = int64(i)
	}
	for range 3000 {
		e := entries[random.IntN(len(entries))]
		e.Deadline, marks[e] = time.Unix(random.Int64N(20), 0), nil
		for _, d := range dials[:random.IntN(4)] {
			marks[e] = append(marks[e], market.Mark{Gauge: d, Level: random.Int64N(100), Urgency: market.Urgency(random.IntN(4))})
		}
		x.set(e, marks[e]...)
		*dials[random.IntN(3)].reading = random.Int64N(60)

		var want []due
		for urgency := range market.Routine + 1 {
			first := len(want)
			for _, e := range entries {
				reached := slices.ContainsFunc(marks[e], func(m market.Mark) bool { return m.Urgency == urgency && m.Gauge.Read(nil) >= m.Level })
				if reached && !slices.ContainsFunc(want, func(d due) bool { return d.Entry == e }) {
					want = append(want, due{Entry: e, urgency: urgency})
				}
			}
			slices.SortStableFunc(want[first:], func(a, b due) int { return a.Deadline.Compare(b.Deadline) })
		}
		got, _ := x.find(new(market.View))
		require.True(t, slices.Equal(want, got))
	}
	for _, e := range entries {
		x.set(e)
	}
	require.Empty(t, x.shelves)
	require.Empty(t, x.placed)
}

func TestTheNearestDeadlinesComeFirst(t *testing.T) {
	x, m := newIndex(), &market.View{Now: time.Now()}
	for seq, second := range rand.New(rand.NewPCG(1, 1)).Perm(5000) {
		e := new(book.Entry)
		e.Seq, e.Deadline = int64(seq), time.Unix(int64(second), 0)
		x.set(e, market.At(time.Time{}, market.News))
	}
	for next := int64(0); next < 5000; {
		found, _ := x.find(m)
		require.NotEmpty(t, found)
		for _, d := range found {
			require.Equal(t, next, d.Deadline.Unix())
			x.set(d.Entry)
			next++
		}
	}
}
