package pathfind

import (
	"math"

	"github.com/lnpatience/patience/ln"
)

type labelID int32

const (
	noLabel       labelID = -1
	onceLimit             = 64 // the bits of label.visited
	maxTotalDelta         = math.MaxInt32
)

// label is a way from a node to the recipient.
type label struct {
	amount ln.Msat // crosses dir
	gross  ln.Msat // amount and the node's outbound fee
	floor  ln.Msat // the least that the node can ask to receive
	// unmet, unless zero, is the rigour.minHTLC that would have got this hop right.
	unmet   ln.Msat
	visited uint64 // the onceBits of the nodes on the way

	node        Node
	dir         Dir
	next        labelID // at the far end of dir
	sibling     labelID // at the same node
	hops, delta int32

	beaten, expanded bool
}

type nodeState struct {
	// A label with a floor above cutoff, and cutoffHops or more, is beaten.
	// Most are, and this test reads no label.
	cutoff     ln.Msat
	first      labelID
	cutoffHops uint8
	onceBit    uint8 // 1 to onceLimit if the node may be visited only once
	onRoute    bool
}

// better is the order of routes from one node: cost, hops, then the tie rule.
func (s *Searcher) better(a, b *label) bool {
	if a.gross != b.gross {
		return a.gross < b.gross
	}
	if a.hops != b.hops {
		return a.hops < b.hops
	}
	for ; a.hops > 0; a, b = &s.labels[a.next], &s.labels[b.next] {
		switch {
		case a.gross != b.gross:
			return a.gross < b.gross
		case a.amount != b.amount:
			return a.amount < b.amount
		case a.dir != b.dir:
			return s.net.compareChannels(a.dir, b.dir) < 0
		}
	}
	return false
}

// beats reports that whatever can come before b does better before a.
func (s *Searcher) beats(a, b *label) bool {
	r := &s.rigour
	switch {
	case r.greedy:
		return a.expanded || !b.expanded && s.better(a, b)
	case a.gross > b.gross, a.floor > b.floor, a.visited&^b.visited != 0,
		r.hops && a.hops > b.hops, r.timeLock && a.delta > b.delta:
		return false
	case a.floor < r.minHTLC && (a.floor != b.floor || a.gross != b.gross):
		return false // b may meet a minimum that a misses
	}
	return s.better(a, b)
}

func (s *Searcher) isBeaten(l *label) bool {
	for id := s.nodes[l.node].first; id != noLabel; id = s.labels[id].sibling {
		s.work--
		if s.beats(&s.labels[id], l) {
			return true
		}
	}
	return false
}

// keep enters l at its node, in place of the labels that it beats.
func (s *Searcher) keep(l *label) labelID {
	state := &s.nodes[l.node]
	if state.first == noLabel {
		s.touched = append(s.touched, l.node)
	}
	for link := &state.first; *link != noLabel; {
		if old := &s.labels[*link]; s.beats(l, old) {
			old.beaten, *link = true, old.sibling
		} else {
			link = &old.sibling
		}
	}
	l.sibling = state.first
	state.first = s.store(l)
	if r := &s.rigour; l.gross < state.cutoff && l.visited == 0 && !r.timeLock && l.floor >= r.minHTLC {
		state.cutoff, state.cutoffHops = l.gross, 0
		if r.hops {
			state.cutoffHops = uint8(l.hops)
		}
	}
	return state.first
}

// labelWork is what a label counts for in the work budget. It bounds memory.
const labelWork = 32

func (s *Searcher) store(l *label) labelID {
	s.work -= labelWork
	s.labels = append(s.labels, *l)
	return labelID(len(s.labels) - 1)
}
