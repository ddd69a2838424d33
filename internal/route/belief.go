// Package route says what a payment would cost, and what to try next. It does no I/O.
//
// Gossip gives a direction's price, but not whether it has the money. Knowledge
// holds what HTLCs have shown of that, and turns it into a chance. A search adds
// to each fee the price of the HTLCs that the chance will cost, so it works up
// from the cheap routes and skips the unlikely ones. docs/methods/search.md has the method.
package route

import (
	"math"
	"time"

	"github.com/lnpatience/patience/graph"
	"github.com/lnpatience/patience/internal/route/pathfind"
	"github.com/lnpatience/patience/internal/units"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/lndclient"
)

// A direction that has stayed as it is for a time s changes within t with the
// chance 1 − (1 + t/(head start + s))^−shape: a Lomax law, under which the longer
// nothing has happened, the less is likely to. docs/methods/search.md has the data.
const (
	shape = 0.2
	// The head starts: of a direction that was just seen to drain, of a busy channel
	// and a quiet one as they were found, and of a node or channel found unreachable.
	justDrained = 90 * time.Minute
	foundBusy   = 20 * time.Hour
	foundQuiet  = 100 * time.Hour
	foundAway   = 2 * time.Hour
)

// passage is a first-passage law, counted from the latest look.
type passage struct {
	age   time.Duration
	shape float64
}

func (p passage) within(t time.Duration) float64 {
	return 1 - math.Pow(1+float64(max(t, 0))/float64(p.age), -p.shape)
}

// until is the inverse of within, up to a year.
func (p passage) until(chance float64) time.Duration {
	const year = 365 * 24 * time.Hour
	return time.Duration(min(float64(p.age)*(math.Pow(1-min(chance, 1), -1/p.shape)-1), float64(year)))
}

// Subject is what a belief is about: the balance of a Pair, over any of its
// channels; with a Channel, that channel's terms and health; or with one end, a node.
type Subject struct {
	ln.Pair
	Channel ln.ChannelID `json:",omitzero"`
}

// arrivals is whether a node can be reached, and departures whether it forwards.
func arrivals(node ln.NodeID) Subject   { return Subject{Pair: ln.Pair{To: node}} }
func departures(node ln.NodeID) Subject { return Subject{Pair: ln.Pair{From: node}} }

// belief is what has been seen of a Subject. Its JSON is a stored format.
type belief struct {
	Subject
	Carried   ln.Msat   `json:",omitzero"`
	CarriedAt time.Time `json:",omitzero"`
	// Hearsay means that mission control saw it, and none of our own HTLCs.
	Hearsay bool `json:",omitzero"`
	// Spent is what we have paid over it since.
	Spent ln.Msat `json:",omitzero"`

	// Answer is empty unless it has failed, from FailingSince to FailedAt.
	Answer       lndclient.Answer `json:",omitzero"`
	Failed       ln.Msat          `json:",omitzero"`
	FailedAt     time.Time        `json:",omitzero"`
	FailingSince time.Time        `json:",omitzero"`
	// Witnesses counts the neighbours that could not reach a node, or those that it could not
	// forward to. Witness is the latest.
	Witnesses int       `json:",omitzero"`
	Witness   ln.NodeID `json:",omitzero"`
	// VeiledAt is when a probe failed at this hint, which no probe had crossed.
	VeiledAt time.Time `json:",omitzero"`
	Probed   bool      `json:",omitzero"`

	// Heard is the policy in gossip at the latest failure, which was on HeardOn, and
	// Told the one that a failure brought at ToldAt.
	HeardOn ln.ChannelID  `json:",omitzero"`
	Heard   graph.Policy  `json:",omitzero"`
	Told    *graph.Policy `json:",omitzero"`
	ToldAt  time.Time     `json:",omitzero"`
	// Undiscounted is gossip's inbound discount, which the receiver did not grant at UndiscountedAt.
	Undiscounted   discount  `json:",omitzero"`
	UndiscountedAt time.Time `json:",omitzero"`

	// Surprise is what its first answer has said of its two nodes.
	Surprise surprise `json:",omitzero"`
}

type discount struct {
	Base ln.Msat
	PPM  int32
}

func discountOn(l *pathfind.Link) discount {
	return discount{l.Reverse.InboundBaseFee, l.Reverse.InboundFeePPM}
}

// troubled is when an HTLC last failed over it, for whatever reason.
func (b *belief) troubled() time.Time {
	return units.Latest(units.Latest(b.FailedAt, b.ToldAt), units.Latest(b.VeiledAt, b.UndiscountedAt))
}

func (b *belief) updated() time.Time { return units.Latest(b.CarriedAt, b.troubled()) }

// nearly allows for the fees by which two routes' amounts differ.
func nearly(amount ln.Msat) ln.Msat { return amount - amount/100 }

// refuses reports whether the latest word on amount is a failure.
func (b *belief) refuses(amount ln.Msat) bool {
	return b != nil && b.Answer != "" && amount+b.Spent >= nearly(b.Failed)
}

func (b *belief) carry(amount ln.Msat, at time.Time, hearsay bool) {
	if amount+b.Spent >= nearly(b.Failed) {
		b.Answer, b.Failed, b.FailedAt, b.FailingSince, b.Witnesses = "", 0, time.Time{}, time.Time{}, 0
	}
	// A small success says less than a recent large one, and hearsay less than our own.
	age := at.Sub(b.CarriedAt)
	if b.Hearsay || b.Carried == 0 || age > time.Hour || !hearsay && (amount >= b.Carried-b.Spent || age > secondChance) {
		if held := b.Carried - b.Spent; amount >= nearly(held) {
			amount = max(amount, held)
		}
		b.Failed = max(0, b.Failed-b.Spent)
		b.Carried, b.CarriedAt, b.Spent, b.Hearsay = amount, at, 0, hearsay
	}
}

func (b *belief) fail(answer lndclient.Answer, amount ln.Msat, at time.Time) {
	if !b.refuses(amount) {
		b.FailingSince = at
	} else if at.Sub(b.FailingSince) < time.Hour {
		// Or a look with the whole amount would have the smaller parts tried again.
		amount = min(amount, max(b.Failed-b.Spent, 1))
	}
	if b.Carried = max(0, b.Carried-b.Spent); b.Carried >= nearly(amount) {
		b.Carried = 0
	}
	b.Answer, b.Failed, b.FailedAt, b.Spent = answer, amount, at, 0
}

// age is how long a failing subject counts as having stayed so, at its latest look.
func (b *belief) age(l *pathfind.Link) time.Duration {
	start := foundAway
	switch {
	case b.Answer != lndclient.Empty:
	case l.Hinted || isBusy(&l.Terrain):
		start = foundBusy
	default:
		start = foundQuiet
	}
	if b.Carried == 0 && !b.CarriedAt.IsZero() {
		start = min(start, justDrained+max(0, b.FailingSince.Sub(b.CarriedAt)))
	}
	return start + max(0, b.FailedAt.Sub(b.FailingSince))
}

// outdated reports whether gossip has changed a link's terms since it failed.
func (b *belief) outdated(channel ln.ChannelID, gossip graph.Policy) bool {
	gossip = outbound(gossip)
	return b.HeardOn == channel && channel != 0 && gossip != b.Heard && (b.Told == nil || gossip != *b.Told)
}

// outbound leaves out the terms that concern the other direction.
func outbound(p graph.Policy) graph.Policy {
	p.InboundBaseFee, p.InboundFeePPM = 0, 0
	return p
}
