package network

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/lnpatience/patience/estimator"
	"github.com/lnpatience/patience/graph"
	"github.com/lnpatience/patience/internal/lab/traffic"
	"github.com/lnpatience/patience/internal/queue"
	"github.com/lnpatience/patience/internal/units"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/lndclient"
)

// history is how far back a node's own books go.
const history = 90 * day

// node shows the queue what lndclient would: gossip, our own channels and their
// past, and the answers to our own HTLCs.
type node struct {
	// The calls for payments on chain are left out.
	queue.Node
	*lnd
	changed chan struct{}

	viewMu sync.Mutex
	view   lndclient.View
	flows  map[ln.ChannelID][]estimator.Flow
	// outgoing holds the HTLCs that are out over each channel, on routes of the daemon's own.
	outgoing map[ln.ChannelID][]lndclient.PendingHTLC

	graphMu sync.RWMutex
	graph   *graph.Graph

	payeesMu sync.Mutex
	sets     map[ln.Hash]*set
}

func newNode(l *lnd, routes bool) *node {
	n := &node{
		lnd: l, changed: make(chan struct{}, 1), flows: map[ln.ChannelID][]estimator.Flow{}, sets: map[ln.Hash]*set{},
		outgoing: map[ln.ChannelID][]lndclient.PendingHTLC{}, graph: l.changeable(l.gossip),
		view: lndclient.View{Ready: true, Info: lndclient.Info{ID: l.self}, CanRoute: routes, CanDelete: routes},
	}
	now, past := time.Now(), history
	if l.record != nil {
		past = time.Duration(l.tick(now)) * traffic.Tick
	} else if l.live != nil {
		past = 0
	}
	for _, c := range l.of[l.self] {
		since, length := l.period(c, now.Add(-past))
		for at := since.Add(length); at.Before(now); at = at.Add(length) {
			n.recordRedraw(c, at)
		}
	}
	n.look(now)
	return n
}

func (n *node) recordRedraw(c *channel, at time.Time) {
	if moved := n.balance(c, n.self, at) - n.balance(c, n.self, at.Add(-1)); moved != 0 {
		n.flows[c.ID] = append(n.flows[c.ID], estimator.Flow{Time: at, Amount: moved})
		n.view.Flows++
	}
}

// look brings the view up to date, and says when it changes next.
func (n *node) look(now time.Time) time.Time {
	n.viewMu.Lock()
	defer n.viewMu.Unlock()
	next := now.Add(day)
	if n.view.Channels = nil; n.live != nil {
		for id, flows := range n.live.Flows(n.self) {
			n.view.Flows, n.flows[id] = n.view.Flows+uint64(len(flows)-len(n.flows[id])), flows
		}
	}
	for _, c := range n.of[n.self] {
		peer, most := c.peerOf(n.self), ln.Msat(float64(c.capacity)*(1-reserveShare))
		redrawn, length := n.period(c, now)
		woke := n.spell(nodeKey(peer), day, now)
		if flows := n.flows[c.ID]; n.live == nil && redrawn.Equal(now) && (len(flows) == 0 || flows[len(flows)-1].Time.Before(now)) {
			n.recordRedraw(c, now)
		}
		own := lndclient.Channel{ID: c.ID, IDs: []ln.ChannelID{c.ID}, Peer: peer, Capacity: c.capacity, MaxSpare: most, MaxSendable: most, Pending: n.outgoing[c.ID]}
		for _, htlc := range own.Pending {
			own.Outgoing = append(own.Outgoing, htlc.Hash)
		}
		if own.Spare = n.balance(c, n.self, now); n.down(peer, now) {
			own.OfflineSince = woke
		} else {
			own.Sendable = own.Spare
		}
		n.view.Channels = append(n.view.Channels, own)
		next = now.Add(min(next.Sub(now), redrawn.Add(length).Sub(now), woke.Add(day).Sub(now)))
	}
	return next
}

// pending lists an HTLC beside the balance that it lowers, until done is called. One
// that a node holds shows at once.
func (n *node) pending(hash ln.Hash, f flight) (done func()) {
	if len(f.sides) == 0 || n.moves == nil {
		return func() {}
	}
	type list = []lndclient.PendingHTLC
	htlc := lndclient.PendingHTLC{Hash: hash, Amount: f.Route.Hops[0].Amount}
	change := func(edit func(list) list) {
		n.viewMu.Lock()
		n.outgoing[f.sides[0].ID] = edit(slices.Clone(n.outgoing[f.sides[0].ID]))
		n.viewMu.Unlock()
	}
	change(func(out list) list { return append(out, htlc) })
	if time.Until(f.At) >= shortestHold {
		n.announce()
	}
	return func() {
		change(func(out list) list { i := slices.Index(out, htlc); return slices.Delete(out, i, i+1) })
	}
}

// announce is look, and wakes the queue.
func (n *node) announce() time.Time {
	next := n.look(time.Now())
	select {
	case n.changed <- struct{}{}:
	default:
	}
	return next
}

func (n *node) reprice(news []graph.Channel) {
	if len(news) == 0 {
		return
	}
	n.graphMu.Lock()
	setAll(n.graph, news)
	n.graphMu.Unlock()
	n.viewMu.Lock()
	defer n.viewMu.Unlock()
	n.view.Prices++
}

func (n *node) follow(ctx context.Context) {
	for heard := epoch; ; {
		n.reprice(n.news(heard, time.Now()))
		heard = time.Now()
		next := n.announce()
		if n.kind == TrafficFees {
			next = units.Earliest(next, heard.Truncate(traffic.Tick).Add(traffic.Tick))
		}
		select {
		case <-ctx.Done():
			return
		case <-time.After(time.Until(next)):
		}
	}
}

func (n *node) View() lndclient.View {
	n.viewMu.Lock()
	defer n.viewMu.Unlock()
	return n.view
}

func (n *node) ReadHistory(read func(map[ln.ChannelID][]estimator.Flow)) {
	n.viewMu.Lock()
	defer n.viewMu.Unlock()
	read(n.flows)
}

func (n *node) ReadGraph(read func(*graph.Graph)) {
	n.graphMu.RLock()
	defer n.graphMu.RUnlock()
	read(n.graph)
}

func (n *node) Changed() <-chan struct{}              { return n.changed }
func (n *node) StudyGraph(read func(*graph.Graph))    { n.ReadGraph(read) }
func (n *node) Alias(ln.NodeID) string                { return "" }
func (n *node) Refresh(ctx context.Context) error     { return n.RefreshChannels(ctx) }
func (n *node) Rebalances() []lndclient.Rebalance     { return nil }
func (n *node) Delete(context.Context, ln.Hash) error { return nil }

func (n *node) RefreshChannels(context.Context) error {
	if n.payee == Rebalance || n.record != nil {
		n.look(time.Now())
	}
	return nil
}
