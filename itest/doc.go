// Package itest tests patienced and patience from outside, against real lnd
// nodes on regtest. The tests act through the command line, and judge by lnd's
// own records. docs/methods/development.md says how to run and write them.
//
// Most share one btcd and eight lnd nodes. A test borrows one of three payers,
// resets its balances and mission control, and starts a new daemon beside it.
//
//	Channel        Opener  At the start of a test         Fee towards the payee
//	payer - bob    bob     payer has 21,000 of 2,000,000
//	payer - carol  payer   payer has 3,000,000 of 4,000,000
//	bob - dave     bob     never dry                      100 ppm
//	carol - dave   carol   never dry                      3,000 ppm
//	bob - erin     bob     private                        2 sat + 200 ppm
//	bob - frank    frank   bob has nothing                100 ppm
//	carol - frank  carol   never dry                      3,000 ppm
//
// Payers and payees charge 10%, so no route passes through them.
//
// Each daemon gets an lnd macaroon baked from the permissions in docs/guide.md, so
// a call that the page omits fails the tests. It polls once an hour, so only lnd's
// events and its own timers can move a payment.
package itest
