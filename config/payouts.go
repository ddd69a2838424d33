package config

import (
	"errors"
	"fmt"
	"net"
	"time"

	"github.com/lnpatience/patience/internal/files/address"
	"github.com/lnpatience/patience/internal/units"
	"github.com/lnpatience/patience/ln"
)

// Budget limits what is sent in one UTC day. Nil is no limit.
type Budget struct{ Amount, Fees *ln.Msat }

// LNURL says how invoices are fetched for Lightning addresses and LNURL-pay.
type LNURL struct {
	// Proxy is a SOCKS5 proxy for onion hosts, or "".
	Proxy        string
	AllowPrivate bool
	// CAFile holds certificates to trust beside the system's, or is "".
	CAFile  string
	Timeout time.Duration
}

type budgetOptions struct {
	Amount *units.Amount `long:"amount" value-name:"SAT" description:"The most to pay out in one UTC day, without fees"`
	Fees   *units.Amount `long:"fees" value-name:"SAT" description:"The most to spend on fees in one UTC day"`
}

func (o *budgetOptions) resolve() Budget { return Budget{(*ln.Msat)(o.Amount), (*ln.Msat)(o.Fees)} }

type lnurlOptions struct {
	Proxy        string         `long:"proxy" value-name:"HOST:PORT" description:"A SOCKS5 proxy, such as Tor's, for onion hosts"`
	AllowPrivate bool           `long:"allowprivate" description:"Let payees' servers be at private and loopback addresses"`
	CAFile       string         `long:"cafile" value-name:"FILE" description:"Certificates to trust beside the system's"`
	Timeout      units.Duration `long:"timeout" value-name:"TIME" default:"30s" description:"How long fetching one invoice may take"`
}

func (o *lnurlOptions) resolve() (_ LNURL, err error) {
	c := LNURL{Proxy: o.Proxy, AllowPrivate: o.AllowPrivate, Timeout: time.Duration(o.Timeout)}
	if o.CAFile != "" {
		if c.CAFile, err = address.Path(o.CAFile); err != nil {
			return c, fmt.Errorf("lnurl.cafile: %w", err)
		}
	}
	if _, _, err := net.SplitHostPort(o.Proxy); o.Proxy != "" && err != nil {
		return c, fmt.Errorf("lnurl.proxy: %.60q is not HOST:PORT; Tor's is usually localhost:9050", o.Proxy)
	}
	if c.Timeout < 100*time.Millisecond {
		return c, errors.New("lnurl.timeout must be at least 100ms")
	}
	return c, nil
}
