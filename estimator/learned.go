package estimator

// learned was fitted to the forwards of one mainnet node, published in
// github.com/RCasatta/lightdash. TestRefit prints it.
var learned = constants{
	replayed:  shares{0.0411, 0.0182, 0.0187},
	rates:     [...]float64{0.0479, 0.00574, 0.0131},
	rebound:   [...]float64{0.456, 0.825},
	state:     [...]float64{-0.841, 1.04, 0.328, 0.371},
	power:     0.758,
	timePower: 1.44,
	ownFlows:  10.3,
	sureFlows: 1.43,
}
