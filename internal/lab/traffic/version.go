package traffic

import (
	"crypto/sha256"
	_ "embed"
	"fmt"
)

var (
	//go:embed traffic.go
	model string
	//go:embed network.go
	router string
	//go:embed live.go
	stepper string
)

// Version changes with the code that generates a record, so that no cache outlives it.
func Version() string { return fmt.Sprintf("%x", sha256.Sum256([]byte(model+router+stepper))) }
