package queue

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"github.com/lnpatience/patience/internal/forecast"
	"github.com/lnpatience/patience/internal/queue/book"
	"github.com/lnpatience/patience/internal/queue/intake"
	"github.com/lnpatience/patience/internal/queue/market"
	"github.com/lnpatience/patience/internal/queue/payment"
	"github.com/lnpatience/patience/internal/queue/strategy"
	"github.com/lnpatience/patience/internal/route"
	"github.com/lnpatience/patience/internal/store"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/lndclient"
	"github.com/lnpatience/patience/scheduler"
)

const shownHopes = 3

// Detail is a payment with its options and history.
type Detail struct {
	store.Payment
	Options []Option
	History []store.Event
	Pieces  []store.Piece
	Prices  []store.Price
	// ChainFee is about what the fallback would cost.
	ChainFee *ln.Msat
	// Existing and Notices are set by Submit.
	Existing bool
	Notices  []string

	// next is the reason for its next step, and routeWarning says if no route under the cap is open.
	next         scheduler.Reason
	routeWarning []string
}

// Option is one way to pay a waiting payment.
type Option struct {
	Channels     []ln.ChannelID
	Fee          ln.Msat
	Availability scheduler.Availability
	OverCap      bool
	// Plan is set for a split that is open, and AfterRefill for an estimate of one that is not.
	Plan        *route.Plan
	AfterRefill bool
	// Channel is unset if there is a Plan.
	Channel lndclient.Channel
	// Need is what must cross the channel, after Ahead has. Smaller payments take
	// Smaller first, unless enough for this one comes at once.
	Need, Ahead, Smaller ln.Msat
	// Forecast is set for an option that is worth waiting for, and ends at Horizon.
	Forecast *forecast.Forecast
	Horizon  time.Duration
	// Way is set if it has one route. Hope is set if a stranger's channel closes that,
	// and Obstacle then says which and why.
	Way      *route.Way
	Hope     *route.Hope
	Obstacle string
}

// Shortfall is the inflow that the option needs.
func (o Option) Shortfall() ln.Msat {
	if o.Availability == scheduler.Open || o.Hope != nil {
		return 0
	}
	return max(0, o.Need+o.Ahead-o.Channel.Spare)
}

// Get returns the payment that ref names: by its id or the start of that, its hash or its invoice.
func (q *Queue) Get(ctx context.Context, ref string) (Detail, error) {
	return q.showAfter(ctx, ref, func(*book.Entry) error { return nil })
}

// Watch is Get, with a channel that is closed when the payment's state or kind
// of reason next changes.
func (q *Queue) Watch(ctx context.Context, ref string) (detail Detail, changed <-chan struct{}, err error) {
	detail, err = q.showAfter(ctx, ref, func(e *book.Entry) error {
		changed = q.book.NextChange(e)
		return nil
	})
	return detail, changed, err
}

func (q *Queue) showAfter(ctx context.Context, ref string, change func(*book.Entry) error) (Detail, error) {
	return q.show(ctx, func() (*book.Entry, error) {
		e, err := q.book.Find(ref)
		if err != nil {
			return nil, err
		}
		return e, change(e)
	})
}

// show describes the payment that find gives at the desk, and again if a plan that it lacks comes soon.
func (q *Queue) show(ctx context.Context, find func() (*book.Entry, error)) (detail Detail, err error) {
	var e *book.Entry
	var planned <-chan struct{}
	err = q.desk.Do(ctx, func() (err error) {
		if e, err = find(); err == nil {
			detail, planned, err = q.describe(e)
		}
		return err
	})
	if err != nil {
		return Detail{}, err
	}
	if planned != nil {
		select {
		case <-planned:
			_ = q.desk.Do(ctx, func() error {
				later, _, err := q.describe(e)
				if err == nil {
					detail = later
				}
				return err
			})
		case <-q.desk.TickAfter(strategy.YoungPlan):
		case <-ctx.Done():
		}
	}
	q.addForecasts(&detail)
	return detail, nil
}

// describe also gives a channel if a split is missing, which is closed when that has been planned.
func (q *Queue) describe(e *book.Entry) (detail Detail, planned <-chan struct{}, err error) {
	if detail.Payment = e.Payment.Payment; e.State == scheduler.Waiting {
		_ = e.Parse(q.cfg.Network) // The step says why an invoice is unreadable.
		step := strategy.Explain(e.Payment, e.Search, q.market)
		if e.Piece, detail.Piece, detail.next = step.Piece, step.Piece, step.Reason; step.Action != strategy.Send && step.Action != strategy.End {
			detail.Reason = step.Reason
		}
		if detail.Arrival = step.Arrival; step.Action == strategy.Plan {
			planned = q.loop.planner.ask(due{Entry: e})
		} else if q.book.Has(e) && (step.Action != strategy.Wait || step.Reason.Code != e.Reason.Code) {
			// It must not lag behind what is shown.
			e.Search = e.Search.AfterShowing()
			q.loop.wake(e)
		}
		detail.Options, detail.ChainFee = options(&e.Payment, step.Board, &q.market.Lines, &q.market.Funds), e.Search.ChainFee(&e.Payment)
		detail.routeWarning = intake.RouteWarning(q.market, &e.Payment, step.Board.AtOnce(), planned != nil)
	}
	var piecesErr, pricesErr error
	detail.History, err = q.cfg.Store.Events(e.ID)
	detail.Pieces, piecesErr = q.cfg.Store.Pieces(e.Payment.Payment)
	detail.Prices, pricesErr = q.loop.chart.points(e.ID)
	return detail, planned, errors.Join(err, piecesErr, pricesErr)
}

func options(p *payment.Payment, board *market.Board, lines *market.Lines, funds *market.Funds) (all []Option) {
	hopes := 0
	for _, o := range board.Offers {
		option := Option{
			Channels: o.Channels, Fee: o.Fee, Availability: o.Availability, OverCap: o.Fee > p.FeeCap(),
			Plan: o.Plan, AfterRefill: o.Split && o.Plan == nil, Way: o.Way, Hope: o.Hope, Obstacle: o.Obstacle,
		}
		if o.Hope != nil {
			option.Obstacle, hopes = o.Hop+": "+o.Obstacle, hopes+1
		}
		if len(o.Parts) == 1 {
			option.Channel, option.Need = funds.Channel(o.Parts[0].Channel).Channel, o.Parts[0].Need()
			option.Ahead, option.Smaller = lines.Rivals(p, o.Parts[0], ln.MaxAmount)
		}
		if len(o.Parts) > 0 && (o.Hope == nil || hopes <= shownHopes) {
			all = append(all, option)
		}
	}
	slices.SortStableFunc(all, func(a, b Option) int { return cmp.Compare(a.Fee, b.Fee) })
	return all
}

// addForecasts runs on the caller's goroutine, so that the queue is not held up.
func (q *Queue) addForecasts(detail *Detail) {
	now := q.desk.Now()
	horizon := scheduler.LastCall(detail.Created, detail.Deadline, q.cfg.LastCall).Sub(now)
	if horizon < time.Second {
		horizon = max(detail.Deadline.Sub(now), time.Second)
	}
	for i := range detail.Options {
		switch option := &detail.Options[i]; {
		case option.Availability == scheduler.Open || option.OverCap:
			return
		case option.Availability != scheduler.Short:
		case option.Hope != nil:
			option.Horizon = horizon
		default:
			if forecast, err := q.cfg.Forecasts.Forecast(option.Channel, option.Need, option.Ahead+option.Smaller, horizon); err == nil {
				option.Forecast, option.Horizon = &forecast, horizon
			}
		}
	}
}
