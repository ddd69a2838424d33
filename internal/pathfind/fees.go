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
	inboundBase      int32
	inboundPPM       int32
	delta            uint16
	disabled         bool
}

func newEdge(d Dir, dir *direction, receiver *Policy) edge {
	p := &dir.policy
	return edge{
		from: dir.from, dir: d,
		minHTLC: p.MinHTLC, maxHTLC: p.largestHTLC(),
		baseFee: p.BaseFee, feePPM: p.FeePPM,
		inboundBase: int32(receiver.InboundBaseFee),
		inboundPPM:  min(max(receiver.InboundFeePPM, -maxInboundPPM), maxInboundPPM),
		delta:       p.TimeLockDelta, disabled: p.Disabled,
	}
}

func (p *Policy) largestHTLC() ln.Msat {
	if p.MaxHTLC == 0 {
		return ln.MaxAmount
	}
	return min(p.MaxHTLC, ln.MaxAmount)
}

func (e *edge) discounted() bool { return e.inboundBase < 0 || e.inboundPPM < 0 }

// erratic reports an inbound fee under which forwarding more can cost less in all.
func (e *edge) erratic() bool { return e.inboundPPM < -million && e.inboundBase > 0 }

func (e *edge) outboundFee(amount ln.Msat) ln.Msat {
	return e.baseFee + proportion(amount, e.feePPM)
}

// carries is what must cross e for its receiver to go on as next does.
func (e *edge) carries(next *label) ln.Msat {
	if e.inboundBase|e.inboundPPM == 0 || next.hops == 0 {
		return next.gross
	}
	return max(next.amount, next.gross+e.inboundFee(next.gross))
}

// inboundFee rounds toward zero, as lnd does.
func (e *edge) inboundFee(gross ln.Msat) ln.Msat {
	if e.inboundPPM < 0 {
		return ln.Msat(e.inboundBase) - proportion(gross, uint32(-e.inboundPPM))
	}
	return ln.Msat(e.inboundBase) + proportion(gross, uint32(e.inboundPPM))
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
