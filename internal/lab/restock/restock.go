// Package restock replays a node's books, and lets a rule take or decline each rebalance that the
// operator made, at its real price and knowing only the rows before it.
package restock

import (
	"context"
	"slices"
	"time"

	"github.com/lnpatience/patience/estimator"
	"github.com/lnpatience/patience/internal/files/ledger"
	"github.com/lnpatience/patience/internal/stock"
	"github.com/lnpatience/patience/ln"
)

const (
	// slack allows for the rounding of amounts in published books.
	slack = 1000 * ln.Sat
	// A forecast is made anew when its channel has traffic, or after forecastLife.
	forecastLife = time.Hour
)

// Result is how one policy fared, from the first rebalance on.
type Result struct {
	Sold, Bought stock.Volume
	// Taken holds the index of each row whose rebalance was made.
	Taken []int
}

// Net is the fees earned less those paid.
func (r Result) Net() ln.Msat { return r.Sold.Fee - r.Bought.Fee }

// Report sets the daemon's rule beside taking no rebalance, and taking all.
type Report struct{ None, All, Rule Result }

// Run multiplies the price of each rebalance by scale.
func Run(ctx context.Context, rows []ledger.Row, scale float64) (Report, error) {
	report := Report{
		None: replay(rows, scale, func(*node, ledger.Row, ln.Msat) bool { return false }),
		All:  replay(rows, scale, func(*node, ledger.Row, ln.Msat) bool { return true }),
		Rule: replay(rows, scale, func(n *node, r ledger.Row, fee ln.Msat) bool { return ctx.Err() == nil && n.ruleTakes(r, fee) }),
	}
	return report, ctx.Err()
}

// node is what the rows so far have shown. The books name no peers, so each channel is a stock.
type node struct {
	stocks []*stock.Stock
	byName map[string]*stock.Stock
	// sales holds every channel's outgoing forwards.
	sales []estimator.Flow
	// forecastAt holds the stocks whose Demand is up to date with their traffic.
	forecastAt map[*stock.Stock]time.Time
}

func (n *node) stock(name string) *stock.Stock {
	if n.byName[name] == nil {
		n.byName[name] = &stock.Stock{Peer: ln.NodeID(name)}
		n.stocks = append(n.stocks, n.byName[name])
	}
	return n.byName[name]
}

func replay(rows []ledger.Row, scale float64, takes func(*node, ledger.Row, ln.Msat) bool) (result Result) {
	n := &node{byName: map[string]*stock.Stock{}, forecastAt: map[*stock.Stock]time.Time{}}
	first := slices.IndexFunc(rows, func(r ledger.Row) bool { return r.Kind == ledger.Rebalance })
	for i, r := range rows {
		out, in := n.stock(r.Out), n.stock(r.In)
		switch fits := r.OutMsat <= out.Level+slack; r.Kind {
		case ledger.Forward:
			if n.noteForward(r, fits); !fits {
				continue
			}
			if i > first {
				result.Sold.Add(r.OutMsat, r.InMsat-r.OutMsat)
			}
		case ledger.Rebalance:
			fee := stock.Rate(scale).Of(r.OutMsat - r.InMsat)
			if !fits || !takes(n, r, fee) {
				continue
			}
			result.Bought.Add(r.InMsat, fee)
			result.Taken = append(result.Taken, i)
		case ledger.Close:
			n.stocks = slices.DeleteFunc(n.stocks, func(s *stock.Stock) bool { return s == out })
			delete(n.byName, r.Out)
		}
		out.Level = max(out.Level-r.OutMsat, 0)
		in.Level += r.InMsat
	}
	return result
}

func (n *node) noteForward(r ledger.Row, fits bool) {
	out, in := n.stock(r.Out), n.stock(r.In)
	sale := estimator.Flow{Time: r.Time, Amount: -r.OutMsat, Fee: r.InMsat - r.OutMsat}
	if delete(n.forecastAt, out); !fits {
		out.Refusals, _ = stock.NoteRefusal(out.Refusals, estimator.Flow{Time: r.Time, Amount: -r.OutMsat, Refused: true})
		return
	}
	delete(n.forecastAt, in)
	n.sales, out.Forwards = append(n.sales, sale), append(out.Forwards, sale)
	in.Forwards = append(in.Forwards, estimator.Flow{Time: r.Time, Amount: r.InMsat})
}

// ruleTakes reports whether the daemon's bid for the amount covers the fee, and may take from that source.
func (n *node) ruleTakes(r ledger.Row, fee ln.Msat) bool {
	from, to := n.stock(r.Out), n.stock(r.In)
	forecasts := stock.Fit(n.stocks, r.Time)
	for _, s := range []*stock.Stock{from, to} {
		if r.Time.Sub(n.forecastAt[s]) > forecastLife {
			s.Demand, n.forecastAt[s] = forecasts.Demand(s), r.Time
		}
		// The books hold no fee settings. A channel that has never sold is taken to ask what the node gets on the whole.
		if s.Rate = stock.LatestRate(s.Forwards); stock.Outflow(s.Forwards, 1).Amount == 0 {
			s.Rate = stock.Outflow(stock.Since(n.sales, r.Time.Add(-stock.Memory)), ln.MaxAmount).Rate()
		}
	}
	bid := to.Bid(r.InMsat, r.Time)
	forgone := from.Sales().Price(from.Purchases, r.Time).Taking(from.Level, r.OutMsat)
	if fee > bid.MaxFee || fee+forgone > bid.Worth.Of(r.InMsat) || stock.Downstream(to.Peer, n.stocks, r.Time)[from.Peer] {
		return false
	}
	to.Purchases = append(to.Purchases, stock.Purchase{Rule: "all", Ended: r.Time, Amount: r.InMsat, Fee: fee, From: []ln.NodeID{from.Peer}, Terms: bid})
	return true
}
