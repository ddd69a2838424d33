package network

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/lnpatience/patience/graph"
	"github.com/lnpatience/patience/internal/lab/traffic"
	"github.com/lnpatience/patience/internal/stock"
	"github.com/lnpatience/patience/internal/store"
	"github.com/lnpatience/patience/ln"
)

// The policies for a node that forwards. Each of the two baselines uses lnd's search, and the daemon's with ourSearch after its name.
const (
	NoRebalancing Policy = "none"
	LNDg          Policy = "lndg"
	Trailing      Policy = "trailing"
	Rule          Policy = "rule"

	ourSearch = "+patience"
)

// A router has made leastSales forwards in the bookDays before it is judged.
const bookDays, leastSales = 14, 14

// routers is a network with live traffic, for judging the nodes that forward it.
type routers struct {
	*topology
	graph []graph.Channel
	pace  traffic.Pace
	seed  uint64
	react bool
}

// trade is what one router made of a policy.
type trade struct {
	Sold, Bought stock.Volume
	HTLCs        int
}

// newRouters keeps a share of the nodes, since a month of searches takes hours on them all, and thins the traffic as the
// channels are thinned. It keeps only the channels that have traffic, since the others would be a free supply.
func newRouters(channels []graph.Channel, share float64, pace traffic.Pace, seed uint64) (routers, error) {
	left := func(node ln.NodeID) bool { return world{seed: seed}.draw(nodeKey(node)) >= share }
	channels = slices.DeleteFunc(slices.Clone(channels), func(c graph.Channel) bool { return !traffic.Moves(c) })
	all := len(channels)
	channels = slices.DeleteFunc(channels, func(c graph.Channel) bool { return left(c.Node1) || left(c.Node2) })
	t, err := newTopology(channels, Rebalance, 0, seed)
	if err != nil {
		return routers{}, err
	}
	pace.Payments, pace.Rebalances = pace.Payments*len(channels)/all, pace.Rebalances*len(channels)/all
	r := routers{topology: t, pace: pace, seed: seed}
	for _, c := range t.channels {
		heard, _ := t.gossip.Channel(c.ID)
		r.graph = append(r.graph, heard)
	}
	return r, nil
}

// prepare runs the traffic up to the epoch, and draws the routers by what they have forwarded until then.
func (r routers) prepare(count int) (traffic.State, error) {
	live := traffic.NewLive(r.graph, r.pace, r.seed)
	watchFrom := epoch.Add(-bookDays * day)
	for at := watchFrom.Add(-time.Duration(r.pace.WarmUpDays) * day); at.Before(epoch); at = at.Add(traffic.Tick) {
		if at.Equal(watchFrom) {
			live.Watch(r.payers)
		}
		live.Step(at)
	}
	state := live.State()
	busy := slices.DeleteFunc(slices.Clone(r.payers), func(node ln.NodeID) bool {
		sales := 0
		for _, flows := range state.Books[node] {
			for _, flow := range flows {
				if flow.Forwarded && flow.Amount < 0 {
					sales++
				}
			}
		}
		return sales < leastSales
	})
	if len(busy) < count {
		return state, fmt.Errorf("only %d nodes with %d to %d peers forward once a day; choose fewer", len(busy), minPeers, maxPayerPeers)
	}
	rand.New(rand.NewPCG(r.seed, 5)).Shuffle(len(busy), func(i, j int) { busy[i], busy[j] = busy[j], busy[i] })
	maps.DeleteFunc(state.Books, func(node ln.NodeID, _ traffic.Flows) bool { return !slices.Contains(busy[:count], node) })
	return state, nil
}

// run gives one router a world of its own, since several would take one another's trade. It must be
// called in a synctest bubble. dir is an empty directory.
func (r routers) run(start traffic.State, self ln.NodeID, policy Policy, days int, dir string) (trade, error) {
	live := traffic.NewLive(r.graph, r.pace, r.seed+1)
	live.Resume(start, self, r.react)
	l := newLnd(world{topology: r.topology, kind: Traffic, seed: r.seed, live: live}, self)
	ctx, stop := context.WithCancel(context.Background())
	var group errgroup.Group
	group.Go(func() error { return l.restock(ctx, policy, dir) })
	// Each tick's traffic comes just before the node looks at it.
	for at := epoch.Add(traffic.Tick); at.Sub(epoch) <= time.Duration(days)*day; at = at.Add(traffic.Tick) {
		time.Sleep(time.Until(at) - time.Millisecond)
		live.Step(time.Now())
		l.moves.forget(time.Now())
	}
	stop()
	err := group.Wait()
	result := trade{HTLCs: l.htlcs, Bought: live.Carried()}
	for id := range live.Flows(self) {
		sold := l.sold(id, epoch)
		result.Sold.Add(sold.Amount, sold.Fee)
	}
	return result, err
}

// sold sums the forwards that have left by one of our channels since a time.
func (l *lnd) sold(id ln.ChannelID, since time.Time) (v stock.Volume) {
	for _, flow := range stock.Since(l.live.Flows(l.self)[id], since) {
		if flow.Forwarded && flow.Amount < 0 {
			v.Add(-flow.Amount, flow.Fee)
		}
	}
	return v
}

// restock follows a policy until ctx ends.
func (l *lnd) restock(ctx context.Context, policy Policy, dir string) error {
	if policy == NoRebalancing {
		return nil
	}
	b, isBaseline, err := baselineOf(policy)
	switch {
	case err != nil:
		return err
	case isBaseline && !b.ourSearch:
		return b.follow(ctx, l, l.circle)
	}
	d, err := startDaemon(l, policy, dir)
	if err != nil {
		return err
	}
	defer d.stop()
	// The budget is no limit, since the baselines have none.
	if err := d.store.SetRule(store.Rule{Name: store.AllPeers, Budget: ln.BTC, MaxPPM: d.rules.DefaultPPM()}); err != nil {
		return err
	}
	if !isBaseline {
		d.rules.Run(ctx)
		return nil
	}
	return errors.Join(d.queue.SetSales(ctx, map[ln.NodeID]stock.Sales{}), b.follow(ctx, l, d.circle))
}
