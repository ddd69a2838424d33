package network

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"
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
	routing.AprioriConfig
	timePref float64
	// shards, unless zero, makes --max_shard_size that share of the amount. parts is --max_parts.
	shards, parts int
	// timeout is each call's, and pause the time between two rounds of calls.
	timeout, pause time.Duration
	// ladder, unless zero, is the first --fee_limit in ppm. Each failure multiplies it by step.
	ladder, step float64
	// climb, unless zero, makes the ladder go by the clock instead, and reach the cap after that time.
	climb time.Duration
	// rising, unless zero, makes the limit the cap times that power of the share of the window gone.
	rising float64
	// hurry, unless zero, makes --time_pref climb evenly to 1 in that time.
	hurry time.Duration
}

var defaultTuning = tuning{
	parts: 16, timeout: lndTimeout, pause: retryPause, step: 2, AprioriConfig: routing.DefaultAprioriConfig(),
	PathFindingConfig: routing.PathFindingConfig{
		AttemptCost: routing.DefaultAttemptCost, AttemptCostPPM: routing.DefaultAttemptCostPPM, MinProbability: routing.DefaultMinRouteProbability,
	},
}

// settings gives each one's range, and its place.
var settings = map[string]struct {
	least, most float64
	set         func(*tuning, float64)
}{
	"pref":     {-1, 1, func(t *tuning, x float64) { t.timePref = x }},
	"cost":     {0, 1e6, func(t *tuning, x float64) { t.AttemptCost = lnwire.MilliSatoshi(x * float64(ln.Sat)) }},
	"ppm":      {0, 1e6, func(t *tuning, x float64) { t.AttemptCostPPM = int64(x) }},
	"minprob":  {0, 1, func(t *tuning, x float64) { t.MinProbability = x }},
	"hopprob":  {0, 1, func(t *tuning, x float64) { t.AprioriHopProbability = x }},
	"weight":   {0, 1, func(t *tuning, x float64) { t.AprioriWeight = x }},
	"halflife": {1, 1e6, func(t *tuning, x float64) { t.PenaltyHalfLife = time.Duration(x * float64(time.Minute)) }},
	"shards":   {0, 1000, func(t *tuning, x float64) { t.shards = int(x) }},
	"parts":    {1, 1000, func(t *tuning, x float64) { t.parts = int(x) }},
	"timeout":  {1, 3600, func(t *tuning, x float64) { t.timeout = time.Duration(x * float64(time.Second)) }},
	"pause":    {1, 720, func(t *tuning, x float64) { t.pause = time.Duration(x * float64(time.Minute)) }},
	"ladder":   {1, 1e6, func(t *tuning, x float64) { t.ladder = x }},
	"step":     {1.01, 100, func(t *tuning, x float64) { t.step = x }},
	"climb":    {0, 168, func(t *tuning, x float64) { t.climb = time.Duration(x * float64(time.Hour)) }},
	"hurry":    {0, 168, func(t *tuning, x float64) { t.hurry = time.Duration(x * float64(time.Hour)) }},
	"rising":   {0, 100, func(t *tuning, x float64) { t.rising = x }},
}

// dogged gains more than any attempt cost does. By default, a failure counts against all of a node's
// channels, and a long route is too unlikely to try, so lnd soon leaves the cheap routes for good.
// Without a rising time_pref it would then never leave them, and miss the hard payments.
const dogged = "lnd:ppm=0:weight=1:minprob=0:timeout=600:hurry=6"

// presets spells out the policies that have a name. The last three were tuned in the traffic world.
var presets = map[Policy]string{
	Lnd: "lnd", LndCheap: "lnd:pref=-1", LndRising: "lnd:pref=-1:rising=1",
	LndTuned:    dogged + ":cost=40:pref=-0.5",
	LndDoubling: dogged + ":cost=40:pref=-0.5:ladder=10",
	LndPatient:  dogged + ":cost=40:pref=-1:hurry=23:timeout=120:ladder=20:climb=22",
}

// splitPresets take their place for an invoice. They need a least probability, since lnd halves
// a part only when it finds no route. No slow ladder has been found that pays in parts.
var splitPresets = map[Policy]string{
	LndTuned:    doggedInParts,
	LndDoubling: doggedInParts + ":minprob=0.01:cost=300:timeout=120:ladder=300",
	LndPatient:  doggedInParts,
}

const doggedInParts = dogged + ":minprob=0.001:cost=150:shards=16:parts=64"

// tuningOf reads a policy such as lnd:pref=-1:cost=20:ppm=0. It reports false if that is not one of lnd's.
func tuningOf(policy Policy, payee Payee) (t tuning, ok bool, err error) {
	spelt := cmp.Or(presets[policy], string(policy))
	if payee == Invoice {
		spelt = cmp.Or(splitPresets[policy], spelt)
	}
	t, fields := defaultTuning, strings.Split(spelt, ":")
	for _, field := range fields[1:] {
		name, text, _ := strings.Cut(field, "=")
		setting, known := settings[name]
		if !known {
			return t, false, fmt.Errorf("the policy %q has no setting %q; there are %s", policy, name, strings.Join(slices.Sorted(maps.Keys(settings)), ", "))
		}
		x, err := strconv.ParseFloat(text, 64)
		if inRange := x >= setting.least && x <= setting.most; err != nil || !inRange {
			return t, false, fmt.Errorf("in the policy %q, %q needs a number from %g to %.0f", policy, name, setting.least, setting.most)
		}
		setting.set(&t, x)
	}
	return t, fields[0] == string(Lnd), nil
}

// ceiling is the highest fee limit that the script allows after a delay.
func (t tuning) ceiling(p payment, delay, window time.Duration) ln.Msat {
	share := math.Pow(float64(delay+t.pause)/float64(window), t.rising)
	if t.climb > 0 && t.ladder > 0 {
		share *= math.Pow(t.ladder*capShare/1e6, max(0, 1-float64(delay)/float64(t.climb)))
	}
	return ln.Msat(float64(p.cap()) * min(share, 1))
}

func (t tuning) preference(delay time.Duration) float64 {
	if t.hurry == 0 {
		return t.timePref
	}
	return min(1, t.timePref+(1-t.timePref)*float64(delay)/float64(t.hurry))
}

// retry is an operator's script, which calls lnd until it has paid. It pauses only after
// a failure under the highest limit that it allows at the time.
func (l *lnd) retry(p payment) (result, error) {
	t, window := l.tuning, l.window()
	for rung := ln.Msat(math.Ceil(float64(p.amount) * t.ladder / 1e6)); time.Since(p.start) < window; {
		most := t.ceiling(p, time.Since(p.start).Truncate(t.pause), window)
		limit := most
		if t.climb == 0 {
			limit = min(cmp.Or(rung, most), most)
		}
		sent, err := l.pay(lndclient.SendRequest{
			Destination: p.to, Amount: p.amount, FeeLimit: limit, Split: l.payee == Invoice, TimePref: t.preference(time.Since(p.start)),
			Timeout: min(t.timeout, window-time.Since(p.start)),
		})
		if err != nil || sent.Outcome == lndclient.Succeeded {
			return result{Paid: true, Fee: sent.Fee, Delay: time.Since(p.start)}, err
		}
		if rung = min(ln.Msat(math.Ceil(t.step*float64(rung))), p.cap()); limit == most {
			time.Sleep(t.pause - time.Since(p.start)%t.pause)
		}
	}
	return result{}, nil
}
