package lndclient

import (
	"cmp"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/lightningnetwork/lnd/lnrpc"

	"github.com/lnpatience/patience/ln"
)

const (
	// Recently is how far back Dearest looks.
	Recently = 30 * 24 * time.Hour
	// keptDearest leaves enough once the dearest of all have grown too old.
	keptDearest = 2000
)

// PastPayment is one that lnd has completed, at any program's request.
type PastPayment struct {
	Hash ln.Hash
	Time time.Time
	// Invoice is empty if lnd was not shown one.
	Invoice     string
	Destination ln.NodeID
	Amount, Fee ln.Msat
	// Out holds the channels that it left by, and In the last one of its route.
	Out []ln.ChannelID
	In  ln.ChannelID
}

// dearest keeps the recent payments with the highest fees.
type dearest struct {
	mu     sync.Mutex
	byHash map[ln.Hash]PastPayment
}

func (d *dearest) note(raw *lnrpc.Payment, now time.Time) {
	p := PastPayment{
		Hash: decode32(raw.PaymentHash), Time: time.Unix(0, raw.CreationTimeNs), Invoice: raw.PaymentRequest, Amount: ln.Msat(raw.ValueMsat), Fee: ln.Msat(raw.FeeMsat),
	}
	for _, htlc := range raw.Htlcs {
		if hops := htlc.Route.GetHops(); htlc.Status == lnrpc.HTLCAttempt_SUCCEEDED && len(hops) > 0 {
			last := hops[len(hops)-1]
			p.Destination, p.In, p.Out = ln.NodeID(last.PubKey), ln.ChannelID(last.ChanId), append(p.Out, ln.ChannelID(hops[0].ChanId))
		}
	}
	if p.Fee == 0 || p.Destination == "" || now.Sub(p.Time) > Recently {
		return
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.byHash == nil {
		d.byHash = map[ln.Hash]PastPayment{}
	}
	if d.byHash[p.Hash] = p; len(d.byHash) > 2*keptDearest {
		kept := d.top(keptDearest, now)
		clear(d.byHash)
		for _, p := range kept {
			d.byHash[p.Hash] = p
		}
	}
}

func (d *dearest) top(count int, now time.Time) []PastPayment {
	all := slices.DeleteFunc(slices.Collect(maps.Values(d.byHash)), func(p PastPayment) bool { return now.Sub(p.Time) > Recently })
	slices.SortFunc(all, func(a, b PastPayment) int { return cmp.Or(cmp.Compare(b.Fee, a.Fee), b.Time.Compare(a.Time)) })
	return all[:min(count, len(all))]
}

// Dearest returns up to count of the recent payments and rebalances, from the highest
// fee down. Some may be missing while the view has NoHistory.
func (n *Node) Dearest(count int) []PastPayment {
	n.dearest.mu.Lock()
	defer n.dearest.mu.Unlock()
	return n.dearest.top(count, n.cfg.Clock.Now())
}
