// Package console is what every command prints with: tables, charts and JSON that
// are safe for a terminal, and errors with their exit codes.
package console

import (
	"encoding/json"
	"fmt"

	"github.com/lnpatience/patience/internal/server/rpcjson"
)

// Console is where a command's answer goes, and in which form.
type Console struct {
	Out, Warn *Printer
	JSON      bool
	// ProgressWidth is that of Warn's terminal. With 0, no progress is shown.
	ProgressWidth int
}

// ExitUsage is the exit code for a mistake in the arguments.
const ExitUsage = 2

// CodedError is an error with an exit code other than 1.
type CodedError struct {
	error

	Code int
}

// WithCode gives an error an exit code.
func WithCode(err error, code int) error { return CodedError{err, code} }

// Usagef words a mistake in the arguments.
func Usagef(format string, args ...any) error {
	return WithCode(fmt.Errorf(format, args...), ExitUsage)
}

// PrintDocument prints the JSON of a command that works without the API.
func (a *Console) PrintDocument(document any) error {
	text, err := Marshal(document)
	a.Out.Write(string(text))
	return err
}

// Marshal is JSON that is safe to print.
func Marshal(document any) ([]byte, error) {
	text, err := json.MarshalIndent(document, "", "  ")
	if err != nil {
		return nil, err
	}
	return append(rpcjson.Escape(text), '\n'), nil
}
