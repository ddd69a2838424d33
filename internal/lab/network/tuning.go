package network

import (
	"cmp"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/lightningnetwork/lnd/lnwire"
	"github.com/lightningnetwork/lnd/routing"

	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/lndclient"
)

// tuning is what an operator can set in lnd.conf, on lncli's command line, or in a loop around it.
type tuning struct {
	routing.PathFindingConfig
	timePref float64
	// shards, unless zero, makes --max_shard_size that share of the amount. parts is --max_parts.
	shards, parts int
	// ladder, unless zero, is the first --fee_limit in ppm, which is doubled after each failure.
	ladder ln.Msat
	// rising makes the limit climb evenly to the cap over the window.
	rising bool
}

var defaultTuning = tuning{parts: 16, PathFindingConfig: routing.PathFindingConfig{
	AttemptCost: routing.DefaultAttemptCost, AttemptCostPPM: routing.DefaultAttemptCostPPM, MinProbability: routing.DefaultMinRouteProbability,
}}

// presets spells out the policies that have a name.
var presets = map[Policy]string{Lnd: "lnd", LndCheap: "lnd:pref=-1", LndRising: "lnd:pref=-1:rising=1"}

// tuningOf reads a policy such as lnd:pref=-1:cost=20:ppm=0. It reports false if that is not one of lnd's.
func tuningOf(policy Policy) (t tuning, ok bool, err error) {
	t, fields := defaultTuning, strings.Split(cmp.Or(presets[policy], string(policy)), ":")
	for _, field := range fields[1:] {
		name, text, _ := strings.Cut(field, "=")
		n, err := strconv.Atoi(text)
		switch {
		case err != nil || n < 0 && name != "pref":
			return t, false, fmt.Errorf("in the policy %q, %q needs a whole number", policy, name)
		case name == "pref":
			t.timePref = float64(n)
		case name == "cost":
			t.AttemptCost = lnwire.MilliSatoshi(ln.Msat(n) * ln.Sat)
		case name == "ppm":
			t.AttemptCostPPM = int64(n)
		case name == "shards":
			t.shards = n
		case name == "parts":
			t.parts = n
		case name == "ladder":
			t.ladder = ln.Msat(n)
		case name == "rising":
			t.rising = n != 0
		default:
			return t, false, fmt.Errorf("the policy %q has no setting %q; there are pref, cost, ppm, shards, parts, ladder and rising", policy, name)
		}
	}
	return t, fields[0] == string(Lnd), nil
}

// retry is an operator's script, which calls lnd until it has paid. It pauses only after
// a failure under the highest limit that it allows at the time.
func (l *lnd) retry(p payment) (result, error) {
	window, rung := l.window(), p.amount*l.tuning.ladder/1e6
	for delay := time.Duration(0); delay < window; {
		time.Sleep(time.Until(p.start.Add(delay)))
		most := p.cap()
		if l.tuning.rising {
			most = most * ln.Msat((delay+retryPause)/retryPause) / ln.Msat(window/retryPause)
		}
		limit := min(cmp.Or(rung, most), most)
		sent, err := l.pay(lndclient.SendRequest{
			Destination: p.to, Amount: p.amount, FeeLimit: limit, Split: l.payee == Invoice, TimePref: l.tuning.timePref, Timeout: lndTimeout,
		})
		if err != nil || sent.Outcome == lndclient.Succeeded {
			return result{Paid: true, Fee: sent.Fee, Delay: time.Since(p.start)}, err
		}
		if rung = min(2*rung, p.cap()); limit == most {
			delay = max(delay, time.Since(p.start).Truncate(retryPause)) + retryPause
		}
	}
	return result{}, nil
}
