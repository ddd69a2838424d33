package estimator

import "math"

// bursty is the part of auto that assumes nothing of how flows are timed. The
// odds of passing are a power of a sum of evidence, scaled by the channel's
// state. Every term rises with time and falls with the shortfall, and no weight
// is negative, so the answers form one distribution.
type bursty struct {
	forward, mirrored replay
	standing          evidence // all that does not depend on the time
}

// evidence is what history says about one shortfall and time.
type evidence struct {
	days, count        float64
	replayed, mirrored shares
	// Flows a day that would pass at once: the channel's inflows, its outflows,
	// its flows with the node's sizes, and an average channel's flows.
	rates [4]float64
	// From 0 to 1, and falling with the shortfall: whether it would only undo a
	// fall of the last week, and of the whole window.
	rebound [2]float64
	// From 0 to 1, and independent of the shortfall: how low the balance is in its
	// range, how long the channel has idled, how many flows it has, and how busy
	// the node is.
	state [4]float64
}

// constants turn evidence into a chance. Only state may be negative.
type constants struct {
	replayed, mirrored shares
	rates              [4]float64
	rebound            [2]float64
	state              [4]float64
	// power bends the sum, and timePower allows for flows that come together.
	power, timePower float64
	// At ownFlows, a channel's replays have displaced half of the other evidence.
	// At sureFlows, a replay that always passed has even odds.
	ownFlows, sureFlows float64
}

// busyChannel caps what the pool can suggest: a quiet channel among very busy
// ones is not like them.
const busyChannel = 50

func newBursty(c *channelFit, p *pool, l limits) *bursty {
	shortfall, room := float64(l.shortfall), float64(l.ceiling)
	days, pooledShare := weightedDays(c.span, memory), p.sizes.between(shortfall, room)
	return &bursty{newReplay(c.steps, l, false), newReplay(c.steps, l, true), evidence{
		count: c.count,
		rates: [...]float64{
			c.in.between(shortfall, room) / days,
			c.out.between(shortfall, room) / days,
			pooledShare * c.count / days,
			pooledShare * busyChannel * saturate(p.perChannel, busyChannel) / p.days,
		},
		rebound: [...]float64{saturate(c.weekFall, shortfall), saturate(c.fall, shortfall)},
		state:   [...]float64{saturate(c.fall, c.rise), saturate(c.idleDays, 3), saturate(c.count, 20), p.busy},
	}}
}

func (b *bursty) evidence(days float64) *evidence {
	e := b.standing
	e.days, e.replayed, e.mirrored = days, b.forward.within(days), b.mirrored.within(days)
	return &e
}

func (k *constants) chance(e *evidence) float64 {
	var own, borrowed, rate, scale float64
	sure := saturate(e.count, k.sureFlows)
	for h, share := range e.replayed {
		own += k.replayed[h] * share / (1 - sure*share)
		borrowed += k.mirrored[h] * e.mirrored[h]
	}
	for i, r := range e.rates {
		rate += k.rates[i] * r
	}
	borrowed += rate * math.Pow(e.days, k.timePower)
	for i, x := range e.rebound {
		scale += k.rebound[i] * x
	}
	for i, x := range e.state {
		scale += k.state[i] * x
	}
	sum := own + borrowed*saturate(k.ownFlows, e.count)
	return saturate(math.Exp(k.power*math.Log(sum)+scale), 1)
}
