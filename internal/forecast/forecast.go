// Package forecast answers, for the node's own channels, how long until one can
// send an amount. It keeps the estimator fitted to the node's history.
package forecast

import (
	"sync"
	"time"

	"github.com/lightningnetwork/lnd/clock"

	"github.com/lnpatience/patience/estimator"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/lndclient"
)

const (
	// A fit ages even when nothing happens, since silence is news too.
	maxFitAge = 10 * time.Minute
	// After new flows, fitting may take one part in this many of the time.
	fitShare   = 50
	maxAnswers = 1000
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
}

// Service is safe for concurrent use.
type Service struct {
	source Source
	clock  clock.Clock

	mu  sync.Mutex
	fit *fit
}

// fit is a fitted estimator, with the answers that it has given.
type fit struct {
	*estimator.Forecaster
	flows   uint64
	at      time.Time
	took    time.Duration
	answers map[question]Forecast
}

type question struct {
	channel                   ln.ChannelID
	capacity, balance, amount ln.Msat
}

// New returns a Service that fits when it is first asked.
func New(source Source, clock clock.Clock) *Service { return &Service{source: source, clock: clock} }

// Forecast gives the wait until channel can send amount, after it has sent what
// is ahead.
func (s *Service) Forecast(channel lndclient.Channel, amount, ahead ln.Msat, horizon time.Duration) (Forecast, error) {
	// The model's balance starts at the lower of zero and a reserve not yet met.
	// What is ahead leaves as the channel refills, so it makes room as well.
	floor := min(0, channel.Spare)
	q := question{
		channel:  channel.ID,
		capacity: min(max(channel.MaxSpare-floor, 1)+ahead, ln.MaxAmount),
		balance:  channel.Spare - floor,
		amount:   min(amount-floor+ahead, ln.MaxAmount),
	}
	if amount > channel.MaxSendable {
		q.amount = q.capacity + 1
	}

	s.mu.Lock()
	current := s.currentFit()
	known, ok := current.answers[q]
	s.mu.Unlock()
	if ok && known.Horizon >= horizon && known.Horizon <= 2*horizon {
		return known, nil
	}

	answer, err := current.Forecast(q.channel, estimator.Question{Capacity: q.capacity, Balance: q.balance, Amount: q.amount, Horizon: horizon})
	if err != nil {
		return Forecast{}, err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(current.answers) >= maxAnswers {
		clear(current.answers)
	}
	current.answers[q] = Forecast{answer, horizon}
	return current.answers[q], nil
}

func (s *Service) currentFit() *fit {
	now, flows := s.clock.Now(), s.source.View().Flows
	if s.fit != nil {
		if age := now.Sub(s.fit.at); age >= 0 && age < maxFitAge && (flows == s.fit.flows || age < fitShare*s.fit.took) {
			return s.fit
		}
	}
	s.fit = &fit{flows: flows, at: now, answers: map[question]Forecast{}}
	s.source.ReadHistory(func(history map[ln.ChannelID][]estimator.Flow) {
		s.fit.Forecaster = estimator.Fit(history, now)
	})
	s.fit.took = s.clock.Now().Sub(now)
	return s.fit
}
