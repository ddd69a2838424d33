package route

import (
	"math"
	"time"

	"github.com/lnpatience/patience/graph"
	"github.com/lnpatience/patience/internal/route/pathfind"
	"github.com/lnpatience/patience/internal/units"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/lndclient"
)

const (
	// A direction that failed stays closed until it has this chance to have opened.
	reopenChance = 0.1
	// downWitnesses is how many neighbours must fail to reach a node for it to count
	// as down. One fewer leaves it suspectChance.
	downWitnesses = 2
	suspectChance = 0.4
	// brokenWitnesses is how many of a node's hops must break in a row for it to have failed as a whole.
	brokenWitnesses = 6
	// toldLife is how long a policy from a failure outranks gossip's, and a hint stays veiled.
	// BOLT 4 would keep such a policy to one payment. All share it here, as in lnd: if each
	// met the old fee again, mission control would blame a good channel.
	toldLife = 24 * time.Hour
)

// basis is what a chance rests on.
type basis int

const (
	untried basis = iota
	seenOpen
	seenClosed
)

// estimate is what is believed of sending an amount over a link.
type estimate struct {
	// otherwise is the chance if nothing had failed, or it all came back.
	chance, otherwise float64
	basis             basis
	// cause is set if the basis is seenClosed, and change is then its opening.
	// Otherwise change is its drain, which is the quicker the less likely it was to be open.
	cause  *belief
	change passage
	// seen is when one of our HTLCs last carried as much.
	seen   time.Time
	policy *graph.Policy
	// bracketed means that other amounts have been tried, and tooNear that this one is
	// nearer to one that failed than to one that was carried, and is unlikely or asked about too soon.
	bracketed, tooNear bool
	// veiled means that a probe would fail here even if a payment would not.
	veiled bool
}

func (e *estimate) closed() bool { return e.cause != nil && e.chance < reopenChance }

// prior is the chance that a link would have if it were untried.
func (k *Knowledge) prior(l *pathfind.Link, amount ln.Msat) float64 {
	return 1 / (1 + k.habits.against(&l.Terrain, amount, k.ends[l.From].mean()-k.ends[l.To].mean()))
}

func (k *Knowledge) estimate(l *pathfind.Link, amount ln.Msat, now time.Time) estimate {
	prior := k.prior(l, amount)
	e := estimate{chance: prior, change: passage{foundQuiet, shape * k.habits.Drains.ratio() * min(1, 2*(1-prior))}}
	if isBusy(&l.Terrain) && l.Terrain.Price < 0 {
		// Other payers want a cheap way too.
		e.change = passage{foundBusy, shape * k.habits.Drains.ratio() * 2 * (1 - prior)}
	}
	if b := k.pairs[l.Pair]; b != nil {
		e.veiled = !b.Probed && now.Sub(b.VeiledAt) < toldLife
		k.weighBalance(&e, b, l, amount, now)
	}
	if e.otherwise = e.chance; e.cause != nil {
		e.otherwise = 1
	}
	if b := k.channels[wayOf(l.Channel, l.Pair)]; b != nil && b.Pair == l.Pair {
		if b.Told != nil && now.Sub(b.ToldAt) < toldLife && !b.outdated(l.Channel, graph.Policy(*l.Policy)) {
			e.policy = b.Told
		}
		if b.Answer != "" {
			k.weighFailure(&e, b, l, 1, now)
		}
	}
	if b := k.find(departures(l.From)); b != nil && b.Answer != "" {
		k.weighFailure(&e, b, l, 1, now)
	}
	switch b := k.nodes[l.To]; {
	case b == nil:
	case b.Witnesses >= downWitnesses:
		k.weighFailure(&e, b, l, 1, now)
	case e.cause == nil && now.Sub(b.FailedAt) < foundAway:
		e.chance, e.otherwise = e.chance*suspectChance, e.otherwise*suspectChance
	}
	return e
}

func (k *Knowledge) weighBalance(e *estimate, b *belief, l *pathfind.Link, amount ln.Msat, now time.Time) {
	prior, need := e.chance, amount+b.Spent
	if b.refuses(amount) {
		e.chance = 1
		k.weighFailure(e, b, l, prior, now)
		e.chance = min(e.chance, max(prior, reopenChance))
		return
	}
	if nearly(need) <= b.Carried {
		e.basis, e.chance = seenOpen, max(prior, 1-e.change.within(now.Sub(b.CarriedAt)))
		if need <= b.Carried && !b.Hearsay {
			e.seen = b.CarriedAt
		}
		return
	}
	// The balance lies between what it carried and what it did not.
	atLeast, tooMuch := 1.0, 0.0
	if b.Carried > 0 {
		atLeast = k.prior(l, b.Carried)
	}
	if b.Answer != "" && !l.Hinted {
		tooMuch = k.prior(l, b.Failed)
	}
	between := (k.prior(l, need) - tooMuch) / max(atLeast-tooMuch, 0.01)
	if b.Answer != "" && l.Hinted {
		between *= float64(b.Failed-need) / float64(max(b.Failed-b.Carried, 1))
	}
	between = min(max(between, 0.02), 1)
	e.chance = between + (prior-between)*passage{foundBusy, shape}.within(now.Sub(units.Latest(b.CarriedAt, b.FailedAt)))
	e.bracketed, e.tooNear = true, b.Answer != "" && (e.chance < reopenChance || now.Sub(b.FailedAt) < time.Hour) && nearly(need) > (b.Carried+b.Failed)/2
}

// weighFailure lowers e by a failure. A link that was unlikely to begin with is
// slower to open.
func (k *Knowledge) weighFailure(e *estimate, b *belief, l *pathfind.Link, prior float64, now time.Time) {
	opening := passage{b.age(l), shape * min(1, 2*math.Sqrt(prior))}
	if b.Answer == lndclient.Empty {
		opening.shape *= k.habits.Refills.ratio()
	} else {
		opening.shape *= k.habits.Returns.ratio()
	}
	if b.outdated(l.Channel, graph.Policy(*l.Policy)) {
		// Nodes change their terms when their balance or their peer's state does.
		opening.age = min(opening.age, justDrained)
	}
	if e.cause == nil || b.FailedAt.After(e.cause.FailedAt) {
		e.cause, e.change = b, opening
	}
	e.chance, e.basis, e.seen = e.chance*opening.within(now.Sub(b.FailedAt)), seenClosed, time.Time{}
}
