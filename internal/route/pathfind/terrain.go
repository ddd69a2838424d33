package pathfind

import (
	"math"
	"math/bits"

	"github.com/lnpatience/patience/ln"
)

const (
	// Rates count from leastRate ppm, and up to dearestRate: a higher one only says "keep off".
	leastRate, dearestRate = 10, 5000
	// A node counts as having one more way in, at 2^usualRate ppm, which steadies a small one.
	usualRate = 7
	// logUnit keeps sums of logarithms whole, so that the order of changes leaves no trace.
	logUnit = 1 << 16
)

// standing sums up the ways into a node.
type standing struct {
	ways     int
	logRates int64
	capacity float64
	// rate is their geometric mean in ppm, and logMean is that of their mean capacity.
	rate             float64
	logRate, logMean float32
}

func rateOf(ppm uint32) float64 { return float64(min(ppm, dearestRate) + leastRate) }

func tiltOf(there, back uint32) int8 {
	const most = 5
	return int8(min(max(bits.Len64(uint64(there)+leastRate)-bits.Len64(uint64(back)+leastRate), -most), most))
}

// stand counts d among the ways into its node, or with a sign of −1 takes it out.
func (n *Network) stand(d Dir, sign int) {
	dir := n.dir(d)
	if int(d) >= len(n.dirs) || dir.policy.Disabled {
		return
	}
	to := n.node(dir.to)
	s := &to.standing
	s.ways, s.capacity = s.ways+sign, s.capacity+float64(sign)*float64(n.balances[d]/ln.Sat)
	s.logRates += int64(sign) * int64(logUnit*math.Log2(rateOf(dir.policy.FeePPM)))
	logRate := (float64(s.logRates)/logUnit + usualRate) / float64(s.ways+1)
	s.rate, s.logRate, s.logMean = math.Exp2(logRate), float32(logRate), float32(math.Log2(s.capacity*float64(ln.Sat)/float64(max(s.ways, 1))+1))
}

// pool gives each of the parallel directions around d's place the capacity of them all.
func (n *Network) pool(d Dir) {
	if int(d) >= len(n.dirs) {
		return
	}
	var pooled float64
	parallel := n.parallel(n.dir(d).to, d)
	for _, e := range parallel {
		pooled += float64(e.capacity)
	}
	for i := range parallel {
		parallel[i].logPooled = float32(math.Log2(pooled + 1))
	}
}

// parallel lists the open directions into a node that have d's sender.
func (n *Network) parallel(v Node, d Dir) []edge {
	to, from := n.node(v), n.dir(d).from
	first := n.position(to, d)
	end := first
	for first > 0 && to.in[first-1].from == from {
		first--
	}
	for end < len(to.in) && to.in[end].from == from {
		end++
	}
	return to.in[first:end]
}

// Terrain is what gossip says of the traffic on a direction. It is quick to read, since a search asks about most.
type Terrain struct {
	Dir  Dir
	Ends [2]Node
	// Delta is the time lock that its sender asks for.
	Delta uint16
	// Capacity is in msat, and zero for a hint.
	Capacity float32
	// The rest are log₂ of ratios. Tilt sets the direction's rate against that of the way back.
	Tilt float32
	// Price sets what it costs to reach the receiver this way against what its peers charge on the
	// whole. Traffic drains the ways that are cheap by that measure.
	Price float32
	// Width sets the channels between the two nodes against the receiver's mean channel.
	Width float32
}

func (n *Network) terrain(e *edge, v Node) Terrain {
	t := Terrain{Dir: e.dir, Ends: [2]Node{e.from, v}, Delta: e.delta}
	if to := &n.node(v).standing; int(e.dir) < len(n.dirs) {
		t.Capacity, t.Tilt, t.Width = e.capacity, float32(e.tilt), e.logPooled-to.logMean
		t.Price = float32(Log2(n.node(e.from).standing.rate+rateOf(e.feePPM))) - to.logRate
	}
	return t
}

// Log2 is within 0.008 of the logarithm of a positive number. A search takes several for each direction.
func Log2(x float64) float64 {
	const mantissa = 1 << 52
	raw := int64(math.Float64bits(x))
	fraction := float64(raw&(mantissa-1)) / mantissa
	return float64(raw>>52-1023) + fraction + 0.346*fraction*(1-fraction)
}

// Exp2 is within 0.4 % of 2 to a power between −1,000 and 1,000.
func Exp2(x float64) float64 {
	whole := int64(x + 1023)
	fraction := x + 1023 - float64(whole)
	return math.Float64frombits(uint64(whole<<52)) * (1 + fraction*(0.6565+0.3435*fraction))
}
