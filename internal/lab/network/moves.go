package network

import (
	"slices"
	"sync"
	"time"

	"github.com/lnpatience/patience/ln"
)

// side is one end of a channel.
type side struct {
	*channel
	of ln.NodeID
}

// move is a change that one of our HTLCs makes to a balance, for a time.
type move struct {
	amount ln.Msat
	// from is zero, unless a node before holds the HTLC.
	from, until time.Time
}

// moves lies over a world's balances. A nil one changes nothing.
type moves struct {
	mu sync.Mutex
	at map[side][]*move
}

func (m *moves) add(s side, added *move) {
	if m != nil {
		m.mu.Lock()
		defer m.mu.Unlock()
		m.at[s] = append(m.at[s], added)
	}
}

func (m *moves) end(ended []*move, at time.Time) {
	if m != nil {
		m.mu.Lock()
		defer m.mu.Unlock()
		for _, one := range ended {
			one.until = at
		}
	}
}

func (m *moves) sum(s side, at time.Time) (sum ln.Msat) {
	if m != nil {
		m.mu.Lock()
		defer m.mu.Unlock()
		for _, one := range m.at[s] {
			if at.Before(one.until) && !at.Before(one.from) {
				sum += one.amount
			}
		}
	}
	return sum
}

// forget drops those that have ended, for a world that is never asked about its past.
func (m *moves) forget(now time.Time) {
	m.mu.Lock()
	defer m.mu.Unlock()
	for s, list := range m.at {
		if m.at[s] = slices.DeleteFunc(list, func(one *move) bool { return one.until.Before(now) }); len(m.at[s]) == 0 {
			delete(m.at, s)
		}
	}
}
