package market

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/lnpatience/patience/internal/queue/payment"
	"github.com/lnpatience/patience/internal/store"
	"github.com/lnpatience/patience/internal/units"
	"github.com/lnpatience/patience/ln"
)

// Allowance counts the HTLCs that pay nothing, against the limits on a search.
type Allowance struct {
	// Probes counts those that lnd may have a record of.
	Probes int
	// fruitless holds the times of probes and of failed HTLCs.
	fruitless []time.Time
}

// Spend counts a probe or a failed HTLC, and forgets those that no longer count.
func (a *Allowance) Spend(at time.Time) { a.fruitless = append(a.LastHour(at), at) }

// LastHour gives the times of those that count at now, in the order that they were spent.
func (a *Allowance) LastHour(now time.Time) []time.Time {
	recent := a.fruitless
	for len(recent) > 0 && now.Sub(recent[0]).Abs() >= time.Hour {
		recent = recent[1:]
	}
	return recent
}

// Coins is the state of the wallet that quotes on chain rest on.
type Coins struct {
	// Pinned holds the coins that each unfinished payment's attempt has used.
	Pinned map[store.PaymentID]string
	// Moved counts the attempts on chain that have ended.
	Moved int
}

// Taken lists the coins that no other payment may use.
func (c Coins) Taken() (coins []string) {
	for _, pinned := range c.Pinned {
		coins = append(coins, strings.Fields(pinned)...)
	}
	return coins
}

// supply is a sum that payments take from in the order of their deadlines.
type supply struct {
	// left is there now, and daily is added at each midnight UTC.
	left, daily ln.Msat
	needs       func(*payment.Payment) ln.Msat
	shortage    string
}

func (m *View) supplies() (all []supply) {
	payout := func(p *payment.Payment) ln.Msat {
		if p.Is().StaysOurs {
			return 0
		}
		return p.Amount - p.Sent
	}
	if m.Ready {
		overLightning := func(p *payment.Payment) ln.Msat {
			if p.Address != "" {
				return 0
			}
			return payout(p)
		}
		all = append(all, supply{m.Funds.total, 0, overLightning,
			fmt.Sprintf("the channels can send %s now, which is too little for it and any payments that are due earlier", units.Rounded(m.Funds.total))})
	}
	const tooLittle = "the daily budget of %s (--budget.%s) does not cover it before its deadline, after the payments that are due earlier"
	if limit := m.Budget.Amount; limit != nil {
		all = append(all, supply{max(*limit-m.Spent.Amount, 0), *limit, payout, fmt.Sprintf(tooLittle, *limit, "amount")})
	}
	if limit := m.Budget.Fees; limit != nil {
		all = append(all, supply{max(*limit-m.Spent.Fees, 0), *limit, func(p *payment.Payment) ln.Msat { return p.Price }, fmt.Sprintf(tooLittle, *limit, "fees")})
	}
	return all
}

// Overdrawn names those of the waiting payments that the channels or the budget cannot
// carry as they are. It reorders them. One that is not stored yet comes last among its equals.
func (m *View) Overdrawn(waiting []*payment.Payment) map[*payment.Payment]string {
	short := map[*payment.Payment]string{}
	for _, s := range m.supplies() {
		var total, taken ln.Msat
		for _, p := range waiting {
			total = min(total+s.needs(p), ln.MaxAmount)
		}
		if total <= s.left {
			continue
		}
		slices.SortStableFunc(waiting, func(a, b *payment.Payment) int {
			return cmp.Or(a.Deadline.Compare(b.Deadline), cmp.Compare(arrival(a), arrival(b)))
		})
		for _, p := range waiting {
			midnights := ln.Msat(max(p.Deadline.Sub(m.Now.Truncate(units.Day))/units.Day, 0))
			if need := s.needs(p); need > 0 && taken+need > s.left+payment.Share(s.daily, midnights, 1) {
				short[p] = s.shortage
			} else {
				taken += need
			}
		}
	}
	return short
}

func arrival(p *payment.Payment) int64 { return cmp.Or(p.Seq, math.MaxInt64) }
