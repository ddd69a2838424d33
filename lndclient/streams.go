package lndclient

import (
	"context"
	"time"

	"github.com/lightningnetwork/lnd/lnrpc"
	"github.com/lightningnetwork/lnd/lnrpc/routerrpc"

	"github.com/lnpatience/patience/estimator"
	"github.com/lnpatience/patience/ln"
)

const (
	// settleDelay is how long after an event we look at the channels once more.
	// lnd reports an HTLC before the commitment that moves the balance is signed.
	settleDelay = 500 * time.Millisecond
	// forwardsGap spaces out reads of the forwarding log, each of which flushes it.
	forwardsGap = time.Second
	// graphReload catches the pruning of dead channels, which no stream reports.
	graphReload = 6 * time.Hour
)

// session is one unbroken spell of following lnd.
type session struct {
	*Node
	hooks         Hooks
	channelsStale signal
	forwardsStale signal
}

// subscribe opens every stream, and returns a function to follow each. Events
// wait in their streams while the session loads what came before them.
func (s *session) subscribe(ctx context.Context) ([]func() error, error) {
	gossip, err := s.lightning.SubscribeChannelGraph(ctx, &lnrpc.GraphTopologySubscription{})
	if err != nil {
		return nil, s.explain("SubscribeChannelGraph", err)
	}
	channels, err := s.lightning.SubscribeChannelEvents(ctx, &lnrpc.ChannelEventSubscription{})
	if err != nil {
		return nil, s.explain("SubscribeChannelEvents", err)
	}
	invoices, err := s.lightning.SubscribeInvoices(ctx, &lnrpc.InvoiceSubscription{})
	if err != nil {
		return nil, s.explain("SubscribeInvoices", err)
	}
	payments, err := s.router.TrackPayments(ctx, &routerrpc.TrackPaymentsRequest{NoInflightUpdates: true})
	if err != nil {
		return nil, s.explain("TrackPayments", err)
	}
	begun, err := s.followBegun(ctx)
	if err != nil {
		return nil, err
	}
	htlcs, err := s.router.SubscribeHtlcEvents(ctx, &routerrpc.SubscribeHtlcEventsRequest{})
	if err == nil {
		// Only this stream confirms that it is live, so it is opened last.
		_, err = htlcs.Recv()
	}
	if err != nil {
		return nil, s.explain("SubscribeHtlcEvents", err)
	}
	return []func() error{
		follow(s, "SubscribeChannelGraph", gossip.Recv, s.applyGossip),
		follow(s, "SubscribeChannelEvents", channels.Recv, func(*lnrpc.ChannelEventUpdate) { s.channelsStale.raise() }),
		follow(s, "SubscribeInvoices", invoices.Recv, func(i *lnrpc.Invoice) { s.record(s.invoiceFlows(i)) }),
		follow(s, "TrackPayments", payments.Recv, func(p *lnrpc.Payment) { s.record(s.notePayment(p)) }),
		begun,
		follow(s, "SubscribeHtlcEvents", htlcs.Recv, s.noteHTLC),
	}, nil
}

func follow[Event any](s *session, call string, next func() (Event, error), handle func(Event)) func() error {
	return func() error {
		for {
			event, err := next()
			if err != nil {
				return s.explain(call, err)
			}
			handle(event)
		}
	}
}

func (s *session) load(ctx context.Context) error {
	if err := s.loadGraph(ctx); err != nil {
		return err
	}
	return s.Refresh(ctx)
}

func (s *session) noteHTLC(event *routerrpc.HtlcEvent) {
	s.channelsStale.raise()
	if event.EventType != routerrpc.HtlcEvent_FORWARD {
		return
	}
	if event.GetSettleEvent() != nil {
		s.forwardsStale.raise()
	}
	if failure := event.GetLinkFailEvent(); failure.GetFailureDetail() == routerrpc.FailureDetail_INSUFFICIENT_BALANCE {
		s.record([]record{{
			channel: ln.ChannelID(event.OutgoingChannelId),
			Flow: estimator.Flow{
				Time:    time.Unix(0, int64(event.TimestampNs)),
				Amount:  -ln.Msat(failure.GetInfo().GetOutgoingAmtMsat()),
				Refused: true,
			},
		}})
	}
}

func (s *session) keepChannelsFresh(ctx context.Context) error {
	var again <-chan time.Time
	for {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-s.channelsStale:
			again = s.cfg.Clock.TickAfter(settleDelay)
		case <-again:
		}
		start := s.cfg.Clock.Now()
		if err := s.RefreshChannels(ctx); err != nil {
			return err
		}
		// On a busy node events never stop. Resting as long as the call took
		// keeps us from occupying lnd.
		if err := s.pause(ctx, min(s.cfg.Clock.Now().Sub(start), time.Second)); err != nil {
			return err
		}
	}
}

func (s *session) keepHistoryFresh(ctx context.Context) error {
	lastForward, err := s.loadHistory(ctx)
	if err != nil {
		return err
	}
	for {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-s.forwardsStale:
		}
		// The event comes before lnd logs the forward, so the pause comes first.
		if err := s.pause(ctx, forwardsGap); err != nil {
			return err
		}
		if err := s.readForwards(ctx, &lastForward, s.record); err != nil {
			return err
		}
	}
}

// poll is the safety net under the streams.
func (s *session) poll(ctx context.Context) error {
	graphLoaded := s.cfg.Clock.Now()
	for {
		if err := s.pause(ctx, s.cfg.Poll); err != nil {
			return err
		}
		s.forwardsStale.raise()
		if now := s.cfg.Clock.Now(); now.Sub(graphLoaded) > graphReload {
			graphLoaded = now
			if err := s.loadGraph(ctx); err != nil {
				return err
			}
		}
		if err := s.Refresh(ctx); err != nil {
			return err
		}
	}
}

func (n *Node) pause(ctx context.Context, d time.Duration) error {
	select {
	case <-ctx.Done():
		return ctx.Err()
	case <-n.cfg.Clock.TickAfter(d):
		return nil
	}
}
