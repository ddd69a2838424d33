// Package coalition tests live coalitions from outside, on the network of the
// paper's example. The example itself runs on loopback. With -docker it runs in
// containers, and so do the tests of faults.
//
// A, D and E are members, D is the broker, and a coin is 100,000 sat. The daemon
// has no test hooks: a proxy between it and its lnd decodes the frames, and a test
// gives that proxy a rule. Each test ends with an audit against lnd's records.
package coalition
