// Package patiencerpc is the gRPC API of patienced. The code is generated from
// the .proto files beside it, by `make proto`.
package patiencerpc
