package market

import (
	"cmp"
	"maps"
	"slices"

	"github.com/lnpatience/patience/internal/queue/payment"
	"github.com/lnpatience/patience/internal/stock"
	"github.com/lnpatience/patience/internal/store"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/scheduler"
)

// stocks prices our own liquidity, by peer. It hears of each rebalance as that is committed, so
// no payment can get at what one has bought before it has a price.
type stocks struct {
	// sales is nil until the first forecast.
	sales     map[ln.NodeID]stock.Sales
	purchases map[ln.NodeID]map[store.PaymentID]purchase
	prices    map[ln.NodeID]stock.Curve
}

// purchase still has its sources as channels.
type purchase struct {
	stock.Purchase
	from store.Channels
}

// SetSales takes the latest forecasts.
func (m *View) SetSales(sales map[ln.NodeID]stock.Sales) {
	s := &m.Funds.stocks
	s.sales, s.prices = sales, map[ln.NodeID]stock.Curve{}
	for peer, purchases := range s.purchases {
		maps.DeleteFunc(purchases, func(_ store.PaymentID, p purchase) bool { return !p.Open() && m.Now.Sub(p.Ended) > stock.Memory })
		if len(purchases) == 0 {
			delete(s.purchases, peer)
		}
	}
	for peer := range sales {
		m.reprice(peer)
	}
}

// NoteRebalance takes in a payment's latest state, if it is one.
func (m *View) NoteRebalance(p *store.Payment) {
	if p.Peer == "" {
		return
	}
	entry := purchase{from: p.Drained, Purchase: stock.Purchase{
		ID: string(p.ID), Rule: string(p.Rule), Amount: p.Sent, Fee: p.Fee, Stuck: p.Reason.Code == scheduler.CodeStuck,
		Terms: stock.Bid{Amount: p.Amount, Level: p.Level, MaxFee: p.MaxFee, Worth: stock.Rate(p.WorthPPM) * stock.PPM, Staked: p.Staked},
	}}
	switch {
	case p.State == scheduler.Sending, p.Reason.Code == scheduler.CodeOutcomeUnknown:
		entry.Amount, entry.Fee = p.Sent+(&payment.Payment{Payment: *p}).Due(), p.Fee+p.FeeLimit
	case p.State == scheduler.Paid && p.MinPiece == 0:
		entry.Amount = p.Amount
	}
	if p.State.Final() {
		entry.Ended = p.Finished
	} else {
		entry.from = p.From
	}
	s := &m.Funds.stocks
	if s.purchases == nil {
		s.purchases = map[ln.NodeID]map[store.PaymentID]purchase{}
	}
	if s.purchases[p.Peer] == nil {
		s.purchases[p.Peer] = map[store.PaymentID]purchase{}
	}
	if s.purchases[p.Peer][p.ID] = entry; !entry.Open() && entry.Amount == 0 {
		delete(s.purchases[p.Peer], p.ID)
	}
	if s.sales != nil {
		m.reprice(p.Peer)
	}
}

func (m *View) reprice(peer ln.NodeID) {
	s := &m.Funds.stocks
	var purchases []stock.Purchase
	for _, p := range s.purchases[peer] {
		purchases = append(purchases, p.Purchase)
	}
	if s.prices[peer] = s.sales[peer].Price(purchases, m.Now); len(s.prices[peer]) == 0 {
		delete(s.prices, peer)
	}
}

// Purchases copies the rebalances that are open, or have bought something lately.
func (m *View) Purchases() map[ln.NodeID][]stock.Purchase {
	all := map[ln.NodeID][]stock.Purchase{}
	for peer, purchases := range m.Funds.stocks.purchases {
		for _, p := range purchases {
			for _, id := range p.from.List() {
				if c := m.Funds.byID[id]; c != nil {
					p.From = append(p.From, c.Peer)
				}
			}
			all[peer] = append(all[peer], p.Purchase)
		}
		slices.SortFunc(all[peer], func(a, b stock.Purchase) int { return cmp.Compare(a.ID, b.ID) })
	}
	return all
}

// Stock is what all our channels with a peer have to spare.
func (f *Funds) Stock(peer ln.NodeID) (level ln.Msat) {
	for _, c := range f.own {
		if c.Peer == peer {
			level += max(c.Spare, 0)
		}
	}
	return level
}

// priceStocks gives each channel its peer's level and price.
func (f *Funds) priceStocks() {
	if len(f.stocks.prices) == 0 {
		return
	}
	levels := map[ln.NodeID]ln.Msat{}
	for _, c := range f.own {
		levels[c.Peer] += max(c.Spare, 0)
	}
	for _, c := range f.own {
		f.byID[c.ID].level, f.byID[c.ID].price = levels[c.Peer], f.stocks.prices[c.Peer]
	}
}

// forgone gives what an amount would have earned in each channel, or nil if none has a price. Any goroutine may call the result.
func (f *Funds) forgone() func(ln.ChannelID, ln.Msat) ln.Msat {
	if len(f.stocks.prices) == 0 {
		return nil
	}
	byID := f.byID
	return func(id ln.ChannelID, amount ln.Msat) ln.Msat {
		if c := byID[id]; c != nil {
			return c.price.Taking(c.level, amount)
		}
		return 0
	}
}
