package backtest

import (
	"math/rand/v2"
	"time"

	"github.com/lnpatience/patience/estimator"
	"github.com/lnpatience/patience/ln"
)

// The Poisson baseline follows about simulatedFlows flows for each origin, in
// no fewer and no more paths than these.
const (
	simulatedFlows = 200_000
	fewestPaths    = 200
	mostPaths      = 2000
)

// chances has one for each shortfall.
type chances [len(shortfalls)]float64

// shareReaching gives the share of n peaks that reach each shortfall.
func shareReaching(n int, peak func(i int) ln.Msat) chances {
	var shares chances
	for i := range n {
		highest := peak(i)
		for k, shortfall := range shortfalls {
			if highest >= shortfall {
				shares[k]++
			}
		}
	}
	for k := range shares {
		shares[k] /= float64(n)
	}
	return shares
}

// pastDayChances is the share of the last 30 midnights after which the
// shortfall was reached, among those whose horizon has ended.
func pastDayChances(recent []estimator.Flow, origin time.Time, horizon time.Duration) chances {
	return shareReaching(min(windowDays, int((window-horizon)/day)+1), func(i int) ln.Msat {
		from := origin.Add(time.Duration(i)*day - window)
		return Peak(recent, from, from.Add(horizon))
	})
}

// poissonChances resamples the last 30 days' flows as a compound Poisson
// process. One set of seeded paths serves every shortfall.
func poissonChances(recent []estimator.Flow, horizon time.Duration) chances {
	expected := float64(len(recent)) * horizon.Hours() / window.Hours()
	random := rand.New(rand.NewPCG(uint64(len(recent)), uint64(recent[0].Time.Unix())))
	return shareReaching(int(max(fewestPaths, min(simulatedFlows/expected, mostPaths))), func(int) ln.Msat {
		var net, peak ln.Msat
		for clock := random.ExpFloat64(); clock < expected && peak < shortfalls[len(shortfalls)-1]; clock += random.ExpFloat64() {
			if flow := &recent[random.IntN(len(recent))]; !flow.Refused {
				net += flow.Amount
				peak = max(peak, net)
			}
		}
		return peak
	})
}
