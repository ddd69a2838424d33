// Command tools builds lnd, lncli, btcd and btcctl into bin/regtest.
package main

import (
	"context"
	"fmt"
	"os"

	"github.com/lnpatience/patience/itest/internal/programs"
)

func main() {
	if _, err := programs.BuildTools(context.Background(), os.Stdout); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}
