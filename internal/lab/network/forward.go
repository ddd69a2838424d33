package network

import (
	"slices"
	"time"

	"github.com/lnpatience/patience/graph"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/lndclient"
)

// flight is an HTLC, with the money that it holds on each hop that it crossed.
type flight struct {
	lndclient.HTLC
	sides []side
	holds []*move
}

// payeeHold is how long a payee keeps a part whose set stays incomplete.
const payeeHold = 2 * time.Minute

// back is when an HTLC returns, unless the payee gets the whole amount before.
func (f flight) back() time.Time {
	if f.Answer == lndclient.Settled {
		return f.At.Add(payeeHold)
	}
	return f.At
}

// forward says how an HTLC ends that is sent at a time. One that arrives holds its
// money as long as a payee would, unless its holds are ended.
func (w world) forward(route graph.Route, at time.Time) flight {
	f := flight{HTLC: lndclient.HTLC{Route: route, Answer: lndclient.Settled}}
	var held time.Duration
	for ; f.Crossed < len(route.Hops); f.Crossed++ {
		if f.Crossed > 0 {
			in := route.Hops[f.Crossed-1]
			if held += w.holdAt(in.To); w.limited(in, at) {
				f.Answer = lndclient.Empty
				break
			}
		}
		var over *channel
		if over, f.Answer, f.Policy = w.cross(route, f.Crossed, at.Add(held)); over == nil {
			break
		}
		s, hold := side{over, route.Hops[f.Crossed].From}, &move{amount: -route.Hops[f.Crossed].Amount}
		if held > 0 {
			hold.from = at.Add(held)
		}
		f.sides, f.holds = append(f.sides, s), append(f.holds, hold)
	}
	f.At = at.Add(held + time.Second + time.Duration(f.Crossed)*400*time.Millisecond)
	for i, s := range f.sides {
		f.holds[i].until = f.back()
		w.moves.add(s, f.holds[i])
	}
	return f
}

// settle ends an HTLC's holds, and moves its money.
func (w world) settle(f flight, at time.Time) {
	w.moves.end(f.holds, at)
	if w.live != nil {
		hops := slices.Clone(f.Route.Hops)
		for i, s := range f.sides {
			hops[i].Channel = s.ID
		}
		for _, i := range w.live.Carry(hops) {
			w.shift(f.sides[i], hops[i].Amount, at)
		}
		return
	}
	for i, s := range f.sides {
		w.shift(s, f.Route.Hops[i].Amount, at)
	}
}

// shift moves money over a channel. Where traffic moves the balances, they stay shifted for a day,
// since the record cannot react. Elsewhere only a rebalance leaves them moved, each until its
// next redraw, so that the payments of one node all meet the same world.
func (w world) shift(s side, amount ln.Msat, at time.Time) {
	until := at.Add(day)
	if w.record == nil && w.live == nil {
		if until = w.spell(uint64(s.ID), w.redraw, at).Add(w.redraw); w.payee != Rebalance {
			return
		}
	}
	w.moves.add(s, &move{amount: -amount, until: until})
	w.moves.add(side{s.channel, s.peerOf(s.of)}, &move{amount: amount, until: until})
}

// cross lets a forwarding node use any of its parallel channels, as lnd does. A
// refusal is that of the channel named.
func (w world) cross(route graph.Route, i int, at time.Time) (over *channel, refusal lndclient.Answer, policy *graph.Policy) {
	hop := route.Hops[i]
	if refusal = lndclient.Unreachable; w.down(hop.To, at) {
		return nil, refusal, nil
	}
	parallel := w.between[ln.Pair{From: hop.From, To: hop.To}]
	if named := slices.IndexFunc(parallel, func(c *channel) bool { return c.ID == hop.Channel }); i == 0 && named > 0 {
		// Or one part could take the room that a payer has planned for another.
		parallel = slices.Concat(parallel[named:], parallel[:named])
	}
	for _, c := range parallel {
		p, answer := w.repriced(c.policyOf(hop.From), c.ID, hop.From, at), lndclient.Settled
		switch {
		case i > 0 && p.Disabled:
			answer = lndclient.Disabled
		case i > 0 && route.Hops[i-1].Amount < w.asks(route.Hops[i-1], p, hop.Amount), hop.Amount < p.MinHTLC:
			answer = lndclient.WrongPolicy
		case hop.Amount > w.balance(c, hop.From, at), p.MaxHTLC > 0 && hop.Amount > p.MaxHTLC:
			answer = lndclient.Empty
		default:
			return c, answer, nil
		}
		if c.ID == hop.Channel {
			refusal, policy = answer, p
		}
	}
	return nil, refusal, policy
}

// asks is what a node must receive over in, to forward amount under p.
func (w world) asks(in graph.Hop, p *graph.Policy, amount ln.Msat) ln.Msat {
	gross := amount + p.BaseFee + amount*ln.Msat(p.FeePPM)/1e6
	for _, c := range w.between[ln.Pair{From: in.From, To: in.To}] {
		if inbound := c.policyOf(in.To); c.ID == in.Channel {
			gross += inbound.InboundBaseFee + gross*ln.Msat(inbound.InboundFeePPM)/1e6
		}
	}
	return max(amount, gross)
}
