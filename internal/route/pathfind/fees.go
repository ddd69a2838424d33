package pathfind

import (
	"errors"
	"fmt"
	"math"
	"math/bits"

	"github.com/lnpatience/patience/ln"
)

const (
	million       = 1_000_000
	maxInboundPPM = 10 * million // lnd's bound, in both signs
	// tooMuch stands for any amount that no channel can carry. Adding two
	// amounts to it does not overflow.
	tooMuch = 2 * ln.MaxAmount
)

// Policy has the fields of graph.Policy, so pointers to the two convert.
type Policy struct {
	BaseFee          ln.Msat
	FeePPM           uint32
	InboundBaseFee   ln.Msat
	InboundFeePPM    int32
	MinHTLC, MaxHTLC ln.Msat
	TimeLockDelta    uint16
	Disabled         bool
}

func (p *Policy) validate() error {
	switch {
	case p == nil:
		return nil
	case p.BaseFee < 0 || p.BaseFee > ln.MaxAmount:
		return fmt.Errorf("the base fee is %v; it must be from 0 to %v", p.BaseFee, ln.MaxAmount)
	case p.InboundBaseFee < math.MinInt32 || p.InboundBaseFee > math.MaxInt32:
		return fmt.Errorf("the inbound base fee is %d msat; it must fit 32 bits, as in gossip", p.InboundBaseFee)
	case p.MinHTLC < 0 || p.MaxHTLC < 0:
		return errors.New("an HTLC limit is negative; use 0 for no limit")
	}
	return nil
}

// edge is an open direction, with all that a search reads of it side by side:
// the sender's outbound terms and the receiver's inbound fee.
type edge struct {
	from             Node
	dir              Dir
	minHTLC, maxHTLC ln.Msat
	baseFee          ln.Msat
	feePPM           uint32
	inbound          inboundFee
	delta            uint16
	disabled         bool
	// These are for its Terrain.
	tilt                int8
	capacity, logPooled float32
}

func newEdge(d Dir, dir *direction, receiver *Policy) edge {
	p := &dir.policy
	return edge{
		from: dir.from, dir: d,
		minHTLC: p.MinHTLC, maxHTLC: p.largestHTLC(),
		baseFee: p.BaseFee, feePPM: p.FeePPM,
		inbound: inboundFee{int32(receiver.InboundBaseFee), min(max(receiver.InboundFeePPM, -maxInboundPPM), maxInboundPPM)},
		delta:   p.TimeLockDelta, disabled: p.Disabled,
	}
}

func (p *Policy) largestHTLC() ln.Msat {
	if p.MaxHTLC == 0 {
		return ln.MaxAmount
	}
	return min(p.MaxHTLC, ln.MaxAmount)
}

func (e *edge) outboundFee(amount ln.Msat) ln.Msat {
	return e.baseFee + proportion(amount, e.feePPM)
}

// carries is what must cross e for its receiver to go on as next does.
func (e *edge) carries(next *label) ln.Msat {
	if e.inbound == (inboundFee{}) || next.hops == 0 {
		return next.gross
	}
	return e.inbound.received(next.amount, next.gross)
}

type inboundFee struct{ base, ppm int32 }

func (f inboundFee) discounts() bool { return f.base < 0 || f.ppm < 0 }

// erratic reports a fee under which forwarding more can cost less in all.
func (f inboundFee) erratic() bool { return f.ppm < -million && f.base > 0 }

func (f inboundFee) lowest(other inboundFee) inboundFee {
	return inboundFee{min(f.base, other.base), min(f.ppm, other.ppm)}
}

// received is what a node asks for, to forward amount, which with its outbound
// fee is gross. The rate rounds toward zero, and the two fees' sum stops at zero.
func (f inboundFee) received(amount, gross ln.Msat) ln.Msat {
	if f.ppm < 0 {
		return max(amount, gross+ln.Msat(f.base)-proportion(gross, uint32(-f.ppm)))
	}
	return max(amount, gross+ln.Msat(f.base)+proportion(gross, uint32(f.ppm)))
}

// leastFee is a lower bound on what a node with this discount charges to forward
// amount, or any more, under p.
func (f inboundFee) leastFee(p *Policy, amount ln.Msat) ln.Msat {
	gross := min(amount+p.BaseFee+proportion(amount, p.FeePPM), tooMuch)
	if !f.discounts() {
		return gross - amount
	}
	if rate := -int64(f.ppm); int64(p.FeePPM)*(million-rate) < rate*million {
		return 0 // the fee falls as the amount grows
	}
	const roundings = 2
	return max(f.received(amount, gross)-amount-roundings, 0)
}

// proportion is floor(amount × ppm / 10⁶) in 128 bits, or tooMuch if that is less.
func proportion(amount ln.Msat, ppm uint32) ln.Msat {
	high, low := bits.Mul64(uint64(amount), uint64(ppm))
	if high == 0 {
		return ln.Msat(low / million)
	}
	low, _ = bits.Div64(min(high, million-1), low, million)
	return ln.Msat(min(low, uint64(tooMuch)))
}
