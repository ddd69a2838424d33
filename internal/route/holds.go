package route

import (
	"math"
	"slices"
	"time"

	"github.com/lnpatience/patience/graph"
	"github.com/lnpatience/patience/ln"
)

const (
	maxHolds = 64
	// Once an HTLC is back, suspicion halves in so many times as long as it was out, and at least daily.
	// If it was a probe, its suspects get no other for that long.
	grudge, longestGrudge = 3, 24 * time.Hour
	// Suspicion ends at leastSuspicion, or holdMemory after the HTLC got stuck.
	leastSuspicion = 0.001
	holdMemory     = 14 * 24 * time.Hour
	// promptLife is how long a quick answer speaks for a node.
	promptLife = 24 * time.Hour
)

// hold is an HTLC that went unanswered. Nothing says which node kept it. Its JSON is a stored format.
type hold struct {
	Hash  ln.Hash
	Probe bool
	// Suspects lose their place once they answer another quickly.
	Suspects []ln.NodeID
	Since    time.Time
	// Until is zero while it is out.
	Until time.Time `json:",omitzero"`
}

// suspicion is what holds say of a node: from 0 to 1, and whether it is to get no probe.
type suspicion struct {
	weight  float64
	shunned bool
}

// NoteHeld takes in an HTLC that has had no answer for too long. It suspects the nodes that
// are suspect already, or else those that have given no quick answer lately, or else all.
func (k *Knowledge) NoteHeld(hash ln.Hash, r graph.Route, probe bool, now time.Time) {
	var all, unproved, again []ln.NodeID
	suspects := k.suspects(now)
	for _, hop := range r.Hops[1:] {
		if all = append(all, hop.From); suspects[hop.From].weight > 0 {
			again = append(again, hop.From)
		} else if now.Sub(k.prompt[hop.From]) > promptLife {
			unproved = append(unproved, hop.From)
		}
	}
	for _, nodes := range [...][]ln.NodeID{again, unproved, all} {
		if len(nodes) > 0 {
			k.editHolds(func(h *hold) bool { return now.Sub(h.Since) < holdMemory })
			k.habits.Holds = append(k.habits.Holds[max(0, len(k.habits.Holds)+1-maxHolds):], hold{Hash: hash, Probe: probe, Suspects: nodes, Since: now})
			return
		}
	}
}

// NoteBack ends the holds of a hash, and reports whether it had any.
func (k *Knowledge) NoteBack(hash ln.Hash, now time.Time) bool {
	open := func(h hold) bool { return h.Hash == hash && h.Until.IsZero() }
	if !slices.ContainsFunc(k.habits.Holds, open) {
		return false
	}
	k.editHolds(func(h *hold) bool {
		if open(*h) {
			h.Until = now
		}
		return true
	})
	return true
}

// NotePrompt clears the nodes that an HTLC reached, since its answer came in good time.
func (k *Knowledge) NotePrompt(reached []graph.Hop, now time.Time) {
	for _, hop := range reached {
		k.prompt[hop.To] = now
	}
	k.editHolds(func(h *hold) bool {
		h.Suspects = slices.DeleteFunc(slices.Clone(h.Suspects), func(node ln.NodeID) bool { return k.prompt[node].Equal(now) && now.After(h.Since) })
		return len(h.Suspects) > 0
	})
}

// Wary reports whether any node is suspect.
func (k *Knowledge) Wary(now time.Time) bool { return len(k.suspects(now)) > 0 }

// editHolds leaves the list that snapshots share as it was.
func (k *Knowledge) editHolds(keep func(*hold) bool) {
	var kept []hold
	for _, h := range k.habits.Holds {
		if keep(&h) {
			kept = append(kept, h)
		}
	}
	k.habits.Holds, k.version = kept, k.version+1
}

func (k *Knowledge) suspects(now time.Time) (all map[ln.NodeID]suspicion) {
	for _, h := range k.habits.Holds {
		s := suspicion{1, h.Probe}
		if !h.Until.IsZero() {
			halvings := max(0, float64(now.Sub(h.Until))/float64(min(grudge*max(h.Until.Sub(h.Since), time.Minute), longestGrudge)))
			s = suspicion{math.Exp2(-halvings), h.Probe && halvings < 1}
		}
		// A clock that jumps ahead makes every HTLC look stuck. Once it is set right, those lie in the future.
		if s.weight < leastSuspicion || now.Sub(h.Since) >= holdMemory || !h.Until.IsZero() && now.Before(h.Since) {
			continue
		}
		if all == nil {
			all = map[ln.NodeID]suspicion{}
		}
		for _, node := range h.Suspects {
			all[node] = suspicion{max(s.weight, all[node].weight), s.shunned || all[node].shunned}
		}
	}
	return all
}
