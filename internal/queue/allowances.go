package queue

import (
	"fmt"
	"slices"

	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/scheduler"
)

// allowance is a sum that payments take from in the order of their deadlines.
type allowance struct {
	// left is there now, and daily is added at each midnight UTC.
	left, daily ln.Msat
	needs       func(*entry) ln.Msat
	shortage    string
}

func (q *Queue) allowances() (all []allowance) {
	m, budget := &q.market, q.cfg.Budget
	payout := func(e *entry) ln.Msat {
		if e.is().staysOurs {
			return 0
		}
		return e.Amount - e.Sent
	}
	if m.Ready {
		overLightning := func(e *entry) ln.Msat {
			if e.Address != "" {
				return 0
			}
			return payout(e)
		}
		all = append(all, allowance{m.total, 0, overLightning,
			fmt.Sprintf("the channels can send %s now, which does not cover it after the payments that are due earlier", m.total)})
	}
	if budget.Amount == nil && budget.Fees == nil {
		return all
	}
	const tooLittle = "the daily budget of %s (--budget.%s) does not cover it before its deadline, after the payments that are due earlier"
	spent, _ := q.Spent() // A database that cannot be read has its own reason.
	if limit := budget.Amount; limit != nil {
		all = append(all, allowance{max(*limit-spent.Amount, 0), *limit, payout, fmt.Sprintf(tooLittle, *limit, "amount")})
	}
	if limit := budget.Fees; limit != nil {
		all = append(all, allowance{max(*limit-spent.Fees, 0), *limit, func(e *entry) ln.Msat { return e.danger.fee }, fmt.Sprintf(tooLittle, *limit, "fees")})
	}
	return all
}

// overdrawn names the payments that the channels or the budget cannot carry as they are.
func (q *Queue) overdrawn(entries []*entry) map[*entry]string {
	short := map[*entry]string{}
	if len(entries) == 0 {
		return short
	}
	var inOrder []*entry
	for _, a := range q.allowances() {
		var total ln.Msat
		for _, e := range entries {
			total = min(total+a.needs(e), ln.MaxAmount)
		}
		if total <= a.left {
			continue
		}
		if inOrder == nil {
			inOrder = slices.DeleteFunc(slices.Clone(entries), func(e *entry) bool { return e.State != scheduler.Waiting })
			slices.SortStableFunc(inOrder, func(a, b *entry) int { return a.Deadline.Compare(b.Deadline) })
		}
		var taken ln.Msat
		for _, e := range inOrder {
			midnights := ln.Msat(max(e.Deadline.Sub(q.market.now.Truncate(day))/day, 0))
			if need := a.needs(e); need > 0 && taken+need > a.left+share(a.daily, midnights, 1) {
				short[e] = a.shortage
			} else {
				taken += need
			}
		}
	}
	return short
}
