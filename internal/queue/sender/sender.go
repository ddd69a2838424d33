// Package sender is the only code that moves money or sends probes. It writes each intent
// to the store before lnd hears of it, and from then on only lnd's own record ends the
// attempt, also after a crash. Its calls to lnd run beside the desk, so a stuck payment
// holds up nothing.
package sender

import (
	"context"
	"encoding/hex"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/lnpatience/patience/graph"
	"github.com/lnpatience/patience/internal/queue/book"
	"github.com/lnpatience/patience/internal/queue/market"
	"github.com/lnpatience/patience/internal/queue/payment"
	"github.com/lnpatience/patience/internal/queue/strategy"
	"github.com/lnpatience/patience/internal/route"
	"github.com/lnpatience/patience/internal/store"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/lndclient"
	"github.com/lnpatience/patience/scheduler"
)

// lookupLimit is the longest wait for an answer of lnd's that guards no money.
const lookupLimit = 5 * time.Second

// ErrUnfit means that a route was not sent, because it does not match its payment.
var ErrUnfit = errors.New("the route is unfit to send")

// Node is what a Sender needs of lnd; *lndclient.Node states the contract.
type Node interface {
	ProbingNode
	View() lndclient.View
	Refresh(context.Context) error
	Send(context.Context, lndclient.SendRequest, func(lndclient.Payment)) (lndclient.Payment, error)
	Lookup(context.Context, ln.Hash) (lndclient.Payment, error)
	Begun(context.Context, ln.Hash) (bool, error)
	Abandon(context.Context, ln.Hash) error
	Received(context.Context, ln.Hash) ([]ln.ChannelID, error)
	AddInvoice(ctx context.Context, amount ln.Msat, memo string, life time.Duration) (string, error)
	PlanTransfer(ctx context.Context, address string, amount ln.Msat, taken []string) (lndclient.Transfer, error)
	RepriceTransfer(context.Context, lndclient.Transfer) (lndclient.Transfer, error)
	SendTransfer(context.Context, lndclient.Transfer) (lndclient.Payment, error)
	FindTransfer(context.Context, lndclient.Transfer) (lndclient.Payment, error)
	FindTransfers(context.Context, []lndclient.Transfer) ([]lndclient.Payment, error)
}

// Sender makes attempts, and records how they end. Its methods run at the desk, unless they say otherwise.
type Sender struct {
	desk    *book.Desk
	book    *book.Book
	market  *market.View
	lessons *Lessons
	node    Node
	// wake is told of a waiting payment that has an answer to act on.
	wake func(*book.Entry)
	// transferred is raised when an attempt on chain has ended.
	transferred chan struct{}
}

// New returns a Sender.
func New(desk *book.Desk, b *book.Book, lessons *Lessons, node Node, wake func(*book.Entry)) *Sender {
	return &Sender{desk, b, b.Market, lessons, node, wake, make(chan struct{}, 1)}
}

// Resume finds out how the attempts of an earlier run have ended.
func (s *Sender) Resume() {
	for _, e := range s.book.Where(func(e *book.Entry) bool { return e.State == scheduler.Sending }) {
		a := s.newAttempt(e, strategy.Order{})
		a.claim = s.market.Funds.Adopt(e.Hash, false, s.desk.Now().Add(s.market.AttemptTimeout))
		a.follow(a.resume)
	}
	s.desk.Go(s.followTransfers)
}

// Send is the only function that starts to send money.
func (s *Sender) Send(e *book.Entry, order strategy.Order, reason scheduler.Reason) error {
	if order.Routed {
		if err := CheckRoutes(&e.Payment, order.Ways(), e.Due(), order.FeeLimit); err != nil {
			return err
		}
	}
	newCoins := e.Coins == ""
	err := s.book.Commit(func(p *store.Payment) {
		p.State, p.Reason = scheduler.Sending, reason
		p.Attempts, p.FeeLimit, p.Acknowledged = p.Attempts+1, order.FeeLimit, false
		if !order.Leg {
			payment.LeaveCoalition(p)
		}
		if t := order.Transfer; t != nil {
			p.Coins, p.FeeRate = strings.Join(t.Coins, " "), t.SatPerVbyte
		}
	}, e)
	if err != nil {
		return err
	}
	e.Arriving = s.market.Funds.Expect(&e.Payment)
	a := s.newAttempt(e, order)
	var call func() (lndclient.Payment, error)
	switch {
	case e.Coins != "":
		call, a.unsigned = a.sendTransfer, newCoins
	case order.Routed && order.Plan != nil:
		call = a.newSet(s.market.Now).start
	case order.Routed:
		request := routeRequest(&e.Payment, order.Way.Route)
		call = func() (lndclient.Payment, error) { return s.node.SendToRoute(s.desk.Ctx, request, a.progress) }
	default:
		request := searchRequest(&e.Payment, order, s.market)
		call = func() (lndclient.Payment, error) { return s.node.Send(s.desk.Ctx, request, a.progress) }
	}
	a.sentAt, a.claim = s.market.Now, s.market.Funds.Claim(e.Hash, order.Offer, false, s.market.AttemptTimeout)
	a.follow(call)
	return nil
}

// CheckRoutes trusts no plan: lnd checks nothing of a route that it is given.
func CheckRoutes(p *payment.Payment, ways []route.Way, amount, feeLimit ln.Msat) error {
	feeLimit = min(feeLimit, p.FeeCap())
	unfit := payment.Errorf(ErrUnfit, "the planned route does not match its payee, amount or cap")
	for _, way := range ways {
		if len(way.Hops) == 0 {
			return payment.Errorf(ErrUnfit, "the plan has no route for it")
		}
		last := way.Hops[len(way.Hops)-1]
		arrives := last.To == p.Destination
		if p.Blinded() {
			arrives = p.Bill.BlindedPath(way.Route) != nil
		}
		avoided := slices.ContainsFunc(way.Hops, func(hop graph.Hop) bool { return p.Avoid.Has(hop.From) })
		if !arrives || avoided || last.Amount <= 0 || way.Fee < 0 || way.Hops[0].Amount != last.Amount+way.Fee {
			return unfit
		}
		amount, feeLimit = amount-last.Amount, feeLimit-way.Fee
	}
	if amount != 0 || feeLimit < 0 {
		return unfit
	}
	return nil
}

func routeRequest(p *payment.Payment, route graph.Route) lndclient.RouteRequest {
	request := lndclient.RouteRequest{Hash: p.Hash, Route: route}
	if p.Is().OwnPreimage {
		request.Preimage = p.Preimage
		return request
	}
	request.Secret, request.Metadata, request.Expires = p.Bill.Secret, p.Bill.Metadata, p.Bill.Expires
	if path := p.Bill.BlindedPath(route); path != nil {
		request.Blinded = &lndclient.BlindedPath{Point: path.FirstEphemeralBlindingPoint.SerializeCompressed()}
		for _, hop := range path.Hops {
			node := ln.NodeID(hex.EncodeToString(hop.BlindedNodePub.SerializeCompressed()))
			request.Blinded.Hops = append(request.Blinded.Hops, lndclient.BlindedHop{Node: node, Data: hop.CipherText})
		}
	}
	return request
}

// searchRequest leaves the route to lnd, and has it weigh fees above speed while there is time.
func searchRequest(p *payment.Payment, order strategy.Order, m *market.View) lndclient.SendRequest {
	request := lndclient.SendRequest{
		Invoice: p.Invoice, FeeLimit: p.FeeLimit, Split: order.MaySplit, Timeout: min(m.AttemptTimeout, p.Deadline.Sub(m.Now)), TimePref: -1,
	}
	if order.Hasty {
		request.TimePref = 0
	}
	if p.FeeLimit == order.Fee {
		request.Channels = order.Channels
	}
	if len(request.Channels) == 0 && p.Steered() {
		request.Channels = m.Funds.Sources(p)
	}
	switch is := p.Is(); {
	case is.OwnPreimage:
		request.Destination, request.Preimage, request.Amount = p.Destination, p.Preimage, p.Due()
	case is.StaysOurs:
		request.Channels, request.LastHop, request.Split = m.Funds.Sources(p), m.Funds.Channel(p.To).Peer, false
	case p.Bill.Amount == 0:
		request.Amount = p.Amount
	}
	request.Channels, request.MaxParts = m.Funds.Admitting(request.Channels)
	return request
}

// LndHas reports whether lnd has paid a hash, or is paying it. Any goroutine may ask.
func (s *Sender) LndHas(ctx context.Context, hash ln.Hash) (bool, error) {
	if hash == (ln.Hash{}) {
		return false, nil
	}
	record, err := s.node.Lookup(ctx, hash)
	if errors.Is(err, lndclient.ErrUnknownPayment) {
		return false, nil
	}
	return err == nil && (record.Outcome == lndclient.InFlight || record.Outcome == lndclient.Succeeded), err
}
