package route

import (
	"github.com/lnpatience/patience/graph"
	"github.com/lnpatience/patience/ln"
)

// How lnd splits a payment.
const (
	maxParts = 16
	minPart  = 10_000 * ln.Sat
)

// Split estimates what lnd would pay in parts, at any fee. Like lnd, it tries all
// that is left, and halves that until a route can carry it.
func (k *Knowledge) Split(g *graph.Graph, q Question) (parts []graph.Route, ok bool) {
	open, taken := q.Open, map[ln.ChannelID]ln.Msat{}
	q.Cap, q.Open = ln.MaxAmount, func(channel ln.ChannelID, amount ln.Msat) bool { return open(channel, taken[channel]+amount) }
	s, ok := k.search(g, q)
	s.used = map[ln.Pair]ln.Msat{}
	for left, size := q.Amount, q.Amount/2; left > 0; {
		if !ok || size < min(minPart, left) || len(parts) == maxParts {
			return nil, false
		}
		s.query.Amount = size
		found, fits := s.lightest()
		if !fits {
			size /= 2
			continue
		}
		part := s.way(found, -1).Route
		taken[part.Hops[0].Channel] += part.Hops[0].Amount
		for _, hop := range part.Hops[1:] {
			s.used[ln.Pair{From: hop.From, To: hop.To}] += hop.Amount
		}
		parts, left = append(parts, part), left-size
		size = left
	}
	return parts, true
}
