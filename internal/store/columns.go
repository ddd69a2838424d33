package store

import (
	"database/sql/driver"
	"fmt"
	"time"

	"github.com/lnpatience/patience/ln"
)

// millis stores a time as Unix milliseconds, and the zero time as 0.
type millis struct{ *time.Time }

func (m millis) Value() (driver.Value, error) {
	if m.IsZero() {
		return int64(0), nil
	}
	return m.UnixMilli(), nil
}

func (m millis) Scan(stored any) error {
	n, ok := stored.(int64)
	if !ok {
		return fmt.Errorf("a time is stored as %T", stored)
	}
	if n != 0 {
		*m.Time = time.UnixMilli(n)
	}
	return nil
}

// bytes32 stores a hash or a preimage, and its zero value as NULL.
type bytes32 struct{ value *[32]byte }

func (b bytes32) Value() (driver.Value, error) {
	if *b.value == [32]byte{} {
		return nil, nil
	}
	return b.value[:], nil
}

func (b bytes32) Scan(stored any) error {
	if raw, _ := stored.([]byte); stored != nil && copy(b.value[:], raw) != len(b.value) {
		return fmt.Errorf("a hash is stored as %d bytes", len(raw))
	}
	return nil
}

// channelID stores an id as SQLite's signed integer, which aliases overflow.
type channelID struct{ *ln.ChannelID }

func (c channelID) Value() (driver.Value, error) { return int64(*c.ChannelID), nil }

func (c channelID) Scan(stored any) error {
	n, ok := stored.(int64)
	if !ok {
		return fmt.Errorf("a channel id is stored as %T", stored)
	}
	*c.ChannelID = ln.ChannelID(n)
	return nil
}
