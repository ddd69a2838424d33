package itest

import (
	"fmt"
	"math/rand/v2"
	"strings"

	"github.com/lnpatience/patience/itest/internal/regtest"
	"github.com/lnpatience/patience/ln"
)

// dice draws a scene.
type dice struct{ *rand.Rand }

func (d dice) oneIn(n int) bool { return d.IntN(n) == 0 }

func pick[T any](d dice, among ...T) T { return among[d.IntN(len(among))] }

func randomScene(seed uint64) scene {
	d := dice{rand.New(rand.NewPCG(seed, 0))}
	s := scene{
		terms: map[lane]laneTerms{}, payee: pick(d, "shop", "erin"), tight: d.oneIn(2),
		amount: pick[ln.Msat](d, 2_000, 60_000, 400_000, 900_000, 1_500_000, 2_400_000) * ln.Sat,
	}
	s.maxFee = 10*ln.Sat + s.amount/pick[ln.Msat](d, 100, 200, 500)
	if d.oneIn(4) {
		s.maxTimeLock = pick(d, 200, 300, 450)
	}
	if s.payee == "erin" {
		s.screening, s.deadHint = d.oneIn(4), pick(d, "", "", "", "a", "b", "c")
	}
	var remote []lane
	for _, l := range lanes {
		from, to := l.ends()
		if (to == "shop" || to == "erin") && to != s.payee || from != "us" && d.oneIn(8) {
			continue
		}
		terms := d.terms(s.amount)
		if from == "us" {
			// lnd refuses a delta above its own --max-cltv-expiry.
			terms.Delta = 0
		} else {
			remote = append(remote, l.lane)
		}
		s.terms[l.lane] = terms
	}
	if len(remote) > 0 && d.oneIn(4) {
		// The lane that looks cheapest is the one whose change matters.
		l := pick(d, remote...)
		heard := s.terms[l]
		heard.Base, heard.PPM = 0, 1
		s.terms[l], s.stale = heard, map[lane]laneTerms{l: d.tightened(heard, s.amount)}
	}
	return s
}

func (d dice) terms(amount ln.Msat) laneTerms {
	t := laneTerms{percent: pick[ln.Msat](d, 4, 15, 30, 50, 70, 90, 90), Policy: regtest.Policy{
		Base: pick[ln.Msat](d, 0, 0, 1, 3) * ln.Sat, PPM: d.Int64N(pick[int64](d, 200, 1000, 3000)), Delta: pick[uint32](d, 40, 80, 80, 144, 300),
	}}
	switch d.IntN(8) {
	case 0, 1:
		t.MaxHTLC = d.limit(amount)
	case 2:
		t.MinHTLC = d.limit(amount)
	}
	switch d.IntN(6) {
	case 0, 1:
		t.InboundBase, t.InboundPPM = pick[ln.Msat](d, 0, -1)*ln.Sat, -d.Int64N(600)
	case 2:
		t.InboundPPM = d.Int64N(300)
	}
	return t
}

// limit is one on HTLCs that matters to an amount, and that every lane can have.
func (d dice) limit(amount ln.Msat) ln.Msat {
	return min(amount/100*pick[ln.Msat](d, 14, 30, 55, 80), narrowCapacity/100*95)
}

func (d dice) tightened(t laneTerms, amount ln.Msat) laneTerms {
	switch d.IntN(4) {
	case 0:
		t.PPM += 1 + d.Int64N(800)
	case 1:
		t.Delta += 40
	case 2:
		t.MinHTLC, t.MaxHTLC = 0, d.limit(amount)
	default:
		t.InboundBase, t.InboundPPM = 0, max(t.InboundPPM, 0)+d.Int64N(100)
	}
	return t
}

func (s scene) String() string {
	var text strings.Builder
	fmt.Fprintf(&text, "%s to %s under %s; tight %t, max-cltv-expiry %d, screening %t, dead hint %q\n",
		s.amount, s.payee, s.maxFee, s.tight, s.maxTimeLock, s.screening, s.deadHint)
	for _, l := range lanes {
		if terms, used := s.terms[l.lane]; used {
			fmt.Fprintf(&text, "  %-8s %2d%% %+v\n", l.lane, int(terms.percent), terms.Policy)
		}
		if truth, stale := s.stale[l.lane]; stale {
			fmt.Fprintf(&text, "      in truth %+v\n", truth.Policy)
		}
	}
	return text.String()
}
