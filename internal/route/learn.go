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
func (k *Knowledge) Learn(g *graph.Graph, to Target, htlc lndclient.HTLC) []float64 {
	defer k.trim()
	hops := htlc.Route.Hops
	links, estimates, forecasts := make([]pathfind.Link, len(hops)), make([]estimate, len(hops)), make([]float64, len(hops))
	for i, hop := range hops {
		if links[i] = linkOf(g, to.Hints, named(htlc.Route, i)); i > 0 {
			estimates[i] = k.estimate(&links[i], hop.Amount, htlc.At)
			forecasts[i] = estimates[i].chance
		}
	}
	switch {
	case htlc.Answer.Arrived():
	case htlc.Answer == lndclient.Unreadable:
		htlc.Crossed = 0
	default:
		// A payee's own error counts against the hop that leads to it.
		htlc.Crossed = min(htlc.Crossed, len(hops)-1)
	}
	for i := range htlc.Crossed {
		k.noteAlive(links[i].To)
		if i > 0 {
			k.noteBalance(estimates[i], &links[i], hops[i].Amount, true)
			k.noteCarried(&links[i], hops[i].Amount, htlc)
		}
	}

	failed := min(htlc.Crossed, len(hops)-1)
	if htlc.Answer == lndclient.Unreadable && len(hops) > 1 {
		failed = 1 + slices.Index(forecasts[1:], slices.Min(forecasts[1:]))
	}
	switch link := &links[failed]; {
	case failed == 0, htlc.Answer.Arrived():
	case htlc.Answer == lndclient.Empty:
		// lnd gives another answer if the far end is away. The channels that did so stay closed.
		k.forget(Subject{Pair: ln.Pair{To: link.To}})
		k.noteBalance(estimates[failed], link, hops[failed].Amount, false)
		k.failing(Subject{Pair: link.Pair}, link, htlc).fail(htlc.Answer, hops[failed].Amount, htlc.At)
	case htlc.Answer == lndclient.WrongPolicy && k.explains(htlc, links):
		k.failing(Subject{link.Pair, link.Channel}, link, htlc).Answer = ""
	default:
		if e := estimates[failed]; e.cause != nil && e.cause.Answer != lndclient.Empty {
			k.habits.Returns.add(e.chance, false)
		}
		k.noteBroken(link, htlc)
	}
	return forecasts
}

// Teaches reports whether Learn makes a failed HTLC's route one not to try again.
func Teaches(htlc lndclient.HTLC) bool {
	return len(htlc.Route.Hops) > 1 && (htlc.Crossed > 0 || htlc.Answer == lndclient.Unreadable)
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

func (k *Knowledge) noteCarried(l *pathfind.Link, amount ln.Msat, htlc lndclient.HTLC) {
	if b := k.find(Subject{l.Pair, l.Channel}); b != nil && b.Answer != "" {
		k.about(b.Subject).Answer = ""
	}
	b := k.about(Subject{Pair: l.Pair})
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

// explains reports whether a failure's policy shows what was wrong, so that the
// channel can be tried again at once.
func (k *Knowledge) explains(htlc lndclient.HTLC, links []pathfind.Link) bool {
	i, p := htlc.Crossed, htlc.Policy
	if p == nil {
		return false
	}
	if b := k.find(Subject{links[i].Pair, links[i].Channel}); b != nil && b.Told != nil && *b.Told != outbound(*p) && htlc.At.Sub(b.ToldAt) < secondChance {
		return false
	}
	in, out := htlc.Route.Hops[i-1], htlc.Route.Hops[i]
	return in.Amount < pathfind.Asks(links[i-1].Reverse, (*pathfind.Policy)(p), out.Amount) ||
		out.Amount < p.MinHTLC || in.TimeLock < out.TimeLock+uint32(p.TimeLockDelta)
}

func (k *Knowledge) noteBroken(l *pathfind.Link, htlc lndclient.HTLC) {
	b := k.failing(Subject{l.Pair, l.Channel}, l, htlc)
	// A hint that leads nowhere says nothing of the payee, nor does a channel that stayed broken while its node worked.
	if node := k.nodes[l.To]; (htlc.Answer == lndclient.Unreachable || htlc.Answer == lndclient.Disabled) && (!l.Hinted && b.Answer == "" || node != nil) {
		node = k.about(Subject{Pair: ln.Pair{To: l.To}})
		if htlc.At.Sub(node.FailedAt) > foundAway && node.Witnesses < downWitnesses {
			node.Witnesses, node.Answer = 0, ""
		}
		if node.fail(lndclient.Unreachable, 0, htlc.At); !l.Hinted && (b.Answer == "" || node.Witnesses == 0) {
			node.Witnesses++
		}
	}
	b.fail(htlc.Answer, 0, htlc.At)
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
