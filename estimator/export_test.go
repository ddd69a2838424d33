package estimator

// SolveFinely is Solve on a much finer mesh, to measure the error of Solve.
func SolveFinely(model Model, traffic Traffic, q Question) (Wait, error) {
	fine := effort{coarseness: 0.4, cells: 320, breaks: 110, points: 600, states: 900, sweep: 3e8}
	return problem{model, traffic, q, fine}.solve(nil)
}

// SharesSolution says whether two waits were read off one solve.
func SharesSolution(a, b Wait) bool { return a.solution == b.solution }

// What refitting the constants of auto needs.
type (
	Constants = constants
	Evidence  = evidence
)

func (k *constants) Chance(e *evidence) float64 { return k.chance(e) }

// Fields gives the constants that must stay positive, and the others.
func (k *constants) Fields() (positive, free []*float64) {
	positive = []*float64{&k.power, &k.timePower, &k.ownFlows, &k.sureFlows}
	for _, weights := range [][]float64{k.replayed[:], k.rates[:], k.rebound[:]} {
		for i := range weights {
			positive = append(positive, &weights[i])
		}
	}
	for i := range k.state {
		free = append(free, &k.state[i])
	}
	return positive, free
}

func (f Forecast) Evidence() *evidence { return f.bursty.evidence(inDays(f.horizon)) }

// Steady gives the share of the forecast that is the Poisson answer, and that answer.
func (f Forecast) Steady() (weight, chance float64) {
	return f.steadyWeight, f.steady.Within(f.horizon)
}
