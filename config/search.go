package config

import "errors"

// Search limits the HTLCs that the daemon sends in search of cheap routes.
type Search struct {
	// PerHour bounds the HTLCs that pay nothing: probes, and attempts that fail.
	PerHour int
	// InFlight bounds those that are on their way at once.
	InFlight int
	NoProbes bool
}

type searchOptions struct {
	PerHour  int  `long:"perhour" value-name:"N" default:"1000" description:"The most probes and failed HTLCs in an hour"`
	InFlight int  `long:"inflight" value-name:"N" default:"16" description:"The most attempts and probes in flight at once"`
	NoProbes bool `long:"noprobes" description:"Send no probes, only real payments"`
}

func (o *searchOptions) resolve() (Search, error) {
	if o.PerHour < 1 || o.InFlight < 1 {
		return Search{}, errors.New("search.perhour and search.inflight must be at least 1")
	}
	return Search(*o), nil
}
