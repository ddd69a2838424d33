// Package market says what can be used now, and at what price: our channels less what
// our own HTLCs have claimed, the budgets, the allowance of HTLCs, and the routes beyond.
// It does no I/O, and decides nothing.
package market

import (
	"time"

	"github.com/lnpatience/patience/config"
	"github.com/lnpatience/patience/graph"
	"github.com/lnpatience/patience/internal/forecast"
	"github.com/lnpatience/patience/internal/queue/payment"
	"github.com/lnpatience/patience/internal/route"
	"github.com/lnpatience/patience/internal/store"
	"github.com/lnpatience/patience/internal/units"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/lndclient"
	"github.com/lnpatience/patience/scheduler"
)

// AnswerTime is how long an HTLC usually takes, at most.
const AnswerTime = 5 * time.Second

// Gossip lends the channel graph; *lndclient.Node states the contract.
type Gossip interface {
	Alias(ln.NodeID) string
	ReadGraph(func(*graph.Graph))
	StudyGraph(func(*graph.Graph))
}

// Forecaster foretells our own channels' waits; *forecast.Service states the contract.
type Forecaster interface {
	Forecast(channel lndclient.Channel, amount, ahead ln.Msat, horizon time.Duration) (forecast.Forecast, error)
	Drain(channel lndclient.Channel, amount ln.Msat, horizon time.Duration) (forecast.Forecast, error)
}

// Rules holds the operator's settings.
type Rules struct {
	config.Queue
	Search config.Search
	Budget config.Budget
	// Coalition says that rounds run, so that payments can be offered to them.
	Coalition bool
	Network   ln.Network
	// MaxLock is as in route.Question.
	MaxLock int32
}

// View is the market at one moment. It is for one goroutine.
type View struct {
	Rules
	Gossip    Gossip
	Forecasts Forecaster
	// Known is what HTLCs have shown of other nodes' channels.
	Known *route.Knowledge

	lndclient.View
	Now   time.Time
	Clock Clock
	Funds Funds
	HTLCs Allowance
	Lines Lines
	Coins Coins

	Paused bool
	// Queued counts the unfinished payments.
	Queued int
	// Spent is what counts against today's budget, unless SpentErr is set.
	Spent    store.Spending
	SpentErr error

	// prices changes whenever a route may have a new price or chance, as it last did at repriced.
	prices   uint64
	repriced time.Duration
}

// Observe brings the view up to date. steady is a time with a monotonic reading.
func (m *View) Observe(node lndclient.View, now, steady time.Time) {
	if heard := m.Results; len(node.Results) > 0 && (len(heard) == 0 || &node.Results[0] != &heard[0]) {
		m.Known.Hear(node.Info.ID, node.Results)
	}
	m.View, m.Now = node, now
	m.Clock.observe(now, steady)
	for _, claim := range m.Funds.observe(node.Channels, now) {
		// While lnd is away, no HTLC gets an answer.
		if claim.way != nil && node.Ready {
			m.Known.NoteHeld(claim.Hash, claim.way.Route, claim.probe, now.Round(0))
		}
	}
	if prices := node.Prices + m.Known.Version(); prices != m.prices {
		m.prices, m.repriced = prices, m.Clock.run
	}
}

// NextChange is when the view changes by itself, at the latest.
func (m *View) NextChange() time.Time {
	next := m.Now.Add(m.Poll)
	for _, claim := range m.Funds.claims {
		next = units.Earliest(next, claim.expires)
	}
	if m.Clock.Skew != 0 {
		// Nothing tells us when the clock is set right.
		next = units.Earliest(next, m.Now.Add(time.Second))
	}
	return next
}

// Holds reports whether only a coalition's round may send p. Whatever the round does,
// the last call takes the payment back.
func (m *View) Holds(p *payment.Payment) bool {
	return p.Coalition == store.Offered && p.State == scheduler.Waiting && m.Coalition && !p.Terms(m.Queue).Late(m.Now)
}

// Forbidden says which of the calls that p needs are missing from lnd's macaroon.
func (m *View) Forbidden(p *payment.Payment) string {
	switch is := p.Is(); {
	case is.ChainOnly || m.Forbids(is.Needs) != "":
		return m.Forbids(is.Needs)
	case !m.CanRoute && !m.Funds.LndMaySearch(p):
		return m.Forbids(lndclient.Searching)
	default:
		return m.Forbids(lndclient.Paying)
	}
}

// Target is where p's routes end, if that is known yet.
func (m *View) Target(p *payment.Payment) (t route.Target, known bool) {
	switch to := m.Funds.Channel(p.To); {
	case p.Is().OwnPreimage:
		return route.Keysend(p.Destination), true
	case to != nil:
		m.Gossip.ReadGraph(func(g *graph.Graph) { t = route.Circle(g, to.Peer, to.IDs) })
		return t, true
	case p.Is().StaysOurs || p.Bill == nil:
		return t, false
	}
	t.Node, t.Hints = p.Bill.Target()
	t.FinalDelta, t.Payload = p.Bill.FinalDelta, p.Bill.Payload()
	return t, true
}
