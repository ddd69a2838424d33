package coalition_test

import (
	"math/big"
	"slices"

	"github.com/lnpatience/patience/coalition"
	"github.com/lnpatience/patience/graph"
	"github.com/lnpatience/patience/internal/route/graphtest"
	"github.com/lnpatience/patience/ln"
)

// reference is the model taken literally: every path of every payment, in every
// order of every coalition. It shares no code with the planner or the router.
type reference struct {
	channels []graph.Channel
	payments []coalition.Payment
	opts     coalition.Options

	members []int
	fcfs    []coalition.Outcome
	found   [][]graph.Channel // by each payment under FCFS
	// worths and orders are by bit mask of members.
	worths []ln.Msat
	orders [][]int
}

// pay returns the payment's outcome and the channels after it. ceilings may be nil.
func (r *reference) pay(i int, channels, ceilings []graph.Channel) (coalition.Outcome, []graph.Channel) {
	p, usable := r.payments[i], slices.Clone(channels)
	for k, c := range ceilings {
		usable[k].Balance1, usable[k].Balance2 = min(usable[k].Balance1, c.Balance1), min(usable[k].Balance2, c.Balance2)
	}
	routes := (&graphtest.Case{Channels: usable, Query: graph.Query{
		From: p.From, To: p.To, Amount: p.Amount, FeeLimit: p.OnchainCost,
		MaxHops: r.opts.MaxHops, TimeLockLimit: 2016, FinalDelta: p.FinalDelta,
	}}).Routes(false)
	if len(routes) == 0 {
		return coalition.Outcome{Cost: p.OnchainCost, Onchain: true}, channels
	}
	return coalition.Outcome{Cost: routes[0].Fee, Route: routes[0]}, afterRoute(channels, routes[0])
}

func afterRoute(channels []graph.Channel, route graph.Route) []graph.Channel {
	channels = slices.Clone(channels)
	for _, hop := range route.Hops {
		c := &channels[slices.IndexFunc(channels, func(c graph.Channel) bool { return c.ID == hop.Channel })]
		amount := hop.Amount
		if c.Node2 == hop.From {
			amount = -amount
		}
		c.Balance1, c.Balance2 = c.Balance1-amount, c.Balance2+amount
	}
	return channels
}

func solveLiterally(channels []graph.Channel, payments []coalition.Payment, opts coalition.Options) *reference {
	r := &reference{channels: channels, payments: payments, opts: opts}
	for i, p := range payments {
		r.found = append(r.found, channels)
		var o coalition.Outcome
		o, channels = r.pay(i, channels, nil)
		r.fcfs = append(r.fcfs, o)
		if !p.Outsider {
			r.members = append(r.members, i)
		}
	}
	r.worths, r.orders = make([]ln.Msat, 1<<len(r.members)), make([][]int, 1<<len(r.members))
	for set := 1; set < len(r.worths); set++ {
		block := subset(r.members, set)
		order, cost := r.bestOrder(block)
		r.orders[set], r.worths[set] = order, -cost
		for _, i := range block {
			r.worths[set] += r.fcfs[i].Cost
		}
	}
	return r
}

func subset(items []int, set int) (chosen []int) {
	for k, item := range items {
		if set>>k&1 == 1 {
			chosen = append(chosen, item)
		}
	}
	return chosen
}

func (r *reference) bestOrder(block []int) (best []int, least ln.Msat) {
	var bestRank []*big.Int
	var extend func(order []int, channels []graph.Channel, routed int64, value *big.Int, cost ln.Msat)
	extend = func(order []int, channels []graph.Channel, routed int64, value *big.Int, cost ln.Msat) {
		if len(order) == len(block) {
			rank := []*big.Int{big.NewInt(-routed), new(big.Int).Neg(value), big.NewInt(int64(cost))}
			if r.opts.Objective != coalition.Throughput {
				rank = rank[2:]
			}
			if best == nil || slices.CompareFunc(rank, bestRank, (*big.Int).Cmp) < 0 {
				best, least, bestRank = slices.Clone(order), cost, rank
			}
		}
		for _, i := range block {
			if slices.Contains(order, i) {
				continue
			}
			if o, after := r.pay(i, channels, nil); o.Onchain {
				extend(append(order, i), after, routed, value, cost+o.Cost)
			} else {
				extend(append(order, i), after, routed+1, new(big.Int).Add(value, big.NewInt(int64(r.payments[i].Amount))), cost+o.Cost)
			}
		}
	}
	extend(nil, r.found[block[0]], 0, new(big.Int), 0)
	return best, least
}

// plan is the order of all payments and their outcomes, without shares.
func (r *reference) plan() ([]int, []coalition.Outcome) {
	order, all := indexes(len(r.payments)), len(r.worths)-1
	reordered := all > 0 && r.worths[all] >= 0
	if reordered {
		order = append(indexes(r.members[0]), r.orders[all]...)
		for i := r.members[0]; i < len(r.payments); i++ {
			if r.payments[i].Outsider {
				order = append(order, i)
			}
		}
	}
	outcomes, channels := make([]coalition.Outcome, len(r.payments)), r.channels
	for _, i := range order {
		var ceilings []graph.Channel
		if reordered && r.payments[i].Outsider && i > r.members[0] && !r.opts.AllowFreeRiders {
			ceilings = r.found[i]
		}
		outcomes[i], channels = r.pay(i, channels, ceilings)
		o, fcfs := &outcomes[i], r.fcfs[i]
		o.FCFSCost, o.FCFSOnchain, o.FCFSRoute, o.FinalCost = fcfs.Cost, fcfs.Onchain, fcfs.Route, o.Cost
	}
	return order, outcomes
}

// shapleyAmong averages marginal worths over every order in which the players,
// given as bit numbers, can join.
func shapleyAmong(worths []ln.Msat, players []int) map[int]*big.Rat {
	sums, orders := map[int]*big.Int{}, int64(0)
	for _, k := range players {
		sums[k] = new(big.Int)
	}
	eachOrder(slices.Clone(players), 0, func(order []int) {
		orders++
		set := 0
		for _, k := range order {
			sums[k].Add(sums[k], big.NewInt(int64(worths[set|1<<k]))).Sub(sums[k], big.NewInt(int64(worths[set])))
			set |= 1 << k
		}
	})
	values := map[int]*big.Rat{}
	for k, sum := range sums {
		values[k] = new(big.Rat).SetFrac(sum, big.NewInt(orders))
	}
	return values
}

func eachOrder(items []int, fixed int, visit func([]int)) {
	if fixed == len(items) {
		visit(items)
	}
	for k := fixed; k < len(items); k++ {
		items[fixed], items[k] = items[k], items[fixed]
		eachOrder(items, fixed+1, visit)
		items[fixed], items[k] = items[k], items[fixed]
	}
}

func indexes(n int) []int {
	all := make([]int, n)
	for i := range all {
		all[i] = i
	}
	return all
}
