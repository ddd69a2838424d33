package store

import (
	"database/sql"
	"time"
)

// The news of the daemon's own HTLCs.
const (
	ProbeStuck   NewsType = "probe.stuck"
	BoundReached NewsType = "bound.reached"
)

// Announce posts news that concerns no one payment.
func (s *Store) Announce(now time.Time, kind NewsType, text string) error {
	return s.transact(func(tx *sql.Tx) error { return s.post(tx, now, kind, "", text) })
}
