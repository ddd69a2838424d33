// Package coalition tests live coalitions from outside, on the network of the
// paper's example. The example itself runs on loopback. With -docker it runs in
// containers, and so do the tests of faults.
package coalition
