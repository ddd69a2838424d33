package queue

import (
	"fmt"
	"slices"
	"strings"
	"unicode"

	"github.com/lnpatience/patience/graph"
	"github.com/lnpatience/patience/internal/payee"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/lndclient"
)

var obstacles = map[lndclient.Answer]string{
	lndclient.Empty:       "it lacks the balance",
	lndclient.Unreachable: "its far end seems offline",
	lndclient.Disabled:    "it is disabled",
	lndclient.WrongPolicy: "it refuses its own advertised terms",
	lndclient.Faulty:      "it returns an error",
	lndclient.Unreadable:  "it gives no clear answer",
}

// describeMiss says why an HTLC failed.
func (q *Queue) describeMiss(htlc lndclient.HTLC) string {
	hop := htlc.Route.Hops[min(htlc.Crossed, len(htlc.Route.Hops)-1)]
	switch htlc.Answer {
	case lndclient.Unreadable:
		return "its route gave no clear answer"
	case lndclient.Incomplete:
		return "the payee gave back a part, since the others did not come"
	case lndclient.WrongPolicy:
		return q.hopName(hop) + " has other terms than we had heard"
	default:
		return fmt.Sprintf("at %s, %s", q.hopName(hop), obstacles[htlc.Answer])
	}
}

func (q *Queue) hopName(hop graph.Hop) string {
	if payee.IsBlinded(hop.To) {
		return "the blinded path from " + q.nodeName(hop.From)
	}
	return fmt.Sprintf("the hop from %s to %s", q.nodeName(hop.From), q.nodeName(hop.To))
}

// nodeName is an alias, or the start of a key. An alias is a stranger's text, so one
// that could pass for part of our sentence is quoted.
func (q *Queue) nodeName(node ln.NodeID) string {
	alias := strings.TrimSpace(q.cfg.Node.Alias(node))
	odd := func(r rune) bool {
		return !unicode.IsLetter(r) && !unicode.IsDigit(r) && !strings.ContainsRune("-_.", r)
	}
	switch {
	case alias == "":
		return fmt.Sprintf("%.12s", node)
	case slices.ContainsFunc([]rune(alias), odd):
		return fmt.Sprintf("%.32q", alias)
	default:
		return alias
	}
}

// channelName names one of ours by its peer, and by its id too if that has several.
func (q *Queue) channelName(id ln.ChannelID) string {
	c := q.market.channels[id]
	switch {
	case c == nil || strings.TrimSpace(q.cfg.Node.Alias(c.Peer)) == "":
		return "channel " + id.String()
	case slices.ContainsFunc(q.market.Channels, func(other lndclient.Channel) bool { return other.PeerAlias == c.PeerAlias && other.ID != c.ID }):
		return fmt.Sprintf("channel %s with %s", id, q.nodeName(c.Peer))
	default:
		return "the channel with " + q.nodeName(c.Peer)
	}
}
