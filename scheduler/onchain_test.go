package scheduler

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/lnpatience/patience/ln"
)

func TestFallback(t *testing.T) {
	route := func(fee ln.Msat) []Option { return []Option{{Channels: []ln.ChannelID{1}, Fee: fee}, {}} }
	now := time.Unix(1_800_000_000, 0)
	for name, c := range map[string]struct {
		options  []Option
		chain    ln.Msat
		after    time.Duration
		failures int
		action   Action
		limit    ln.Msat
		onchain  bool
	}{
		"a route is cheaper":           {options: route(900), chain: 1000, after: time.Hour, action: Send, limit: 900},
		"the chain is cheaper, early":  {options: route(1500), chain: 1000},
		"the chain is cheaper, late":   {options: route(1500), chain: 1000, after: time.Hour, action: Send, limit: 1000, onchain: true},
		"the only way":                 {chain: 2000, after: time.Hour, action: Send, limit: 2000, onchain: true},
		"over the cap":                 {chain: 2001, after: time.Hour},
		"past the deadline":            {chain: 1000, after: 2 * time.Hour, action: Expire},
		"no quote: lnd is asked first": {options: []Option{{}}, chain: 1000, after: time.Hour, action: Send, limit: 1000},
		"the routes keep failing":      {options: route(900), chain: 1000, after: time.Hour, failures: 2, action: Send, limit: 1000, onchain: true},
	} {
		p, at := Payment{MaxFee: 2000, LastCall: now.Add(time.Hour), Deadline: now.Add(2 * time.Hour)}, now.Add(c.after)
		for range c.failures {
			p.Failures = p.Failed(900, "no route", at)
		}
		d, onchain := Fallback(p, c.options, Decide(p, c.options, at), c.chain, at)
		require.Equal(t, c.action, d.Action, name)
		require.Equal(t, c.limit, d.FeeLimit, name)
		require.Equal(t, c.onchain, onchain, name)
		require.True(t, d.Action != Wait || d.Until.After(at), name)
	}
}
