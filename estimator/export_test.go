package estimator

// SolveFinely is Solve on a much finer mesh, to measure the error of Solve.
func SolveFinely(model Model, traffic Traffic, q Question) (Wait, error) {
	fine := effort{coarseness: 0.4, cells: 320, breaks: 110, points: 600, states: 900, sweep: 3e8}
	return problem{model, traffic, q, fine}.solve(nil)
}

// SharesSolution says whether two waits were read off one solve.
func SharesSolution(a, b Wait) bool { return a.solution == b.solution }
