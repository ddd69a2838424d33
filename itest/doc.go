// Package itest tests patienced and patience from outside, against real lnd
// nodes on regtest. The tests act through the command line, and judge by lnd's
// own records. docs/methods/development.md describes their network.
package itest
