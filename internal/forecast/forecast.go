// Package forecast answers, for the node's own channels, how long until one can
// send an amount, or no longer can. It keeps the estimator fitted to the node's history.
package forecast

import (
	"sync"
	"time"

	"github.com/lightningnetwork/lnd/clock"

	"github.com/lnpatience/patience/estimator"
	"github.com/lnpatience/patience/internal/forecast/question"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/lndclient"
)

const (
	// A fit ages even when nothing happens, since silence is news too.
	maxFitAge = 10 * time.Minute
	// After new flows, fitting may take one part in this many of the time.
	fitShare   = 50
	maxAnswers = 2000
)

// Source gives the node's history; *lndclient.Node is one.
type Source interface {
	View() lndclient.View
	ReadHistory(func(map[ln.ChannelID][]estimator.Flow))
}

// Forecast is the wait for one channel and amount.
type Forecast struct {
	estimator.Forecast
	// Horizon is the longest time for which it holds.
	Horizon time.Duration
	// Loading means that lnd's history is still being read, so nothing is foretold.
	Loading bool
}

// Enough reports whether the history is in, and enough to act on.
func (f Forecast) Enough() bool { return !f.Loading && f.Forecast.Enough() }

// Within gives the chance that the wait is over by d, or by the horizon if that is sooner.
func (f Forecast) Within(d time.Duration) float64 { return f.Forecast.Within(min(d, f.Horizon)) }

// Quantile gives the time by which the wait is over with chance p, or false if
// that chance is not reached by the horizon.
func (f Forecast) Quantile(p float64) (time.Duration, bool) {
	if d, ok := f.Forecast.Quantile(p); ok && d <= f.Horizon {
		return d, true
	}
	return 0, false
}

// Service is safe for concurrent use.
type Service struct {
	source Source
	clock  clock.Clock

	mu   sync.Mutex
	fits [2]*fit // by direction
}

// direction is the way that a balance must move.
type direction int

const (
	refill direction = iota
	drain
)

// fit is a fitted estimator, with the answers that it has given.
type fit struct {
	*estimator.Forecaster
	flows uint64
	// early means that the history was not in.
	early   bool
	at      time.Time
	took    time.Duration
	answers map[key]Forecast
}

type key struct {
	channel                   ln.ChannelID
	capacity, balance, amount ln.Msat
}

// New returns a Service that fits when it is first asked.
func New(source Source, clock clock.Clock) *Service { return &Service{source: source, clock: clock} }

// Forecast gives the wait until channel can send amount, after it has sent what
// is ahead.
func (s *Service) Forecast(channel lndclient.Channel, amount, ahead ln.Msat, horizon time.Duration) (Forecast, error) {
	return s.ask(refill, channel.ID, balances(channel).Refill(amount, ahead, horizon))
}

// Drain gives the wait until channel first cannot send amount. It may refill
// afterwards.
func (s *Service) Drain(channel lndclient.Channel, amount ln.Msat, horizon time.Duration) (Forecast, error) {
	return s.ask(drain, channel.ID, balances(channel).Drain(amount, horizon))
}

func balances(c lndclient.Channel) question.Channel {
	return question.Channel{Spare: c.Spare, MaxSpare: c.MaxSpare, MaxSendable: c.MaxSendable}
}

func (s *Service) ask(way direction, channel ln.ChannelID, asked estimator.Question) (Forecast, error) {
	q, horizon := key{channel, asked.Capacity, asked.Balance, asked.Amount}, asked.Horizon
	if s.source.View().NoHistory && asked.Amount > asked.Balance {
		return Forecast{Horizon: horizon, Loading: true}, nil
	}
	s.mu.Lock()
	current := s.currentFit(way)
	known, ok := current.answers[q]
	s.mu.Unlock()
	// The scheduler reads one forecast at many times, so a longer one serves.
	if ok && known.Horizon >= horizon {
		return Forecast{Forecast: known.Forecast, Horizon: horizon}, nil
	}

	answer, err := current.Forecast(channel, asked)
	if err != nil {
		return Forecast{}, err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(current.answers) >= maxAnswers {
		clear(current.answers)
	}
	current.answers[q] = Forecast{Forecast: answer, Horizon: horizon}
	return current.answers[q], nil
}

func (s *Service) currentFit(way direction) *fit {
	now, view := s.clock.Now(), s.source.View()
	flows := view.Flows
	if last := s.fits[way]; last != nil && last.early == view.NoHistory {
		if age := now.Sub(last.at); age >= 0 && age < maxFitAge && (flows == last.flows || age < fitShare*last.took) {
			return last
		}
	}
	fresh := &fit{flows: flows, early: view.NoHistory, at: now, answers: map[key]Forecast{}}
	s.source.ReadHistory(func(history map[ln.ChannelID][]estimator.Flow) {
		if way == drain {
			history = question.Mirror(history)
		}
		fresh.Forecaster = estimator.Fit(history, now)
	})
	fresh.took = s.clock.Now().Sub(now)
	s.fits[way] = fresh
	return fresh
}
