package config

import (
	"errors"
	"fmt"
	"log/slog"
	"net"
	"path/filepath"
	"strings"
	"time"

	"github.com/lnpatience/patience/internal/files/address"
	"github.com/lnpatience/patience/internal/units"
	"github.com/lnpatience/patience/ln"
)

// options is the configuration as the user wrote it.
type options struct {
	ShowVersion     bool     `long:"version" short:"V" no-ini:"true" description:"Print the version and exit"`
	ConfigFile      string   `long:"configfile" short:"C" no-ini:"true" value-name:"FILE" default-mask:"DATADIR/patienced.conf" description:"INI file with any of these options"`
	Network         string   `long:"network" value-name:"NAME" default:"mainnet" description:"lnd's network: mainnet, testnet, testnet4, signet, regtest or simnet"`
	DataDir         string   `long:"datadir" value-name:"DIR" default-mask:"~/.patience" description:"Where the queue, certificate and macaroons are kept, in a folder for each network"`
	RPCListen       string   `long:"rpclisten" value-name:"HOST:PORT" default:"localhost:10019" description:"Address of the gRPC API"`
	RESTListen      string   `long:"restlisten" value-name:"HOST:PORT" description:"Address of REST, the dashboard and the metrics; without it they are off"`
	Pause           bool     `long:"pause" no-ini:"true" description:"Start with sending paused, as after restoring a backup"`
	TLSExtraIPs     []string `long:"tlsextraip" value-name:"IP" description:"Another IP address for the API's certificate; may be repeated"`
	TLSExtraDomains []string `long:"tlsextradomain" value-name:"NAME" description:"Another host name for the API's certificate; may be repeated"`
	LogLevel        string   `long:"debuglevel" value-name:"LEVEL" default:"info" description:"What to log: debug, info, warn or error"`

	Lnd   lndOptions   `group:"lnd" namespace:"lnd"`
	Queue queueOptions `group:"queue" namespace:"queue"`

	Search    searchOptions    `group:"search" namespace:"search"`
	Budget    budgetOptions    `group:"budget" namespace:"budget"`
	LNURL     lnurlOptions     `group:"lnurl" namespace:"lnurl"`
	Coalition coalitionOptions `group:"coalition" namespace:"coalition"`
	Notify    notifyOptions    `group:"notify" namespace:"notify"`
}

type queueOptions struct {
	Within         units.Duration `long:"within" value-name:"TIME" default:"24h" description:"Time allowed to a payment that names none"`
	MaxFee         units.Fee      `long:"maxfee" value-name:"FEE" default:"0.5%" description:"Cap of a payment that names none, in sat, ppm or percent"`
	MaxFeeFloor    units.Amount   `long:"maxfeefloor" value-name:"SAT" default:"10" description:"The default cap is at least this, so that small payments find a route"`
	MinSaving      units.Amount   `long:"minsaving" value-name:"SAT" default:"5" description:"Send at once when waiting is expected to save less than this"`
	LastCall       units.Duration `long:"lastcall" value-name:"TIME" default:"5m" description:"Stop waiting for a better price this long before the deadline"`
	ExpiryMargin   units.Duration `long:"expirymargin" value-name:"TIME" default:"1m" description:"Keep a deadline this long before the invoice's expiry"`
	AttemptTimeout units.Duration `long:"attempttimeout" value-name:"TIME" default:"60s" description:"How long lnd may look for routes in one attempt"`
	Poll           units.Duration `long:"poll" value-name:"TIME" default:"30s" description:"Look at the queue this often, besides on lnd's events"`
	MaxWaiting     int            `long:"maxwaiting" value-name:"N" default:"20000" description:"The most payments that may wait at once"`
}

var logLevels = map[string]slog.Level{
	"debug": slog.LevelDebug, "info": slog.LevelInfo, "warn": slog.LevelWarn, "error": slog.LevelError,
	// lnd's other two levels.
	"trace": slog.LevelDebug, "critical": slog.LevelError,
}

func (o *options) resolve() (*Config, error) {
	c := &Config{Network: ln.Network(strings.ToLower(o.Network)), TLSExtraIPs: o.TLSExtraIPs, TLSExtraDomains: o.TLSExtraDomains}
	var err error
	if c.Paths, err = PathsFor(o.DataDir, c.Network); err != nil {
		return nil, err
	}
	c.DataDir = filepath.Dir(c.Paths.Dir)
	if c.RPCListen, err = address.HostPort(o.RPCListen, address.PatiencePort); err != nil {
		return nil, fmt.Errorf("rpclisten: %w", err)
	}
	if c.Pause = o.Pause; o.RESTListen != "" {
		if c.RESTListen, err = address.HostPort(o.RESTListen, address.RESTPort); err != nil {
			return nil, fmt.Errorf("restlisten: %w", err)
		}
	}
	for _, ip := range o.TLSExtraIPs {
		if net.ParseIP(ip) == nil {
			return nil, fmt.Errorf("tlsextraip: %.60q is not an IP address; give one address each time, and names as tlsextradomain", ip)
		}
	}
	for _, name := range o.TLSExtraDomains {
		if name == "" || strings.ContainsAny(name, " ,:/") {
			return nil, fmt.Errorf("tlsextradomain: %.60q is not a host name; give one name each time, without a port", name)
		}
	}
	var known bool
	if c.LogLevel, known = logLevels[strings.ToLower(o.LogLevel)]; !known {
		return nil, fmt.Errorf("debuglevel: %.40q is not one of debug, info, warn and error", o.LogLevel)
	}
	if c.Lnd, err = o.Lnd.resolve(c.Network); err != nil {
		return nil, err
	}
	if c.Queue, err = o.Queue.resolve(); err != nil {
		return nil, err
	}
	if c.Search, err = o.Search.resolve(); err != nil {
		return nil, err
	}
	c.Budget = o.Budget.resolve()
	if c.LNURL, err = o.LNURL.resolve(); err != nil {
		return nil, err
	}
	if c.Coalition, err = o.Coalition.resolve(); err != nil {
		return nil, err
	}
	if c.Notify, err = o.Notify.resolve(); err != nil {
		return nil, err
	}
	return c, nil
}

func (o *queueOptions) resolve() (Queue, error) {
	q := Queue{
		Within:         time.Duration(o.Within),
		MaxFee:         o.MaxFee,
		MaxFeeFloor:    ln.Msat(o.MaxFeeFloor),
		MinSaving:      ln.Msat(o.MinSaving),
		LastCall:       time.Duration(o.LastCall),
		ExpiryMargin:   time.Duration(o.ExpiryMargin),
		AttemptTimeout: time.Duration(o.AttemptTimeout),
		Poll:           time.Duration(o.Poll),
		MaxWaiting:     o.MaxWaiting,
	}
	switch {
	case q.Within < time.Second:
		return q, errors.New("queue.within must be at least 1s")
	case q.LastCall < time.Second:
		return q, errors.New("queue.lastcall must be at least 1s, or no time is left to send")
	case q.AttemptTimeout < time.Second:
		return q, errors.New("queue.attempttimeout must be at least 1s")
	case q.Poll < 100*time.Millisecond:
		return q, errors.New("queue.poll must be at least 100ms")
	case q.MaxWaiting < 1:
		return q, errors.New("queue.maxwaiting must be at least 1")
	}
	return q, nil
}
