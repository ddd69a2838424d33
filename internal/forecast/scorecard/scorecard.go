// Package scorecard records the daemon's forecasts, and scores each against the
// flows that followed.
//
// A forecast is scored only when its time is up. Scoring a hit as soon as it
// happens would leave the misses pending, and flatter the record.
package scorecard

import (
	"context"
	"log/slog"
	"sync"
	"time"

	"github.com/lightningnetwork/lnd/clock"

	"github.com/lnpatience/patience/estimator"
	"github.com/lnpatience/patience/internal/forecast"
	"github.com/lnpatience/patience/internal/forecast/backtest"
	"github.com/lnpatience/patience/internal/forecast/calibration"
	"github.com/lnpatience/patience/internal/store"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/lndclient"
)

const (
	day = 24 * time.Hour
	// memory is no longer than the history that outcomes are read from.
	memory = 90 * day
	// reportingLag lets the last flows of a forecast's time arrive from lnd.
	reportingLag = 3 * time.Second
	idlePause    = time.Minute
	// paymentClass is the class of every forecast made for a payment. A daily
	// forecast's class is its shortfall.
	paymentClass = 0
)

// dailyShortfalls are asked of every channel each day, as in the backtest, so
// that a record builds up however few payments wait.
var dailyShortfalls = []ln.Msat{10_000 * ln.Sat, 100_000 * ln.Sat, 500_000 * ln.Sat}

// Config holds what a Scorecard works with.
type Config struct {
	Node      forecast.Source
	Forecasts *forecast.Service
	Store     *store.Store
	Clock     clock.Clock
	Log       *slog.Logger
}

// Record is how the forecasts have held.
type Record struct {
	calibration.Score
	Pending int
}

// Scorecard is safe for concurrent use.
type Scorecard struct {
	cfg   Config
	notes chan store.Forecast
	// lastDay is the latest day for which Run has made the daily forecasts.
	lastDay string

	mu     sync.Mutex
	record Record
}

// New returns a Scorecard that is empty until it runs.
func New(cfg Config) *Scorecard { return &Scorecard{cfg: cfg, notes: make(chan store.Forecast, 256)} }

// Record returns the latest figures.
func (s *Scorecard) Record() Record {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.record
}

// Note records the first forecast on which a payment waits for a channel. It
// does not wait for the store.
func (s *Scorecard) Note(payment store.PaymentID, channel lndclient.Channel, amount ln.Msat, within time.Duration) {
	if f, ok := s.ask(string(payment), paymentClass, channel, amount, within); ok {
		select {
		case s.notes <- f:
		default:
		}
	}
}

// ask leaves out questions whose answer is no forecast: a certainty, or a guess
// without any history.
func (s *Scorecard) ask(subject string, class int64, channel lndclient.Channel, amount ln.Msat, within time.Duration) (store.Forecast, bool) {
	if amount <= channel.Spare || amount <= 0 || amount > channel.MaxSendable || within <= 0 || !channel.Active() {
		return store.Forecast{}, false
	}
	now := s.cfg.Clock.Now()
	wait, err := s.cfg.Forecasts.Forecast(channel, amount, 0, within)
	if err != nil || wait.Events == 0 {
		return store.Forecast{}, false
	}
	return store.Forecast{
		Subject: subject, Channel: channel.ID, Class: class, Shortfall: amount - channel.Spare,
		Made: now, Due: now.Add(within), Probability: wait.Within(within),
	}, true
}

// Run keeps the record until ctx ends.
func (s *Scorecard) Run(ctx context.Context) {
	var fresh []store.Forecast
	for stale := true; ; {
		pause, err := s.update(fresh, stale)
		if stale = err != nil; stale {
			s.cfg.Log.Error("cannot keep the record of forecasts", "error", err)
		}
		fresh = nil
		select {
		case <-ctx.Done():
			return
		case f := <-s.notes:
			fresh = append(fresh, f)
		case <-s.cfg.Clock.TickAfter(pause):
		}
	}
}

// update stores fresh forecasts, scores those that are due, and says when to
// look again.
func (s *Scorecard) update(fresh []store.Forecast, stale bool) (time.Duration, error) {
	now, view := s.cfg.Clock.Now(), s.cfg.Node.View()
	// An outcome is read from the history, which must have no gap.
	ready := view.Ready && !view.OldHistory
	today := now.UTC().Format(time.DateOnly)
	if ready && today != s.lastDay {
		s.lastDay, stale = today, true
		if err := s.cfg.Store.DropForecasts(now.Add(-memory)); err != nil {
			return idlePause, err
		}
		fresh = append(fresh, s.daily(today, view)...)
	}
	if err := s.cfg.Store.SaveForecasts(fresh); err != nil {
		return idlePause, err
	}
	pending, err := s.cfg.Store.Forecasts(false)
	if err != nil {
		return idlePause, err
	}
	due := 0
	for ready && due < len(pending) && !now.Before(pending[due].Due.Add(reportingLag)) {
		due++
	}
	if due > 0 || stale {
		if err := s.score(pending[:due]); err != nil {
			return idlePause, err
		}
	}
	pending = pending[due:]
	s.mu.Lock()
	s.record.Pending = len(pending)
	s.mu.Unlock()

	switch {
	case !ready:
		return reportingLag, nil
	case len(pending) > 0:
		return min(idlePause, pending[0].Due.Add(reportingLag).Sub(now)), nil
	default:
		return idlePause, nil
	}
}

func (s *Scorecard) daily(today string, view lndclient.View) []store.Forecast {
	var forecasts []store.Forecast
	for _, channel := range view.Channels {
		for _, shortfall := range dailyShortfalls {
			if f, ok := s.ask(today, int64(shortfall), channel, channel.Spare+shortfall, day); ok {
				forecasts = append(forecasts, f)
			}
		}
	}
	return forecasts
}

// score reads outcomes from the history, which covers any time that the daemon
// was down, and then tallies the whole record afresh.
func (s *Scorecard) score(due []store.Forecast) error {
	s.cfg.Node.ReadHistory(func(history map[ln.ChannelID][]estimator.Flow) {
		for i, f := range due {
			due[i].Happened = new(backtest.Peak(history[f.Channel], f.Made, f.Due) >= f.Shortfall)
		}
	})
	if err := s.cfg.Store.SaveForecasts(due); err != nil {
		return err
	}
	scored, err := s.cfg.Store.Forecasts(true)
	if err != nil {
		return err
	}
	var tally calibration.Tally
	for _, f := range scored {
		tally.Add(f.Class, f.Probability, *f.Happened)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.record.Score = tally.Score()
	return nil
}
