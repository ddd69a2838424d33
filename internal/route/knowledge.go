package route

import (
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/lnpatience/patience/graph"
	"github.com/lnpatience/patience/ln"
)

// MaxBeliefs bounds a Knowledge. Past it, the oldest tenth is forgotten.
const MaxBeliefs = 20_000

// habitsKey is the key of the one record that is not a belief.
const habitsKey = "habits"

// Knowledge is what is believed of the channels beyond our own. It is for one
// goroutine at a time.
type Knowledge struct {
	pairs    map[ln.Pair]*belief
	channels map[channelWay]*belief
	nodes    map[ln.NodeID]*belief
	// ends sums up the beliefs that concern each node.
	ends   map[ln.NodeID]end
	habits habits
	// prompt holds when each node last answered in good time.
	prompt map[ln.NodeID]time.Time
	// tooFar is the shortest time lock that our own node has refused lately, if it has.
	tooFar struct {
		blocks uint32
		at     time.Time
	}
	// heardUntil is the time of mission control's newest result.
	heardUntil time.Time
	version    uint64
	changed    map[Subject]bool
	// snapshot holds until the next change.
	snapshot *Knowledge
}

type end struct {
	level
	beliefs int
}

// count adds a belief to its ends, or with a sign of −1 takes it out.
func (k *Knowledge) count(b *belief, sign int) {
	for i, node := range [...]ln.NodeID{b.From, b.To} {
		e := k.ends[node]
		e.pull, e.weight, e.beliefs = e.pull+float64(sign)*b.Surprise.Pull[i], e.weight+float64(sign)*b.Surprise.Weight, e.beliefs+sign
		if k.ends[node] = e; e.beliefs == 0 {
			delete(k.ends, node)
		}
	}
}

// channelWay is quicker to look up than a Subject. It has the ends of the nodes' keys, since every lnd numbers its aliases alike.
type channelWay struct {
	channel  ln.ChannelID
	from, to [8]byte
}

func wayOf(channel ln.ChannelID, pair ln.Pair) channelWay {
	way := channelWay{channel: channel}
	copy(way.from[:], pair.From[max(0, len(pair.From)-len(way.from)):])
	copy(way.to[:], pair.To[max(0, len(pair.To)-len(way.to)):])
	return way
}

// New restores what Changes has given. It skips a record that it cannot read,
// which costs only an HTLC.
func New(records map[string][]byte) *Knowledge {
	k := &Knowledge{
		pairs: map[ln.Pair]*belief{}, channels: map[channelWay]*belief{}, nodes: map[ln.NodeID]*belief{}, ends: map[ln.NodeID]end{},
		habits: readHabits(records[habitsKey]), changed: map[Subject]bool{}, prompt: map[ln.NodeID]time.Time{},
	}
	for key, record := range records {
		var b belief
		if key != habitsKey && json.Unmarshal(record, &b) == nil {
			kept := k.about(b.Subject)
			k.count(kept, -1)
			*kept = b
			k.count(kept, 1)
		}
	}
	clear(k.changed)
	return k
}

// Version changes whenever a belief does.
func (k *Knowledge) Version() uint64 { return k.version }

// CarriedAt is when a direction was last seen to carry anything, or zero.
func (k *Knowledge) CarriedAt(pair ln.Pair) time.Time {
	return cmp.Or(k.pairs[pair], &belief{}).CarriedAt
}

// FailedSince reports whether one of a route's hops, or a node of it, has failed after a time.
func (k *Knowledge) FailedSince(r graph.Route, since time.Time) bool {
	for i := 1; i < len(r.Hops); i++ {
		hop := named(r, i)
		for _, s := range [...]Subject{{Pair: pairOf(hop)}, {pairOf(hop), hop.Channel}, arrivals(hop.To), departures(hop.From)} {
			if b := k.find(s); b != nil && !b.troubled().Before(since) {
				return true
			}
		}
	}
	return false
}

// Len is the number of beliefs.
func (k *Knowledge) Len() int { return len(k.pairs) + len(k.channels) + len(k.nodes) }

// Changes returns the records that have changed since the last call, by key. A nil
// one is to be deleted.
func (k *Knowledge) Changes() map[string][]byte {
	records := map[string][]byte{}
	records[habitsKey], _ = json.Marshal(k.habits)
	for s := range k.changed {
		key := fmt.Sprint(s.From, " ", s.To, " ", s.Channel)
		if records[key] = nil; k.find(s) != nil {
			records[key], _ = json.Marshal(k.find(s))
		}
	}
	clear(k.changed)
	return records
}

func (k *Knowledge) find(s Subject) (b *belief) {
	switch {
	case s.Channel != 0:
		b = k.channels[wayOf(s.Channel, s.Pair)]
	case s.From != "":
		b = k.pairs[s.Pair]
	default:
		b = k.nodes[s.To]
	}
	if b == nil || b.Subject != s {
		return nil
	}
	return b
}

// Snapshot returns a copy that any number of goroutines may Split by. It shares the
// beliefs, which are replaced and never changed.
func (k *Knowledge) Snapshot() *Knowledge {
	if k.snapshot == nil || k.snapshot.version != k.version {
		k.snapshot = &Knowledge{pairs: maps.Clone(k.pairs), channels: maps.Clone(k.channels), nodes: maps.Clone(k.nodes), ends: maps.Clone(k.ends), habits: k.habits, tooFar: k.tooFar, version: k.version}
	}
	return k.snapshot
}

// about returns a belief to change, until the next call about the same subject.
func (k *Knowledge) about(s Subject) *belief {
	k.changed[s], k.version = true, k.version+1
	b := &belief{Subject: s}
	if old := k.find(s); old != nil {
		*b = *old
	} else {
		k.count(b, 1)
	}
	switch way := wayOf(s.Channel, s.Pair); {
	case s.Channel != 0:
		// A hint can repeat any id.
		if other := k.channels[way]; other != nil && other.Subject != s {
			k.forget(other.Subject)
		}
		k.channels[way] = b
	case s.From != "":
		k.pairs[s.Pair] = b
	default:
		k.nodes[s.To] = b
	}
	return b
}

func (k *Knowledge) forget(s Subject) {
	b := k.find(s)
	if b == nil {
		return
	}
	switch k.count(b, -1); {
	case s.Channel != 0:
		delete(k.channels, wayOf(s.Channel, s.Pair))
	case s.From != "":
		delete(k.pairs, s.Pair)
	default:
		delete(k.nodes, s.To)
	}
	k.changed[s], k.version = true, k.version+1
}

func (k *Knowledge) trim() {
	if k.Len() <= MaxBeliefs {
		return
	}
	all := slices.Concat(slices.Collect(maps.Values(k.pairs)), slices.Collect(maps.Values(k.channels)), slices.Collect(maps.Values(k.nodes)))
	slices.SortFunc(all, func(a, b *belief) int { return b.updated().Compare(a.updated()) })
	for _, b := range all[MaxBeliefs*9/10:] {
		k.forget(b.Subject)
	}
}
