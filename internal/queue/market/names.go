package market

import (
	"fmt"
	"slices"
	"strings"
	"unicode"

	"github.com/lnpatience/patience/graph"
	"github.com/lnpatience/patience/internal/payee"
	"github.com/lnpatience/patience/internal/store"
	"github.com/lnpatience/patience/internal/units"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/lndclient"
)

var obstacles = map[lndclient.Answer]string{
	lndclient.Empty:       "it lacks the balance",
	lndclient.Unreachable: "its far end seems offline",
	lndclient.Disabled:    "it is disabled",
	lndclient.WrongPolicy: "it refuses its own advertised terms",
	lndclient.Faulty:      "it returns an error",
	lndclient.NodeFailure: "its node is failing",
	lndclient.Unreadable:  "it gives no clear answer",
}

// DescribeMiss says why an HTLC failed.
func (m *View) DescribeMiss(htlc lndclient.HTLC) string {
	hop := htlc.Route.Hops[min(htlc.Crossed, len(htlc.Route.Hops)-1)]
	switch htlc.Answer {
	case lndclient.Unreadable:
		return "its route gave no clear answer"
	case lndclient.Incomplete:
		return "the payee gave back a part, since the others did not come"
	case lndclient.NodeFailure:
		return m.NodeName(htlc.Route.Hops[max(htlc.Crossed-1, 0)].To) + " reported a failure of its own"
	case lndclient.TooFar:
		return "its time lock is longer than lnd's max-cltv-expiry"
	case lndclient.Refused:
		return lndclient.Refusal
	case lndclient.WrongPolicy:
		return m.HopName(hop) + " has other terms than we had heard"
	default:
		return fmt.Sprintf("at %s, %s", m.HopName(hop), obstacles[htlc.Answer])
	}
}

// DescribeFilled says where a rebalance's money came back, as the end of a sentence.
func (m *View) DescribeFilled(p store.Payment) string {
	var names []string
	for _, id := range p.Filled.List() {
		names = append(names, m.channelName(id))
	}
	switch list := strings.Join(names, " and "); {
	case p.Filled == "":
		return ""
	case p.Filled.Has(p.To):
		return ", into " + list
	default:
		return fmt.Sprintf(", into %s, which the peer chose instead of %s", list, units.FormatChannel(p.To))
	}
}

func (m *View) HopName(hop graph.Hop) string {
	if payee.IsBlinded(hop.To) {
		return "the blinded path from " + m.NodeName(hop.From)
	}
	return fmt.Sprintf("the hop from %s to %s", m.NodeName(hop.From), m.NodeName(hop.To))
}

// NodeName is an alias, or the start of a key. An alias is a stranger's text, so one
// that could pass for part of our sentence is quoted.
func (m *View) NodeName(node ln.NodeID) string {
	alias := strings.TrimSpace(m.Gossip.Alias(node))
	odd := func(r rune) bool {
		return !unicode.IsLetter(r) && !unicode.IsDigit(r) && !strings.ContainsRune("-_.", r)
	}
	switch {
	case alias == "":
		return fmt.Sprintf("%.12s", node)
	case strings.ContainsFunc(alias, odd):
		return fmt.Sprintf("%.32q", alias)
	default:
		return alias
	}
}

// channelName names one of ours by its peer, and by its id too if that has several.
func (m *View) channelName(id ln.ChannelID) string {
	c := m.Funds.byID[id]
	switch {
	case c == nil || strings.TrimSpace(m.Gossip.Alias(c.Peer)) == "":
		return "channel " + units.FormatChannel(id)
	case slices.ContainsFunc(m.Channels, func(other lndclient.Channel) bool { return other.PeerAlias == c.PeerAlias && other.ID != c.ID }):
		return fmt.Sprintf("channel %s with %s", units.FormatChannel(id), m.NodeName(c.Peer))
	default:
		return "the channel with " + m.NodeName(c.Peer)
	}
}
