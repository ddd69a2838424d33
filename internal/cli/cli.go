// Package cli is the patience command: it turns arguments into calls to
// patienced or to the estimator, and the answers into tables, charts or JSON.
//
// A command is a struct of go-flags options with a run method, in a file of
// its own and in the list of commands below. Whatever the daemon says is
// untrusted, and reaches the terminal only through a printer.
package cli

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/jessevdk/go-flags"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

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

type command interface {
	run(ctx context.Context, a *app) error
}

// parent is a command with commands below it. It runs if none is named.
type parent interface {
	subcommands() []commandEntry
}

type commandEntry struct {
	name, summary string
	command       command
}

func commands() []commandEntry {
	return []commandEntry{
		{"pay", "Queue a payment, to be sent when a cheap route opens", &payCommand{}},
		{"rebalance", "Queue a payment from one of your channels to another", &rebalanceCommand{}},
		{"import", "Check a CSV file of payouts, and queue all of it or none", &importCommand{}},
		{"list", "List payments, oldest first", &listCommand{}},
		{"show", "Show a payment: why it waits, its options and its history", &showCommand{}},
		{"edit", "Change a waiting payment's cap, target fee, deadline or label", &editCommand{}},
		{"cancel", "Cancel waiting payments", &cancelCommand{}},
		{"send-now", "Stop waiting, and send at the best price under the cap", &sendNowCommand{}},
		{"pause", "Stop all sending, also across restarts", &pauseCommand{paused: true}},
		{"resume", "Send again after a pause", &pauseCommand{}},
		{"export", "Write payments as CSV or JSON, with their proofs", &exportCommand{}},
		{"attempts", "Write the HTLCs that were tried, with their routes and failing hops, as CSV or JSON", &attemptsCommand{}},
		{"report", "Set the fees paid against the prices that were on offer", &reportCommand{}},
		{"wait", "Forecast the wait for an amount on every channel, for one invoice, from a history file, or under a model", &waitCommand{}},
		{"backtest", "Score the forecasts against what happened in a node's history", &backtestCommand{}},
		{"plan", "Find the cheapest order for a round of payments, and share the saving fairly", &planCommand{}},
		{"simulate", "Run the paper's experiments, or random rounds on a graph", &simulateCommand{}},
		{"coalition", "Show the coalition's members, rounds and ledger", &coalitionCommand{}},
		{"status", "Show the daemon's state; exit with 0 only if it is ready", &statusCommand{}},
		{"doctor", "Check the connections, versions and permissions, and print the fixes", &doctorCommand{}},
		{"help", "Show the commands, or the flags of one", &helpCommand{}},
		{"completion", "Print a completion script for bash, zsh or fish", &completionCommand{}},
	}
}

type globalOptions struct {
	Network      string `long:"network" value-name:"NAME" default:"mainnet" description:"The network that patienced runs on"`
	DataDir      string `long:"datadir" value-name:"DIR" default-mask:"~/.patience" description:"patienced's data directory"`
	RPCServer    string `long:"rpcserver" value-name:"HOST:PORT" default:"localhost:10019" description:"Address of patienced"`
	TLSCertPath  string `long:"tlscertpath" value-name:"FILE" default-mask:"DATADIR/NETWORK/tls.cert" description:"patienced's certificate"`
	MacaroonPath string `long:"macaroonpath" value-name:"FILE" default-mask:"DATADIR/NETWORK/admin.macaroon" description:"A macaroon for patienced"`
	JSON         bool   `long:"json" description:"Print one JSON document"`
	Version      bool   `long:"version" short:"V" description:"Print the version and exit"`
}

// app is what every command works with.
type app struct {
	globalOptions

	out, warn     *printer
	keyboard      io.Reader
	progressWidth int
	now           func() time.Time
}

// Exit codes.
const (
	exitError  = 1
	exitUsage  = 2
	exitUnpaid = 3
)

// codedError is an error with an exit code other than exitError.
type codedError struct {
	error

	code int
}

func usageErrorf(format string, args ...any) error {
	return codedError{fmt.Errorf(format, args...), exitUsage}
}

// Run carries out the command in args, and returns the exit code.
func Run(ctx context.Context, args []string, env Env) int {
	a := &app{out: &printer{to: env.Stdout, width: env.Width}, warn: &printer{to: env.Stderr}, keyboard: env.Keyboard, progressWidth: env.StderrWidth, now: env.Now}
	err := a.dispatch(ctx, args)
	if err == nil && a.out.err != nil {
		err = fmt.Errorf("the command succeeded, but its output was lost: %w", a.out.err)
	}
	if err == nil {
		return 0
	}
	a.warn.line("patience: " + err.Error())
	var coded codedError
	if errors.As(err, &coded) {
		return coded.code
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
	switch {
	case completing:
		return nil
	case flags.WroteHelp(err):
		a.out.write(err.Error())
		return nil
	case a.Version:
		a.out.line("patience " + version.String())
		return nil
	case parser.Active == nil && err == nil && len(rest) > 0:
		return usageErrorf("unknown command %.40q; the commands are %s", rest[0], commandNames(entries))
	case parser.Active == nil && err == nil:
		return usageErrorf("give a command: %s; see patience --help", commandNames(entries))
	case err != nil:
		return codedError{units.PlainFlagError(err), exitUsage}
	}
	active := parser.Active
	for active.Active != nil {
		active = active.Active
	}
	if _, isParent := added[active].(parent); len(rest) > 0 && !isParent {
		return usageErrorf("unexpected argument %.40q; put quotes around a value that has spaces", rest[0])
	}
	return added[active].run(ctx, a)
}

func addCommands(to *flags.Command, entries []commandEntry, added map[*flags.Command]command) error {
	for _, entry := range entries {
		c, err := to.AddCommand(entry.name, entry.summary, entry.summary+".", entry.command)
		if err != nil {
			return err
		}
		added[c] = entry.command
		if p, ok := entry.command.(parent); ok {
			c.SubcommandsOptional = true
			if err := addCommands(c, p.subcommands(), added); err != nil {
				return err
			}
		}
	}
	return nil
}

func commandNames(entries []commandEntry) string {
	var names []string
	for _, entry := range entries {
		names = append(names, entry.name)
	}
	return strings.Join(names, ", ")
}

// printDocument prints the JSON of a command that works without the API.
func (a *app) printDocument(document any) error {
	text, err := marshal(document)
	a.out.write(string(text))
	return err
}

func marshal(document any) ([]byte, error) {
	text, err := json.MarshalIndent(document, "", "  ")
	if err != nil {
		return nil, err
	}
	return append(rpcjson.Escape(text), '\n'), nil
}

func (a *app) printJSON(message proto.Message, omit ...protoreflect.Name) error {
	document, err := rpcjson.Marshal(message, omit...)
	a.out.write(string(document))
	return err
}
