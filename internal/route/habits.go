package route

import (
	"math"
	"math/bits"

	"github.com/lnpatience/patience/internal/route/pathfind"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/lndclient"
)

// habits is how the network has differed from the priors. Its JSON is a stored format.
type habits struct {
	// An untried link's log odds are the prior's, plus Bias, plus Slope times its tilt.
	// They are fitted by a Kalman filter for logistic regression, and have the
	// covariance VarBias, VarSlope and Covar.
	Bias, Slope              float64
	VarBias, VarSlope, Covar float64
	Refills, Drains          pace

	// odds holds the factor for each tilt.
	odds [2*maxTilt + 1]float64
}

const (
	maxTilt = 5
	// drift is added to each variance at each look, so that the fit never sets.
	drift = 1e-5
)

func newHabits() habits { return habits{VarBias: 0.5, VarSlope: 0.1} }

// tilt is about log₂ of what a link charges against the way back. Money runs
// downhill, so on some networks the cheap links are mostly empty.
func tilt(l *pathfind.Link) int {
	there, back := uint64(l.Policy.FeePPM)+10, uint64(l.Reverse.FeePPM)+10
	return min(max(bits.Len64(there)-bits.Len64(back), -maxTilt), maxTilt)
}

func (h *habits) tabulate() {
	for i := range h.odds {
		h.odds[i] = math.Exp(min(max(h.Bias+h.Slope*float64(i-maxTilt), -4), 4))
	}
}

// hintChance is the prior of a channel whose capacity is unknown.
const hintChance = 0.8

// prior is the chance that an untried link carries amount.
func (h *habits) prior(l *pathfind.Link, amount ln.Msat) float64 {
	if l.Hinted {
		return hintChance
	}
	p := min(max(holds(float64(amount)/float64(max(l.Capacity, 1))), 0.001), 0.97)
	odds := p * h.odds[tilt(l)+maxTilt]
	return odds / (odds + 1 - p)
}

// note counts whether a link had the balance.
func (h *habits) note(e estimate, l *pathfind.Link, amount ln.Msat, carried bool) {
	switch {
	case l.Hinted, e.basis == Untried && e.bracketed:
		// Each direction is one piece of evidence, however many amounts are tried on it.
	case e.basis == Untried:
		h.fit(float64(tilt(l)), h.prior(l, amount), carried)
	case e.basis == SeenOpen:
		h.Drains.add(1-e.chance, !carried)
	case e.cause.Answer == lndclient.Empty:
		h.Refills.add(e.chance, carried)
	}
}

func (h *habits) fit(tilt, chance float64, carried bool) {
	surprise, spread := -chance, chance*(1-chance)
	if carried {
		surprise++
	}
	bias, slope := h.VarBias+h.Covar*tilt, h.Covar+h.VarSlope*tilt
	damping := 1 + spread*(bias+slope*tilt)
	h.Bias += bias * surprise / damping
	h.Slope += slope * surprise / damping
	h.VarBias += drift - spread*bias*bias/damping
	h.VarSlope += drift - spread*slope*slope/damping
	h.Covar -= spread * bias * slope / damping
	h.tabulate()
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
