package queue

import (
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/lnpatience/patience/graph"
	"github.com/lnpatience/patience/internal/payee"
	"github.com/lnpatience/patience/internal/route"
	"github.com/lnpatience/patience/internal/store"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/lndclient"
	"github.com/lnpatience/patience/scheduler"
)

const (
	// anyFloorPPM is what each channel keeps if the daemon chooses among them all.
	anyFloorPPM    = 500_000
	ownInvoiceLife = time.Hour
)

// rebalanceKind pays this node's own invoice, from some of its channels into another.
type rebalanceKind struct{ byInvoice }

func (rebalanceKind) traits() traits {
	return traits{needs: lndclient.Rebalancing, splits: true, instalments: true, fetches: true, staysOurs: true}
}

func (rebalanceKind) target(q *Queue, e *entry) (t route.Target, known bool) {
	to := q.market.channels[e.To]
	if to != nil {
		q.cfg.Node.ReadGraph(func(g *graph.Graph) { t = route.Circle(g, to.Peer, to.IDs) })
	}
	return t, to != nil
}

func (rebalanceKind) fetch(ctx context.Context, q *Queue, p store.Payment) (*payee.Invoice, error) {
	text, err := q.cfg.Node.AddInvoice(ctx, p.Amount, "Patience rebalance", ownInvoiceLife)
	if err != nil {
		return nil, err
	}
	return payee.ParseInvoice(text, q.cfg.Network)
}

func (rebalanceKind) delegate(m *market, e *entry, request *lndclient.SendRequest) {
	request.Channels, request.LastHop, request.Split = m.sources(e), m.channels[e.To].Peer, false
}

// setUp counts earlier rebalances into the same channel in the goal, so that theirs
// is not taken for ordinary traffic.
func (rebalanceKind) setUp(q *Queue, e *entry, req Request, _ *payee.Payee) error {
	p := &e.Payment
	m := &q.market
	to := m.channels[req.To]
	switch {
	case !m.Ready:
		return errorOf(ErrConflict, "a rebalance needs the channels' balances: %s", m.Reason)
	case to == nil:
		return unknownChannel(req.To)
	case p.Amount <= 0:
		return errorOf(ErrInvalid, "a rebalance needs --amount")
	}
	if req.From == store.AnyChannel {
		p.From, p.FloorPPM = req.From, anyFloorPPM
	}
	for _, id := range req.From.List() {
		switch from := m.channels[id]; {
		case from == nil:
			return unknownChannel(id)
		case from.Peer == to.Peer:
			return errorOf(ErrInvalid, "channels %s and %s lead to the same peer, which chooses the one that the money comes back by", from.ID, to.ID)
		default:
			p.From = p.From.With(from.ID)
		}
	}
	if req.Floor != nil {
		p.Floor = req.Floor.Of(0)
		p.FloorPPM, _ = req.Floor.Rate()
	}
	p.To, p.Goal, p.Destination = to.ID, to.Spare+p.Amount-p.Sent, m.Info.ID
	for _, other := range q.entries {
		if other.To == to.ID && !other.State.Final() {
			p.Goal = max(p.Goal, other.Goal+p.Amount-p.Sent)
		}
	}
	if p.Goal > to.MaxSpare {
		return errorOf(ErrInvalid, "channel %s has room for only %s more", to.ID, max(0, to.MaxSpare-(p.Goal-p.Amount+p.Sent)))
	}
	return nil
}

func rebalancePayee(from store.Channels, to ln.ChannelID) *payee.Payee {
	return &payee.Payee{Kind: payee.Kind(store.Rebalance), Text: fmt.Sprintf("rebalance %s to %s", from, to)}
}

// left is what e has yet to send. In instalments, a rebalance leaves out what traffic has moved.
func (m *market) left(e *entry) ln.Msat {
	left := e.Amount - e.Sent
	if to := m.channels[e.To]; e.MinPiece > 0 && to != nil && e.Goal-to.Spare < left {
		return max(e.Goal-to.Spare, 0)
	}
	return left
}

// rebalanced reports whether traffic has done a rebalance's job, or all but less
// than an instalment of it.
func (m *market) rebalanced(e *entry) bool {
	to := m.channels[e.To]
	return to != nil && (to.Spare >= e.Goal || m.left(e) < min(e.MinPiece, e.Amount-e.Sent))
}

// offerTraffic adds the cheapest way to rebalance, which is to let traffic do it. Another kind has no To.
func (q *Queue) offerTraffic(e *entry, a *assessment) {
	if to := q.market.channels[e.To]; to != nil {
		option := a.add(quote{parts: []part{{channel: to.ID, amount: e.Goal}}}, scheduler.Short)
		option.Name = "leaving it to traffic on " + q.channelName(to.ID)
		option.Chance = func(within time.Duration) (float64, bool) {
			forecast, err := q.cfg.Forecasts.Forecast(to.Channel, e.Goal, 0, within)
			return q.trust(forecast, err, within)
		}
	}
}

// filled asks lnd where a rebalance's money came back. It guards no money, so a failure is only logged.
func (q *Queue) filled(p store.Payment) store.Channels {
	if p.Kind != store.Rebalance {
		return ""
	}
	ctx, cancel := context.WithTimeout(q.ctx, lookupLimit)
	defer cancel()
	channels, err := q.cfg.Node.Received(ctx, p.Hash)
	if err != nil {
		q.cfg.Log.Warn("cannot tell which channel a rebalance filled", "payment", p.ID, "error", err)
	}
	return store.Channels("").With(channels...)
}

func (q *Queue) filledText(p store.Payment) string {
	var names []string
	for _, id := range p.Filled.List() {
		names = append(names, q.channelName(id))
	}
	switch list := strings.Join(names, " and "); {
	case p.Filled == "":
		return ""
	case p.Filled.Has(p.To):
		return ", into " + list
	default:
		return fmt.Sprintf(", into %s, which the peer chose instead of %s", list, p.To)
	}
}
