package lab

import (
	"encoding/hex"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/lnpatience/patience/coalition"
	"github.com/lnpatience/patience/graph"
	"github.com/lnpatience/patience/internal/cli/console"
	"github.com/lnpatience/patience/internal/files/scenario"
	"github.com/lnpatience/patience/internal/lab/simulation"
	"github.com/lnpatience/patience/ln"
)

// PlanAnswer is a document that --json prints.
type PlanAnswer struct {
	Order         []string          `json:"order"`
	FCFSCost      ln.Msat           `json:"fcfs_cost_msat"`
	Cost          ln.Msat           `json:"cost_msat"`
	Saving        ln.Msat           `json:"saving_msat"`
	FeeSaving     ln.Msat           `json:"fee_saving_msat"`
	OnchainSaving ln.Msat           `json:"onchain_saving_msat"`
	Exact         bool              `json:"exact"`
	ExactOrder    bool              `json:"exact_order"`
	Samples       int               `json:"samples"`
	Balances      scenario.Balances `json:"balances,omitempty"`
	Payments      []plannedPayment  `json:"payments"`
	Coalitions    []coalitionWorth  `json:"coalitions,omitzero"`
}

type plannedPayment struct {
	ID           string      `json:"id"`
	Joins        bool        `json:"joins"`
	FCFSCost     ln.Msat     `json:"fcfs_cost_msat"`
	FCFSOnchain  bool        `json:"fcfs_onchain"`
	Cost         ln.Msat     `json:"cost_msat"`
	Onchain      bool        `json:"onchain"`
	Route        []ln.NodeID `json:"route"`
	Channels     []string    `json:"channels"`
	Shapley      ln.Msat     `json:"shapley_msat"`
	ShapleyError ln.Msat     `json:"shapley_error_msat"`
	Share        ln.Msat     `json:"share_msat"`
	FinalCost    ln.Msat     `json:"final_cost_msat"`
}

type coalitionWorth struct {
	Members []string `json:"members"`
	Worth   ln.Msat  `json:"worth_msat"`
}

func (c *Plan) answer(s *scenario.Scenario, plan *coalition.Plan) PlanAnswer {
	account := simulation.AccountOf(plan)
	answer := PlanAnswer{
		Order: paymentIDs(s, plan.Order), FCFSCost: plan.FCFSCost, Cost: plan.Cost, Saving: plan.Saving,
		FeeSaving: account.FeeSaving, OnchainSaving: account.OnchainSaving,
		Exact: plan.Exact, ExactOrder: plan.ExactOrder, Samples: plan.Samples, Payments: []plannedPayment{},
	}
	if c.Graph != "" {
		answer.Balances = c.balances()
	}
	for i, o := range plan.Payments {
		channels := []string{}
		for _, hop := range o.Route.Hops {
			channels = append(channels, s.ChannelName(hop.Channel))
		}
		answer.Payments = append(answer.Payments, plannedPayment{
			ID: s.Payments[i].ID, Joins: !s.Payments[i].Outsider, FCFSCost: o.FCFSCost, FCFSOnchain: o.FCFSOnchain,
			Cost: o.Cost, Onchain: o.Onchain, Route: routeNodes(o.Route), Channels: channels,
			Shapley: o.Shapley, ShapleyError: o.ShapleyError, Share: o.Share, FinalCost: o.FinalCost,
		})
	}
	if c.Coalitions {
		answer.Coalitions = []coalitionWorth{}
	}
	for _, worth := range plan.Coalitions {
		answer.Coalitions = append(answer.Coalitions, coalitionWorth{paymentIDs(s, worth.Members), worth.Worth})
	}
	return answer
}

func paymentIDs(s *scenario.Scenario, indexes []int) []string {
	ids := make([]string, len(indexes))
	for i, index := range indexes {
		ids[i] = s.Payments[index].ID
	}
	return ids
}

func routeNodes(route graph.Route) []ln.NodeID {
	nodes := []ln.NodeID{}
	for i, hop := range route.Hops {
		if i == 0 {
			nodes = append(nodes, hop.From)
		}
		nodes = append(nodes, hop.To)
	}
	return nodes
}

func (c *Plan) print(out *console.Printer, s *scenario.Scenario, plan *coalition.Plan) {
	if len(s.Payments) == 0 {
		out.Line("There are no payments to plan.")
		return
	}
	out.Line("Payments in the planned order; amounts in sat; * is an on-chain cost.")
	out.Table(planTable(s, plan))
	out.Line("")
	out.Table(planTotals(plan))
	out.Heading(planMethod(plan))
	if slices.ContainsFunc(plan.Payments, func(o coalition.Outcome) bool { return o.Shapley < 0 }) {
		out.Line("A negative Shapley value gets no share, and the others are scaled down, so that no member pays more than under FCFS.")
	}
	if c.Graph != "" {
		out.Line(c.balanceNote())
		out.Line(fmt.Sprintf("Going on chain costs %v, unless a payment's row says otherwise.", c.onchainCost()))
	}
	if c.Coalitions {
		worths := console.NewTable(console.Number("WORTH"), console.Wrapped("COALITION"))
		for _, worth := range plan.Coalitions {
			worths.Add(console.BareSat(int64(worth.Worth)), strings.Join(paymentIDs(s, worth.Members), ", "))
		}
		out.Line("")
		out.Table(worths)
	}
}

func planTable(s *scenario.Scenario, plan *coalition.Plan) *console.Table {
	t := console.NewTable(console.Clipped("ID"), console.Number("ARRIVED"), console.Number("AMOUNT"), console.Number("FCFS"),
		console.Number("PLANNED"), console.Number("SHAPLEY"), console.Number("SHARE"), console.Number("FINAL"), console.Wrapped("ROUTE"))
	for _, i := range plan.Order {
		p, o := s.Payments[i], plan.Payments[i]
		shapley, share := console.BareSat(int64(o.Shapley)), console.BareSat(int64(o.Share))
		if p.Outsider {
			shapley, share = "outsider", console.Absent
		} else if o.ShapleyError > 0 {
			shapley += " ± " + console.BareSat(int64(o.ShapleyError))
		}
		t.Add(p.ID, strconv.Itoa(i+1), console.BareSat(int64(p.Amount)), markedCost(o.FCFSCost, o.FCFSOnchain), markedCost(o.Cost, o.Onchain),
			shapley, share, console.BareSat(int64(o.FinalCost)), routeText(o))
	}
	return t
}

func markedCost(cost ln.Msat, onchain bool) string {
	if onchain {
		return "*" + console.BareSat(int64(cost))
	}
	return console.BareSat(int64(cost))
}

// routeText shortens public keys.
func routeText(o coalition.Outcome) string {
	const keyBytes, shown = 33, 8
	if o.Onchain {
		return "on chain"
	}
	var names []string
	for _, node := range routeNodes(o.Route) {
		if key, err := hex.DecodeString(string(node)); err == nil && len(key) == keyBytes {
			node = node[:shown]
		}
		names = append(names, string(node))
	}
	return strings.Join(names, " > ")
}

func planTotals(plan *coalition.Plan) *console.Table {
	account, difference := simulation.AccountOf(plan), plan.FCFSCost-plan.Cost
	fields := console.NewFields()
	fields.Add("First come, first served (FCFS)", plan.FCFSCost.String())
	fields.Add("Planned", plan.Cost.String())
	saving := difference.String()
	if difference > 0 {
		saving += fmt.Sprintf(" (%s)", percent(float64(difference)/float64(plan.FCFSCost)))
	}
	fields.Add("Saving", saving)
	if account.FeeSaving != 0 || account.OnchainSaving != 0 {
		fields.Add("  in routing fees", account.FeeSaving.String())
		fields.Add("  in on-chain costs, net of fees", account.OnchainSaving.String())
	}
	if plan.Saving != difference {
		fields.Add("Members' saving, shared out", plan.Saving.String())
	}
	return fields
}

func planMethod(plan *coalition.Plan) string {
	if plan.Exact {
		return "Exact: no order of the members is better, and the Shapley values are exact."
	}
	order := "Searched: the order is the best found within the budget, and no worse than FCFS."
	if plan.ExactOrder {
		order = "No order of the members is better."
	}
	shares := "The Shapley values are not exact."
	if plan.Samples > 0 {
		shares = fmt.Sprintf("The Shapley values are sampled from %s; ± is one standard error.", console.Count(int64(plan.Samples), "joining order"))
	}
	return order + " " + shares + " A larger --budget does more."
}

// percent shows a small fraction with enough digits to tell it from zero.
func percent(fraction float64) string {
	if fraction != 0 && max(fraction, -fraction) < 0.0001 {
		return fmt.Sprintf("%.4f%%", 100*fraction)
	}
	return fmt.Sprintf("%.2f%%", 100*fraction)
}
