package stock

import (
	"fmt"
	"time"

	"github.com/lnpatience/patience/ln"
)

const (
	// Stake is the most that rules spend on a peer in any 90 days beyond the fees that its forwards have paid.
	Stake = 100 * ln.Sat
	// A bid offers bidShare of what its last sat is worth, so that a small fall in the forecast does not end it.
	bidShare = 0.9
	// A lot ends where a sat is worth less than lotShare of its first.
	lotShare = 0.8
	// MinLot is the least that a rule buys, and leastFee the least that a bid must offer.
	MinLot   = 50_000 * ln.Sat
	leastFee = 10 * PPM
	// fullest leaves room for forwards that come in.
	fullest Rate = 0.8
	// A bid on the stake goes before one on earnings only if it offers stakeLead times as much.
	stakeLead = 1.25
)

// Bid is the terms of a purchase.
type Bid struct {
	// Level is the stock's once Amount is in.
	Amount, Level, MaxFee ln.Msat
	// Worth bounds the fee and the price of the stock that it leaves by, together.
	Worth Rate
	// Staked means that it rests on refusals, a new fee or the node's other channels, and not on the peer's sales.
	Staked bool
}

// Rate is that of MaxFee.
func (b Bid) Rate() Rate { return Volume{b.Amount, b.MaxFee}.Rate() }

// ground is one reason to buy, with the fees that it still allows.
type ground struct {
	worth  Curve
	left   ln.Msat
	staked bool
}

// grounds gives the peer's own sales, and the stake. Only the second can be faked for nothing.
func (s *Stock) grounds(now time.Time) (proven, staked ground) {
	proven = ground{s.Demand.Ever.times(s.provenRate()), Outflow(Since(s.Forwards, now.Add(-Memory)), ln.MaxAmount).Fee, false}
	staked = ground{s.Demand.Asked.times(s.Rate), Stake, true}
	for _, p := range s.Purchases {
		switch {
		case p.Rule == "" || !p.within(Memory, now):
		case p.Terms.Staked:
			staked.left -= p.Fee
		default:
			proven.left -= p.Fee
		}
	}
	return proven, staked
}

func (g ground) bid(level, amount ln.Msat, most Rate) Bid {
	worth := bidShare * g.worth.At(level+amount)
	return Bid{amount, level + amount, max(min(min(worth, most).Of(amount), g.left), 0), worth, g.staked}
}

func better(proven, staked Bid) Bid {
	if staked.Rate() > stakeLead*proven.Rate() {
		return staked
	}
	return proven
}

// Bid is what a rule offers for an amount.
func (s *Stock) Bid(amount ln.Msat, now time.Time) Bid {
	proven, staked := s.grounds(now)
	return better(proven.bid(s.Level, amount, 1), staked.bid(s.Level, amount, 1))
}

// Worth is what an amount on top of a level is expected to earn, on the kinder ground.
func (s *Stock) Worth(level, amount ln.Msat) ln.Msat {
	return s.Demand.Asked.times(s.Rate).Between(level, level+amount)
}

// Limits are what the operator and the channels set on a lot.
type Limits struct {
	Room, Budget ln.Msat
	Rate         Rate
}

// Code names the reason for some advice, for programs.
type Code string

// The codes of Advise.
const (
	Buy      Code = "buy"
	Stocked  Code = "stocked"
	LowFee   Code = "low_fee"
	NoDemand Code = "no_demand"
	Unproven Code = "unproven"
	Budget   Code = "budget"
)

// Advice is what a rule does about a stock, and why. It has a Bid if its Code is Buy.
type Advice struct {
	Bid
	Code Code
	Text string
}

// Advisef is advice not to buy.
func Advisef(code Code, format string, args ...any) Advice {
	return Advice{Code: code, Text: fmt.Sprintf(format, args...)}
}

// The advice for a stock that is worth more than a bid may offer.
var (
	StakeSpent  = Advisef(Unproven, "the stake of %s is spent, and its sales do not yet pay for more", Stake)
	BudgetSpent = Advisef(Budget, "too little is left of the rule's budget")
)

// Advise chooses the next lot.
func (s *Stock) Advise(limits Limits, now time.Time) Advice {
	proven, staked := s.grounds(now)
	room := min(limits.Room, fullest.Of(s.Capacity)-s.Level)
	lot := func(g ground, budget ln.Msat) Bid {
		first := g.worth.At(s.Level + MinLot)
		g.left = min(g.left, budget)
		affordable := ln.Msat(min(float64(g.left)/float64(max(min(bidShare*first, limits.Rate), PPM)), float64(room)))
		amount := max(min(g.worth.Above(lotShare*first)-s.Level, affordable), MinLot)
		return g.bid(s.Level, amount-amount%ln.Sat, limits.Rate)
	}
	worthwhile := func(b Bid) bool { return b.MaxFee >= min(leastFee, limits.Rate).Of(b.Amount) }
	switch bid := better(lot(proven, limits.Budget), lot(staked, limits.Budget)); {
	case room < MinLot:
		return Advisef(Stocked, "it has no room for more")
	case bidShare*s.Rate < leastFee:
		return Advisef(LowFee, "your fee of %s cannot pay for a rebalance", s.Rate)
	case bidShare*staked.worth.At(s.Level+MinLot) < leastFee:
		return Advisef(NoDemand, "more is unlikely to sell")
	case !worthwhile(better(lot(proven, ln.MaxAmount), lot(staked, ln.MaxAmount))):
		return StakeSpent
	case !worthwhile(bid):
		return BudgetSpent
	case bid.Staked:
		return Advice{bid, Buy, fmt.Sprintf("%s more may earn %s, which is worth a small stake", bid.Amount, Whole(s.Worth(s.Level, bid.Amount)))}
	default:
		return Advice{bid, Buy, fmt.Sprintf("%s more is expected to earn %s", bid.Amount, Whole(proven.worth.Between(s.Level, bid.Level)))}
	}
}

// Outdated says why an open purchase no longer fits the stock, if it does not.
func (s *Stock) Outdated(p Purchase, now time.Time) string {
	g, staked := s.grounds(now)
	if p.Terms.Staked {
		g = staked
	}
	switch worth := g.worth.At(max(p.Terms.Level, s.Level+1)); {
	case s.Level >= p.Terms.Level && p.Amount == 0:
		return "ordinary traffic has refilled the channel"
	case worth < p.Terms.Worth:
		return fmt.Sprintf("the stock is now worth only %s", worth)
	case s.IsDry() && p.Terms.Level-p.Terms.Amount >= 2*s.dryLevel():
		return "the channel has run dry, and needs stock sooner"
	default:
		return ""
	}
}

// Whole rounds an estimate to sat.
func Whole(amount ln.Msat) ln.Msat { return Rate(1.0/1000).Of(amount) * ln.Sat }
