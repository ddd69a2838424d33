package network

import (
	"slices"
	"sync"
	"time"

	"github.com/btcsuite/btcd/btcutil"
	"github.com/lightningnetwork/lnd/lnwire"
	"github.com/lightningnetwork/lnd/routing"
	"github.com/lightningnetwork/lnd/routing/route"

	"github.com/lnpatience/patience/graph"
	"github.com/lnpatience/patience/internal/lab/routebench"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/lndclient"
)

const (
	retryPause = 10 * time.Minute
	lndTimeout = time.Minute
	// secondChance is how often mission control forgives a failure over a policy.
	secondChance = time.Minute
)

// lnd is one node's lnd: its own pathfinder and estimator at their defaults, and
// mission control's rules for the failures that the worlds have. It pays in one part.
type lnd struct {
	world
	self ln.NodeID

	mu       sync.Mutex
	results  map[route.Vertex]routing.NodeResults
	forgiven map[ln.Pair]time.Time
	updates  map[routebench.Direction]*graph.Policy
	// htlcs counts those sent to each payee.
	htlcs map[ln.NodeID]int
}

func newLnd(w world, self ln.NodeID) *lnd {
	return &lnd{
		world: w, self: self, results: map[route.Vertex]routing.NodeResults{}, forgiven: map[ln.Pair]time.Time{},
		updates: map[routebench.Direction]*graph.Policy{}, htlcs: map[ln.NodeID]int{},
	}
}

// pay is SendPaymentV2: search, try, tell mission control, and search again.
func (l *lnd) pay(req lndclient.SendRequest) (lndclient.Payment, error) {
	payment := lndclient.Payment{Outcome: lndclient.NoRoute, Failure: "lnd found no working route", Trail: &lndclient.Trail{}}
	for end := time.Now().Add(req.Timeout); time.Now().Before(end); {
		found, ok, err := l.search(req)
		if !ok {
			return payment, err
		}
		htlc := l.send(found)
		if payment.Trail.HTLCs = append(payment.Trail.HTLCs, htlc); htlc.Answer == lndclient.Settled {
			payment.Outcome, payment.Fee = lndclient.Succeeded, found.Fee
			break
		}
	}
	return payment, nil
}

func (l *lnd) search(req lndclient.SendRequest) (graph.Route, bool, error) {
	estimator, err := routing.NewAprioriEstimator(routing.DefaultAprioriConfig())
	if err != nil {
		return graph.Route{}, false, err
	}
	now, source, bandwidth := time.Now(), routebench.Vertex(l.self), map[route.Vertex]ln.Msat{}
	for _, c := range l.of[l.self] {
		if peer := c.peerOf(l.self); !l.down(peer, now) && (len(req.Channels) == 0 || slices.Contains(req.Channels, c.ID)) {
			bandwidth[routebench.Vertex(peer)] = max(bandwidth[routebench.Vertex(peer)], l.balance(c, l.self, now))
		}
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.lnd.Route(graph.Query{From: l.self, To: req.Destination, Amount: req.Amount, FeeLimit: req.FeeLimit}, routebench.Search{
		PathFindingConfig: routing.PathFindingConfig{
			AttemptCost: routing.DefaultAttemptCost, AttemptCostPPM: routing.DefaultAttemptCostPPM, MinProbability: routing.DefaultMinRouteProbability,
		},
		TimePref: req.TimePref, Updates: l.updates,
		Probability: func(from, to route.Vertex, amount lnwire.MilliSatoshi, capacity btcutil.Amount) float64 {
			switch {
			case from != source:
				return estimator.PairProbability(now, l.results[from], to, amount, capacity)
			case bandwidth[to] >= ln.Msat(amount):
				return 1
			default:
				return 0
			}
		},
	})
}

// send takes as long as the HTLC does.
func (l *lnd) send(over graph.Route) lndclient.HTLC {
	htlc := l.forward(over, time.Now())
	time.Sleep(time.Until(htlc.At))
	l.mu.Lock()
	defer l.mu.Unlock()
	l.htlcs[over.Hops[len(over.Hops)-1].To]++
	if htlc.Crossed > 0 {
		l.report(htlc)
	}
	return htlc
}

func (l *lnd) report(htlc lndclient.HTLC) {
	carried := htlc.Route.Hops[:htlc.Crossed]
	if htlc.Answer != lndclient.Settled {
		hop := htlc.Route.Hops[htlc.Crossed]
		pair := ln.Pair{From: hop.From, To: hop.To}
		if htlc.Answer == lndclient.WrongPolicy || htlc.Answer == lndclient.Disabled {
			l.updates[routebench.Direction{Channel: hop.Channel, From: routebench.Vertex(hop.From)}] = htlc.Policy
			if time.Since(l.forgiven[pair]) > secondChance {
				l.forgiven[pair] = time.Now()
				return
			}
		}
		if htlc.Answer == lndclient.WrongPolicy {
			hop, carried = carried[len(carried)-1], carried[:len(carried)-1]
		}
		if htlc.Answer != lndclient.Empty {
			hop.Amount = 0
			l.note(graph.Hop{From: hop.To, To: hop.From}, false)
		}
		l.note(hop, false)
	}
	for _, hop := range carried {
		l.note(hop, true)
	}
}

func (l *lnd) note(hop graph.Hop, carried bool) {
	from, to, amount := routebench.Vertex(hop.From), routebench.Vertex(hop.To), lnwire.MilliSatoshi(hop.Amount)
	if l.results[from] == nil {
		l.results[from] = routing.NodeResults{}
	}
	r := l.results[from][to]
	if carried {
		if r.SuccessTime, r.SuccessAmt = time.Now(), max(r.SuccessAmt, amount); !r.FailTime.IsZero() {
			r.FailAmt = max(r.FailAmt, amount+1)
		}
	} else {
		r.FailTime, r.FailAmt, r.SuccessAmt = time.Now(), amount, min(r.SuccessAmt, max(amount, 1)-1)
	}
	l.results[from][to] = r
}

func (l *lnd) sentTo(payee ln.NodeID) int {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.htlcs[payee]
}

// retry is an operator's script. A rising limit reaches the cap at the last try.
func (l *lnd) retry(p payment, timePref float64, rising bool) (result, error) {
	before := l.sentTo(p.to)
	for delay := time.Duration(0); delay < window; delay += retryPause {
		time.Sleep(time.Until(p.start.Add(delay)))
		limit := p.cap()
		if rising {
			limit = limit * ln.Msat((delay+retryPause)/retryPause) / ln.Msat(window/retryPause)
		}
		sent, err := l.pay(lndclient.SendRequest{Destination: p.to, Amount: p.amount, FeeLimit: limit, TimePref: timePref, Timeout: lndTimeout})
		if err != nil || sent.Outcome == lndclient.Succeeded {
			return result{paid: true, fee: sent.Fee, delay: time.Since(p.start), htlcs: l.sentTo(p.to) - before}, err
		}
	}
	return result{htlcs: l.sentTo(p.to) - before}, nil
}
