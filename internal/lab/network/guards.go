package network

import (
	"sync"
	"time"

	"github.com/lnpatience/patience/graph"
	"github.com/lnpatience/patience/internal/units"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/lndclient"
)

// TrafficGuarded is Traffic with some nodes that limit the rate of HTLCs, and some that hide whether a probe arrived.
const TrafficGuarded Kind = "traffic-guarded"

const (
	limiterShare, hiderShare = 0.1, 0.1
	// A limiter has a bucket for each peer, as circuitbreaker has: a node cannot tell who sent an HTLC.
	burst, refill = 10, time.Hour / 36
)

// buckets holds the time at which each is full again. A nil one limits nothing.
type buckets struct {
	mu   sync.Mutex
	full map[ln.Pair]time.Time
}

// limited reports whether the node at a hop's end refuses to forward an HTLC. If not, it takes a token.
func (w world) limited(in graph.Hop, at time.Time) bool {
	if w.buckets == nil || w.draw(nodeKey(in.To), limiterDraw) >= limiterShare {
		return false
	}
	w.buckets.mu.Lock()
	defer w.buckets.mu.Unlock()
	pair := ln.Pair{From: in.From, To: in.To}
	full := units.Latest(w.buckets.full[pair], at).Add(refill)
	if full.Sub(at) > burst*refill {
		return true
	}
	w.buckets.full[pair] = full
	return false
}

// refuse answers an HTLC that has arrived with a hash that nobody knows. Half of the hiders
// have the node before them fail it, as a service provider does that checks its client's
// hashes. The others send back an error that nobody can read.
func (w world) refuse(htlc *lndclient.HTLC) {
	last := len(htlc.Route.Hops) - 1
	switch luck := w.draw(nodeKey(htlc.Route.Hops[last].To), hiderDraw); {
	case w.kind != TrafficGuarded || luck >= hiderShare:
		htlc.Answer = lndclient.UnknownHash
	case luck < hiderShare/2:
		htlc.Answer, htlc.Crossed = lndclient.Empty, last
	default:
		htlc.Answer, htlc.Crossed = lndclient.Unreadable, 0
	}
}
