package rules

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/lnpatience/patience/estimator"
	"github.com/lnpatience/patience/graph"
	"github.com/lnpatience/patience/internal/stock"
	"github.com/lnpatience/patience/internal/store"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/lndclient"
)

const (
	// A stock is forecast again when one part in newsShare of its flows is new, or after demandLife.
	newsShare  = 16
	demandLife = 12 * time.Hour
	// Reading the history and forecasting may take one part in this many of the time.
	readShare = 50
)

// shelf mirrors the node as stocks.
type shelf struct {
	cfg   Config
	items map[ln.NodeID]*item
	// stocks lists the items' by peer.
	stocks    []*stock.Stock
	forecasts *stock.Forecasts
	refusals  map[ln.NodeID][]estimator.Flow
	// flows is the version of the history that was read at readAt.
	flows  uint64
	readAt time.Time
	took   time.Duration
}

// item is a stock with its channels.
type item struct {
	stock.Stock
	channels []lndclient.Channel
	// Its Demand was forecast at forecastAt, for forecastTop, from the flows up to lastForward and lastRefusal.
	forecastAt, lastForward, lastRefusal time.Time
	forecastTop                          ln.Msat
}

func newShelf(cfg Config) (*shelf, error) {
	s := &shelf{cfg: cfg, refusals: map[ln.NodeID][]estimator.Flow{}}
	stored, err := cfg.Store.Refusals()
	for _, r := range stored {
		s.refusals[r.Peer] = append(s.refusals[r.Peer], estimator.Flow{Time: r.Time, Amount: -r.Amount, Refused: true})
	}
	return s, err
}

// update brings the levels, fees and purchases up to date, and the forecasts when they are due.
// Without lnd and its history, only the purchases are.
func (s *shelf) update(ctx context.Context) (purchases map[ln.NodeID][]stock.Purchase, err error) {
	// A purchase that ends between these two then counts as open, and not as over with its stock still missing.
	if purchases, err = s.cfg.Queue.Purchases(ctx); err != nil {
		return nil, err
	}
	view, now := s.cfg.Node.View(), s.cfg.Clock.Now()
	switch {
	case !view.Ready:
		return purchases, fmt.Errorf("%w: %s", ErrNotReady, view.Reason)
	case view.NoHistory:
		return purchases, fmt.Errorf("%w: lnd's history is still being read; try again later", ErrNotReady)
	}
	newPeers := s.takeChannels(view.Channels)
	for peer, it := range s.items {
		it.Purchases = purchases[peer]
	}
	if age := now.Sub(s.readAt).Abs(); newPeers || age >= demandLife || view.Flows != s.flows && age >= readShare*s.took {
		err = s.readHistory(now)
		s.forecast(now)
		s.flows, s.readAt, s.took = view.Flows, now, s.cfg.Clock.Now().Sub(now)
	}
	return purchases, err
}

// takeChannels reports whether any peer is new.
func (s *shelf) takeChannels(channels []lndclient.Channel) (newPeers bool) {
	old := s.items
	s.items, s.stocks = map[ln.NodeID]*item{}, nil
	s.cfg.Node.ReadGraph(func(g *graph.Graph) {
		for _, c := range channels {
			it, rate := s.items[c.Peer], ownRate(g, c)
			if it == nil {
				it, newPeers = cmp.Or(old[c.Peer], &item{}), newPeers || old[c.Peer] == nil
				it.Peer, it.Level, it.Capacity, it.Rate, it.channels = c.Peer, 0, 0, rate, nil
				s.items[c.Peer] = it
			}
			// A payer takes the cheapest of parallel channels.
			it.Level, it.Capacity, it.Rate = it.Level+max(c.Spare, 0), it.Capacity+max(c.MaxSpare, c.Spare, 1), min(it.Rate, rate)
			it.channels = append(it.channels, c)
		}
	})
	for _, peer := range slices.Sorted(maps.Keys(s.items)) {
		s.stocks = append(s.stocks, &s.items[peer].Stock)
	}
	return newPeers || s.forecasts == nil
}

// ownRate leaves out the base fee, which says little about a large sale.
func ownRate(g *graph.Graph, own lndclient.Channel) stock.Rate {
	for _, id := range own.IDs {
		c, _ := g.Channel(id)
		if c.Node1 == own.Peer {
			c.Policy1 = c.Policy2
		}
		if c.Policy1 != nil {
			return stock.Rate(c.Policy1.FeePPM) * stock.PPM
		}
	}
	return 0
}

// readHistory copies the forwards, and stores the refusals that are new.
func (s *shelf) readHistory(now time.Time) error {
	var fresh []store.Refusal
	since := now.Add(-stock.Memory)
	s.cfg.Node.ReadHistory(func(history map[ln.ChannelID][]estimator.Flow) {
		for peer, it := range s.items {
			it.Forwards, it.Refusals = nil, slices.Clone(stock.Since(s.refusals[peer], since))
			for _, c := range it.channels {
				for _, flow := range stock.Since(history[c.ID], since) {
					var changed bool
					if flow.Forwarded {
						it.Forwards = append(it.Forwards, flow)
					} else if flow.Refused && -flow.Amount <= c.MaxSpare {
						it.Refusals, changed = stock.NoteRefusal(it.Refusals, flow)
					}
					if changed {
						fresh = append(fresh, store.Refusal{Peer: peer, Time: flow.Time, Amount: -flow.Amount})
					}
				}
			}
			if s.refusals[peer] = it.Refusals; len(it.channels) > 1 {
				slices.SortStableFunc(it.Forwards, func(a, b estimator.Flow) int { return a.Time.Compare(b.Time) })
			}
		}
	})
	if len(fresh) == 0 {
		return nil
	}
	return s.cfg.Store.SaveRefusals(fresh, since)
}

func (s *shelf) forecast(now time.Time) {
	s.forecasts = stock.Fit(s.stocks, now)
	for _, it := range s.items {
		if it.outdated(now) {
			it.Demand, it.forecastAt, it.forecastTop = s.forecasts.Demand(&it.Stock), now, it.Capacity
			it.lastForward, it.lastRefusal = newest(it.Forwards), newest(it.Refusals)
		}
	}
}

func newest(flows []estimator.Flow) time.Time {
	if len(flows) == 0 {
		return time.Time{}
	}
	return flows[len(flows)-1].Time
}

func (it *item) outdated(now time.Time) bool {
	hasNews := func(flows []estimator.Flow, known time.Time) bool {
		return newsShare*len(stock.Since(flows, known)) > len(flows)
	}
	// The capacity moves a little with every change of the commitment's fee.
	resized := max(it.Capacity-it.forecastTop, it.forecastTop-it.Capacity) > it.Capacity/newsShare
	return resized || now.Sub(it.forecastAt).Abs() >= demandLife || hasNews(it.Forwards, it.lastForward) || hasNews(it.Refusals, it.lastRefusal)
}

func (s *shelf) sales() map[ln.NodeID]stock.Sales {
	sales := map[ln.NodeID]stock.Sales{}
	for peer, it := range s.items {
		sales[peer] = it.Sales()
	}
	return sales
}

// emptiest is the channel to buy for, if any is online. The peer chooses which one the money comes back by.
func (it *item) emptiest() (best lndclient.Channel, room ln.Msat) {
	for _, c := range it.channels {
		if c.Active() && (best.ID == 0 || c.MaxSpare-c.Spare > room) {
			best, room = c, c.MaxSpare-c.Spare
		}
	}
	return best, room
}

// open returns a rebalance into it that has not ended.
func (it *item) open() (stock.Purchase, bool) {
	if i := slices.IndexFunc(it.Purchases, stock.Purchase.Open); i >= 0 {
		return it.Purchases[i], true
	}
	return stock.Purchase{}, false
}
