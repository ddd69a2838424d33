package simulation

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"runtime"
	"sync"

	"golang.org/x/sync/errgroup"

	"github.com/lnpatience/patience/internal/lab/simulation/paper"
)

// MaxTrials bounds the networks, the sets on each, and the rounds on a graph.
const MaxTrials = 100_000

// Axis is the part of a round's size that a Gain varies.
type Axis string

// The axes.
const (
	Nodes    Axis = "nodes"
	Edges    Axis = "edges"
	Payments Axis = "payments"
)

func (a Axis) of(size paper.Size) int {
	return map[Axis]int{Nodes: size.Nodes, Edges: size.Edges, Payments: size.Payments}[a]
}

// EdgesAt returns the edges that give a network of so many nodes a density.
func EdgesAt(density float64, nodes int) int {
	return int(math.Round(density * float64(nodes*(nodes-1)/2)))
}

// Gain measures how much more the best order delivers than FCFS, and than the
// worst order, on the paper's random rounds.
type Gain struct {
	Title string
	Axis  Axis
	Sizes []paper.Size
	// Networks are drawn for each size, and Sets of payments for each network.
	Networks, Sets int
	Funding        paper.Funding
	Seed           uint64
}

// Check says what is wrong with the parameters.
func (g Gain) Check() error {
	for _, size := range g.Sizes {
		if err := size.Check(); err != nil {
			return err
		}
		if err := inRange("payments", size.Payments, 1, MaxOrderedPayments); err != nil {
			return fmt.Errorf("%w, because every order is tried", err)
		}
	}
	if err := inRange("networks", g.Networks, 2, MaxTrials); err != nil {
		return err
	}
	return inRange("sets", g.Sets, 1, MaxTrials)
}

func inRange(name string, n, least, most int) error {
	if n < least || n > most {
		return fmt.Errorf("%s is %d; it must be from %d to %d", name, n, least, most)
	}
	return nil
}

// Run measures every size.
func (g Gain) Run(ctx context.Context, progress Progress) (*Result, error) {
	if err := g.Check(); err != nil {
		return nil, err
	}
	r := &Result{
		Title: g.Title, XName: string(g.Axis), XLabel: string(g.Axis), YLabel: "more delivered by the best order",
		Notes: []string{
			fmt.Sprintf("Each size has %d networks, with %d sets of payments on each; funding is %s.", g.Networks, g.Sets, g.Funding),
			"A gain is how much more the best order delivers in all. The paper compares it with the worst order.",
		},
		Series: []Series{
			{Name: "count_vs_fcfs", Label: "count vs FCFS", Unit: Fraction},
			{Name: "value_vs_fcfs", Label: "value vs FCFS", Unit: Fraction},
			{Name: "count_vs_worst", Label: "count vs worst", Unit: Fraction},
			{Name: "value_vs_worst", Label: "value vs worst", Unit: Fraction},
			{Name: "fcfs_delivered", Label: "FCFS delivers", Unit: Fraction, Detail: true},
		},
	}
	var mutex sync.Mutex
	done := 0
	for _, size := range g.Sizes {
		totals := make([]spread, g.Networks)
		group, ctx := errgroup.WithContext(ctx)
		group.SetLimit(runtime.GOMAXPROCS(0))
		for i := range totals {
			group.Go(func() (err error) {
				if totals[i], err = g.network(ctx, size, i); err != nil {
					return err
				}
				mutex.Lock()
				defer mutex.Unlock()
				done++
				progress.report(done, len(g.Sizes)*g.Networks)
				return nil
			})
		}
		if err := group.Wait(); err != nil {
			return nil, err
		}
		r.add(float64(g.Axis.of(size)), gains(totals, g.Sets*size.Payments)...)
	}
	return r, nil
}

// network sums the sets on one network. Its random stream is its own, so a size
// gives the same figures in every experiment that has it.
func (g Gain) network(ctx context.Context, size paper.Size, index int) (spread, error) {
	if err := ctx.Err(); err != nil {
		return spread{}, err
	}
	stream := uint64(size.Nodes)<<56 | uint64(size.Edges)<<40 | uint64(size.Payments)<<32 | uint64(index)
	rng := rand.New(rand.NewPCG(g.Seed, stream))
	network := paper.Network(rng, size, g.Funding)
	var total spread
	for set := 0; set < g.Sets && ctx.Err() == nil; set++ {
		s := tryOrders(network, paper.Payments(rng, size))
		total = spread{total.fcfs.plus(s.fcfs), total.best.plus(s.best), total.worst.plus(s.worst)}
	}
	return total, ctx.Err()
}

func (d delivery) plus(other delivery) delivery {
	return delivery{d.count + other.count, d.value + other.value}
}

// gains takes networks as the samples, since sets on one network are not independent.
func gains(networks []spread, offered int) []Estimate {
	of := func(pair func(spread) (top, bottom float64)) Estimate {
		top, bottom := make([]float64, len(networks)), make([]float64, len(networks))
		for i, s := range networks {
			top[i], bottom[i] = pair(s)
		}
		return ratio(top, bottom)
	}
	inCount := func(best, base delivery) (float64, float64) {
		return float64(best.count - base.count), float64(base.count)
	}
	inValue := func(best, base delivery) (float64, float64) {
		return float64(best.value - base.value), float64(base.value)
	}
	return []Estimate{
		of(func(s spread) (float64, float64) { return inCount(s.best, s.fcfs) }).within(0, math.Inf(1)),
		of(func(s spread) (float64, float64) { return inValue(s.best, s.fcfs) }),
		of(func(s spread) (float64, float64) { return inCount(s.best, s.worst) }).within(0, math.Inf(1)),
		of(func(s spread) (float64, float64) { return inValue(s.best, s.worst) }),
		of(func(s spread) (float64, float64) { return float64(s.fcfs.count), float64(offered) }).within(0, 1),
	}
}
