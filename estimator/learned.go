package estimator

// learned was fitted to the forwards of one mainnet node, published in
// github.com/RCasatta/lightdash. TestRefit prints it.
var learned = constants{
	replayed:  shares{0.0818, 0.0325, 0.03, 0.0092, 0.00887},
	mirrored:  shares{0.0134, 0.0079, 0.0058, 0.00682, 0.0142},
	rates:     [...]float64{0.168, 0.00202, 0.00829, 0.0217},
	rebound:   [...]float64{0.0306, 0.541},
	state:     [...]float64{0.246, -0.625, 1.08, -0.279},
	power:     0.816,
	timePower: 1.36,
	ownFlows:  4.63,
	sureFlows: 1.88,
}
