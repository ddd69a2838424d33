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
	// rebalance is set if the flow came back to the node.
	rebalance *Rebalance
}

// Rebalance is an HTLC that the node has paid to itself, at any program's request.
type Rebalance struct {
	Time time.Time
	// Peer is the one that it came back from.
	Peer        ln.NodeID
	Amount, Fee ln.Msat
}

type recordKey struct {
	source       string
	group, index uint64
}

// history holds each channel's flows, oldest first.
type history struct {
	flows map[ln.ChannelID][]estimator.Flow
	seen  map[recordKey]time.Time
	// rebalances are in no order.
	rebalances []Rebalance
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
	// added counts each channel's new flows.
	added, bought := map[ln.ChannelID]int{}, false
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
		if added[r.channel]++; r.rebalance != nil {
			h.rebalances, bought = append(h.rebalances, *r.rebalance), true
		}
	}
	if bought {
		h.rebalances = slices.DeleteFunc(h.rebalances, func(r Rebalance) bool { return now.Sub(r.Time) > historyWindow })
	}
	for id, count := range added {
		h.flows[id] = trim(merge(h.flows[id], count), now)
	}
}

func byTime(a, b estimator.Flow) int { return a.Time.Compare(b.Time) }

// merge sorts the last flows into the others, which are in order.
func merge(flows []estimator.Flow, last int) []estimator.Flow {
	old := len(flows) - last
	added := slices.Clone(flows[old:])
	slices.SortStableFunc(added, byTime)
	for to := len(flows) - 1; last > 0; to-- {
		if old > 0 && byTime(flows[old-1], added[last-1]) > 0 {
			flows[to], old = flows[old-1], old-1
		} else {
			flows[to], last = added[last-1], last-1
		}
	}
	return flows
}

// trim drops the oldest flows. Refusals cost their sender nothing, so they go
// first and cannot crowd out real traffic.
func trim(flows []estimator.Flow, now time.Time) []estimator.Flow {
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

// Rebalances returns those of the last 90 days, in no order.
func (n *Node) Rebalances() []Rebalance {
	n.historyMu.Lock()
	defer n.historyMu.Unlock()
	return slices.Clone(n.history.rebalances)
}

func (n *Node) record(records []record) {
	if len(records) == 0 {
		return
	}
	n.historyMu.Lock()
	n.history.add(records, n.View(), n.cfg.Clock.Now())
	if n.reading != nil {
		n.reading.add(slices.DeleteFunc(records, func(r record) bool { return r.Refused }), n.View(), n.cfg.Clock.Now())
	}
	n.historyMu.Unlock()
	n.update(func(v *View) { v.Flows++ })
}
