// Package config reads patienced's options.
//
// Each option is a flag, and a line of the same name in an INI file. Flags
// override the file, and the file overrides the defaults. Names and default
// paths follow lnd's.
package config

import (
	"fmt"
	"log/slog"
	"time"

	"github.com/jessevdk/go-flags"

	"github.com/lnpatience/patience/internal/units"
	"github.com/lnpatience/patience/ln"
)

// Config is a valid configuration. Its paths are absolute, and its addresses
// have a host and a port.
type Config struct {
	// ShowVersion asks for the version and nothing else: no other field is set.
	ShowVersion bool

	// File is the INI file that was read, or "".
	File      string
	Network   ln.Network
	DataDir   string
	Paths     Paths
	RPCListen string
	// RESTListen is "" if REST, the dashboard and the metrics are off.
	RESTListen string
	// Pause starts the daemon with sending paused.
	Pause           bool
	TLSExtraIPs     []string
	TLSExtraDomains []string
	LogLevel        slog.Level
	Lnd             Lnd
	Queue           Queue
	Search          Search
	Budget          Budget
	LNURL           LNURL
	Coalition       Coalition
	Notify          Notify
}

// Queue holds the defaults of a payment, and the rules for when to send it.
type Queue struct {
	// Within is the time allowed to a payment that names none.
	Within time.Duration
	// MaxFee is the cap of a payment that names none, but at least MaxFeeFloor.
	MaxFee      units.Fee
	MaxFeeFloor ln.Msat
	// MinSaving is the least expected saving that is worth waiting for.
	MinSaving ln.Msat
	// LastCall is how long before its deadline a payment stops waiting.
	LastCall time.Duration
	// ExpiryMargin is the least time between a deadline and the invoice's expiry.
	ExpiryMargin time.Duration
	// AttemptTimeout is how long lnd may look for routes in one attempt.
	AttemptTimeout time.Duration
	// Poll is the longest time between two looks at the queue.
	Poll time.Duration
	// MaxWaiting is the most payments that may wait at once.
	MaxWaiting int
}

// Load reads args, without the program's name, and the INI file. It creates
// nothing. For --help it returns a *flags.Error of type flags.ErrHelp, whose
// message is the help.
func Load(args []string) (*Config, error) {
	// The flags are read twice: to find the file, and then to override it.
	var given options
	if err := parseFlags(newParser(&given), args); err != nil {
		return nil, err
	}
	if given.ShowVersion {
		return &Config{ShowVersion: true}, nil
	}
	var all options
	parser := newParser(&all)
	file, err := parseFile(parser, &given)
	if err != nil {
		return nil, err
	}
	if err := parseFlags(parser, args); err != nil {
		return nil, err
	}
	c, err := all.resolve()
	if err == nil {
		c.File = file
	}
	return c, err
}

func newParser(into *options) *flags.Parser {
	parser := flags.NewParser(into, flags.HelpFlag|flags.PassDoubleDash)
	parser.Name = "patienced"
	return parser
}

func parseFlags(parser *flags.Parser, args []string) error {
	rest, err := parser.ParseArgs(args)
	if err != nil {
		return units.PlainFlagError(err)
	}
	if len(rest) > 0 {
		return fmt.Errorf("unexpected argument %.40q: patienced takes only flags; commands go to patience", rest[0])
	}
	return nil
}
