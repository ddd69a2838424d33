// Command patience drives patienced from the command line.
package main

import (
	"context"
	"os"
	"os/signal"
	"strconv"
	"syscall"
	"time"

	"golang.org/x/term"

	"github.com/lnpatience/patience/internal/cli"
)

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop) // A second signal ends even a long computation.
	env := cli.Env{Stdout: os.Stdout, Stderr: os.Stderr, Now: time.Now}
	if width, _, err := term.GetSize(int(os.Stdout.Fd())); err == nil {
		env.Width = width
	} else if width, err := strconv.Atoi(os.Getenv("COLUMNS")); err == nil {
		env.Width = max(width, 0)
	}
	if width, _, err := term.GetSize(int(os.Stderr.Fd())); err == nil {
		env.StderrWidth = width
	}
	if term.IsTerminal(int(os.Stdin.Fd())) {
		env.Keyboard = os.Stdin
	}
	code := cli.Run(ctx, os.Args[1:], env)
	stop()
	os.Exit(code)
}
