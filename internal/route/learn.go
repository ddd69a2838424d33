package route

import (
	"slices"
	"time"

	"github.com/lnpatience/patience/graph"
	"github.com/lnpatience/patience/internal/route/pathfind"
	"github.com/lnpatience/patience/internal/units"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/lndclient"
)

// secondChance is the time in which mission control forgives only one failure over
// a policy. It blames the next on the channel before, which did nothing wrong.
const secondChance = 61 * time.Second

// Learn takes in an HTLC's answer. It returns the chance that each hop had been given;
// the first is our own, and has none.
func (k *Knowledge) Learn(g *graph.Graph, to Target, htlc lndclient.HTLC, probe bool) []float64 {
	defer k.trim()
	hops := htlc.Route.Hops
	links, estimates, forecasts := make([]pathfind.Link, len(hops)), make([]estimate, len(hops)), make([]float64, len(hops))
	for i, hop := range hops {
		if links[i] = linkOf(g, to.Hints, named(htlc.Route, i)); i > 0 {
			estimates[i] = k.estimate(&links[i], hop.Amount, htlc.At)
			forecasts[i] = estimates[i].chance
		}
	}
	failed := htlc.Crossed
	switch {
	case htlc.Answer == lndclient.Unreadable && len(hops) > 1:
		htlc.Crossed, failed = 0, 1+slices.Index(forecasts[1:], slices.Min(forecasts[1:]))
	case htlc.Answer == lndclient.NodeFailure && failed == len(hops):
		htlc.Crossed--
	}
	for i := range htlc.Crossed {
		k.noteAlive(links[i].To)
		if i > 0 {
			k.noteBalance(estimates[i], &links[i], hops[i].Amount, true)
			k.noteCarried(&links[i], hops[i].Amount, htlc, probe)
		}
	}
	switch {
	case !Teaches(htlc):
	case htlc.Answer == lndclient.TooFar:
		k.tooFar.blocks, k.tooFar.at, k.version = htlc.Route.TimeLock, htlc.At, k.version+1
	case failed == len(hops):
		payee := k.about(arrivals(links[failed-1].To))
		payee.fail(htlc.Answer, 0, htlc.At)
		payee.Witnesses = downWitnesses
	case probe && htlc.Answer != lndclient.WrongPolicy && k.mayVeil(&links[failed]):
		k.about(Subject{Pair: links[failed].Pair}).VeiledAt = htlc.At
	default:
		k.noteFailed(links[failed-1:], estimates[failed], hops[failed].Amount, htlc)
	}
	return forecasts
}

// Teaches reports whether Learn makes a failed HTLC's route one not to try again.
func Teaches(htlc lndclient.HTLC) bool {
	switch hops := len(htlc.Route.Hops); {
	case hops < 2 || htlc.Answer.Arrived():
		return false
	case htlc.Answer == lndclient.TooFar:
		return htlc.Route.TimeLock > 0
	default:
		return htlc.Answer == lndclient.Unreadable || htlc.Answer == lndclient.NodeFailure || htlc.Crossed > 0 && htlc.Crossed < hops
	}
}

// mayVeil reports whether a link may be that of a provider, which fails every hash that its client has not told it of.
func (k *Knowledge) mayVeil(l *pathfind.Link) bool {
	b := k.pairs[l.Pair]
	return l.Hinted && l.To != Ourselves && (b == nil || !b.Probed)
}

// noteFailed takes in the failure of the second of links, of which e was the estimate.
func (k *Knowledge) noteFailed(links []pathfind.Link, e estimate, amount ln.Msat, htlc lndclient.HTLC) {
	in, link := &links[0], &links[1]
	switch explained, undiscounted := k.explains(htlc, in.Reverse, link), k.explains(htlc, &pathfind.Policy{}, link); {
	case htlc.Answer == lndclient.Empty && overMaximum(htlc):
		k.failing(Subject{link.Pair, link.Channel}, link, htlc).Answer = ""
	case htlc.Answer == lndclient.Empty:
		// lnd gives another answer if the far end is away. The channels that did so stay closed.
		k.forget(arrivals(link.To))
		k.forget(departures(link.From))
		k.noteBalance(e, link, amount, false)
		k.failing(Subject{Pair: link.Pair}, link, htlc).fail(htlc.Answer, amount, htlc.At)
	case htlc.Answer == lndclient.NodeFailure:
		k.about(departures(link.From)).fail(htlc.Answer, 0, htlc.At)
	case undiscounted && !explained && k.grantsDiscount(in, htlc.At):
		// The answer has only the policy of the way out, so it cannot show that a discount on the way in has ended.
		b := k.about(Subject{in.Pair, in.Channel})
		b.Undiscounted, b.UndiscountedAt = discountOn(in), htlc.At
	case explained, undiscounted:
		k.failing(Subject{link.Pair, link.Channel}, link, htlc).Answer = ""
	default:
		if e.cause != nil && e.cause.Answer != lndclient.Empty {
			k.habits.Returns.add(e.chance, false)
		}
		k.noteBroken(link, htlc)
	}
}

// overMaximum reports whether a failure's policy has an HTLC maximum below what was to be delivered.
// A hint names none, and a node gives the same answer as for an empty channel.
func overMaximum(htlc lndclient.HTLC) bool {
	told := htlc.Policy
	return told != nil && 0 < told.MaxHTLC && told.MaxHTLC < htlc.Route.Hops[0].Amount-htlc.Route.Fee
}

// grantsDiscount reports whether gossip's inbound fee on a link is still believed.
func (k *Knowledge) grantsDiscount(l *pathfind.Link, now time.Time) bool {
	b := k.find(Subject{l.Pair, l.Channel})
	return b == nil || b.Undiscounted != discountOn(l) || now.Sub(b.UndiscountedAt) >= toldLife
}

// linkOf finds a hop's channel. It makes do without one that has closed.
func linkOf(g *graph.Graph, hints []graph.Channel, hop graph.Hop) pathfind.Link {
	pair, net := pairOf(hop), (*pathfind.Network)(g)
	if first, known := net.Dir(hop.Channel); known {
		for _, d := range [...]pathfind.Dir{first, first.Reverse()} {
			if link := net.Link(d); link.Pair == pair {
				return link
			}
		}
	}
	link := pathfind.Link{Channel: hop.Channel, Pair: pair, Hinted: true, Policy: &pathfind.Policy{}, Reverse: &pathfind.Policy{}}
	for _, c := range slices.Backward(hints) {
		if c.ID == hop.Channel && c.Node1 == hop.From && c.Node2 == hop.To && c.Policy1 != nil {
			link.Capacity, link.Policy = c.Balance1, (*pathfind.Policy)(c.Policy1)
		}
	}
	return link
}

// noteAlive also clears the channels that failed only because the node was down.
func (k *Knowledge) noteAlive(node ln.NodeID) {
	b := k.nodes[node]
	if b == nil {
		return
	}
	if k.forget(b.Subject); b.Witnesses < downWitnesses {
		return
	}
	for _, c := range k.channels {
		if c.To == node && (c.Answer == lndclient.Unreachable || c.Answer == lndclient.Disabled) {
			k.about(c.Subject).Answer = ""
		}
	}
}

func (k *Knowledge) noteCarried(l *pathfind.Link, amount ln.Msat, htlc lndclient.HTLC, probe bool) {
	k.forget(departures(l.From))
	if b := k.find(Subject{l.Pair, l.Channel}); b != nil && b.Answer != "" {
		k.about(b.Subject).Answer = ""
	}
	b := k.about(Subject{Pair: l.Pair})
	b.Probed = b.Probed || probe && l.Hinted
	if b.carry(amount, htlc.At, false); htlc.Answer == lndclient.Settled {
		b.Spent += amount
		k.about(Subject{Pair: ln.Pair{From: l.To, To: l.From}}).carry(amount, htlc.At, true)
	}
}

// failing returns a subject's belief, with the terms of the link that failed.
func (k *Knowledge) failing(s Subject, l *pathfind.Link, htlc lndclient.HTLC) *belief {
	b := k.about(s)
	if b.outdated(l.Channel, graph.Policy(*l.Policy)) {
		b.Told = nil
	}
	if b.HeardOn, b.Heard = l.Channel, outbound(graph.Policy(*l.Policy)); htlc.Policy != nil {
		b.Told, b.ToldAt = new(outbound(*htlc.Policy)), htlc.At
	}
	return b
}

// explains reports whether a failure's policy, beside an inbound fee, shows what was wrong, so that the
// channel can be tried again at once.
func (k *Knowledge) explains(htlc lndclient.HTLC, inbound *pathfind.Policy, l *pathfind.Link) bool {
	p := htlc.Policy
	if p == nil || htlc.Answer != lndclient.WrongPolicy {
		return false
	}
	if b := k.find(Subject{l.Pair, l.Channel}); b != nil && b.Told != nil && *b.Told != outbound(*p) && htlc.At.Sub(b.ToldAt) < secondChance {
		return false
	}
	in, out := htlc.Route.Hops[htlc.Crossed-1], htlc.Route.Hops[htlc.Crossed]
	return in.Amount < pathfind.Asks(inbound, (*pathfind.Policy)(p), out.Amount) ||
		out.Amount < p.MinHTLC || in.TimeLock < out.TimeLock+uint32(p.TimeLockDelta)
}

func (k *Knowledge) noteBroken(l *pathfind.Link, htlc lndclient.HTLC) {
	b := k.failing(Subject{l.Pair, l.Channel}, l, htlc)
	// A hint that leads nowhere says nothing of the payee, nor does a channel that stayed broken while its node worked.
	news := !l.Hinted && b.Answer == ""
	if (htlc.Answer == lndclient.Unreachable || htlc.Answer == lndclient.Disabled) && (news || k.nodes[l.To] != nil) {
		node := k.about(arrivals(l.To))
		if htlc.At.Sub(node.FailedAt) > foundAway && node.Witnesses < downWitnesses {
			node.Witnesses, node.Witness, node.Answer = 0, "", ""
		}
		if node.fail(lndclient.Unreachable, 0, htlc.At); news || !l.Hinted && node.Witnesses == 0 {
			node.witness(l.From)
		}
	}
	if news && htlc.Answer != lndclient.Unreadable {
		node := k.about(departures(l.From))
		if node.witness(l.To); node.Witnesses >= brokenWitnesses {
			node.fail(lndclient.NodeFailure, 0, htlc.At)
		}
	}
	b.fail(htlc.Answer, 0, htlc.At)
}

// witness counts a neighbour, unless it is the last one again over a parallel channel.
func (b *belief) witness(neighbour ln.NodeID) {
	if b.Witness != neighbour {
		b.Witness, b.Witnesses = neighbour, b.Witnesses+1
	}
}

// Hear takes in what mission control has seen of the node's other payments.
func (k *Knowledge) Hear(self ln.NodeID, results []lndclient.PairResult) {
	// Mission control's times are whole seconds, and it repeats our own HTLCs.
	const echo = 2 * time.Second
	since := k.heardUntil
	for _, r := range results {
		newest := units.Latest(r.CarriedAt, r.FailedAt)
		if newest.Before(since) || r.From == self {
			continue
		}
		k.heardUntil = units.Latest(k.heardUntil, newest)
		var known time.Time
		if b := k.pairs[r.Pair]; b != nil {
			known = b.updated().Add(echo)
		}
		if r.Carried > 0 && r.CarriedAt.After(known) {
			k.about(Subject{Pair: r.Pair}).carry(r.Carried, r.CarriedAt, true)
		}
		// A later success of about the same size has overtaken the failure.
		if r.Failed > 0 && r.FailedAt.After(known) && (r.Carried < nearly(r.Failed) || !r.CarriedAt.After(r.FailedAt)) {
			k.about(Subject{Pair: r.Pair}).fail(lndclient.Empty, r.Failed, r.FailedAt)
		}
	}
	k.trim()
}

// SafeForLnd gives the time from which lnd may search by itself. It starts each
// search from an invoice's hints, and would fail on an outdated one again.
func (k *Knowledge) SafeForLnd(to Target) (from time.Time) {
	for _, hint := range to.Hints {
		if b := k.find(Subject{ln.Pair{From: hint.Node1, To: hint.Node2}, hint.ID}); b != nil && b.Told != nil {
			from = units.Latest(from, b.ToldAt.Add(secondChance))
		}
	}
	return from
}
