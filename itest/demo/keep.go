package main

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/lnpatience/patience/itest/internal/regtest"
)

// shellHelpers are the two steps of the story that take more than one command.
const shellHelpers = `invoice() { "${2:-dave}" addinvoice --amt "$1" | sed -n 's/.*"payment_request": *"\(.*\)".*/\1/p'; }
refill() { bob payinvoice --force "$(invoice "$1" alice)"; }
`

// stayUp lets the user play the story again, until ctx ends.
func (s *story) stayUp(ctx context.Context) error {
	if err := s.alice.Reset(ctx, regtest.DryBalance, regtest.FullBalance); err != nil {
		return err
	}
	script := shellFunction("patience", s.daemon.Command())
	for _, node := range s.nodes() {
		script += shellFunction(node.Name, node.Command())
	}
	path := filepath.Join(s.market.Dir, "env.sh")
	if err := os.WriteFile(path, []byte(script+shellHelpers), 0o600); err != nil {
		return err
	}
	heading("The network stays up, and the cheap channel is dry again. In another terminal:")
	fmt.Printf(`    . %s
    patience status
    patience wait --amount 500000
    patience pay "$(invoice 500000)" --within 1h    # an invoice from dave
    patience list
    refill 600000                                   # bob pays alice
    patience list
    alice listpayments                              # lncli; also bob, carol, dave

Press Ctrl-C here to stop the network and delete its files.
`, shellQuote(path))
	<-ctx.Done()
	return nil
}

func shellFunction(name string, command []string) string {
	var body strings.Builder
	for _, word := range command {
		body.WriteString(shellQuote(word) + " ")
	}
	return fmt.Sprintf("%s() { %s\"$@\"; }\n", name, &body)
}

func shellQuote(word string) string { return "'" + strings.ReplaceAll(word, "'", `'\''`) + "'" }
