package estimator

// learned was fitted to the forwards of one mainnet node, published in
// github.com/RCasatta/lightdash. TestRefit prints it.
var learned = constants{}
