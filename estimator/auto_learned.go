package estimator

// learned was fitted to the forwards of one mainnet node, published in
// github.com/RCasatta/lightdash. TestRefit prints it. It maximizes the likelihood
// over all times of day, shortfalls from 2,000 to 2,000,000 sat, and horizons from
// an hour to a week.
var learned = constants{
	replayed:  shares{0.0407, 0.018, 0.0186},
	rates:     [...]float64{0.0478, 0.00572, 0.013},
	rebound:   [...]float64{0.457, 0.826},
	state:     [...]float64{-0.841, 1.04, 0.329, 0.371},
	power:     0.757,
	timePower: 1.44,
	ownFlows:  10.2,
	sureFlows: 1.43,
}
