package store

import (
	"database/sql"
	"time"

	"github.com/lnpatience/patience/ln"
)

// Forecast is the chance that a channel's running net inflow reaches a shortfall
// between Made and Due.
type Forecast struct {
	// Subject is the payment or the day that it was made for. With Channel and
	// Class it is the key.
	Subject string
	Channel ln.ChannelID
	// Class groups the forecasts that ask the same kind of question.
	Class       int64
	Shortfall   ln.Msat
	Made, Due   time.Time
	Probability float64
	// Happened is nil until the forecast is scored.
	Happened *bool
}

const forecastColumns = `subject, channel, class, shortfall, made, due, probability, happened`

func (f *Forecast) fields() []any {
	return []any{&f.Subject, channelID{&f.Channel}, &f.Class, &f.Shortfall, millis{&f.Made}, millis{&f.Due}, &f.Probability, &f.Happened}
}

// SaveForecasts adds forecasts, or their outcomes. A stored probability never changes.
func (s *Store) SaveForecasts(forecasts []Forecast) error {
	return s.transact(func(tx *sql.Tx) error {
		for i := range forecasts {
			fields := forecasts[i].fields()
			_, err := tx.Exec(`INSERT INTO forecasts (`+forecastColumns+`) VALUES `+placeholders(len(fields))+`
				ON CONFLICT DO UPDATE SET happened = coalesce(happened, excluded.happened)`, fields...)
			if err != nil {
				return err
			}
		}
		return nil
	})
}

// Forecasts returns the forecasts that are scored, or those that are not.
func (s *Store) Forecasts(scored bool) ([]Forecast, error) {
	return collect(s.db, (*Forecast).fields,
		`SELECT `+forecastColumns+` FROM forecasts WHERE (happened IS NOT NULL) = ? ORDER BY due`, scored)
}

// DropForecasts deletes the forecasts that were made before a time.
func (s *Store) DropForecasts(before time.Time) error {
	_, err := s.db.Exec(`DELETE FROM forecasts WHERE made < ?`, millis{&before})
	return err
}
