package queue

import (
	"context"
	"slices"
	"time"

	"github.com/lnpatience/patience/graph"
	"github.com/lnpatience/patience/internal/queue/book"
	"github.com/lnpatience/patience/internal/queue/market"
	"github.com/lnpatience/patience/internal/queue/sender"
	"github.com/lnpatience/patience/internal/queue/strategy"
)

// askLimit is the longest that a payment waits for lnd's price, which only the books need.
const askLimit = 3 * time.Second

// planner works out splits and lnd's prices beside the desk, the most urgent first. Payments that fell due
// together are planned together, and then reviewed together, so that they go in the cheapest order.
type planner struct {
	desk   *book.Desk
	market *market.View
	lnd    sender.Pathfinder
	review func(...due)

	asked map[*book.Entry]*planning
	lists [market.Routine + 1][]*planning
	// stop is set while a batch of that urgency is being planned. It ends the batch after the present plan.
	stop    func()
	urgency market.Urgency
}

type planning struct {
	due
	// done is closed once the payment has its plans, and has been reviewed.
	done     chan struct{}
	finished bool
}

// ask has a payment planned, unless that is under way.
func (p *planner) ask(d due) <-chan struct{} {
	job := p.asked[d.Entry]
	switch {
	case job == nil || job.finished:
		job = &planning{due: due{Entry: d.Entry}, done: make(chan struct{})}
		p.asked[d.Entry] = job
	case job.urgency <= d.urgency:
		return job.done
	}
	job.urgency, p.lists[d.urgency] = d.urgency, append(p.lists[d.urgency], job)
	if p.stop != nil && d.urgency < p.urgency {
		p.stop()
	}
	return job.done
}

// start begins a batch, if none is running.
func (p *planner) start() {
	var batch []*planning
	var work []chore
	for urgency := range p.lists {
		list := &p.lists[urgency]
		for ; p.stop == nil && len(*list) > 0 && len(batch) < maxTogether; *list = (*list)[1:] {
			// One that became more urgent was in two lists.
			if job := (*list)[0]; !job.finished {
				batch, work = append(batch, job), append(work, p.chore(job.Entry))
			}
			(*list)[0] = nil
		}
		if len(batch) > 0 {
			p.run(market.Urgency(urgency), batch, work)
			return
		}
	}
}

// chore runs beside the desk, and returns what is to be done there with its result.
type chore func() (apply func())

func (p *planner) chore(e *book.Entry) chore {
	m := p.market
	plan, asked := strategy.PlanWork(e.Payment, e.Search, m), m.Now
	var ask func(context.Context) ([]graph.Route, error)
	if strategy.WantsLndsChoice(e.Payment, e.Search, m) {
		ask = sender.LndsRoutes(p.lnd, m, &e.Payment, e.MaxFee)
	}
	return func() func() {
		var routes []graph.Route
		if ask != nil {
			ctx, cancel := context.WithTimeout(p.desk.Ctx, askLimit)
			defer cancel()
			// Without an answer, the payment is counted against the price that it passes over.
			routes, _ = ask(ctx)
		}
		plans := plan()
		return func() {
			if e.Search = e.Search.AfterPlans(plans, m.Now); ask != nil {
				e.Search = e.Search.AfterLndsChoice(routes, asked)
			}
		}
	}
}

func (p *planner) run(urgency market.Urgency, batch []*planning, work []chore) {
	ctx, stop := context.WithTimeout(p.desk.Ctx, strategy.YoungPlan/2)
	p.stop, p.urgency = stop, urgency
	p.desk.Go(func() {
		defer stop()
		plans := []func(){work[0]()}
		for len(plans) < len(batch) && ctx.Err() == nil {
			plans = append(plans, work[len(plans)]())
		}
		p.desk.Tell(func() {
			p.stop, p.lists[urgency] = nil, slices.Insert(p.lists[urgency], 0, batch[len(plans):]...)
			var planned []due
			for i, job := range batch[:len(plans)] {
				plans[i]()
				job.finished, planned = true, append(planned, job.due)
			}
			p.review(planned...)
			for _, job := range batch[:len(plans)] {
				if close(job.done); p.asked[job.Entry] == job {
					delete(p.asked, job.Entry)
				}
			}
		})
	})
}
