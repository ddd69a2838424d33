package lab

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/lnpatience/patience/internal/cli/console"
	"github.com/lnpatience/patience/internal/lab/simulation"
	"github.com/lnpatience/patience/internal/lab/simulation/paper"
	"github.com/lnpatience/patience/internal/units"
	"github.com/lnpatience/patience/ln"
)

// numberList and durationList are flags whose values have commas between them.
type (
	numberList   struct{ values []int }
	durationList struct{ values []time.Duration }
)

func (l *numberList) UnmarshalFlag(text string) (err error) {
	l.values, err = parseList(text, func(part string) (int, error) {
		n, err := strconv.ParseUint(part, 10, 31)
		if err != nil {
			return 0, fmt.Errorf("%.40q is not a count; write a list as 10,15,20", part)
		}
		return int(n), nil
	})
	return err
}

func (l *durationList) UnmarshalFlag(text string) (err error) {
	l.values, err = parseList(text, units.ParseDuration)
	return err
}

type gainOptions struct {
	Networks int    `long:"networks" value-name:"N" default:"50" description:"Random networks of each size"`
	Sets     int    `long:"sets" value-name:"N" default:"50" description:"Random sets of payments on each network"`
	Funding  string `long:"funding" choice:"one-side" choice:"split" choice:"both-sides" default:"one-side" description:"Where a channel's 10 to 15 coins lie"`
	experimentOptions
}

func (o gainOptions) sweep(ctx context.Context, a *console.Console, title string, axis simulation.Axis, over numberList, size func(int) paper.Size) error {
	gain := simulation.Gain{
		Title: "Gain from reordering, with " + title, Axis: axis,
		Networks: o.Networks, Sets: o.Sets, Funding: paper.Funding(o.Funding), Seed: o.Seed,
	}
	for _, n := range over.values {
		gain.Sizes = append(gain.Sizes, size(n))
	}
	return o.report(ctx, a, gain, "", gain.Run)
}

type nodesExperiment struct {
	Nodes    numberList `long:"nodes" value-name:"N,N" default:"13,14,15,16,17,18,19" description:"Nodes in a network"`
	Edges    int        `long:"edges" value-name:"N" default:"70" description:"Channels in a network"`
	Payments int        `long:"payments" value-name:"N" default:"4" description:"Payments in a round"`
	gainOptions
}

func (e *nodesExperiment) Run(ctx context.Context, a *console.Console) error {
	return e.sweep(ctx, a, fmt.Sprintf("%d edges and %d payments", e.Edges, e.Payments), simulation.Nodes, e.Nodes,
		func(n int) paper.Size { return paper.Size{Nodes: n, Edges: e.Edges, Payments: e.Payments} })
}

type densityExperiment struct {
	Nodes    numberList `long:"nodes" value-name:"N,N" default:"10,15,20,25,30" description:"Nodes in a network"`
	Density  float64    `long:"density" value-name:"SHARE" default:"0.3" description:"The share of pairs of nodes that have a channel"`
	Payments int        `long:"payments" value-name:"N" default:"4" description:"Payments in a round"`
	gainOptions
}

func (e *densityExperiment) Run(ctx context.Context, a *console.Console) error {
	if valid := e.Density > 0 && e.Density <= 1; !valid {
		return console.Usagef("--density must be above 0 and at most 1")
	}
	return e.sweep(ctx, a, fmt.Sprintf("a density of %g and %d payments", e.Density, e.Payments), simulation.Nodes, e.Nodes,
		func(n int) paper.Size {
			return paper.Size{Nodes: n, Edges: simulation.EdgesAt(e.Density, n), Payments: e.Payments}
		})
}

type edgesExperiment struct {
	Nodes    int        `long:"nodes" value-name:"N" default:"15" description:"Nodes in a network"`
	Edges    numberList `long:"edges" value-name:"N,N" default:"20,30,40,50,60,70,80,90,100" description:"Channels in a network"`
	Payments int        `long:"payments" value-name:"N" default:"4" description:"Payments in a round"`
	gainOptions
}

func (e *edgesExperiment) Run(ctx context.Context, a *console.Console) error {
	return e.sweep(ctx, a, fmt.Sprintf("%d nodes and %d payments", e.Nodes, e.Payments), simulation.Edges, e.Edges,
		func(n int) paper.Size { return paper.Size{Nodes: e.Nodes, Edges: n, Payments: e.Payments} })
}

type paymentsExperiment struct {
	Nodes    int        `long:"nodes" value-name:"N" default:"15" description:"Nodes in a network"`
	Edges    int        `long:"edges" value-name:"N" default:"70" description:"Channels in a network"`
	Payments numberList `long:"payments" value-name:"N,N" default:"2,3,4,5,6" description:"Payments in a round"`
	gainOptions
}

func (e *paymentsExperiment) Run(ctx context.Context, a *console.Console) error {
	return e.sweep(ctx, a, fmt.Sprintf("%d nodes and %d edges", e.Nodes, e.Edges), simulation.Payments, e.Payments,
		func(n int) paper.Size { return paper.Size{Nodes: e.Nodes, Edges: e.Edges, Payments: n} })
}

type pathOptions struct {
	Paths int `long:"paths" value-name:"N" default:"100000" description:"Simulated paths for each shortfall"`
	experimentOptions
}

func (o pathOptions) waiting(shortfalls []int, times ...time.Duration) simulation.Waiting {
	return simulation.Waiting{Shortfalls: shortfalls, Times: times, Paths: o.Paths, Seed: o.Seed}
}

type waitingExperiment struct {
	Shortfall int          `long:"shortfall" value-name:"COINS" default:"1" description:"What the balance lacks"`
	Within    durationList `long:"within" value-name:"TIME,TIME" default:"5m,15m,30m,45m,1h,90m,2h,3h,4h,5h" description:"The times to measure at"`
	pathOptions
}

func (e *waitingExperiment) Run(ctx context.Context, a *console.Console) error {
	w := e.waiting([]int{e.Shortfall}, e.Within.values...)
	return e.report(ctx, a, w, "", w.Compare)
}

type shortfallExperiment struct {
	Shortfall numberList     `long:"shortfall" value-name:"COINS,COINS" default:"1,2,3,4,6,8,10,12,16,20" description:"What the balance lacks"`
	Within    units.Duration `long:"within" value-name:"TIME" default:"3h" description:"The time allowed"`
	pathOptions
}

func (e *shortfallExperiment) Run(ctx context.Context, a *console.Console) error {
	w := e.waiting(e.Shortfall.values, time.Duration(e.Within))
	return e.report(ctx, a, w, "", w.ByShortfall)
}

type timeExperiment struct {
	Shortfall numberList   `long:"shortfall" value-name:"COINS,COINS" default:"1,5,10" description:"What the balance lacks"`
	Within    durationList `long:"within" value-name:"TIME,TIME" default:"15m,30m,1h,2h,3h,4h,6h,8h,10h" description:"The times to measure at"`
	pathOptions
}

func (e *timeExperiment) Run(ctx context.Context, a *console.Console) error {
	w := e.waiting(e.Shortfall.values, e.Within.values...)
	return e.report(ctx, a, w, "", w.ByTime)
}

type roundsExperiment struct {
	graphOptions
	Payments    numberList   `long:"payments" value-name:"N,N" default:"10,30" description:"Payments in a round"`
	Rounds      int          `long:"rounds" value-name:"N" default:"40" description:"Rounds of each size"`
	MinAmount   units.Amount `long:"min-amount" value-name:"AMOUNT" default:"10k" description:"The smallest payment"`
	MaxAmount   units.Amount `long:"max-amount" value-name:"AMOUNT" default:"1M" description:"The largest payment"`
	MinChannels int          `long:"min-channels" value-name:"N" default:"3" description:"Channels, enabled both ways, that a node needs to send or receive"`
	OneSender   bool         `long:"one-sender" description:"Give each round one sender, as in a node's own queue"`
	Budget      uint32       `long:"budget" value-name:"N" default:"1000000" description:"Bound on the planner's work for a round, as in plan"`
	experimentOptions
}

func (e *roundsExperiment) Run(ctx context.Context, a *console.Console) error {
	if e.Graph == "" {
		return console.Usagef("give --graph FILE; make the file with `lncli describegraph > graph.json`")
	}
	rounds := simulation.Rounds{
		Payments: e.Payments.values, Rounds: e.Rounds, MinAmount: ln.Msat(e.MinAmount), MaxAmount: ln.Msat(e.MaxAmount),
		OnchainCost: e.onchainCost(), OneSender: e.OneSender, Budget: int(e.Budget), Seed: e.Seed,
	}
	return e.report(ctx, a, rounds, e.Graph, func(ctx context.Context, progress simulation.Progress) (*simulation.Result, error) {
		s, err := e.readGraph(e.Seed)
		if err != nil {
			return nil, err
		}
		ends := s.Nodes(e.MinChannels)
		if len(ends) < 2 {
			return nil, fmt.Errorf("%s has fewer than two nodes with %d or more working channels; lower --min-channels", e.Graph, e.MinChannels)
		}
		result, err := rounds.Run(ctx, s.Graph, ends, progress)
		if err == nil {
			result.Notes = slices.Insert(result.Notes, 0, e.balanceNote())
		}
		return result, err
	})
}
