package coalition

import (
	"math"
	"math/bits"

	"github.com/lnpatience/patience/ln"
)

// score says how far payments fall short of the best that each could do in any
// order. Less is better, and no part is negative, so a prefix of an order scores
// no more than the whole.
type score struct {
	// missed and missedValue are one 128-bit number, used under Throughput only:
	// the count of payments sent on chain, above bit 96, and their value.
	missed, missedValue uint64
	cost                ln.Msat
}

const oneMissed = 1 << 32

var worstScore = score{missed: math.MaxUint64}

func (s score) plus(t score) score {
	value, carry := bits.Add64(s.missedValue, t.missedValue, 0)
	return score{s.missed + t.missed + carry, value, s.cost + t.cost}
}

func (s score) minus(t score) score {
	value, borrow := bits.Sub64(s.missedValue, t.missedValue, 0)
	return score{s.missed - t.missed - borrow, value, s.cost - t.cost}
}

func (s score) less(t score) bool {
	if s.missed != t.missed {
		return s.missed < t.missed
	}
	if s.missedValue != t.missedValue {
		return s.missedValue < t.missedValue
	}
	return s.cost < t.cost
}

func (s score) perfect() bool { return s == score{} }

// fingerprint identifies a multiset as the sum of its elements' 128-bit hashes.
type fingerprint struct{ a, b uint64 }

func (f fingerprint) plus(g fingerprint) fingerprint { return fingerprint{f.a + g.a, f.b + g.b} }

func fingerprintOf(words ...uint64) fingerprint {
	f := fingerprint{0x9e3779b97f4a7c15, 0xd1b54a32d192ed03}
	for _, word := range words {
		f.a = mix(f.a ^ word)
		f.b = mix(f.b + f.a + word)
	}
	return f
}

// mix is the finaliser of SplitMix64.
func mix(x uint64) uint64 {
	x = (x ^ x>>30) * 0xbf58476d1ce4e5b9
	x = (x ^ x>>27) * 0x94d049bb133111eb
	return x ^ x>>31
}

// random is SplitMix64. Plans depend on every draw, so it is spelt out here and
// cannot change with the Go release or the word size.
type random uint64

func newRandom(seed uint64, stream int) *random {
	return new(random(fingerprintOf(seed, uint64(stream)).b))
}

func (r *random) below(n int) int {
	*r += 0x9e3779b97f4a7c15
	high, _ := bits.Mul64(mix(uint64(*r)), uint64(n))
	return int(high)
}

func (r *random) shuffle(items []int) {
	for i := range items {
		j := r.below(i + 1)
		items[i], items[j] = items[j], items[i]
	}
}
