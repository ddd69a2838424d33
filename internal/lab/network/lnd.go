package network

import (
	"maps"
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
	// minShard is where lnd stops halving.
	minShard = 10_000 * ln.Sat
)

// lnd is one node's lnd: a replica of its pathfinder, its own estimator, and
// mission control's rules for the failures that the worlds have.
type lnd struct {
	world
	self   ln.NodeID
	tuning tuning

	mu       sync.Mutex
	results  map[route.Vertex]routing.NodeResults
	forgiven map[ln.Pair]time.Time
	// router has the gossip up to heard.
	router *routebench.Replica
	heard  time.Time
	htlcs  int
}

func newLnd(w world, self ln.NodeID) *lnd {
	if w.payee != Keysend || w.record != nil {
		w.moves = &moves{at: map[side][]*move{}}
	}
	if w.kind == TrafficGuarded {
		w.buckets = &buckets{full: map[ln.Pair]time.Time{}}
	}
	return &lnd{
		world: w, self: self, tuning: defaultTuning, results: map[route.Vertex]routing.NodeResults{}, forgiven: map[ln.Pair]time.Time{},
		router: w.replica.Clone(), heard: epoch,
	}
}

// pay is SendPaymentV2. It sends what is missing, or as large a part as has a route, and
// tells mission control of each failure. It adds no HTLC after the timeout, or once no part
// has a route, but stays in flight until all have been answered.
func (l *lnd) pay(req lndclient.SendRequest) (lndclient.Payment, error) {
	payment := lndclient.Payment{Outcome: lndclient.NoRoute, Failure: "lnd found no working route", Trail: &lndclient.Trail{}}
	var out []flight
	for end, left, trying := time.Now().Add(req.Timeout), req, true; ; {
		if trying = trying && time.Now().Before(end); trying && left.Amount > 0 {
			next := left
			if l.tuning.shards > 0 && req.Split {
				next.Amount = min(left.Amount, (req.Amount-1)/ln.Msat(l.tuning.shards)+1)
			}
			found, ok, err := l.shard(next, len(out))
			if err != nil {
				return payment, err
			}
			if trying = ok; ok {
				out = append(out, l.send(found))
				left.Amount, left.FeeLimit = left.Amount-delivered(found), left.FeeLimit-found.Fee
			}
			continue
		}
		if len(out) == 0 {
			return payment, nil
		}
		slices.SortStableFunc(out, func(a, b flight) int { return a.back().Compare(b.back()) })
		first := out[0]
		if left.Amount == 0 && !slices.ContainsFunc(out, func(f flight) bool { return f.Answer != lndclient.Settled || f.At.After(first.back()) }) {
			time.Sleep(time.Until(out[len(out)-1].At))
			for _, f := range out {
				l.settle(f, time.Now())
				payment.Trail.HTLCs = append(payment.Trail.HTLCs, l.hear(f.HTLC))
			}
			payment.Outcome, payment.Fee = lndclient.Succeeded, req.FeeLimit-left.FeeLimit
			return payment, nil
		}
		if time.Sleep(time.Until(first.back())); first.Answer == lndclient.Settled {
			first.Answer, first.At = lndclient.Incomplete, time.Now()
		}
		payment.Trail.HTLCs, out = append(payment.Trail.HTLCs, l.hear(first.HTLC)), out[1:]
		left.Amount, left.FeeLimit = left.Amount+delivered(first.Route), left.FeeLimit+first.Route.Fee
	}
}

// send counts an HTLC as it leaves, since a held one may outlast its trial.
func (l *lnd) send(r graph.Route) flight {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.htlcs++
	return l.forward(r, time.Now())
}

// catchUp takes in gossip.
func (l *lnd) catchUp() {
	for _, c := range l.news(l.heard, time.Now()) {
		l.router.Set(c)
	}
	l.heard = time.Now()
}

func delivered(r graph.Route) ln.Msat { return r.Hops[len(r.Hops)-1].Amount }

// shard halves the amount until it has a route, as lnd's payment session does.
func (l *lnd) shard(req lndclient.SendRequest, inFlight int) (graph.Route, bool, error) {
	var balance ln.Msat
	for _, some := range l.bandwidth(req) {
		balance += some
	}
	for balance >= req.Amount {
		found, ok, err := l.search(req)
		if req.Amount /= 2; ok || err != nil || !req.Split || inFlight+1 >= l.tuning.parts || req.Amount < minShard {
			return found, ok, err
		}
	}
	return graph.Route{}, false, nil
}

func (l *lnd) search(req lndclient.SendRequest) (graph.Route, bool, error) {
	estimator, err := routing.NewAprioriEstimator(l.tuning.AprioriConfig)
	if err != nil {
		return graph.Route{}, false, err
	}
	now, source, bandwidth := time.Now(), routebench.Vertex(l.self), l.bandwidth(req)
	if !slices.ContainsFunc(slices.Collect(maps.Values(bandwidth)), func(b ln.Msat) bool { return b >= req.Amount }) {
		return graph.Route{}, false, nil
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	q, s := graph.Query{From: l.self, To: req.Destination, Amount: req.Amount, FeeLimit: req.FeeLimit}, routebench.Search{
		PathFindingConfig: l.tuning.PathFindingConfig, TimePref: req.TimePref, Bandwidth: bandwidth,
		Probability: func(from, to route.Vertex, amount lnwire.MilliSatoshi, capacity btcutil.Amount) float64 {
			if from == source {
				return estimator.LocalPairProbability(now, l.results[from], to)
			}
			return estimator.PairProbability(now, l.results[from], to, amount, capacity)
		},
	}
	if l.lnd != nil {
		return l.lnd.Route(q, s)
	}
	l.catchUp()
	found, ok := l.router.Route(q, s)
	return found, ok, nil
}

// bandwidth is what each of our channels can send for a request.
func (l *lnd) bandwidth(req lndclient.SendRequest) map[ln.ChannelID]ln.Msat {
	now, bandwidth := time.Now(), map[ln.ChannelID]ln.Msat{}
	for _, c := range l.of[l.self] {
		if !l.down(c.peerOf(l.self), now) && (len(req.Channels) == 0 || slices.Contains(req.Channels, c.ID)) {
			bandwidth[c.ID] = l.balance(c, l.self, now)
		}
	}
	return bandwidth
}

// hear takes an HTLC's answer, and passes it on.
func (l *lnd) hear(htlc lndclient.HTLC) lndclient.HTLC {
	l.mu.Lock()
	defer l.mu.Unlock()
	if htlc.Answer == lndclient.Unreadable {
		for _, hop := range htlc.Route.Hops {
			l.note(graph.Hop{From: hop.From, To: hop.To}, false)
			l.note(graph.Hop{From: hop.To, To: hop.From}, false)
		}
	} else if htlc.Crossed > 0 {
		l.report(htlc)
	}
	return htlc
}

func (l *lnd) report(htlc lndclient.HTLC) {
	carried := htlc.Route.Hops[:htlc.Crossed]
	if htlc.Crossed < len(htlc.Route.Hops) {
		hop := htlc.Route.Hops[htlc.Crossed]
		pair := ln.Pair{From: hop.From, To: hop.To}
		if htlc.Answer == lndclient.WrongPolicy || htlc.Answer == lndclient.Disabled {
			l.catchUp()
			l.router.Update(hop, *htlc.Policy)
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
