package route

import (
	"encoding/json"

	"github.com/lnpatience/patience/internal/route/pathfind"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/lndclient"
)

// habits is how the network has differed from the priors. Its JSON is a stored format.
type habits struct {
	fit
	// Returns is that of channels and nodes that failed for another reason than their balance.
	Refills, Drains, Returns pace
	Holds                    []hold `json:",omitzero"`
}

func readHabits(record []byte) habits {
	// A record from before there were more signs has the weights of two.
	stored := struct {
		habits
		Bias, Slope float64
	}{habits: habits{fit: newFit()}}
	_ = json.Unmarshal(record, &stored)
	stored.Weights[always] += stored.Bias
	stored.Weights[tilt] += stored.Slope
	return stored.habits
}

// noteBalance counts whether a link had the balance.
func (k *Knowledge) noteBalance(e estimate, l *pathfind.Link, amount ln.Msat, carried bool) {
	switch h := &k.habits; {
	case l.Terrain.Capacity == 0, e.basis == untried && e.bracketed:
		// Each direction is one piece of evidence, however many amounts are tried on it.
	case e.basis == untried:
		found := h.learn(&l.Terrain, amount, k.ends[l.From].level, k.ends[l.To].level, carried)
		b := k.about(Subject{Pair: l.Pair})
		k.count(b, -1)
		b.Surprise = found
		k.count(b, 1)
	case e.basis == seenOpen:
		h.Drains.add(1-e.chance, !carried)
	case e.cause.Answer == lndclient.Empty:
		h.Refills.add(e.chance, carried)
	default:
		// Whatever its balance, the link is back.
		h.Returns.add(e.chance, true)
	}
}

// pace sets the changes that were seen against those that the prior expected.
type pace struct{ Happened, Expected float64 }

const (
	// priorWeight is how many changes the prior counts for, and paceMemory about
	// how many a pace remembers.
	priorWeight = 1.0
	paceMemory  = 500
)

func (p pace) ratio() float64 { return (p.Happened + priorWeight) / (p.Expected + priorWeight) }

// add takes the chance that was given at the present ratio.
func (p *pace) add(chance float64, happened bool) {
	if p.Expected += chance / p.ratio(); happened {
		p.Happened++
	}
	if over := max(p.Happened, p.Expected) / paceMemory; over > 1 {
		p.Happened, p.Expected = p.Happened/over, p.Expected/over
	}
}
