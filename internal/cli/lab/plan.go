package lab

import (
	"cmp"
	"context"
	"fmt"
	"strings"

	"github.com/lnpatience/patience/coalition"
	"github.com/lnpatience/patience/internal/cli/console"
	"github.com/lnpatience/patience/internal/files/scenario"
	"github.com/lnpatience/patience/internal/units"
	"github.com/lnpatience/patience/ln"
)

// defaultOnchainCost is about that of a simple transaction at 14 sat/vB.
const defaultOnchainCost = 2000 * ln.Sat

// graphOptions say how to turn gossip into a network with balances.
type graphOptions struct {
	Graph       string        `long:"graph" value-name:"FILE" description:"The output of lncli describegraph, plain or gzip"`
	Balances    string        `long:"balances" value-name:"NAME" default-mask:"half" description:"Where each channel's capacity is taken to lie: half, uniform, one-side or full"`
	OnchainCost *units.Amount `long:"onchain-cost" value-name:"AMOUNT" default-mask:"2000" description:"What a payment costs without a route, and so its largest fee"`
}

func (o graphOptions) balances() scenario.Balances {
	return cmp.Or(scenario.Balances(o.Balances), scenario.Half)
}

func (o graphOptions) readGraph(seed uint64) (*scenario.Scenario, error) {
	if err := o.balances().Check(); err != nil {
		return nil, console.Usagef("--balances: %w", err)
	}
	return scenario.ReadGraph(o.Graph, o.balances(), seed)
}

func (o graphOptions) onchainCost() ln.Msat {
	if o.OnchainCost == nil {
		return defaultOnchainCost
	}
	return ln.Msat(*o.OnchainCost)
}

func (o graphOptions) balanceNote() string {
	return fmt.Sprintf("Gossip tells no balances. Assumed: %s (--balances %s).", o.balances().Describe(), o.balances())
}

// Plan orders a round of payments.
type Plan struct {
	Args struct {
		Scenario string `positional-arg-name:"SCENARIO" description:"A JSON file of channels and payments"`
	} `positional-args:"yes"`
	Objective       string `long:"objective" choice:"cost" choice:"throughput" default:"cost" description:"Least cost; or most payments routed, then most value, then least cost"`
	AllowFreeRiders bool   `long:"allow-free-riders" description:"Let payments that do not join use liquidity that the others free"`
	Coalitions      bool   `long:"coalitions" description:"Also give the worth of every coalition"`
	Seed            uint64 `long:"seed" value-name:"N" default:"1" description:"Seed for the search, the sampling and random balances"`
	Budget          uint32 `long:"budget" value-name:"N" description:"Bound on the planner's work; ten million take about a second"`
	Payments        string `long:"payments" value-name:"FILE" description:"With --graph: a CSV file with the columns id, from, to and amount"`
	graphOptions
}

func (c *Plan) Run(ctx context.Context, a *console.Console) error {
	s, err := c.read(a)
	if err != nil {
		return err
	}
	bar := a.NewProgress("Planning")
	plan, err := coalition.Solve(ctx, s.Graph, s.Payments, coalition.Options{
		Objective: coalition.Objective(c.Objective), AllowFreeRiders: c.AllowFreeRiders, Coalitions: c.Coalitions,
		Seed: c.Seed, Budget: int(c.Budget), Progress: bar.Update,
	})
	bar.Clear()
	if err != nil {
		return err
	}
	if a.JSON {
		return a.PrintDocument(c.answer(s, plan))
	}
	c.print(a.Out, s, plan)
	return nil
}

func (c *Plan) read(a *console.Console) (*scenario.Scenario, error) {
	switch {
	case c.Args.Scenario != "" && (c.graphOptions != graphOptions{} || c.Payments != ""):
		return nil, console.Usagef("a SCENARIO has its own channels, payments and costs; leave out --graph, --payments, --balances and --onchain-cost")
	case c.Args.Scenario != "":
		return scenario.ReadFile(c.Args.Scenario)
	case c.Graph == "" || c.Payments == "":
		return nil, console.Usagef("give a SCENARIO file, or both --graph FILE and --payments FILE")
	}
	s, err := c.readGraph(c.Seed)
	if err != nil {
		return nil, err
	}
	ignored, err := s.ReadPayments(c.Payments, c.onchainCost())
	if len(ignored) > 0 {
		a.Warn.Line(fmt.Sprintf("patience: ignored these columns of %s: %.200s; the optional ones are joins and onchain_cost",
			c.Payments, strings.Join(ignored, ", ")))
	}
	return s, err
}
