package routebench

import (
	"cmp"
	"crypto/sha256"
	_ "embed"
	"maps"
	"math"
	"slices"

	"github.com/btcsuite/btcd/btcutil"
	"github.com/lightningnetwork/lnd/graph/db/models"
	"github.com/lightningnetwork/lnd/lnwire"
	"github.com/lightningnetwork/lnd/routing"
	"github.com/lightningnetwork/lnd/routing/route"

	"github.com/lnpatience/patience/graph"
	"github.com/lnpatience/patience/internal/route/pathfind"
	"github.com/lnpatience/patience/ln"
)

//go:embed replica.go
var replicaSource []byte

// ReplicaVersion changes with the replica's code, for those who keep its results.
func ReplicaVersion() [sha256.Size]byte { return sha256.Sum256(replicaSource) }

// onionHops stands for lnd's sum of payload sizes.
const onionHops = 24

// Replica is lnd's findPath over indexes. A script that retries all day makes thousands of
// searches, and lnd's own spends its time on maps and copies. A test holds the two to the
// same choices. Only one goroutine may use it at a time.
type Replica struct {
	index    map[ln.NodeID]int32
	names    []ln.NodeID
	vertices []route.Vertex
	// in holds the directions into each node, with parallel ones side by side.
	in      [][]edge
	labels  []label
	pending heap
}

type edge struct {
	from     int32
	channel  ln.ChannelID
	capacity ln.Msat
	inbound  models.InboundFee
	graph.Policy
}

// label is the best way that is known from a node to the payee.
type label struct {
	rank
	weight int64
	// The node sends amount over channel to next, and charges fee for that.
	amount, fee ln.Msat
	channel     ln.ChannelID
	next        int32
	hops, delta int
}

// NewReplica loads channels as NewLND does.
func NewReplica(channels []graph.Channel) *Replica {
	r := &Replica{index: map[ln.NodeID]int32{}}
	for _, c := range channels {
		r.Set(c)
	}
	return r
}

// Clone returns a copy that changes apart from r.
func (r *Replica) Clone() *Replica {
	in := make([][]edge, len(r.in))
	for v := range in {
		in[v] = slices.Clone(r.in[v])
	}
	return &Replica{index: maps.Clone(r.index), names: slices.Clip(r.names), vertices: slices.Clip(r.vertices), in: in}
}

// Set adds or replaces each direction of c that has a policy.
func (r *Replica) Set(c graph.Channel) {
	ends, policies := [2]int32{r.intern(c.Node1), r.intern(c.Node2)}, [2]*graph.Policy{c.Policy1, c.Policy2}
	for side, p := range policies {
		if p == nil {
			continue
		}
		e, in := edge{from: ends[side], channel: c.ID, capacity: max(c.Balance1, c.Balance2), Policy: *p}, &r.in[ends[1-side]]
		if far := policies[1-side]; far != nil {
			e.inbound = models.InboundFee{Base: int32(far.InboundBaseFee), Rate: far.InboundFeePPM}
		}
		if i, known := position(*in, e.from, c.ID); known {
			(*in)[i] = e
		} else {
			*in = slices.Insert(*in, i, e)
		}
	}
}

// Update replaces the outbound terms of a hop's channel, as a failure that brings them does.
func (r *Replica) Update(hop graph.Hop, p graph.Policy) {
	in := r.in[r.index[hop.To]]
	if i, known := position(in, r.index[hop.From], hop.Channel); known {
		in[i].Policy = p
	}
}

func position(in []edge, from int32, channel ln.ChannelID) (int, bool) {
	return slices.BinarySearchFunc(in, from, func(e edge, from int32) int {
		return cmp.Or(cmp.Compare(e.from, from), cmp.Compare(e.channel, channel))
	})
}

func (r *Replica) intern(name ln.NodeID) int32 {
	if _, known := r.index[name]; !known {
		r.index[name] = int32(len(r.names))
		r.names, r.vertices, r.in = append(r.names, name), append(r.vertices, Vertex(name)), append(r.in, nil)
	}
	return r.index[name]
}

// Route is LND.Route, for a Search with a Bandwidth.
func (r *Replica) Route(q graph.Query, s Search) (found graph.Route, ok bool) {
	source, knowsSource := r.index[q.From]
	target, knowsTarget := r.index[q.To]
	if !knowsSource || !knowsTarget {
		return found, false
	}
	r.labels, r.pending = slices.Grow(r.labels[:0], len(r.in))[:len(r.in)], r.pending[:0]
	for v := range r.labels {
		r.labels[v].rank = rank{distance: math.MaxInt64}
	}
	attemptCost := float64(s.AttemptCost+lnwire.MilliSatoshi(q.Amount)*lnwire.MilliSatoshi(s.AttemptCostPPM)/1e6) * (1/(0.5-s.TimePref*0.9/2) - 1)
	r.labels[target] = label{rank: rank{chance: 1, node: target}, amount: q.Amount}
	for r.pending.push(r.labels[target].rank); len(r.pending) > 0 && !ok; {
		top := r.pending.pop()
		if ok = top.node == source; !ok && top == r.labels[top.node].rank {
			r.expand(top.node, source, attemptCost, &q, &s)
		}
	}
	for v := source; ok && v != target; v = r.labels[v].next {
		l := &r.labels[v]
		found.Hops = append(found.Hops, graph.Hop{Channel: l.channel, From: r.names[v], To: r.names[l.next], Amount: l.amount})
		found.Fee = found.Hops[0].Amount - q.Amount
	}
	return found, ok
}

// expand is lnd's processEdge, for each peer of a node.
func (r *Replica) expand(to, source int32, attemptCost float64, q *graph.Query, s *Search) {
	after, in := &r.labels[to], r.in[to]
	least := int64(attemptCost / after.chance)
	for first, end := 0, 0; first < len(in); first = end {
		from := in[first].from
		for end++; end < len(in) && in[end].from == from; end++ {
		}
		known := &r.labels[from]
		if known.distance < after.distance || known.distance == 0 {
			continue
		}
		l, capacity, ok := unify(in[first:end], after, from == source, s.Bandwidth)
		l.weight = after.weight + int64(max(0, l.amount+l.fee-after.amount-after.fee)) + int64(l.amount)*int64(l.delta)*routing.RiskFactorBillionths/1e9
		l.node, l.next, l.hops, l.delta = from, to, after.hops+1, after.delta+l.delta
		// The chance is dear to work out, and can only add to the distance.
		if !ok || l.weight+least > min(known.distance, r.labels[source].distance) || l.amount-q.Amount > q.FeeLimit ||
			l.hops > onionHops || l.delta > pathfind.DefaultTimeLockLimit-pathfind.DefaultFinalDelta {
			continue
		}
		l.chance = after.chance * s.Probability(r.vertices[from], r.vertices[to], lnwire.MilliSatoshi(l.amount), btcutil.Amount(capacity/ln.Sat))
		if l.chance == 0 || l.chance < s.MinProbability {
			continue
		}
		if l.distance = int64(float64(l.weight) + attemptCost/l.chance); l.before(known.rank) {
			*known = l
			r.pending.push(l.rank)
		}
	}
}

// unify chooses among parallel channels: of the sender's own the fullest, disabled or
// not, and of any other node's the dearest, with the longest time lock of them all.
func unify(parallel []edge, after *label, own bool, bandwidth map[ln.ChannelID]ln.Msat) (l label, capacity ln.Msat, ok bool) {
	var most ln.Msat
	for i := range parallel {
		e, amount := &parallel[i], after.amount+after.fee
		if after.hops > 0 && e.inbound != (models.InboundFee{}) {
			amount = max(after.amount, amount+ln.Msat(e.inbound.CalcFee(lnwire.MilliSatoshi(amount))))
		}
		switch {
		case amount > e.capacity, amount < e.MinHTLC, e.MaxHTLC > 0 && amount > e.MaxHTLC:
		case own && bandwidth[e.channel] >= max(amount, most):
			l.channel, l.amount, most, capacity, ok = e.channel, amount, bandwidth[e.channel], e.capacity, true
		case !own && !e.Disabled:
			if fee := e.BaseFee + amount*ln.Msat(e.FeePPM)/1e6; amount+fee >= most {
				l.channel, l.amount, l.fee, most = e.channel, amount, fee, amount+fee
			}
			l.delta, capacity, ok = max(l.delta, int(e.TimeLockDelta)), max(capacity, e.capacity), true
		}
	}
	return l, capacity, ok
}
