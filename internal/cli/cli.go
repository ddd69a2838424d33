// Package cli is the patience command: it turns arguments into calls to
// patienced, and the answers into tables, charts or JSON.
//
// A command is a struct of go-flags options with a run method, in a file of
// its own and in commands.go. Whatever the daemon says is
// untrusted, and reaches the terminal only through package console.
package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/jessevdk/go-flags"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/lnpatience/patience/internal/cli/console"
	"github.com/lnpatience/patience/internal/server/rpcjson"
	"github.com/lnpatience/patience/internal/units"
	"github.com/lnpatience/patience/internal/version"
)

// Env is the world outside a command.
type Env struct {
	Stdout, Stderr io.Writer
	// Keyboard is standard input if that is a terminal, and otherwise nil.
	Keyboard io.Reader
	// Width is the terminal's, in columns. With 0, nothing is cut or wrapped.
	Width int
	// StderrWidth is the same for Stderr. With 0, no progress is shown.
	StderrWidth int
	// Now also gives the time zone in which times are shown.
	Now func() time.Time
}

type globalOptions struct {
	Network      string `long:"network" value-name:"NAME" default:"mainnet" env:"PATIENCE_NETWORK" description:"The network that patienced runs on"`
	DataDir      string `long:"datadir" value-name:"DIR" default-mask:"~/.patience" description:"patienced's data directory"`
	RPCServer    string `long:"rpcserver" value-name:"HOST:PORT" default:"localhost:10019" description:"Address of patienced"`
	TLSCertPath  string `long:"tlscertpath" value-name:"FILE" default-mask:"DATADIR/NETWORK/tls.cert" description:"patienced's certificate"`
	MacaroonPath string `long:"macaroonpath" value-name:"FILE" default-mask:"DATADIR/NETWORK/admin.macaroon" description:"A macaroon for patienced"`
	AsJSON       bool   `long:"json" description:"Print one JSON document"`
	Version      bool   `long:"version" short:"V" description:"Print the version and exit"`
}

// app is what every command works with.
type app struct {
	globalOptions
	console.Console

	keyboard io.Reader
	now      func() time.Time
}

// Exit codes.
const (
	exitError  = 1
	exitUsage  = console.ExitUsage
	exitUnpaid = 3
)

// Run carries out the command in args, and returns the exit code.
func Run(ctx context.Context, args []string, env Env) int {
	a := &app{keyboard: env.Keyboard, now: env.Now, Console: console.Console{
		Out: &console.Printer{To: env.Stdout, Width: env.Width}, Warn: &console.Printer{To: env.Stderr}, ProgressWidth: env.StderrWidth,
	}}
	err := a.dispatch(ctx, args)
	if err == nil && a.Out.Err != nil {
		err = fmt.Errorf("the command succeeded, but its output was lost: %w", a.Out.Err)
	}
	if err == nil {
		return 0
	}
	a.Warn.Line("patience: " + err.Error())
	var coded console.CodedError
	if errors.As(err, &coded) {
		return coded.Code
	}
	return exitError
}

func (a *app) dispatch(ctx context.Context, args []string) error {
	parser := flags.NewParser(&a.globalOptions, flags.HelpFlag|flags.PassDoubleDash)
	parser.Name = "patience"
	parser.SubcommandsOptional = true // For --version.
	entries, added := commands(), map[*flags.Command]command{}
	if err := addCommands(parser.Command, entries, added); err != nil {
		return err
	}

	completing := false
	parser.CompletionHandler = func(candidates []flags.Completion) {
		completing = true
		a.printCandidates(candidates)
	}

	rest, err := parser.ParseArgs(args)
	switch a.JSON = a.AsJSON; {
	case completing:
		return nil
	case flags.WroteHelp(err) && parser.Active == nil:
		a.printHelp(err.Error())
		return nil
	case flags.WroteHelp(err):
		a.Out.Write(err.Error())
		return nil
	case a.Version:
		a.Out.Line("patience " + version.String())
		return nil
	case parser.Active == nil && err == nil && len(rest) > 0:
		return console.Usagef("unknown command %.40q; the commands are %s", rest[0], commandNames(entries))
	case parser.Active == nil && err == nil:
		return console.Usagef("give a command: %s; see patience --help", commandNames(entries))
	case err != nil:
		return console.WithCode(units.PlainFlagError(err), exitUsage)
	}
	active := parser.Active
	for active.Active != nil {
		active = active.Active
	}
	if _, isParent := added[active].(parent); len(rest) > 0 && !isParent {
		return console.Usagef("unexpected argument %.40q; put quotes around a value that has spaces", rest[0])
	}
	return added[active].run(ctx, a)
}

func (a *app) printJSON(message proto.Message, omit ...protoreflect.Name) error {
	document, err := rpcjson.Marshal(message, omit...)
	a.Out.Write(string(document))
	return err
}
