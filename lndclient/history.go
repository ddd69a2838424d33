package lndclient

import (
	"maps"
	"slices"
	"time"

	"github.com/lnpatience/patience/estimator"
	"github.com/lnpatience/patience/ln"
)

// These bound the memory that history takes.
const (
	historyWindow      = 90 * 24 * time.Hour
	maxFlowsPerChannel = 20_000
	// overlapWindow is how long we remember a record's key. Only recent records
	// can arrive from both a listing and a stream.
	overlapWindow = time.Hour
)

// record is a flow on its way into the history.
type record struct {
	estimator.Flow
	channel ln.ChannelID
	// key is zero for a flow that cannot be reported twice.
	key recordKey
}

type recordKey struct {
	source       string
	group, index uint64
}

// history holds each channel's flows, oldest first.
type history struct {
	flows map[ln.ChannelID][]estimator.Flow
	seen  map[recordKey]time.Time
}

func newHistory() *history {
	return &history{flows: map[ln.ChannelID][]estimator.Flow{}, seen: map[recordKey]time.Time{}}
}

func (h *history) add(records []record, view View, now time.Time) {
	maps.DeleteFunc(h.seen, func(_ recordKey, at time.Time) bool { return now.Sub(at) > overlapWindow })
	identity := map[ln.ChannelID]ln.ChannelID{}
	for _, channel := range view.Channels {
		for _, alias := range channel.IDs {
			identity[alias] = channel.ID
		}
	}
	touched := map[ln.ChannelID]bool{}
	for _, r := range records {
		if _, repeated := h.seen[r.key]; repeated || r.Amount == 0 {
			continue
		}
		if r.key != (recordKey{}) && now.Sub(r.Time) <= overlapWindow {
			h.seen[r.key] = r.Time
		}
		if id, ok := identity[r.channel]; ok {
			r.channel = id
		}
		h.flows[r.channel] = append(h.flows[r.channel], r.Flow)
		touched[r.channel] = true
	}
	for id := range touched {
		h.flows[id] = trim(h.flows[id], now)
	}
}

// trim sorts flows and drops the oldest. Refusals cost their sender nothing, so
// they go first and cannot crowd out real traffic.
func trim(flows []estimator.Flow, now time.Time) []estimator.Flow {
	byTime := func(a, b estimator.Flow) int { return a.Time.Compare(b.Time) }
	if !slices.IsSortedFunc(flows, byTime) {
		slices.SortStableFunc(flows, byTime)
	}
	first, _ := slices.BinarySearchFunc(flows, estimator.Flow{Time: now.Add(-historyWindow)}, byTime)
	flows = flows[first:]
	if excess := len(flows) - maxFlowsPerChannel; excess > 0 {
		flows = slices.DeleteFunc(flows, func(f estimator.Flow) bool {
			drop := f.Refused && excess > 0
			if drop {
				excess--
			}
			return drop
		})
		flows = flows[excess:]
	}
	return flows
}

// refusals returns the part of the history that lnd cannot give again.
func (h *history) refusals() []record {
	var records []record
	for id, flows := range h.flows {
		for _, flow := range flows {
			if flow.Refused {
				records = append(records, record{Flow: flow, channel: id})
			}
		}
	}
	return records
}

// ReadHistory lends each channel's flows, oldest first, to read, which must
// neither change nor keep them. Closed channels are included.
func (n *Node) ReadHistory(read func(map[ln.ChannelID][]estimator.Flow)) {
	n.historyMu.Lock()
	defer n.historyMu.Unlock()
	read(n.history.flows)
}

func (n *Node) record(records []record) {
	if len(records) == 0 {
		return
	}
	n.historyMu.Lock()
	n.history.add(records, n.View(), n.cfg.Clock.Now())
	n.historyMu.Unlock()
	n.update(func(v *View) { v.Flows++ })
}
