package estimator

// learned was fitted to the forwards of one mainnet node, published in
// github.com/RCasatta/lightdash. TestRefit prints it.
var learned = constants{
	replayed:  shares{0.0581, 0.038, 0.0159},
	rates:     [...]float64{0.0763, 0.0171, 0.0165},
	rebound:   [...]float64{0.69, 0.68},
	state:     [...]float64{-0.9, 0.9, 0.4, 0.3},
	power:     0.783,
	timePower: 1.4,
	ownFlows:  6.45,
	sureFlows: 1.92,
}
