package queue

import (
	"cmp"
	"errors"
	"slices"
	"time"

	"github.com/lnpatience/patience/internal/forecast"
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

	lastCall time.Time
	// atOnce is the fee of the cheapest open option, and decided the reason that a review would give.
	atOnce  *ln.Msat
	decided scheduler.Reason
	// planned, unless nil, is closed when a split that Options lacks has been planned.
	planned <-chan struct{}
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

func (q *Queue) detail(e *entry) (Detail, error) {
	detail := Detail{Payment: e.Payment, lastCall: e.terms(q.cfg.Queue).LastCall}
	if e.State == scheduler.Waiting {
		a := q.assess(e, true)
		if e.prices != q.prices() && !e.held {
			e.decideAt = time.Time{}
		}
		if detail.Options = q.describe(e, a); a.decision.Action == scheduler.Wait && !a.planning {
			detail.Reason = a.decision.Reason
		}
		if detail.atOnce, detail.decided = a.openFee(), a.decision.Reason; a.price() != noPrice {
			detail.atOnce = new(a.price())
		}
		if e.chain != nil && e.chain.err == nil {
			detail.ChainFee = new(e.chain.transfer.MaxFee + e.Surcharge)
		}
		if detail.Piece = e.Piece; a.wantsPlan {
			q.askPlan(e, true)
			if e.split.ready == nil {
				e.split.ready = make(chan struct{})
			}
			detail.planned = e.split.ready
		}
	}
	var err, piecesErr, pricesErr error
	detail.Prices, pricesErr = q.cfg.Store.Prices(e.ID)
	for _, point := range q.unsaved {
		if point.Payment == e.ID {
			detail.Prices = append(detail.Prices, point)
		}
	}
	detail.History, err = q.cfg.Store.Events(e.ID)
	detail.Pieces, piecesErr = q.cfg.Store.Pieces(e.Payment)
	return detail, errors.Join(err, piecesErr, pricesErr)
}

func (q *Queue) describe(e *entry, a *assessment) []Option {
	var options []Option
	for i, o := range a.options {
		option := Option{Channels: o.Channels, Fee: o.Fee, Availability: o.Availability, Way: a.quotes[i].way, Hope: a.quotes[i].hope, Obstacle: o.Obstacle}
		option.OverCap, option.Plan, option.AfterRefill = o.Fee > e.feeCap(), a.quotes[i].plan, a.quotes[i].afterRefill
		if option.Hope != nil {
			if option.Obstacle = o.Hop + ": " + o.Obstacle; slices.Index(a.hopes, i) >= shownHopes {
				continue
			}
		}
		if parts := a.quotes[i].parts; len(parts) == 1 {
			if c := q.market.channels[parts[0].channel]; c != nil {
				option.Channel, option.Need = c.Channel, parts[0].need()
				option.Ahead, option.Smaller = q.rivals(e, parts[0])
			}
		}
		if len(o.Channels) > 0 {
			options = append(options, option)
		}
	}
	slices.SortStableFunc(options, func(a, b Option) int { return cmp.Compare(a.Fee, b.Fee) })
	return options
}

// withForecasts runs on the caller's goroutine, so that the queue is not held up.
func (q *Queue) withForecasts(detail Detail) Detail {
	now := q.cfg.Clock.Now()
	horizon := detail.lastCall.Sub(now)
	if horizon < time.Second {
		horizon = max(detail.Deadline.Sub(now), time.Second)
	}
	for i := range detail.Options {
		option := &detail.Options[i]
		if option.Availability == scheduler.Open || option.OverCap {
			break
		}
		if option.Availability != scheduler.Short {
			continue
		}
		if option.Hope != nil {
			option.Horizon = horizon
		} else if forecast, err := q.cfg.Forecasts.Forecast(option.Channel, option.Need, option.Ahead+option.Smaller, horizon); err == nil {
			option.Forecast, option.Horizon = &forecast, horizon
		}
	}
	return detail
}
