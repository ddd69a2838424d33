package traffic

import (
	"cmp"
	"maps"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"github.com/lnpatience/patience/estimator"
	"github.com/lnpatience/patience/graph"
	"github.com/lnpatience/patience/internal/stock"
	"github.com/lnpatience/patience/ln"
)

// Live is the traffic as it happens, so that it can react to other payments. The payments that it
// draws depend on its seed alone. It is safe for concurrent use.
type Live struct {
	mu sync.RWMutex
	*network
	pace        Pace
	steps       int
	ids         []ln.ChannelID
	first       map[ln.ChannelID]int32
	sends, gets []float64
	sinks       []ln.NodeID
	// books holds the watched nodes' forwards, and now is the time of the next.
	books   map[ln.NodeID]Flows
	now     time.Time
	carried stock.Volume
}

// Flows holds a node's forwards and refusals, oldest first.
type Flows = map[ln.ChannelID][]estimator.Flow

// State is all that the traffic so far has left behind.
type State struct {
	Holds []float64
	Books map[ln.NodeID]Flows
}

// NewLive starts from random balances.
func NewLive(channels []graph.Channel, pace Pace, seed uint64) *Live {
	l := &Live{pace: pace, first: map[ln.ChannelID]int32{}, books: map[ln.NodeID]Flows{}}
	l.network, l.ids = newNetwork(channels, rand.New(rand.NewPCG(seed, 3)))
	l.sends, l.gets, l.sinks = l.weigh()
	for i, id := range l.ids {
		l.first[id] = int32(2 * i)
	}
	l.note = l.book
	return l
}

// Watch keeps the books of some nodes from now on.
func (l *Live) Watch(nodes []ln.NodeID) {
	for _, node := range nodes {
		l.books[node] = Flows{}
	}
	for i := range l.sides {
		l.sides[i].watched = l.books[l.names[l.sides[i].from]] != nil
	}
}

// State shares nothing that changes.
func (l *Live) State() State {
	s := State{Books: map[ln.NodeID]Flows{}}
	for _, side := range l.sides {
		s.Holds = append(s.Holds, side.holds)
	}
	for node := range l.books {
		s.Books[node] = l.Flows(node)
	}
	return s
}

// Resume goes on from a state, for one of the nodes whose books that has. It is left to rebalance by itself, and sees refusals.
//
// Unless the others react, their balances move as if nothing had changed, as in a Record. The node then meets
// the same demand whatever it does. If they react, the smallest change soon sends large payments another way.
func (l *Live) Resume(s State, node ln.NodeID, react bool) {
	l.Watch([]ln.NodeID{node})
	for i := range l.sides {
		l.sides[i].holds, l.sides[i].managed = s.Holds[i], l.sides[i].watched
	}
	if !react {
		l.aside = map[int32]*side{}
		for _, d := range l.out[slices.Index(l.names, node)] {
			l.aside[d], l.aside[d^1] = new(l.sides[d]), new(l.sides[d^1])
			l.sides[d].watched, l.sides[d].managed = false, false
		}
	}
	for id, flows := range s.Books[node] {
		l.books[node][id] = slices.Clone(flows)
	}
}

// Step makes the payments of the Tick that ends at a time. Payers remember a refusal for up to an hour.
func (l *Live) Step(end time.Time) {
	l.mu.Lock()
	defer l.mu.Unlock()
	draw := func(sums []float64) int32 {
		v, _ := slices.BinarySearch(sums, l.Float64()*sums[len(sums)-1])
		return int32(v)
	}
	if l.steps++; l.steps%int(time.Hour/Tick) == 0 {
		for i := range l.sides {
			l.side(int32(i)).refused = false
		}
	}
	total := l.pace.Payments + l.pace.Rebalances
	for i := 0; i < total && len(l.ids) > 0; i++ {
		// They move the balances at once, so their times only keep them apart.
		if l.now = end.Add(time.Duration(i-total) * time.Millisecond); i < l.pace.Payments {
			l.pay(draw(l.sends), draw(l.gets))
		} else {
			l.rebalance(l.sides[l.IntN(len(l.sides))].from)
		}
	}
}

// side gives the version that the managed node meets.
func (l *Live) side(d int32) *side { return cmp.Or(l.aside[d], &l.sides[d]) }

// Carry moves the balances along a route that the managed node has paid by. It lists the hops that do not react.
func (l *Live) Carry(hops []graph.Hop) (unmoved []int) {
	l.mu.Lock()
	defer l.mu.Unlock()
	arrives := hops[len(hops)-1].Amount
	l.carried.Add(arrives, hops[0].Amount-arrives)
	for i, hop := range hops {
		d := l.first[hop.Channel]
		if l.names[l.sides[d].from] != hop.From {
			d++
		}
		if l.aside != nil && l.aside[d] == nil {
			unmoved = append(unmoved, i)
			continue
		}
		l.side(d).holds -= float64(hop.Amount)
		l.side(d ^ 1).holds += float64(hop.Amount)
	}
	return unmoved
}

func (l *Live) book(in, out int32, amount float64) {
	s := &l.sides[out]
	if !s.watched {
		return
	}
	books, id := l.books[l.names[s.from]], l.ids[out/2]
	if in == none {
		books[id] = append(books[id], estimator.Flow{Time: l.now, Amount: -ln.Msat(amount), Refused: true})
		return
	}
	books[id] = append(books[id], estimator.Flow{Time: l.now, Amount: -ln.Msat(amount), Forwarded: true, Fee: ln.Msat(s.base + s.rate*amount)})
	books[l.ids[in/2]] = append(books[l.ids[in/2]], estimator.Flow{Time: l.now, Amount: ln.Msat(amount), Forwarded: true})
}

// Share is node 1's of a channel that has traffic.
func (l *Live) Share(id ln.ChannelID) float64 {
	l.mu.RLock()
	defer l.mu.RUnlock()
	s := l.side(l.first[id])
	return s.holds / s.capacity
}

// Flows returns a watched node's books so far, which the caller must not change.
func (l *Live) Flows(node ln.NodeID) Flows {
	l.mu.RLock()
	defer l.mu.RUnlock()
	return maps.Clone(l.books[node])
}

// Carried sums what Carry has delivered, and the fees for it.
func (l *Live) Carried() stock.Volume {
	l.mu.RLock()
	defer l.mu.RUnlock()
	return l.carried
}
