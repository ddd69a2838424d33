package estimator

import "math"

// bursty is the part of auto that assumes nothing of how flows are timed. The
// odds of passing are a power of a sum of evidence, scaled by the channel's
// state. Every term rises with time and falls with the shortfall, and no weight
// is negative, so the answers form one distribution.
type bursty struct {
	replay   replay
	rhythm   rhythm
	standing evidence // all that does not depend on the time
}

// evidence is what history says about one shortfall and time.
type evidence struct {
	days, count float64
	replayed    shares
	// Flows a day that would pass at once: the channel's inflows, its flows with
	// the node's sizes, and an average channel's flows.
	rates [3]float64
	// From 0 to 1, and falling with the shortfall: whether the balance was that
	// much higher lately, and at any time. Flows tend to turn round.
	rebound [2]float64
	// From 0 to 1, and independent of the shortfall: how long the channel has
	// idled, how many flows it has, their share of inflows, and whether the last
	// was one.
	state [4]float64
}

// constants turn evidence into a chance. Only state may be negative.
type constants struct {
	replayed shares
	rates    [3]float64
	rebound  [2]float64
	state    [4]float64
	// power bends the sum, and timePower says how the rates add up over time.
	power, timePower float64
	// ownFlows is the count at which the rates keep half their weight, and
	// sureFlows that at which a replay that always passed is half believed.
	ownFlows, sureFlows float64
}

// busyChannel caps what the pool can suggest: a quiet channel among very busy
// ones is not like them.
const busyChannel = 50

func newBursty(c *channelFit, p *pool, l limits) *bursty {
	shortfall, room := float64(l.shortfall), float64(l.ceiling)
	days, pooledShare := weightedDays(c.span), p.sizes.between(shortfall, room)
	fall, lastWasIn := c.fall/shortfall, 0.0
	if c.lastWasIn {
		lastWasIn = 1
	}
	return &bursty{newReplay(c.steps, l), p.rhythm, evidence{
		count: c.count,
		rates: [...]float64{
			c.in.between(shortfall, room) / days,
			pooledShare * c.count / days,
			pooledShare * busyChannel * saturate(p.perChannel, busyChannel) / p.days,
		},
		rebound: [...]float64{c.heights.between(shortfall, math.Inf(1)), saturate(fall*fall*fall, 1)},
		state:   [...]float64{saturate(c.idleDays, 0.2), saturate(c.count, 20), saturate(c.inCount, c.count-c.inCount), lastWasIn},
	}}
}

func (b *bursty) evidence(days float64) *evidence {
	e := b.standing
	days = b.rhythm.stretch(days)
	e.days, e.replayed = days, b.replay.within(days)
	return &e
}

func (k *constants) chance(e *evidence) float64 {
	var own, rate, scale float64
	sure := saturate(e.count, k.sureFlows)
	for h, share := range e.replayed {
		own += k.replayed[h] * share / (1 - sure*share)
	}
	for i, r := range e.rates {
		rate += k.rates[i] * r
	}
	for i, x := range e.rebound {
		scale += k.rebound[i] * x
	}
	for i, x := range e.state {
		scale += k.state[i] * x
	}
	sum := own + rate*math.Pow(e.days, k.timePower)*saturate(k.ownFlows, e.count)
	return saturate(math.Exp(k.power*math.Log(sum)+scale), 1)
}
