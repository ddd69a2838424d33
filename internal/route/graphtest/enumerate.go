package graphtest

import (
	"cmp"
	"math/big"
	"slices"

	"github.com/lnpatience/patience/graph"
	"github.com/lnpatience/patience/ln"
)

// step is a channel in the direction of travel.
type step struct {
	id               ln.ChannelID
	pair             ln.Pair
	balance          ln.Msat
	sender, receiver *graph.Policy
}

type priced struct {
	graph.Route
	rank []int64 // the documented order of routes, most significant first
}

// Routes lists every allowed route, best first. With fullFirstHop, the sender's
// balances and Dry do not count. The query's limits must all be set, and
// DearestParallel is ignored.
func (c *Case) Routes(fullFirstHop bool) []graph.Route {
	var steps []step
	for _, ch := range slices.Concat(c.Channels, c.Query.Hints) {
		steps = append(steps,
			step{ch.ID, ln.Pair{From: ch.Node1, To: ch.Node2}, ch.Balance1, ch.Policy1, ch.Policy2},
			step{ch.ID, ln.Pair{From: ch.Node2, To: ch.Node1}, ch.Balance2, ch.Policy2, ch.Policy1})
	}
	var found []priced
	visited := map[ln.NodeID]bool{}
	var walk func(at ln.NodeID, path []step)
	walk = func(at ln.NodeID, path []step) {
		if at == c.Query.To {
			if route, ok := price(&c.Query, path, fullFirstHop); ok {
				found = append(found, route)
			}
			return
		}
		visited[at] = true
		for _, s := range steps {
			if s.pair.From == at && s.sender != nil && !visited[s.pair.To] {
				walk(s.pair.To, append(path, s))
			}
		}
		visited[at] = false
	}
	walk(c.Query.From, nil)
	slices.SortStableFunc(found, func(a, b priced) int { return slices.Compare(a.rank, b.rank) })
	var routes []graph.Route
	for _, route := range found {
		routes = append(routes, route.Route)
	}
	return routes
}

func price(q *graph.Query, path []step, fullFirstHop bool) (priced, bool) {
	hops := make([]graph.Hop, len(path))
	var rank []int64
	amount, timeLock := q.Amount, uint32(q.FinalDelta)
	for i, s := range slices.Backward(path) {
		dry, isDry := q.Dry[s.pair]
		short := amount > s.balance || isDry && amount >= dry
		if short && (i > 0 || !fullFirstHop) || amount < s.sender.MinHTLC || amount > cmp.Or(s.sender.MaxHTLC, amount) {
			return priced{}, false
		}
		hops[i] = graph.Hop{Channel: s.id, From: s.pair.From, To: s.pair.To, Amount: amount, TimeLock: timeLock}
		var outbound, fee ln.Msat
		if i > 0 {
			var ok bool
			if outbound, fee, ok = nodeFee(amount, s.sender, path[i-1].receiver); !ok || s.sender.Disabled {
				return priced{}, false
			}
			timeLock += uint32(s.sender.TimeLockDelta)
		}
		rank = append([]int64{int64(amount + outbound), int64(amount), int64(s.id)}, rank...)
		amount += fee
	}
	route := graph.Route{Hops: hops, Fee: amount - q.Amount, TimeLock: timeLock}
	return priced{route, append([]int64{int64(route.Fee), int64(len(hops))}, rank...)},
		route.Fee <= q.FeeLimit && timeLock <= q.TimeLockLimit && len(hops) <= int(q.MaxHops)
}

// nodeFee is what a node charges to forward amount, in unbounded integers. It
// fails if the amount with either fee is more than all bitcoin.
func nodeFee(amount ln.Msat, out, in *graph.Policy) (outbound, total ln.Msat, ok bool) {
	withFee := func(amount *big.Int, base ln.Msat, ppm int64) *big.Int {
		sum := new(big.Int).Mul(amount, big.NewInt(ppm))
		sum.Quo(sum, big.NewInt(1_000_000))
		return sum.Add(sum, amount).Add(sum, big.NewInt(int64(base)))
	}
	forwarded, most := big.NewInt(int64(amount)), big.NewInt(int64(ln.MaxAmount))
	gross := withFee(forwarded, out.BaseFee, int64(out.FeePPM))
	received := gross
	if in != nil {
		received = withFee(gross, in.InboundBaseFee, min(max(int64(in.InboundFeePPM), -10_000_000), 10_000_000))
	}
	if received.Cmp(forwarded) < 0 {
		received = forwarded
	}
	return ln.Msat(gross.Int64()) - amount, ln.Msat(received.Int64()) - amount, gross.Cmp(most) <= 0 && received.Cmp(most) <= 0
}
