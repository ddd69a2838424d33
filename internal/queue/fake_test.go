package queue

import (
	"context"
	"crypto/sha256"
	"errors"
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/lnpatience/patience/estimator"
	"github.com/lnpatience/patience/graph"
	"github.com/lnpatience/patience/internal/payee"
	"github.com/lnpatience/patience/internal/payee/payeetest"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/lndclient"
)

// fate is what happens to one call of Send.
type fate int

const (
	succeed fate = iota
	fail
	// lose drops the request before lnd sees it.
	lose
	// dropAndSucceed and dropAndFail break the stream while the payment goes on.
	dropAndSucceed
	dropAndFail
	// hold leaves the payment in flight until release.
	hold
)

const cheap, dear ln.ChannelID = 1, 2

var feePPM = map[ln.ChannelID]uint32{cheap: 100, dear: 3000}

// fakeNode has a cheap and a dear way to the payee. Unlike lnd, it would pay a
// hash twice, so that the queue alone must prevent that.
type fakeNode struct {
	mu       sync.Mutex
	graph    *graph.Graph
	view     lndclient.View
	changed  chan struct{}
	records  map[ln.Hash]lndclient.Payment
	resolved *sync.Cond
	fate     func() fate
	// paid lists the fees paid for each hash.
	paid  map[ln.Hash][]ln.Msat
	sends int
	// closed gives the answer of each of the payee's channels that does not forward,
	// by our channel before it. rates holds their true fees.
	closed map[ln.ChannelID]lndclient.Answer
	rates  map[ln.ChannelID]uint32
	// beyond holds the balances of those that have one.
	beyond map[ln.ChannelID]ln.Msat
	// held lists the parts at the payee, and stranded counts those that it gave back.
	held     []*heldPart
	stranded int
	overpaid bool
	received ln.Msat
	// flows is the cheap channel's history.
	flows []estimator.Flow
	// reads counts the looks at the graph.
	reads atomic.Int64
	// latency is how long an HTLC over a given route takes.
	latency time.Duration
	// meddle, unless nil, may fail an HTLC over a given route in the fake's place.
	meddle func(context.Context, lndclient.RouteRequest) *lndclient.HTLC
	// study runs before a split is planned.
	study func()
	// probes lists each one's hash. While holdProbes is set, none is answered.
	probes     []ln.Hash
	holdProbes bool
	// lndPrefers orders our channels for lnd's pathfinder, which shuns those beyond which an HTLC has failedAt.
	lndPrefers, failedAt []ln.ChannelID
	pathfinderHangs      bool
	// searches lists the requests in which lnd chose the route.
	searches []lndclient.SendRequest
	// transfers lists the coins of each transaction on chain.
	transfers     []string
	chainFee      ln.Msat
	confirmations int
	// spentElsewhere gives the depth of each coin that another transaction has spent.
	spentElsewhere map[string]int
}

func delivered(r graph.Route) ln.Msat { return r.Hops[len(r.Hops)-1].Amount }

func newFakeNode(payee ln.NodeID) *fakeNode {
	n := &fakeNode{
		graph: graph.New(), changed: make(chan struct{}, 1), fate: func() fate { return succeed },
		records: map[ln.Hash]lndclient.Payment{}, paid: map[ln.Hash][]ln.Msat{},
		closed: map[ln.ChannelID]lndclient.Answer{}, rates: maps.Clone(feePPM), beyond: map[ln.ChannelID]ln.Msat{}, study: func() {}, chainFee: 1000 * ln.Sat,
		view: lndclient.View{Ready: true, CanRoute: true, CanDelete: true, Info: lndclient.Info{ID: "us"}},
	}
	n.resolved = sync.NewCond(&n.mu)
	for _, id := range []ln.ChannelID{cheap, dear} {
		peer := ln.NodeID("peer" + id.String())
		_ = n.graph.Set(graph.Channel{ID: id, Node1: "us", Node2: peer, Balance1: ln.BTC, Policy1: &graph.Policy{}})
		_ = n.graph.Set(graph.Channel{ID: id + 10, Node1: peer, Node2: payee, Balance1: ln.BTC, Balance2: ln.BTC, Policy1: &graph.Policy{FeePPM: feePPM[id]}})
		n.view.Channels = append(n.view.Channels, lndclient.Channel{ID: id, IDs: []ln.ChannelID{id}, Peer: peer, MaxSpare: ln.BTC, MaxSendable: ln.BTC})
	}
	n.refill(dear, ln.BTC)
	return n
}

func (n *fakeNode) change(change func()) {
	n.mu.Lock()
	n.view.Channels = slices.Clone(n.view.Channels)
	change()
	n.mu.Unlock()
	n.resolved.Broadcast()
	select {
	case n.changed <- struct{}{}:
	default:
	}
}

func (n *fakeNode) move(id ln.ChannelID, amount ln.Msat) {
	n.view.Channels[id-1].Sendable += amount
	n.view.Channels[id-1].Spare += amount
}

func (n *fakeNode) refill(id ln.ChannelID, amount ln.Msat) { n.change(func() { n.move(id, amount) }) }

func (n *fakeNode) View() lndclient.View {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.view
}

func (n *fakeNode) Changed() <-chan struct{}              { return n.changed }
func (n *fakeNode) Refresh(context.Context) error         { return nil }
func (n *fakeNode) RefreshChannels(context.Context) error { return nil }
func (n *fakeNode) Alias(node ln.NodeID) string           { return map[ln.NodeID]string{"peer1": "bob"}[node] }
func (n *fakeNode) ReadGraph(read func(*graph.Graph))     { n.reads.Add(1); read(n.graph) }
func (n *fakeNode) ReadHistory(read func(map[ln.ChannelID][]estimator.Flow)) {
	n.mu.Lock()
	defer n.mu.Unlock()
	read(map[ln.ChannelID][]estimator.Flow{cheap: n.flows})
}

func (n *fakeNode) Send(ctx context.Context, req lndclient.SendRequest, progress func(lndclient.Payment)) (lndclient.Payment, error) {
	invoice, err := payee.ParseInvoice(req.Invoice, ln.Regtest)
	if req.Invoice == "" {
		invoice, err = &payee.Invoice{Hash: sha256.Sum256(req.Preimage[:]), Amount: req.Amount, Destination: req.Destination}, nil
	}
	if err != nil {
		return lndclient.Payment{}, err
	}
	via := dear
	n.change(func() {
		n.searches = append(n.searches, req)
		if len(req.Channels) > 0 {
			via = req.Channels[0]
		} else if n.view.Channels[cheap-1].Sendable > invoice.Amount && n.closed[cheap] == "" {
			via = cheap
		}
	})
	fee, peer := invoice.Amount*ln.Msat(feePPM[via])/1e6, ln.NodeID("peer"+via.String())
	return n.carry(ctx, invoice.Hash, req.FeeLimit, progress, graph.Route{Fee: fee, Hops: []graph.Hop{
		{Channel: via, From: "us", To: peer, Amount: invoice.Amount + fee},
		{Channel: via + 10, From: peer, To: invoice.Destination, Amount: invoice.Amount},
	}})
}

func (n *fakeNode) SendToRoute(ctx context.Context, req lndclient.RouteRequest, progress func(lndclient.Payment)) (lndclient.Payment, error) {
	n.mu.Lock()
	latency, meddle := n.latency, n.meddle
	n.mu.Unlock()
	if meddle != nil {
		if htlc := meddle(ctx, req); htlc != nil {
			return lndclient.Payment{Outcome: lndclient.NoRoute, Trail: &lndclient.Trail{HTLCs: []lndclient.HTLC{*htlc}}}, ctx.Err()
		}
	}
	if time.Sleep(latency); req.Total > 0 {
		return n.carryPart(ctx, req, progress)
	}
	if req.Secret == payeetest.Secret || req.Preimage != (ln.Preimage{}) {
		result, err := n.carry(ctx, req.Hash, req.Route.Fee, progress, req.Route)
		result.Preimage = req.Preimage
		return result, err
	}
	n.change(func() {
		htlc := n.answer(req.Route)
		if htlc.Answer == lndclient.Settled {
			htlc.Answer = lndclient.UnknownHash
		}
		record := lndclient.Payment{Outcome: lndclient.NoRoute, Trail: &lndclient.Trail{HTLCs: []lndclient.HTLC{htlc}}}
		if n.holdProbes {
			record.Outcome = lndclient.InFlight
			n.move(req.Route.Hops[0].Channel, -req.Route.Hops[0].Amount)
		}
		n.probes, n.records[req.Hash] = append(n.probes, req.Hash), record
	})
	return n.Track(ctx, req.Hash, progress)
}

func (n *fakeNode) answer(route graph.Route) lndclient.HTLC {
	via := route.Hops[0].Channel
	switch beyond, limited := n.beyond[via]; {
	case n.view.Channels[via-1].Sendable < route.Hops[0].Amount:
		return lndclient.HTLC{Route: route, Answer: lndclient.Empty}
	case route.Fee < route.Hops[1].Amount*ln.Msat(n.rates[via])/1e6:
		return lndclient.HTLC{Route: route, Answer: lndclient.WrongPolicy, Crossed: 1, Policy: &graph.Policy{FeePPM: n.rates[via]}}
	case n.closed[via] != "":
		n.failedAt = append(n.failedAt, via)
		return lndclient.HTLC{Route: route, Answer: n.closed[via], Crossed: 1}
	case limited && n.heldOver(via)+delivered(route) > beyond:
		return lndclient.HTLC{Route: route, Answer: lndclient.Empty, Crossed: 1}
	default:
		return lndclient.HTLC{Route: route, Answer: lndclient.Settled, Crossed: 2}
	}
}

func (n *fakeNode) carry(ctx context.Context, hash ln.Hash, limit ln.Msat, progress func(lndclient.Payment), route graph.Route) (lndclient.Payment, error) {
	var outcome fate
	n.change(func() {
		n.sends++
		if outcome = n.fate(); outcome == lose {
			return
		}
		htlc := n.answer(route)
		if outcome == fail || outcome == dropAndFail {
			htlc.Answer, htlc.Crossed = lndclient.Faulty, 0
		}
		record := lndclient.Payment{Hash: hash, Outcome: lndclient.NoRoute, Failure: "no route", Trail: &lndclient.Trail{}}
		if route.Fee <= limit {
			record.Trail.HTLCs = []lndclient.HTLC{htlc}
		}
		if route.Fee <= limit && htlc.Answer == lndclient.Settled {
			n.move(route.Hops[0].Channel, -route.Hops[0].Amount)
			n.spend(route)
			n.paid[hash], n.received = append(n.paid[hash], route.Fee), n.received+delivered(route)
			if record.Outcome, record.Fee = lndclient.Succeeded, route.Fee; outcome == hold {
				record.Outcome = lndclient.InFlight
			}
		}
		n.records[hash] = record
	})
	if outcome == lose || outcome == dropAndFail || outcome == dropAndSucceed {
		return lndclient.Payment{}, errors.New("the stream broke")
	}
	return n.Track(ctx, hash, progress)
}

func (n *fakeNode) Delete(_ context.Context, hash ln.Hash) error {
	n.change(func() { delete(n.records, hash) })
	return nil
}

func (n *fakeNode) release() {
	n.change(func() {
		for hash, record := range n.records {
			if record.Outcome == lndclient.InFlight {
				if record.Outcome = lndclient.Succeeded; slices.Contains(n.probes, hash) {
					record.Outcome = lndclient.NoRoute
				}
				n.records[hash] = record
			}
		}
	})
}

func (n *fakeNode) Track(ctx context.Context, hash ln.Hash, progress func(lndclient.Payment)) (lndclient.Payment, error) {
	record, err := n.Lookup(ctx, hash)
	if err != nil {
		return record, err
	}
	defer context.AfterFunc(ctx, func() { n.change(func() {}) })()
	for progress(record); record.Outcome == lndclient.InFlight; progress(record) {
		n.mu.Lock()
		for n.records[hash] == record && ctx.Err() == nil {
			n.resolved.Wait()
		}
		record = n.records[hash]
		n.mu.Unlock()
		if ctx.Err() != nil {
			return lndclient.Payment{}, ctx.Err()
		}
	}
	return record, nil
}

func (n *fakeNode) Lookup(_ context.Context, hash ln.Hash) (lndclient.Payment, error) {
	n.mu.Lock()
	defer n.mu.Unlock()
	record, ok := n.records[hash]
	if !ok {
		return record, lndclient.ErrUnknownPayment
	}
	return record, nil
}

func (n *fakeNode) Begun(ctx context.Context, hash ln.Hash) (bool, error) {
	record, err := n.Lookup(ctx, hash)
	return err == nil && (record.Outcome == lndclient.InFlight || record.Outcome == lndclient.Succeeded), nil
}

func (n *fakeNode) AddInvoice(context.Context, ln.Msat, string, time.Duration) (string, error) {
	return "", errors.New("the fake issues no invoices")
}

// PlanTransfer has two coins, and prefers another after each attempt.
func (n *fakeNode) PlanTransfer(_ context.Context, address string, amount ln.Msat, taken []string) (lndclient.Transfer, error) {
	n.mu.Lock()
	defer n.mu.Unlock()
	for _, coin := range [][]string{{"a:0", "b:0"}, {"b:0", "a:0"}}[n.sends%2] {
		if _, gone := n.spentElsewhere[coin]; !gone && !slices.Contains(taken, coin) && !slices.Contains(n.transfers, coin) {
			return lndclient.Transfer{Address: address, Amount: amount, Coins: []string{coin}, MaxFee: n.chainFee}, nil
		}
	}
	return lndclient.Transfer{}, errors.New("no coins")
}

func (n *fakeNode) RepriceTransfer(_ context.Context, t lndclient.Transfer) (lndclient.Transfer, error) {
	n.change(func() { t.MaxFee = n.chainFee })
	return t, nil
}

func (n *fakeNode) FindTransfers(ctx context.Context, transfers []lndclient.Transfer) (all []lndclient.Payment, _ error) {
	for _, t := range transfers {
		found, _ := n.FindTransfer(ctx, t)
		all = append(all, found)
	}
	return all, nil
}

func (n *fakeNode) SendTransfer(ctx context.Context, t lndclient.Transfer) (lndclient.Payment, error) {
	var outcome fate
	n.change(func() {
		n.sends++
		if outcome = n.fate(); outcome != lose {
			n.transfers = append(n.transfers, t.Coins...)
		}
	})
	if outcome != succeed {
		return lndclient.Payment{}, errors.New("the stream broke")
	}
	return n.FindTransfer(ctx, t)
}

func (n *fakeNode) FindTransfer(_ context.Context, t lndclient.Transfer) (lndclient.Payment, error) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if len(t.Coins) == 0 {
		return lndclient.Payment{}, lndclient.ErrUnknownPayment
	}
	switch depth, gone := n.spentElsewhere[t.Coins[0]]; {
	case gone:
		return lndclient.Payment{Outcome: lndclient.CoinsSpent, Confirmations: depth}, nil
	case !slices.Contains(n.transfers, t.Coins[0]):
		return lndclient.Payment{}, lndclient.ErrUnknownPayment
	case slices.Contains(t.Yielded, t.Coins[0]):
		return lndclient.Payment{Outcome: lndclient.CoinsSpent, Confirmations: n.confirmations}, nil
	}
	return lndclient.Payment{Outcome: lndclient.Succeeded, Fee: t.MaxFee, TxID: t.Coins[0], Confirmations: n.confirmations}, nil
}
